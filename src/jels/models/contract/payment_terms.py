"""Parsing payment terms as an invoice prints them, such as `2/10 net 30`."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jels.modelling.book import Value
from jels.modelling.notation import normalise_text
from jels.modelling.parameters import Kind
from jels.modelling.units import DAYS_PER_YEAR

#: Payment on delivery: "COD", "due on receipt".
_AT_ONCE = re.compile(
    r"c\.?o\.?d\.?|cash|cash on delivery|(?:due |payable )?(?:up)?on (?:receipt|delivery)"
    r"|(?:due |payable )?immediate(?:ly)?(?: payment)?|(?:net cash|dor|cash on receipt)"
)
_DAYS = r"(?: ?(?:days?|d))?"
_NET = r"(?:nett?o?|nt|n)\.? ?[/-]? ?"
#: Net days, perhaps after a discount and its days: "net 45", "2/10 net 30", "2% 10, n/30".
_TERMS = re.compile(
    rf"(?:(?P<percent>\d{{1,2}}(?:[.,]\d+)?) ?(?:% ?[/-]?|/) ?(?P<early>\d{{1,3}}){_DAYS}"
    rf"(?: ?[,;/-]? ?{_NET}| ?[,;/] ?)|{_NET})?(?P<net>\d{{1,3}})(?:\.0)?{_DAYS}(?: nett?)?"
)
#: The same in the other order: "net 30, 2/10".
_NET_FIRST = re.compile(rf"(?P<net>{_NET}\d+{_DAYS})[ ,;(]+(?P<early>[\d.,]+ ?[%/][^()]*?) ?\)?")
#: A period in weeks or months: "net 2 months".
_LONGER = re.compile(rf"(?:{_NET})?(\d{{1,2}}) ?(week|month)s?(?: nett?)?")
#: "30/60/90". A first figure of 10 or more is too high to be a cash discount.
_INSTALMENTS = re.compile(rf"(?:{_NET})?[1-9]\d(?: ?[/,-] ?\d{{2,3}})+{_DAYS}(?: nett?)?")
#: Words that add nothing to the figures. The invoice is taken to come with the goods.
_FILLER = re.compile(
    r"^(?:(?:payment )?(?:due|payable) )?(?:with)?in\b|\b(?:credit|terms|discount)\b|(?<=\w)\.$|_"
    r"|(?<=[ %])(?:if paid )?(?:with)?in\b|\b(?:from|after|of) (?:the )?(?:date of )?"
    r"(?:invoice|delivery|receipt)(?: date)?\b|\bof invoice$|\bdoi$"
)


class Due(NamedTuple):
    """The three parameters that a text stands for, with periods in years.

    The last two are NaN if there is no discount, and all three if there is no text.
    """

    credit_period: Value
    cash_discount: Value = np.nan
    discount_period: Value = np.nan


@lru_cache(maxsize=1024)
def _parse(text: str | None) -> Due:
    """Parse one text. Raises ValueError with the reason, worded to follow the text."""
    if text is None:
        return Due(np.nan)
    plain = " ".join(_FILLER.sub(" ", normalise_text(text).lower()).split())
    if _AT_ONCE.fullmatch(plain):
        return Due(0.0)
    if long := _LONGER.fullmatch(plain):
        return Due(int(long[1]) / (12 if long[2] == "month" else DAYS_PER_YEAR / 7))
    if turned := _NET_FIRST.fullmatch(plain):
        plain = f"{turned['early']} {turned['net']}"
    if _INSTALMENTS.fullmatch(plain):
        raise ValueError("looks like instalments: write their average, as 'Net 60' for 30/60/90")
    if not (found := _TERMS.fullmatch(plain)):
        if re.search(r"prepa|advance|\bcia\b|\bcwo\b", plain):
            raise ValueError(
                "does not say how long ahead: leave it blank and give advance_share and "
                "advance_period, or write 'COD' to count it as paid on delivery"
            )
        if re.search(r"eom|prox|month", plain):
            raise ValueError(
                "counts from the end of a month: write the average credit_period, which is "
                "15 days more, as 'Net 45' for 30 days"
            )
        raise ValueError("cannot be read as payment terms")
    net = int(found["net"]) / DAYS_PER_YEAR
    if found["percent"] is None:
        return Due(net)
    early = int(found["early"]) / DAYS_PER_YEAR
    if early > net:
        raise ValueError("has a discount that ends after the whole bill is due")
    return Due(net, float(found["percent"].replace(",", ".")) / 100, early)


def parse_terms(terms: Value) -> Due:
    """Parse one text, None, or an array of those, which gives an array in each field."""
    if not isinstance(terms, np.ndarray):
        return _parse(terms)
    texts = terms.tolist()
    places = {text: at for at, text in enumerate(set(texts))}
    table = np.array([*map(_parse, places)]).reshape(-1, len(Due._fields))
    return Due(*table[[places[text] for text in texts]].T)


def _valid_text(value: object) -> str:
    """Return the terms as trimmed text. Raises ValueError if they cannot be parsed."""
    text = str(value).strip()
    _parse(text)
    return text


PAYMENT_TERMS = Kind(
    "terms such as 'Net 45', '2/10 net 30', '2/10, n/30' or 'COD'", parse=_valid_text
)
