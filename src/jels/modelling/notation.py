"""Parsing numbers as people type them: with separators, currencies, units and fractions.

Nearly every way of writing a number has one reading. The exception is a lone mark before three
digits, as in `1,500`, which only the rest of a file or the user can settle.
"""

import re
from collections.abc import Iterable

from jels.modelling.units import Unit, currency_named, restates, split_unit

#: What `decimal_marks` reports for a number that either mark could explain.
EITHER = "?"

_NO_UNIT = Unit()

#: Maps characters to the ASCII that they look like.
#: It is not NFKC, which would turn 10² into 102.
_LOOKALIKES = {
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # Full-width forms.
    **dict.fromkeys([0x09, 0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " "),
    **dict.fromkeys([*range(0x200B, 0x2010), *range(0x202A, 0x202F), 0x2060, 0xFEFF], ""),
    **dict.fromkeys([*range(0x2010, 0x2014), 0x2212], "-"),
    0x2019: "'",
}

#: A number as Python writes it, which needs no further parsing.
_ORDINARY = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NUMERAL = r"(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '_](?=[0-9]))*)(?:[eE](?P<power>[+-]?[0-9]+))?"
#: A numeral with text before and after it.
#: A point after a letter ends an abbreviation: Rs.500 is not half a rupee.
_QUANTITY = re.compile(rf"(?P<before>(?:[^0-9.,]|(?<=[A-Za-z])\.)*+){_NUMERAL}(?P<after>[^0-9]*)")
#: Digits such as 1,500, whose mark may separate either thousands or decimals.
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
#: For each decimal mark, the well-formed digits: ungrouped, grouped in threes, or in lakhs.
_SPELLINGS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{other} '_])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
        rf"{lakhs})(?:[{mark}](?P<part>[0-9]*))?"
    )
    for mark, other, lakhs in [(".", ",", "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"), (",", ".", "")]
}
#: Longer text is refused before any pattern is tried on it.
_MAX_LENGTH = 400


class AmbiguousNumberError(ValueError):
    """The text has two readings, as 1,500 has."""


def parse_number(
    text: str, *, days: bool = False, percent: bool = False, unit: str = "", given: Unit = _NO_UNIT
) -> float:
    """Parse text such as `0.25`, `0,25`, `$1,500.00` or `45/365`.

    `days` also allows `45 days`, and `percent` allows `3%`. `unit` is the parameter's own unit, and
    a yearly one allows `9/week`. `given` is a unit stated elsewhere, as in a header, which applies
    where the text names none. The result is in years, per year, or a fraction.

    Raises ValueError with the reason, worded to follow the value.
    """
    if len(text) > _MAX_LENGTH:
        raise ValueError("is too long for a number")
    if _ORDINARY.fullmatch(text):
        return float(given.convert(float(text))) if any(given) else float(text)
    text = normalise_text(text)
    if text.lower().lstrip("+-") in ("nan", "inf", "infinity", "∞"):
        raise ValueError("is not a finite number")
    if text.startswith("(") and text.endswith(")"):  # An accountant's minus sign.
        return -abs(_parse_quantity(text[1:-1], days, percent, unit, given))
    top, slash, bottom = (part.strip() for part in text.partition("/"))
    if not (slash and bottom[:1].isdigit()):
        return _parse_quantity(text, days, percent, unit, given)
    if not top[-1:].isdigit() or not bottom[-1].isdigit():
        raise ValueError("is not a number")
    divisor = _parse_quantity(bottom, days, percent, unit, _NO_UNIT)
    if divisor == 0:
        raise ValueError("divides by zero")
    return _parse_quantity(top, days, percent, unit, given) / divisor


def normalise_text(text: str) -> str:
    """Trim the text, and replace characters that look like ASCII with ASCII."""
    return (text if text.isascii() else text.translate(_LOOKALIKES)).strip()


def decimal_marks(text: str) -> set[str]:
    """Return the decimal marks that the numbers in a text imply.

    Each is `.`, `,` or `EITHER`. A number that reads the same with both marks implies none.
    """
    marks: set[str] = set()
    for match in _quantities(text):
        readings = _readings(match)
        if len(readings) == 1:
            marks.update(readings)
        elif len(set(readings.values())) == 2:
            marks.add(EITHER)
    return marks


def with_decimal_point(text: str, mark: str) -> str:
    """Rewrite the numbers in a text unambiguously, given its decimal `mark`."""

    def rewritten(piece: str) -> str:
        match = _match(piece)
        if not match or not (readings := _readings(match)):
            return piece
        digits = readings.get(mark) or next(iter(readings.values()))
        if match["before"] + match["after"] and _AMBIGUOUS.fullmatch(digits):
            digits += "0"  # Beside a currency sign, 1.500 would be ambiguous again.
        return piece[: match.start("digits")] + digits + piece[match.end("digits") :]

    return "".join(map(rewritten, re.split("([|/])", normalise_text(text))))


def currencies(texts: Iterable[str]) -> set[str]:
    """Return the currencies that the texts name, by code where a sign has a usual one."""
    found = {
        currency_named(match[side].strip("+-() "))
        for text in texts
        for match in _quantities(text)
        for side in ("before", "after")
    }
    return found - {""}


def _match(text: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(text) if len(text) <= _MAX_LENGTH else None


def _quantities(text: str) -> list[re.Match[str]]:
    """Match each number in a text, which may be a list or a fraction."""
    return [match for piece in re.split("[|/]", normalise_text(text)) if (match := _match(piece))]


def _readings(quantity: re.Match[str]) -> dict[str, str]:
    """Map each decimal mark that fits the digits to the digits as `float` would take them."""
    readings = {}
    for mark, spelling in _SPELLINGS.items():
        match = spelling.fullmatch(quantity["digits"])
        # Nobody groups thousands before an exponent.
        if match and ((whole := match["whole"]).isdigit() or not whole or not quantity["power"]):
            whole = whole if whole.isdigit() else re.sub("[^0-9]", "", whole)
            readings[mark] = whole if match["part"] is None else f"{whole}.{match['part']}"
    return readings


def _parse_quantity(text: str, days: bool, percent: bool, unit: str, given: Unit) -> float:
    """Parse one numeral with its sign, currency and unit. See `parse_number`."""
    match = _match(text)
    if not match:
        # The accounting format shows a zero amount as a sign and a dash.
        if text.count("-") == 1 and currency_named(text.strip("- ")) and not (days or percent):
            return 0.0
        raise ValueError("is not a number")
    before, after = match["before"].strip(), match["after"].strip()
    prefix = before.strip("+- ")
    if before.count("-") + before.count("+") > 1 or (prefix and not currency_named(prefix)):
        raise ValueError("is not a number")
    own, others = split_unit(after)
    currency = currency_named(prefix) or own.currency
    is_known = (any(own) or others) and all(restates(word, unit) for word in others)
    if after and (not is_known or own.currency not in ("", currency) or after[0] in "-,:;*"):
        raise ValueError(
            f"is not a number: {after!r} cannot be converted, so write it in full, in the "
            "parameter's own unit"
        )
    own = own._replace(currency=currency)
    if reason := own.mismatch(days, percent, unit):
        raise ValueError(reason)
    own = own.completed_from(given)
    # Not a division, so that 3.5% is the same float as 0.035.
    power = int(match["power"] or 0) - 2 * (own.share == "percent")
    number = float(f"{_unambiguous_digits(match, currency)}e{power}")
    return float(own._replace(share="").convert(-number if "-" in before else number))


def _unambiguous_digits(quantity: re.Match[str], currency: str) -> str:
    """Return the digits as `float` takes them. Raises ValueError unless they have one reading."""
    readings = _readings(quantity)
    if not readings:
        raise ValueError("is not a number: its separators do not mark thousands")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    # A point is a decimal point, unless the currency is one that is often written 1.500,00.
    if "." in quantity["digits"] and currency in ("", "USD", "GBP"):
        return readings["."]
    thousands, decimal = sorted(readings.values(), key=len)
    decimal = f"{decimal}0" if currency and decimal[-1] != "0" else f"{float(decimal):g}"
    raise AmbiguousNumberError(
        f"is ambiguous: write {thousands} if the mark separates thousands, or else {decimal}"
    )
