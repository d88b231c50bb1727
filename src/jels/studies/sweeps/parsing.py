"""Parse the values that a user gives a sweep: lists, ranges and relative changes.

Text is a list of entries, separated by commas or bars. An entry is a value (`600`, `3%`), a
relative change with a sign (`+10%`, `±10%`), or a range `FIRST:LAST:COUNT` of either. A comma may
also be part of a number, so text that could well mean either is refused.
"""

import dataclasses
import math
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import islice
from typing import Any

from jels.errors import InputError
from jels.modelling.notation import AmbiguousNumberError, normalise_text, parse_number
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import parameters
from jels.modelling.parameters import (
    LARGEST,
    RATE,
    Kind,
    Parameter,
    list_entries,
    short_repr,
)
from jels.studies.sweeps.variations import (
    MAX_POINTS,
    NOTHING,
    Setting,
    Variation,
    by_changes,
    check_size,
    scaled_number,
)

#: A callback that shows a warning to the user.
Warn = Callable[[str], None]

_PERCENTAGE = re.compile(r"(?P<sign>\+/?-|[±+-]?)\s*(?P<size>[0-9.][^%]*%)")
#: A number that may have commas between its thousands, as in 1,500.
_THOUSANDS = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2}(?:,[0-9]{3})+(?![0-9])")
#: A leading zero after a comma, as in 20,000 or 0,05, which no separate value would have.
_PADDED = re.compile(r",0[0-9]")
#: Text such as 800,1000 is surely two values: nobody gives 800 to four decimal places.
_TWO_LARGE = re.compile(r"[0-9]{3,},[0-9]{4,}")


def read_changes(given: object) -> list[float]:
    """Read the `by` of a one-at-a-time sweep, and return the relative changes, sorted.

    An entry is a fraction (-0.1) or a percentage (`"-10%"`). One with no sign (`"10%"`) stands for
    both directions.
    """
    changes: set[float] = set()
    for entry in re.split("[,|]", given) if isinstance(given, str) else _entries("by", given):
        match = _PERCENTAGE.fullmatch(normalise_text(entry)) if isinstance(entry, str) else None
        try:
            if match:
                changes.update(_signed_changes(match, unsigned="±"))
            elif isinstance(entry, str) or abs(number := _unbounded(RATE).read(entry)) > 1:
                raise ValueError
            else:
                changes.add(number)
        except ValueError:
            raise InputError(
                f"the change {short_repr(entry)} must be a percentage, such as 10%, -5% or +200%"
            ) from None
    if not changes:
        raise InputError("there are no changes to make; give at least one, such as 10%")
    return sorted(changes)


def read_variation(pair: Pair, name: str, given: object, warn: Warn) -> Variation:
    """Read one parameter's values, from a sequence or text such as `600,800` or `600:1000:9`.

    A value outside the parameter's range is kept, so that its row of the results can report it.
    """
    parameter, base_value = parameters(type(pair))[name], getattr(pair, name)
    if parameter.kind.parse:
        return Variation(name, _read_words(name, parameter, given))
    if base_value is None:
        base_value = (0.0,) if parameter.is_list else 0.0
    if isinstance(given, str):
        entries: list[Any] = _split_entries(
            name, parameter, base_value, normalise_text(given), warn
        )
    else:
        entries = _entries(name, given)
        if parameter.is_list and len(base_value) > 1 and entries and all(map(_is_number, entries)):
            raise InputError(f"{name} is a list, so give a list of lists: [{short_repr(entries)}]")
    if not entries:
        raise InputError(f"{name} has no values; give at least one")
    relative = any(map(_is_change, entries))
    numbers: list[Any] = []
    for entry in entries:
        try:
            numbers += _read_entry(entry, parameter, relative)
        except ValueError as reason:
            raise InputError(f"{name} = {short_repr(entry)} {reason}") from None
        check_size(len(numbers))
    if not relative:
        return Variation(name, numbers)
    if parameter.kind.percent and isinstance(base_value, float) and (step := max(numbers, key=abs)):
        changed = scaled_number(base_value, step)
        warn(
            f"{name}: a signed percentage is a relative change, not percentage points, so "
            f"{100 * step:+g}% takes {100 * base_value:g}% to {100 * changed:g}%"
        )
    return by_changes(pair, name, numbers)


def _read_words(name: str, parameter: Parameter, given: object) -> list[Setting]:
    """Read the values of a parameter that is not a number, such as payment terms.

    Text is one value if it can be read so, and otherwise several, between bars or commas.
    """
    entries = _entries(name, given)
    if isinstance(given, str):
        try:
            entries = [parameter.read(given)]
        except ValueError:
            entries = given.split("|" if "|" in given else ",")
    if not entries:
        raise InputError(f"{name} has no values; give at least one")
    values = []
    for entry in entries:
        try:
            value = parameter.read(entry)
        except ValueError as reason:
            raise InputError(f"{name} = {short_repr(entry)} {reason}") from None
        values.append(NOTHING if value is None else value)
    return values


def _unbounded(kind: Kind) -> Kind:
    """Return the same kind of number without its range, so that only the notation is checked."""
    return dataclasses.replace(kind, least=-LARGEST, most=LARGEST)


def _is_number(entry: object) -> bool:
    return not isinstance(entry, Iterable)


def _is_change(entry: object) -> bool:
    """Whether an entry is a signed percentage, or a range with one at an end."""
    ends = normalise_text(entry).split(":") if isinstance(entry, str) else []
    return any((match := _PERCENTAGE.fullmatch(end.strip())) and match["sign"] for end in ends)


def _entries(name: str, given: Any) -> list[Any]:
    """Return a sequence as a list, and a single value as a list of one."""
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        return [given.item() if hasattr(given, "item") else given]
    if isinstance(given, dict | set | frozenset | bytes):
        raise InputError(f"{name} needs a list of values, not a {type(given).__name__}")
    entries = list(islice(given, MAX_POINTS + 1))
    check_size(len(entries))
    return entries


def _signed_changes(percentage: re.Match[str], unsigned: str) -> list[float]:
    """Return a percentage as one change, or as two for ±. `unsigned` is the default sign."""
    size = _unbounded(RATE).read(percentage["size"])
    both_ways = [-size, size] if size else [0.0]
    return {"+": [size], "-": [0.0 - size]}.get(percentage["sign"] or unsigned, both_ways)


def _read_entry(entry: object, parameter: Parameter, relative: bool) -> list[Any]:
    """Return the values that one entry stands for, or the changes if `relative`.

    Raises `ValueError` with a reason that is worded to follow the entry.
    """
    read = _read_change if relative else _read_value
    if not (isinstance(entry, str) and ":" in entry):
        return read(entry, parameter)
    *ends, count = (part.strip() for part in entry.split(":"))
    found = [number for end in ends for number in read(end, parameter)]
    if (
        len(ends) != 2
        or len(found) != 2
        or NOTHING in found
        or not re.fullmatch("[0-9]{1,18}", count)
    ):
        raise ValueError("is not a range: write FIRST:LAST:COUNT, such as 600:1000:9")
    if isinstance(found[0], tuple):
        raise ValueError("is a range of lists; scale the list instead, as in -20%:+20%:5")
    if (steps := int(count) - 1) < 1:
        raise ValueError("needs a COUNT of 2 or more values")
    check_size(steps + 1)
    first, last = (Fraction(repr(number)) for number in found)
    return [float(first + (last - first) * step / steps) for step in range(steps + 1)]


def _read_value(entry: object, parameter: Parameter) -> list[Any]:
    if isinstance(entry, str) and entry.strip().endswith("%") and not parameter.kind.percent:
        raise ValueError(f"needs a sign to be a relative change: +{entry.strip()}")
    value = dataclasses.replace(parameter, kind=_unbounded(parameter.kind)).read(entry)
    return [NOTHING if value is None else value]


def _read_change(entry: object, parameter: Parameter) -> list[Any]:
    """Read an entry that stands among relative changes. It must be a percentage."""
    text = normalise_text(str(entry))
    if re.fullmatch(r"[+-]?0(\.0*)?\s*%", text):
        return [0.0]
    match = _PERCENTAGE.fullmatch(text)
    # For a rate, an unsigned 3% is a value.
    if not match or (parameter.kind.percent and not match["sign"]):
        raise ValueError(
            "stands among relative changes: give values only, or changes only, "
            "each with its sign, as in -10%,0%,+10%"
        )
    return _signed_changes(match, unsigned="+")


def _split_entries(
    name: str, parameter: Parameter, base_value: Any, text: str, warn: Warn
) -> list[str]:
    """Split text into entries at its bars, or else at its commas.

    A list parameter uses bars within one value, so it is always split at commas. The text is
    refused if a comma is more likely part of a number: a leading zero follows it, an entry repeats,
    or reading it as a thousands separator comes nearer to the pair's own value.
    """
    if not text:
        return []
    if "|" in text and not parameter.is_list:
        return [piece.strip() for piece in text.split("|")]
    pieces = [piece.strip() for piece in text.split(",")]
    if len(pieces) == 1:
        return pieces
    grouped = _THOUSANDS.sub(lambda number: number[0].replace(",", ""), text).split(",")
    if (
        _PADDED.search(text)
        or len(set(pieces)) < len(pieces)
        or _log_distance(grouped, base_value, parameter.kind)
        < _log_distance(pieces, base_value, parameter.kind)
    ):
        bars = "" if parameter.is_list else ", and put | between values, in quotes: '1|500'"
        raise InputError(
            f"{name} = {short_repr(text)} is ambiguous: a comma may separate values or belong to a "
            f"number; write numbers without commas, as in 1500 or 0.5{bars}"
        )
    if _could_be_one_number(text, parameter.kind):
        warn(f"{name} = {text} is read as {len(pieces)} values, not as one number")
    return pieces


def _log_distance(pieces: list[str], base_value: Any, kind: Kind) -> float:
    """Return the largest |ln(number / base value)| over the numbers in some entries."""
    usual, furthest = max(base_value) if isinstance(base_value, tuple) else base_value, 0.0
    for piece in pieces:
        for entry in (end for part in piece.split(":")[:2] for end in list_entries(part)):
            try:
                furthest = max(furthest, abs(math.log(kind.read(entry) / usual)))
            except (ValueError, ZeroDivisionError):
                continue  # A zero or an unreadable entry says nothing about the commas.
    return furthest


def _could_be_one_number(text: str, kind: Kind) -> bool:
    """Whether text with a comma could also be read as a single number, which merits a warning."""
    if _TWO_LARGE.fullmatch(text):
        return False
    try:
        parse_number(text, days=kind.days, percent=kind.percent)
    except ValueError as reason:
        return isinstance(reason, AmbiguousNumberError)
    return True
