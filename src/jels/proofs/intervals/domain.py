"""The ranges that the general proof searches: what the model allows, within its search ranges.

Each end also records its kind, which says what it means for the best policy to lie on it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.errors import InputError
from jels.modelling.book import Array, Span, Value
from jels.modelling.decisions import allowed_range, declared_decisions
from jels.modelling.pair import Pair
from jels.modelling.parameters import short_repr
from jels.modelling.policy import number_kind
from jels.modelling.stacks import at_rows, rows_of
from jels.proofs.range_parsing import ordered_ends, parse_ranges

#: The kinds of a range's end. `ALLOWED` is the model's own limit, so nothing lies beyond it.
#: `SEARCHED` is the end of a search range, and a better policy may lie beyond it. `ARTIFICIAL`
#: stands for no limit at all, and a best policy on it means that there is none.
ALLOWED, SEARCHED, ARTIFICIAL = range(3)
#: The artificial ranges, like the closed form's. The defect rate's lower end is a share of its
#: highest value.
_WIDEST = {"shipments": (1.0, 1e6), "cycle_time": (1e-12, 1e12), "defect_rate": (1e-30, 1.0)}
#: The decisions whose search ranges must be positive.
_ABOVE_ZERO = ("shipments", "cycle_time", "shipment_size", "defect_rate")
#: A search range may also bound one of these measures where it is not itself a decision.
_IMPLIED = ("cycle_time", "shipment_size", "run_time")
#: A value this close to an end, relatively, is on it.
_AT_EDGE = 1e-6
#: Past this many shipments, profit is too flat for the search to reach the end itself.
_MANY_SHIPMENTS = 1e4
#: So this looser tolerance applies to such an end.
_AT_FLAT_EDGE = 1e-2
#: Likewise a cycle within this factor of an artificial end, such as a hundred million years, is on
#: it.
_FLAT_CYCLE_RATIO = 1e4


@dataclass(frozen=True)
class Domain:
    """The range of each numeric decision, and of some measures, for each row of a stack."""

    rows: int
    #: By name, the lower and upper ends, shaped (2, rows).
    ends: dict[str, Array]
    #: The kind of each of those ends: `ALLOWED`, `SEARCHED` or `ARTIFICIAL`.
    kinds: dict[str, Array]

    def of(self, rows: Array) -> "Domain":
        """Return a copy for some of the rows."""
        return Domain(
            len(rows),
            *({k: v[:, rows] for k, v in part.items()} for part in (self.ends, self.kinds)),
        )


def read_search_ranges(pair: Pair, given: Mapping[str, Any]) -> dict[str, Span]:
    """Validate search ranges, from a user or from `search_ranges()`, and key them by name.

    A range of `shipments` or `defect_rate` is checked and then dropped if the model does not decide
    it.
    """
    if not isinstance(given, Mapping):
        raise InputError(
            f"ranges are a mapping such as {{'shipments': (1, 50)}}, not {short_repr(given)}"
        )
    decisions = declared_decisions(pair)
    numeric = [name for name, decision in decisions.items() if not decision.is_listed]
    known = list(dict.fromkeys([*numeric, *_IMPLIED, "shipments", "defect_rate"]))

    def read_ends(name: str, value: Any) -> Span:
        ends, positive = ordered_ends(number_kind(pair, name), value), name in _ABOVE_ZERO
        if ends is None or (positive and ends[0] <= 0):
            above = " above 0" if positive else ""
            raise ValueError(f"must be two finite numbers{above}, in order")
        return ends

    def hint(key: str) -> str:
        is_listed = key in decisions
        return f"; declare Decision({key!r}, least, most) to make it a number" if is_listed else ""

    spans = parse_ranges(given, known, "range", read_ends, hint=hint)
    return {name: ends for name, ends in spans.items() if name in numeric or name in _IMPLIED}


def domain_of(
    pair: Pair,
    rows: int,
    fix: Mapping[str, Value],
    given: Mapping[str, Span],
    *,
    use_own: bool,
    allow_artificial: bool,
) -> Domain:
    """Return the domain of each row, in which the `given` ranges replace the model's own.

    `use_own` takes the model's `search_ranges()`. `allow_artificial` gives artificial ranges to the
    shipments and the cycle time where they have none. Raises InputError if a range is missing, or
    lies outside what the model allows.
    """
    found = []
    for row in range(rows):
        one = rows_of(pair, row)
        spans = read_search_ranges(one, _search_ranges(one)) if use_own else {}
        spans |= {name: at_rows(tuple(ends), row) for name, ends in given.items()}
        fixed = {name: at_rows(value, row) for name, value in fix.items()}
        found.append(_row_ranges(one, fixed, spans, allow_artificial))
    absent = (-math.inf, math.inf, ALLOWED, ALLOWED)
    names = dict.fromkeys(name for ranges in found for name in ranges)
    table = {name: np.array([r.get(name, absent) for r in found], dtype=float).T for name in names}
    return Domain(rows, {k: v[:2] for k, v in table.items()}, {k: v[2:] for k, v in table.items()})


def _search_ranges(pair: Pair) -> Mapping[str, Any]:
    """Return the model's own search ranges. An arithmetic error in them is an InputError."""
    try:
        return pair.search_ranges()
    except ArithmeticError as error:
        raise InputError(
            f"{pair.model}: search_ranges() cannot be computed with these figures ({error})"
        ) from error


def _row_ranges(
    pair: Pair, fixed: Mapping[str, Any], spans: Mapping[str, Span], allow_artificial: bool
) -> dict[str, tuple[float, float, int, int]]:
    """Return (low, high, kind of low, kind of high) for each range of one pair."""
    numeric = {name: d for name, d in declared_decisions(pair).items() if not d.is_listed}
    found = {
        name: (*spans[name], SEARCHED, SEARCHED)
        for name in _IMPLIED
        if name in spans and name not in numeric and name not in fixed
    }
    missing = []
    for name, decision in numeric.items():
        least, most = (fixed[name],) * 2 if name in fixed else allowed_range(pair, name)
        (low, high), kind = spans.get(name, (least, most)), SEARCHED
        if name not in spans and (name == "defect_rate" or (allow_artificial and name in _WIDEST)):
            low, high = _WIDEST[name]
            low, kind = low * (most if name == "defect_rate" else 1), ARTIFICIAL
        if name == "stock_time" and name not in spans:
            high, kind = _WIDEST["cycle_time"][1], ALLOWED
        if decision.integer:
            low, high = float(np.ceil(low)), float(np.floor(high))
        if name in fixed or least == most:
            low, high = least, most
        if max(low, least) > min(high, most):
            raise InputError(f"the range of {name} must reach into {least:g} to {most:g}")
        kinds = kind if low > least else ALLOWED, kind if high < most else ALLOWED
        found[name] = (max(low, least), min(high, most), *kinds)
        if not math.isfinite(found[name][1] - found[name][0]):
            missing.append(name)
    if missing:
        raise InputError(
            f"jels cannot derive bounds for {pair.model}, whose profit is not of the form "
            f"c - a/T - b·T; its search_ranges() must give {' and '.join(missing)}"
        )
    if "stock_time" in found and "cycle_time" in numeric and "stock_time" not in fixed:
        low, high, *ends = found["stock_time"]
        found["stock_time"] = (low, max(min(high, found["cycle_time"][1]), low), ends[0], ends[1])
    return found


def range_edges(domain: Domain, measures: Mapping[str, Value]) -> list[tuple[int, str, int]]:
    """Return (row, name, kind of end) wherever a policy is on an end that the model goes past."""
    found = []
    for name, ends in domain.ends.items():
        share = np.where((ends > _MANY_SHIPMENTS) & (name == "shipments"), _AT_FLAT_EDGE, _AT_EDGE)
        tolerance = share * abs(ends) + 1e-9 * (ends == 0) * np.ptp(ends, 0)
        near = abs(ends - measures[name]) <= tolerance
        if name == "cycle_time":
            apart = np.maximum(ends, measures[name]) > _FLAT_CYCLE_RATIO * np.minimum(
                ends, measures[name]
            )
            near |= (domain.kinds[name] == ARTIFICIAL) & ~apart
        kinds = np.where(near & np.isfinite(ends), domain.kinds[name], ALLOWED).max(axis=0)
        found += [(row, name, int(kinds[row])) for row in np.flatnonzero(kinds).tolist()]
    return found


def edge_note(name: str, low: float, high: float) -> str:
    return (
        f"{name} is at the edge of its range, {low:.6g} to {high:.6g}: "
        "a better policy may lie beyond it, so widen the range"
    )
