"""Recognising units as people write them: in a header, a row of units, a cell or a number format.

Periods and percentages are converted. Currencies and units of quantity are only recognised.
"""

import re
import unicodedata
from typing import Any, NamedTuple

DAYS_PER_YEAR = 365
_IN_A_YEAR = {"day": DAYS_PER_YEAR, "week": DAYS_PER_YEAR / 7, "month": 12, "quarter": 4, "year": 1}


def _by_spelling(**spellings: str) -> dict[str, str]:
    """Map each of the space-separated spellings to the keyword that it is listed under."""
    return {word: meaning for meaning, listed in spellings.items() for word in listed.split()}


_PERIODS = _by_spelling(
    day="d day days",
    week="wk wks week weeks",
    month="mo mos mth mths month months",
    quarter="qtr quarter quarters",
    year="y yr yrs year years annum",
)
_ADVERBS = _by_spelling(
    day="daily",
    week="weekly wkly",
    month="monthly mthly pcm",
    quarter="quarterly",
    year="yearly annual annually annualised annualized ann pa",
)
_SHARES = _by_spelling(percent="% percent percentage pct perc", fraction="fraction decimal")
_COUNTED = _by_spelling(unit="unit units pc pcs piece pieces ea each")
#: Other things that goods are counted in. None is converted.
QUANTITY_UNITS = _by_spelling(
    case="case cases cs",
    pack="pack packs",
    box="box boxes",
    carton="carton cartons",
    pallet="pallet pallets",
    bag="bag bags",
    roll="roll rolls",
    dozen="dozen dozens doz",
    kg="kg kgs",
    lb="lb lbs",
    ton="ton tons tonne tonnes",
    litre="litre litres liter liters",
    gallon="gallon gallons gal",
    metre="metre metres meter meters",
)
#: Currencies are listed, because other words of three letters are scales or units: MIO, DOZ.
_CURRENCY_WORD = re.compile(
    "AED|ARS|AUD|BDT|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|IRR|ISK|"
    "JPY|KES|KRW|LKR|MAD|MXN|MYR|NGN|NOK|NTD|NZD|PEN|PHP|PKR|PLN|QAR|RMB|RON|RSD|RUB|SAR|SEK|SGD|"
    r"THB|TRY|TWD|UAH|USD|VND|ZAR|(?:US|AU?|CA?|HK|MX|NT|NZ|R|S)\$|"
    r"(?:FR|KR|RS|RP)\.?|RM|FT|KČ|ZŁ|EUROS?|DOLLARS?|元|円"
)
_CURRENCY_CODES = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "₹": "INR"}
#: Patterns of several words, and the plain words that replace them before a text is split.
_PHRASES = {
    r"\bp\. ?a\b\.?|\b(?:last |past |next )?(?:12[ -]?months?|52[ -]?weeks?)\b": " annual ",
    r"\bper cent\b": " % ",
    r"\bcalendar (?=days)": "",
    r"\beau\b": "annual usage",
    "/": " per ",
}
_WORD = re.compile(r"\b(?:us|au?|ca?|hk|mx|nt|nz|r|s)\$|[^\W\d]+|\d+|[^\w\s.,:;*()\[\]'\"-]")


class Unit(NamedTuple):
    """The unit that a text states for a number. A part that it does not state is ""."""

    #: The period of a flow, as in 100 a month.
    per: str = ""
    #: The period that a length of time is counted in.
    lasts: str = ""
    #: `percent` or `fraction`.
    share: str = ""
    currency: str = ""

    def completed_from(self, other: "Unit") -> "Unit":
        """Fill this unit's empty parts from another, as a cell's from its header's."""
        return Unit(*(own or theirs for own, theirs in zip(self, other, strict=True)))

    def convert(self, number: Any) -> Any:
        """Convert a number or an array from this unit to years, per year, or a fraction."""
        number = number / 100 if self.share == "percent" else number
        return number * _IN_A_YEAR.get(self.per, 1) / _IN_A_YEAR.get(self.lasts, 1)

    def mismatch(self, days: bool, percent: bool, unit: str) -> str:
        """Return why a parameter cannot be given in this unit, or "" if it can.

        The arguments are those attributes of the parameter's `Kind`.
        """
        if self.currency and (days or percent):
            return f"is money, not a {'period' if days else 'rate or share'}"
        if self.share and not percent:
            return "is a percentage, which only a rate or a share can be"
        if self.lasts and not days:
            return "is a length of time, which only a period can be"
        if self.per and not (is_yearly(unit) or (percent and self.per == "year")):
            return f"is per {self.per}, which only a yearly amount or rate can be"
        return ""

    def __str__(self) -> str:
        share = {"percent": "%"}.get(self.share, self.share)
        parts = (
            self.currency,
            share,
            self.lasts and f"{self.lasts}s",
            self.per and f"per {self.per}",
        )
        return " ".join(filter(None, parts))


def is_yearly(unit: str) -> bool:
    """Whether a parameter's unit, such as `units/year`, is a flow."""
    return unit.endswith(("/year", "per year"))


def split_unit(text: str) -> tuple[Unit, list[str]]:
    """Return the unit that a text names, and its other words in lower case."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text).lower()
    for phrase, plain in _PHRASES.items():
        text = re.sub(phrase, plain, text)
    parts: dict[str, str] = {}
    others: list[str] = []
    for word in _WORD.findall(text):
        is_per = word in _PERIODS and others[-1:] in (["per"], ["a"])
        said = {
            "per": _PERIODS[word] if is_per else _ADVERBS.get(word),
            "lasts": None if is_per else _PERIODS.get(word),
            "share": _SHARES.get(word),
            "currency": currency_named(word),
        }
        part, value = next(((part, value) for part, value in said.items() if value), ("", ""))
        if is_per:
            others.pop()
        # A word that contradicts an earlier one is not understood.
        if not part or parts.setdefault(part, value) != value:
            others.append(_COUNTED.get(word, word))
    return Unit(**parts), [word for word in others if word != "per"]


def restates(word: str, unit: str) -> bool:
    """Whether a word only repeats part of a parameter's unit, as `order` does `money/order`."""
    alike = {"delivery": "shipment", "quantity": "units", "unit": "units"}
    return not {word, alike.get(word)}.isdisjoint(unit.split("/"))


def currency_named(word: str) -> str:
    """Return the currency that a word names, or "". A cent sign is a scale, and gives ""."""
    word = word.upper()
    is_sign = len(word) == 1 and unicodedata.category(word) == "Sc" and word not in "¢￠₥"
    return _CURRENCY_CODES.get(word, word) if is_sign or _CURRENCY_WORD.fullmatch(word) else ""
