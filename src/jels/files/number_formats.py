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

from jels.modelling.notation import normalise_text, with_decimal_point
from jels.modelling.units import QUANTITY_UNITS, currency_named, split_unit
from jels.sheets.cells import Displayed, Formatted, with_format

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
# A token that stands for the number's digits, or for the cell's text.
_DIGITS = re.compile(r"[0#?@]|general", re.IGNORECASE)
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
# Zeros that pad an item's code, as in `00-000`.
_CODE = re.compile(r"0[0 -]*0")
# A comma after the digits, which divides what is shown by a thousand.
_SCALING_COMMA = re.compile(r",(?![0#?])")
_SCALE = re.compile(
    r"^[ (]*(k|t|m|mm|mn|mio|b|bn|tsd|thousands?|millions?|[',]?000s?|千|万|百万)\b[.)]?", re.I
)
_CURRENCY_TAG = re.compile(r"\[\$([^-\]]*).*", re.DOTALL)
_SCALED_CURRENCY = re.compile(r"(?:mio|mrd|tsd|mn|bn|[ktm])[. ]*(.+)", re.IGNORECASE)
# The rouble and the dirhams, which spreadsheets write with no tag.
_LOCAL_CURRENCY = re.compile(r"\b(?:р|руб|د\.إ|د\.م)\b\.?")
_ANY_CURRENCY = "¤"
_ONE_NUMBER = re.compile(r"(\D*?)(\d+(?:\.\d+)?)(\D*)")
# Signs around a number that are no part of its unit.
_DECORATION = " +-—.,:*~=<>≤≥▲△▼↑↓"
_PLAIN_UNIT = re.compile(r"%|d|days?|weeks?|months?", re.IGNORECASE)


def number_display(number_format: str, epoch: datetime.datetime) -> Callable[[float], Any] | None:
    """Return the function that turns a stored number into its cell, under this format.

    It is None if the format only lays out digits. `epoch` is the workbook's origin of dates.
    """
    parts = _sections(number_format)
    first, *others = [_Section(tokens, epoch) for tokens in parts[:3]]  # A fourth is for text.
    if not first.condition:
        # The other sections only mark a number as negative or zero.
        return None if first.is_plain else first.show
    if len(others) == 2 and not others[0].condition and "@" not in parts[2]:
        del others[0]  # It is for negative numbers.
    return lambda n: next((each.show(n) for each in (first, *others) if each.applies_to(n)), n)


def text_display(number_format: str, epoch: datetime.datetime) -> Callable[[str], str] | None:
    """Return the function that turns a stored text into its cell, or None if nothing is added."""
    tokens = _sections(number_format)[-1]
    section = _Section(tokens, epoch)
    return section.show_text if "@" in tokens and not section.is_plain else None


def _sections(number_format: str) -> list[list[str]]:
    """Split a format at its semicolons, and each section into tokens."""
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def without_midnight(moment: Any) -> Any:
    """Return a datetime at midnight as a date, and anything else as it is."""
    is_day = isinstance(moment, datetime.datetime) and moment.time() == datetime.time()
    return moment.date() if is_day else moment


def _date(number: float, epoch: datetime.datetime, is_duration: bool) -> Any:
    """Return a serial number as a date, time or duration, or as `#VALUE!` if it is none."""
    try:
        return without_midnight(from_excel(number, epoch, is_duration))
    except (OverflowError, ValueError):
        return "#VALUE!"


class _Section:
    """One of the parts of a format that semicolons divide.

    It shows a date, a padded code, fixed text, or the number with text around it. A section that
    only lays out digits `is_plain`.
    """

    def __init__(self, tokens: list[str], epoch: datetime.datetime) -> None:
        self.epoch = epoch
        #: The text on each side of the number, such as a currency and a unit.
        self.before = self.after = ""
        #: The pattern of a padded code, such as `00-000`.
        self.mask = ""
        #: The section's code, if it prints digits or letters that the number cannot take up.
        self.unapplied = ""
        self.code = "".join(tokens)
        #: The number that a section with no digits shows in place of the cell's, as in "1 week".
        self.literal_number: float | None = None
        self.is_percentage = "%" in tokens  # In quotes, the sign multiplies nothing.
        self.condition = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
        codes = "".join(token for token in tokens if token[0] not in '"[\\_*')
        if codes.startswith("t"):  # It asks for Thai digits.
            tokens.remove("t")
        digits = [place for place, token in enumerate(tokens) if _DIGITS.match(token)]
        self.is_duration = any(map(_ELAPSED.fullmatch, tokens))
        self.is_date = self.is_duration or bool((_PLAIN_DATE if digits else _DATE).search(codes))
        # A literal section shows fixed text in place of the number. An empty one with a condition
        # counts too, since it hides the unit that the others may show.
        self.is_literal = not digits and bool(self.condition or _literal_text(tokens).strip())
        if digits:
            self._read_text(tokens, digits)
        elif found := _ONE_NUMBER.fullmatch(_literal_text(tokens)):
            self.literal_number = float(found[2])
            self._read_text([f'"{found[1]}"', "0", f'"{found[3]}"'], [1])
        has_text = self.is_literal or self.before or self.after or self.unapplied
        self.is_plain = not (self.is_date or self.mask or has_text)

    def _read_text(self, tokens: list[str], digits: list[int]) -> None:
        """Set the mask, or the text around the number. `digits` are the digit tokens' positions."""
        first, last = digits[0], digits[-1]
        before, after = _literal_text(tokens[:first]), _literal_text(tokens[last + 1 :])
        among = _literal_text([token for token in tokens[first:last] if not _DIGITS.match(token)])
        pattern = "".join(
            t if _DIGITS.match(t) else _literal_text([t]) for t in tokens[first : last + 1]
        )
        if _CODE.fullmatch(pattern) and not (before + after).strip() and "0" not in among:
            self.mask = pattern
            return
        if _SCALING_COMMA.search(tokens[last]):  # Shown in thousands, but stored in full.
            before, after = _SCALE.sub("", before), _SCALE.sub("", after)
        # Digits such as those of "/100" are no unit, and would be read as part of the number.
        if re.search(r"\d", before + after) or re.search(r"\w", among):
            self.unapplied = self.code
        before, after = (normalise_text(re.sub(r"\d", "", text)) for text in (before, after))
        if "(" in before:
            after = after.removesuffix(")")
        if "%" in before + among or self.is_percentage:
            after = after if "%" in after else f"% {after}"
        self.before = before.replace("%", "").strip(_DECORATION + "()")
        self.after = after.lstrip(_DECORATION).rstrip()

    def applies_to(self, number: float) -> bool:
        """Whether the number meets the section's condition, if it has one."""
        return not self.condition or _COMPARISONS[self.condition[1]](
            number, float(self.condition[2])
        )

    def show(self, number: float) -> Any:
        """Return a stored number as its cell: a number, a date, `Formatted` or `Displayed`."""
        if self.is_plain:
            return number
        if self.is_date:
            return _date(number, self.epoch, self.is_duration)
        if self.is_literal and number != self.literal_number:
            # The number's unit is unknown, so its row must fail, unless it is 0.
            return Formatted(number, with_format(number, self.code)) if number else number
        if self.mask:
            return self._show_code(number)
        shown = f"{Decimal(repr(number)).scaleb(2):f}" if self.is_percentage else repr(number)
        # With a stand-in for the unit, 1.125 is written 1.1250, which has only one reading.
        shown = with_decimal_point(f"{shown} x", ".").removesuffix(" x")
        cell = Formatted(number, f"{self.before} {shown} {self.after}".strip(), self.unapplied)
        is_simple = not (self.before or self.is_percentage or self.unapplied)
        if is_simple and _PLAIN_UNIT.fullmatch(self.after):
            return Displayed(cell.text, cell)  # The bare number would mislead in any column.
        return cell

    def _show_code(self, number: float) -> Any:
        """Return a number padded by the mask, as `00-007`, or the number if it does not fit."""
        digits = f"{number:.0f}".zfill(self.mask.count("0"))
        if number < 0 or number % 1 or len(digits) > self.mask.count("0"):
            return number
        return Displayed(self.mask.replace("0", "{}").format(*digits), number)

    def show_text(self, text: str) -> str:
        """Return a stored text as its cell. Only a text with a digit takes the section's unit."""
        if not any(map(str.isdigit, text)):
            return text
        shown = f"{self.before} {text} {self.after}".strip()
        return Displayed(text, with_format(text, self.code) if self.unapplied else shown)


def _literal_text(tokens: list[str]) -> str:
    """Return the text that the tokens print, without colours, conditions, locales and padding."""
    signed = (f'"{_currency(m[1])}"' if (m := _CURRENCY_TAG.match(t)) else t for t in tokens)
    pieces = (re.fullmatch(r'"(.*)"|\\(.)|(.)|.*', token, re.DOTALL) for token in signed)
    text = "".join("".join(piece.groups("")) for piece in pieces if piece)
    return _LOCAL_CURRENCY.sub(_ANY_CURRENCY, text.replace("(s)", "s"))


def _currency(sign: str) -> str:
    """Return the sign in a tag such as `[$lei-418]` as a currency that the parser knows.

    An unknown one becomes `¤`. One that also names a scale or a unit, as `k€` and `€/kg` do, is
    left to be read as text.
    """
    unit, words = split_unit(sign := normalise_text(sign))
    scaled = _SCALED_CURRENCY.fullmatch(sign)
    is_scaled = re.search(r"[\d¢]|/ ?\w", sign) or (scaled and currency_named(scaled[1]))
    has_unit = (
        unit.per or unit.share or (unit.lasts and len(sign) > 1) or QUANTITY_UNITS.keys() & words
    )
    return sign if not sign or currency_named(sign) or is_scaled or has_unit else _ANY_CURRENCY
