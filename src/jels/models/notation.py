"""Numbers as people type them."""

import re

DAYS_PER_YEAR = 365

_DAYS = re.compile(r"(.+?)\s*(?:d|days?)", re.IGNORECASE)


def parse_number(text: str, *, days: bool = False, percent: bool = False) -> float:
    """Read `0.25` or `45/365`, and where allowed `45 days` or `3%`. Raises ValueError with why."""
    text = text.strip()
    try:
        if percent and text.endswith("%"):
            return float(text[:-1]) / 100
        if days and (match := _DAYS.fullmatch(text)):
            return float(match[1]) / DAYS_PER_YEAR
        top, slash, bottom = text.partition("/")
        return float(top) / float(bottom) if slash else float(text)
    except (ValueError, ZeroDivisionError):
        raise ValueError("is not a number") from None
