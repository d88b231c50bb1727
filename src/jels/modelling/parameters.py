"""Kinds of parameter: what each allows, how it may be typed, and what looks like a slip."""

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
    """A family of values with one range and one way of being typed."""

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
        """Whether a float, or each entry of an array, is in range. NaN is not."""
        return (
            (value >= self.least) & (value <= self.most) & ((value == 0) | (abs(value) >= SMALLEST))
        )

    def read(self, value: object) -> float:
        """The value as a float in range. Raises ValueError with the reason."""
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
    """What a model says about one of its fields, as `Annotated[float, Parameter(...)]`.

    A field with one of the shared names needs only its `symbol`. One whose default is None may
    be left out.
    """

    symbol: str
    meaning: str = ""
    unit: str = ""
    kind: Kind = AMOUNT
    is_list: bool = False
    is_optional: bool = False

    def read(self, value: object) -> Any:
        """The value as the pair holds it. Raises ValueError with the reason."""
        if self.is_optional and is_nothing(value):
            return None
        if self.kind.parse:
            try:
                return self.kind.parse(value)
            except ValueError as reason:
                raise ValueError(f"{reason}; allowed: {self.kind.allowed}") from None
        return self._read_list(value) if self.is_list else self.kind.read(value)

    def _read_list(self, value: object) -> tuple[float, ...]:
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
                raise ValueError(f"has the entry {shown(entry)}, which {reason}{hint}") from None
        return tuple(numbers)


def is_nothing(value: object) -> bool:
    """Whether a value says that an optional parameter is left out."""
    if isinstance(value, str):
        return value.strip().lower() in ("", "none")
    return value is None or (isinstance(value, list | tuple) and not value)


def positive_argument(name: str, value: object) -> float:
    """A function's argument that must be above 0. Raises InputError."""
    try:
        return POSITIVE.read(value)
    except ValueError as reason:
        raise InputError(f"{name} = {shown(value)} {reason}") from None


def may_be_a_list(value: object) -> bool:
    """Whether commas may part entries, as in `1000,5000`, which would else be read as 1000.5."""
    return isinstance(value, str) and bool(_LISTED_WITH_COMMAS.fullmatch(value.strip()))


def list_entries(value: object) -> list[object]:
    """The entries of `0|5000|7500` or of a sequence. A lone value is a list of one."""
    if isinstance(value, str):
        return list(value.split("|"))
    if isinstance(value, Iterable) and not isinstance(value, dict | set | bytes):
        return list(value) if getattr(value, "ndim", 1) else [value]
    return [value]


def plain_name(name: object) -> str:
    """A name with letter case, spaces, hyphens and underscores made alike."""
    return re.sub(r"[\s_-]+", "_", str(name).strip()).lower()


def shown(value: object) -> str:
    """A user's value as an error message quotes it."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else f"{text[:57]}..."
