"""The part that is common to reading a user's `limits=` and `ranges=`.

Each is a mapping from a name to `(low, high)`. They differ in which names and ends they accept.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jels.errors import InputError, not_one_of
from jels.modelling.book import Span
from jels.modelling.parameters import Kind, list_entries, short_repr
from jels.modelling.policy import name_among


def parse_ranges(
    given: Mapping[str, Any],
    known: Sequence[str],
    noun: str,
    read_ends: Callable[[str, Any], Span],
    *,
    refuse_repeats: bool = False,
    hint: Callable[[str], str] = lambda key: "",
) -> dict[str, Span]:
    """Return each range under its known name, or raise one InputError that lists every fault.

    Args:
        given: The user's mapping. Its keys may differ from the known names in case and spacing.
        known: The names that may have a range.
        noun: What the messages call an entry: "limit" or "range".
        read_ends: Takes a known name and the user's value, and returns `(low, high)`. It raises
            ValueError with the rest of a sentence that begins "the range x = (2, 1)".
        refuse_repeats: Whether two spellings of one name are a fault. Otherwise the last wins.
        hint: Gives advice to add to the message about an unknown key.
    """
    spans: dict[str, Span] = {}
    faults = []
    for key, value in given.items():
        name = name_among(key, known)
        if name is None:
            faults.append(not_one_of(f"the {noun}", key, known) + hint(key))
        elif refuse_repeats and name in spans:
            faults.append(f"the {noun} on {name} is given twice; keep one")
        else:
            try:
                spans[name] = read_ends(name, value)
            except ValueError as reason:
                faults.append(f"the {noun} {name} = {short_repr(value)} {reason}")
    if faults:
        raise InputError(*faults)
    return spans


def ordered_ends(kind: Kind, value: Any) -> Span | None:
    """Read `(low, high)` or `"low|high"`. Return None unless it is two numbers, in order."""
    try:
        low, high = map(kind.read, list_entries(value))
    except ValueError:
        return None
    return None if low > high else (low, high)
