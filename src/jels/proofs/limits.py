"""Reading the `limits=` that a user puts on one pair's measures, and noting those that bind."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from jels.errors import InputError
from jels.modelling.book import Span
from jels.modelling.pair import Pair
from jels.modelling.parameters import short_repr
from jels.modelling.policy import number_kind
from jels.proofs.range_parsing import parse_ranges

Limits = dict[str, tuple[float, float]]
#: A measure this close to a limit, relatively, is reported as being at it.
_AT_LIMIT = 1e-7


def read_limits(pair: Pair, known: Sequence[str], given: Mapping[str, Any]) -> Limits:
    """Validate `limits=`, and return each limit under its measure's name. None becomes ±inf."""
    example = "{'shipment_size': (None, 800)}"
    if not isinstance(given, Mapping):
        raise InputError(f"limits are a mapping such as {example}, not {short_repr(given)}")

    def read_ends(name: str, ends: Any) -> Span:
        if isinstance(ends, str) or not isinstance(ends, Sequence) or len(ends) != 2:
            raise ValueError(f"must be (least, most), as in {example}")
        try:
            least, most = (
                infinite if end is None or end == infinite else number_kind(pair, name).read(end)
                for end, infinite in zip(ends, (-math.inf, math.inf), strict=True)
            )
        except ValueError as reason:
            raise ValueError(f"has an end that {reason}") from None
        if least > most:
            raise ValueError("has an end that is above the other")
        return least, most

    return parse_ranges(given, known, "limit", read_ends, refuse_repeats=True)


def limit_notes(limits: Limits, measures: Mapping[str, Any]) -> list[str]:
    """A note for each limit that the policy has reached."""
    return [
        f"{name} is at its {side} limit, {end:,.10g}"
        for name, ends in limits.items()
        for side, end in zip(("lower", "upper"), ends, strict=True)
        if ends[0] < ends[1] and math.isclose(float(measures[name]), end, rel_tol=_AT_LIMIT)
    ]
