"""Declaring a parameter, and reading its value from a number or from text.

A `Parameter` describes one field of a model. Its `Kind` sets the allowed range, the ways in which
it may be typed, and the size above which it is probably in the wrong unit.
"""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from jels.errors import InputError
from jels.modelling.notation import parse_number

MAX_LIST_LENGTH = 200
#: The limits on the size of a nonzero parameter.
#: Beyond these, products of a few parameters leave the range of a float.
LARGEST, SMALLEST = 1e30, 1e-30
_LISTED_WITH_COMMAS = re.compile(r"[1-9][0-9.]*(?:, *[1-9][0-9.]*)+")


@dataclass(frozen=True)
class Kind:
    """A family of values, such as rates or periods, with one range and one way of being typed."""

    #: The allowed values in words, for error messages.
    allowed: str
    least: float = 0.0
    most: float = LARGEST
    #: Whether text such as `45 days`, or such as `3%`, is accepted.
    days: bool = False
    percent: bool = False
    #: A value above `usual_most` is probably in the wrong unit. It gives a note that says `slip`.
    usual_most: float = math.inf
    slip: str = ""
    #: Reads a value that is no number, such as a word. Raises ValueError with the reason.
    parse: Callable[[object], Any] | None = None
    #: The unit of the parameter that has this kind. It decides which typed units can be converted.
    unit: str = field(default="", compare=False)

    def admits(self, value: Any) -> Any:
        """Return whether a float, or each entry of an array, is in range. NaN is not."""
        return (
            (value >= self.least) & (value <= self.most) & ((value == 0) | (abs(value) >= SMALLEST))
        )

    def read(self, value: object) -> float:
        """Convert a number or text to a float in range. Raises ValueError with the reason."""
        try:
            if isinstance(value, str):
                number = parse_number(value, days=self.days, percent=self.percent, unit=self.unit)
            elif isinstance(value, Real | Decimal) and not isinstance(value, bool):
                number = float(value)
            else:
                raise ValueError("is not a number")
            if not math.isfinite(number):
                raise ValueError("is not a finite number")
            if number > LARGEST:
                raise OverflowError
            if 0 < number < SMALLEST:
                raise ValueError(f"is above 0 but below {SMALLEST:g}, too small to compute with")
            if not self.admits(number):
                raise ValueError("is out of range")
        except OverflowError:
            raise ValueError(f"is too large; allowed: at most {LARGEST:g}") from None
        except ValueError as reason:
            raise ValueError(f"{reason}; allowed: {self.allowed}") from None
        return number + 0.0  # Turns -0.0 into 0.0.


AMOUNT = Kind("a number, 0 or more")
POSITIVE = Kind("a number above 0", least=SMALLEST)
SHARE = Kind("a share from 0 to 1, such as 0.3 or 30%", most=1.0, percent=True)
FRACTION = Kind(
    "a share from 0 to below 1, such as 0.03 or 3%", most=math.nextafter(1, 0), percent=True
)
RATE = Kind(
    "a rate, 0 or more, such as 0.03 or 3%",
    percent=True,
    usual_most=1.0,
    slip="is above 100%: if you meant a percentage, type it as 5% or 0.05",
)
PERIOD = Kind(
    "years, 0 or more, such as 0.25, '45 days' or '45/365'",
    days=True,
    usual_most=2.0,
    slip="is above 2 years: if you meant days, type it as '30 days'",
)


def _yes_or_no(value: object) -> bool:
    word = str(value).strip().lower().removesuffix(".0")
    if word not in ("true", "yes", "y", "1", "false", "no", "n", "0"):
        raise ValueError("is not a yes or no")
    return word in ("true", "yes", "y", "1")


SWITCH = Kind("yes or no, or true or false", parse=_yes_or_no)


@dataclass(frozen=True)
class Parameter:
    """The description of one field of a model, written as `Annotated[float, Parameter(...)]`.

    A field with a name that the built-in models share, such as `demand`, needs only its `symbol`. A
    field whose default is None may be left out.

    Attributes:
        symbol: The paper's symbol, which users may give in place of the name.
        meaning: What the parameter is, in a few words.
        unit: Its unit, such as `"money/order"`. One that ends in `/year` may be typed per month,
            week or other period.
        kind: Its range and the ways to type it: `AMOUNT`, `POSITIVE`, `RATE`, `SHARE`, `FRACTION`
            or `PERIOD`.
        is_list: Whether the field is a tuple of such numbers, which may be typed as `0|5000|7500`.
        is_optional: Whether it may be left out. jels sets this from the field's default.

    Example:
        >>> Parameter("M", "Credit period", "years", PERIOD).read("73 days")
        0.2
    """

    symbol: str
    meaning: str = ""
    unit: str = ""
    kind: Kind = AMOUNT
    is_list: bool = False
    is_optional: bool = False

    def read(self, value: object) -> Any:
        """Convert a user's value to the form in which a pair holds it.

        Args:
            value: A number or text, or for a list also a sequence of those.

        Returns:
            A float, a tuple of floats for a list, or None for an optional value that is blank. A
            contract's text and yes-or-no parameters give a string and a bool.

        Raises:
            ValueError: If the value is unreadable or out of range. The message is worded to follow
                the value, as in "is out of range".
        """
        if self.is_optional and is_left_out(value):
            return None
        if self.kind.parse:
            try:
                return self.kind.parse(value)
            except ValueError as reason:
                raise ValueError(f"{reason}; allowed: {self.kind.allowed}") from None
        return self._read_list(value) if self.is_list else self.kind.read(value)

    def _read_list(self, value: object) -> tuple[float, ...]:
        """Read a list whose entries are each of this parameter's kind."""
        if may_be_a_list(value):
            raise ValueError(
                f"is ambiguous: write {re.sub(', *', '|', str(value).strip())} for a list, and "
                "one number with no comma"
            )
        entries = list_entries(value)
        if not 1 <= len(entries) <= MAX_LIST_LENGTH:
            raise ValueError(f"has {len(entries)} entries; allowed: 1 to {MAX_LIST_LENGTH}")
        numbers = []
        for entry in entries:
            try:
                numbers.append(self.kind.read(entry))
            except ValueError as reason:
                is_joined = len(entries) == 1 and re.search("[,;]", str(entry))
                hint = "; put | between the entries of a list" if is_joined else ""
                raise ValueError(
                    f"has the entry {short_repr(entry)}, which {reason}{hint}"
                ) from None
        return tuple(numbers)


def is_left_out(value: object) -> bool:
    """Whether a value leaves an optional parameter out: None, "none", or something empty."""
    if isinstance(value, str):
        return value.strip().lower() in ("", "none")
    return value is None or (isinstance(value, list | tuple) and not value)


def positive_argument(name: str, value: object) -> float:
    """Read a function's argument as a number above 0, or raise InputError naming it."""
    try:
        return POSITIVE.read(value)
    except ValueError as reason:
        raise InputError(f"{name} = {short_repr(value)} {reason}") from None


def may_be_a_list(value: object) -> bool:
    """Whether text such as `1000,5000` may be a list, though it would parse as 1000.5."""
    return isinstance(value, str) and bool(_LISTED_WITH_COMMAS.fullmatch(value.strip()))


def list_entries(value: object) -> list[object]:
    """Split `0|5000|7500` or a sequence into its entries. A lone value is a list of one."""
    if isinstance(value, str):
        return list(value.split("|"))
    if isinstance(value, Iterable) and not isinstance(value, dict | set | bytes):
        return list(value) if getattr(value, "ndim", 1) else [value]
    return [value]


def plain_name(name: object) -> str:
    """Normalise a name for matching: lower case, and `_` for spaces and hyphens."""
    return re.sub(r"[\s_-]+", "_", str(name).strip()).lower()


def short_repr(value: object) -> str:
    """Return the `repr` of a user's value for an error message, cut to 60 characters."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else f"{text[:57]}..."
