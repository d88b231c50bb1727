"""What a workbook's number format adds to the meaning of a number (ECMA-376, 18.8.30 and 18.8.31).

A format may make a number a date or a code, or name its unit. It never changes the number: how the
digits are laid out is ignored, and so are the signs and brackets around them.
"""

import datetime
import operator
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from openpyxl.utils.datetime import from_excel

from jels.modelling.notation import tidy, with_decimal_point
from jels.modelling.units import split_unit
from jels.sheets.cells import Displayed, Formatted

#: The formats that a workbook gives by number alone, as far as they carry a meaning.
#: Those from 27 to 36 and from 50 to 58 are East Asian, and those from 59 are Thai.
BUILT_IN = {
    **dict.fromkeys([9, 10, 67, 68], "0%"),
    **dict.fromkeys([*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)], "d/m/y"),
    **dict.fromkeys([*range(71, 79), 80, 81], "d/m/y"),
    **dict.fromkeys([46, 79], "[h]:mm:ss"),
}

_TOKEN = re.compile(
    r"""
    "[^"]*" | \[[^\]]*\] | [\\_*].          # Text, a tag, or an escaped or padding character.
    | s\.0+                                 # Parts of a second.
    | [0#?]+ (?:\\?[ ])* / (?:\\?[ ])* [0-9#?]+  # A fraction, whose denominator may be fixed.
    | [0#?] [0#?.,]* (?:e[+-]?[0#?]+)? | general
    | .
    """,
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
_DIGITS = re.compile(r"[0#?]|general", re.IGNORECASE)
_DATE = re.compile(r"[dmyhsวดปชนท]|bb|aaa|\bg*e+\b", re.IGNORECASE)
# Beside digits, one such letter is rather a unit that lacks its quotes, as in `0.00 USD`.
_PLAIN_DATE = re.compile(r"yy|[dmhs][-/.:][dmhsy]", re.IGNORECASE)
_ELAPSED = re.compile(r"\[(h+|m+|s+|ช+|น+|ท+)\]", re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) *\]")
_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_CODE = re.compile(r"0[0 -]*0")
_SCALING_COMMA = re.compile(r",(?![0#?])")
_SCALE = re.compile(
    r"^[ (]*(k|t|m|mm|mn|mio|b|bn|tsd|thousands?|millions?|[',]?000s?|千|万|百万)\b[.)]?", re.I
)
_LOCAL_CURRENCY = re.compile(r"\[\$((?:[^\W\d]|[./ ])+)-\w+\]")
_DECORATION = " +-—.,:*~=<>≤≥▲△▼↑↓"
_PLAIN_UNIT = re.compile(r"%|d|days?|weeks?|months?", re.IGNORECASE)


def display(number_format: str, epoch: datetime.datetime) -> Callable[[float], Any] | None:
    """What turns a stored number into its cell, or None if the format only lays out digits."""
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    first, *others = [_Section(tokens, epoch) for tokens in parts[:3]]  # A fourth is for text.
    if not first.condition:
        # The other sections only mark a number as negative or zero.
        return None if first.is_plain else first.show
    if len(others) == 2 and not others[0].condition and "@" not in parts[2]:
        del others[0]  # It is for negative numbers.
    return lambda n: next((each.show(n) for each in (first, *others) if each.holds(n)), n)


def without_midnight(moment: Any) -> Any:
    is_day = isinstance(moment, datetime.datetime) and moment.time() == datetime.time()
    return moment.date() if is_day else moment


def _date(number: float, epoch: datetime.datetime, is_duration: bool) -> Any:
    try:
        return without_midnight(from_excel(number, epoch, is_duration))
    except (OverflowError, ValueError):
        return "#VALUE!"


class _Section:
    """One of the parts of a format that semicolons divide."""

    def __init__(self, tokens: list[str], epoch: datetime.datetime) -> None:
        self.epoch = epoch
        self.before = self.after = self.mask = self.unapplied = ""
        self.is_percentage = "%" in tokens  # In quotes, the sign multiplies nothing.
        self.condition = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
        codes = "".join(token for token in tokens if token[0] not in '"[\\_*')
        if codes.startswith("t"):  # It asks for Thai digits.
            tokens.remove("t")
        digits = [place for place, token in enumerate(tokens) if _DIGITS.match(token)]
        self.is_duration = any(map(_ELAPSED.fullmatch, tokens))
        self.is_date = self.is_duration or bool((_PLAIN_DATE if digits else _DATE).search(codes))
        if digits:
            self._read_text(tokens, digits)
        self.is_plain = not (
            self.is_date or self.mask or self.before or self.after or self.unapplied
        )

    def _read_text(self, tokens: list[str], digits: list[int]) -> None:
        """Find the unit, or the pattern of a code, around the digits at these places."""
        first, last = digits[0], digits[-1]
        before, after = _printed(tokens[:first]), _printed(tokens[last + 1 :])
        among = _printed([token for token in tokens[first:last] if not _DIGITS.match(token)])
        pattern = "".join(
            t if _DIGITS.match(t) else _printed([t]) for t in tokens[first : last + 1]
        )
        if _CODE.fullmatch(pattern) and not (before + after).strip() and "0" not in among:
            self.mask = pattern
            return
        if _SCALING_COMMA.search(tokens[last]):  # Shown in thousands, but stored in full.
            before, after = _SCALE.sub("", before), _SCALE.sub("", after)
        # Digits such as those of "/100" are no unit, and would be read as part of the number.
        if re.search(r"\d", before + after) or re.search(r"\w", among):
            self.unapplied = "".join(tokens)
        before, after = (tidy(re.sub(r"\d", "", text)) for text in (before, after))
        if "(" in before:
            after = after.removesuffix(")")
        if "%" in before + among or self.is_percentage:
            after = after if "%" in after else f"% {after}"
        self.before = before.replace("%", "").strip(_DECORATION + "()")
        self.after = after.lstrip(_DECORATION).rstrip()

    def holds(self, number: float) -> bool:
        return not self.condition or _COMPARISONS[self.condition[1]](
            number, float(self.condition[2])
        )

    def show(self, number: float) -> Any:
        if self.is_plain:
            return number
        if self.is_date:
            return _date(number, self.epoch, self.is_duration)
        if self.mask:
            digits = f"{number:.0f}".zfill(self.mask.count("0"))
            if number < 0 or number % 1 or len(digits) > self.mask.count("0"):
                return number
            return Displayed(self.mask.replace("0", "{}").format(*digits), number)
        shown = f"{Decimal(repr(number)).scaleb(2):f}" if self.is_percentage else repr(number)
        shown = with_decimal_point(f"{shown} x", ".").removesuffix(" x")
        cell = Formatted(number, f"{self.before} {shown} {self.after}".strip(), self.unapplied)
        is_simple = not (self.before or self.is_percentage or self.unapplied)
        if is_simple and _PLAIN_UNIT.fullmatch(self.after):
            return Displayed(cell.text, cell)  # The bare number would mislead in any column.
        return cell


def _printed(tokens: list[str]) -> str:
    """The text among the tokens, without colours, conditions, locales and padding."""
    kept = (token for token in tokens if not _is_unknown_currency(token))
    pieces = (re.fullmatch(r'"(.*)"|\[\$([^-\]]*).*|\\(.)|(.)|.*', t, re.DOTALL) for t in kept)
    return "".join("".join(piece.groups("")) for piece in pieces if piece)


def _is_unknown_currency(token: str) -> bool:
    """Whether a tag such as `[$lei-418]` has a locale's currency that is no word of ours."""
    tag = _LOCAL_CURRENCY.fullmatch(token)
    return tag is not None and not any(split_unit(tag[1])[0]) and not _SCALE.match(tag[1])
