"""Turning a model's conditions into bounds on the decisions, for each combination of cases.

The closed form accepts a condition that bounds one of T, nT, λ and t, one that asks for whole
packs, and one on the data alone. Any other raises OutsideFormError.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jels.modelling.book import ROUNDING, Condition, Value, holds
from jels.modelling.decisions import declared_decisions, defect_rate_bounds
from jels.modelling.pair import Pair
from jels.modelling.stacks import at_rows
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.forms import OutsideFormError
from jels.proofs.closed_form.polynomial import ONE, Key, Polynomial, Powers, terms_of
from jels.proofs.closed_form.regions import (
    CYCLE_TIME,
    DEFECT_RATE,
    LIMITED,
    LONGEST_CYCLE,
    OPEN_STEP,
    RUN_TIME,
    SHIPMENTS,
    SHORTEST_CYCLE,
    STOCK_TIME,
    Regions,
)
from jels.proofs.closed_form.tracing import Trace

_CYCLE: Key = Powers(cycle=1)
#: The monomials that a shipment's size may be a multiple of: T and T/(1-λ).
_SIZES = _CYCLE, Powers(cycle=1, good=-1)
_QUANTITY_OF: dict[Key, int] = {
    _CYCLE: CYCLE_TIME,
    Powers(shipments=1, cycle=1): RUN_TIME,
    Powers(defect=1): DEFECT_RATE,
    Powers(stock=1): STOCK_TIME,
}


def regions_of(pair: Pair, traces: Sequence[Trace], rows: int, fix: Mapping[str, Any]) -> Regions:
    """Return the regions of all the traces, narrowed to the fixed decisions.

    One pair has a region for each combination, even an empty one. A stack leaves out those that are
    plainly empty.
    """
    parts, first = [], 0
    for trace in traces:
        parts.append(_CaseBounds(pair, trace, fix).regions(rows))
        parts[-1].combination += first
        first += len(trace)
    regions = parts[0] if len(parts) == 1 else Regions.joined(parts)
    invests = "defect_rate" in declared_decisions(pair)
    fixed = {name: at_rows(value, regions.row) for name, value in fix.items()}
    regions.fixed_size[:] = fixed.get("shipment_size", np.nan)
    for quantity, name in enumerate(LIMITED):
        if name in fixed:
            regions.narrow(quantity, fixed[name], fixed[name])
    regions.narrow(CYCLE_TIME, regions.low[STOCK_TIME], np.inf)
    if invests and {"cycle_time", "shipment_size"} <= fixed.keys():
        # Where the size counts the defectives, fixing both leaves a single defect rate.
        rate = 1 - fixed["cycle_time"] * regions.size_per_cycle[0] / regions.fixed_size
        rate = np.where(rate > ROUNDING, rate, 0.0)
        tolerance = np.where(regions.size_per_cycle[2] == 0, np.inf, ROUNDING / 8 * (rate > 0))
        regions.narrow(DEFECT_RATE, rate - tolerance, rate + tolerance)
    return regions


def pack_counts(trace: Trace) -> set[str]:
    """Return the reported figures that count whole packs, and are 0 where there are no packs.

    Call it only on a trace that `regions_of` has accepted, where a `ceil` in a condition can only
    mean packs.
    """
    packs = [
        (key, np.not_equal(factor, 0))
        for conditions in trace.required.values()
        for condition in conditions
        for key, factor in terms_of(condition.left - condition.right).items()
        if key[6]
    ]
    if len(packs) != 1 or any(
        key[6]
        for _, case in trace.cases()
        for condition in case.when
        for key in terms_of(condition.left - condition.right)
    ):
        return set()
    key, packed = packs[0]
    figures = {name: terms_of(figure) for name, figure in trace.reported.items()}
    return {
        name
        for name, terms in figures.items()
        if terms.keys() == {key} and np.all(terms[key] == packed)
    }


class _CaseBounds:
    """The bounds that a trace's conditions put on each `LIMITED` quantity, along its axes."""

    def __init__(self, pair: Pair, trace: Trace, fix: Mapping[str, Any]) -> None:
        self._trace, decisions = trace, declared_decisions(pair)
        self._basis = forms.BASIS_SIZE if "defect_rate" in decisions else 1
        lowest_rate, self._initial = defect_rate_bounds(pair)
        self._low: list[Value] = [0.0] * len(LIMITED)
        self._high: list[Value] = [np.inf] * len(LIMITED)
        self._low[SHIPMENTS] = 1.0
        self._high[SHIPMENTS] = np.inf if "shipments" in decisions else 1.0
        self._low[CYCLE_TIME], self._high[CYCLE_TIME] = SHORTEST_CYCLE, LONGEST_CYCLE
        self._low[DEFECT_RATE], self._high[DEFECT_RATE] = lowest_rate, self._initial
        self._open_low: list[Value] = [False] * len(LIMITED)
        self._open_high: list[Value] = [False] * len(LIMITED)
        self._pack: Value = 0.0
        self._possible: Value = np.True_

        # A combination is impossible if two of its cases, or one and `fix`, differ on an option.
        decided: list[tuple[Value, str, Value]] = [(np.True_, *fixed) for fixed in fix.items()]
        for applies, case in trace.cases():
            for key, option in case.decides.items():
                for where, _, other in (earlier for earlier in decided if earlier[1] == key):
                    self._possible = self._possible & ~(applies & where & (other != option))
                decided.append((applies, key, option))
        with np.errstate(all="ignore"):
            for applies, condition in trace.conditions():
                self._impose(applies, condition)

    def _impose(self, applies: Value, condition: Condition) -> None:
        """Record a condition in the combinations and rows where it `applies`.

        In each of them it must bound one quantity, ask for whole packs or involve only data.
        Anything else raises OutsideFormError.
        """
        terms = dict(terms_of(condition.left - condition.right))
        constant = terms.pop(ONE, 0.0)
        if any(key[6] for key in terms):
            if condition.strict or np.any(constant):
                raise OutsideFormError
            self._impose_packs(applies, terms)
            return
        is_data_only = applies
        for key, factor in terms.items():
            limits = applies & np.not_equal(factor, 0)
            if key not in _QUANTITY_OF or np.any(limits & ~is_data_only):
                raise OutsideFormError
            is_data_only = is_data_only & ~limits
            self._tighten(_QUANTITY_OF[key], limits, factor, constant, condition.strict)
        if np.any(is_data_only):
            left, right = (terms_of(side).get(ONE, 0.0) for side in condition[:2])
            holding = holds(Condition(left, right, condition.strict))
            self._possible = self._possible & (holding | ~is_data_only)

    def _tighten(
        self, quantity: int, applies: Value, factor: Value, constant: Value, strict: bool
    ) -> None:
        """Impose `factor·quantity + constant <= 0`, or `< 0` if strict, where it `applies`."""
        for sign, ends, opens in (1, self._high, self._open_high), (-1, self._low, self._open_low):
            if not np.any(side := applies & (sign * factor > 0)):
                continue
            value = -constant / factor
            if strict:
                # The tiny part keeps "below 0" and "above 0" from holding at 0.
                value = value - sign * (OPEN_STEP * abs(value) + 1e-300)
            tighter = side & (sign * value < sign * ends[quantity])
            ends[quantity] = np.where(tighter, value, ends[quantity])
            if strict or np.ndim(opens[quantity]) or opens[quantity]:
                opens[quantity] = np.where(tighter, strict, opens[quantity])

    def _impose_packs(self, applies: Value, terms: dict[Key, Value]) -> None:
        """Record `ceil(r·T) <= r·T`, which says that r·T is an integer number of packs."""
        by_cycle = terms.pop(_CYCLE, 0.0)
        (key, factor), *others = terms.items()
        if others or any(key[:6]) or len(key[6]) > 1:
            raise OutsideFormError
        rate, packed = key[6][0].rate, applies & np.not_equal(factor, 0)
        is_integrality = (factor >= 0) & (
            abs(factor * rate + by_cycle) <= ROUNDING / 8 * abs(by_cycle)
        )
        if not np.all(is_integrality) or np.any(packed & (self._pack > 0)):
            raise OutsideFormError
        self._pack = np.where(packed, 1 / rate, self._pack)

    def regions(self, rows: int) -> Regions:
        """Gather the bounds into regions. An impossible combination gets a longest cycle of 0."""
        trace, low, high = self._trace, self._low, self._high
        kept: Value = True
        if rows > 1:
            shortest = np.maximum(low[CYCLE_TIME], low[STOCK_TIME])
            kept = self._possible & (shortest <= high[CYCLE_TIME] * (1 + ROUNDING))
        combination, row = trace.where(kept, rows)
        gather = trace.gatherer(combination, row)

        def table(values: Sequence[Value], kind: type = float) -> Any:
            found: Any = np.empty((len(values), len(row)), dtype=kind)
            for at, value in enumerate(values):
                found[at] = gather(value)
            return found

        size = terms_of(trace.shipment_size)
        kinds = sum(np.not_equal(factor, 0) for factor in size.values())
        if size.keys() - set(_SIZES) or np.any(kinds > 1):
            raise OutsideFormError
        form = np.zeros((forms.CYCLE + 1, self._basis, len(row)))
        forms.add_to_form(form, Polynomial({key: gather(c) for key, c in size.items()}))
        initial, pack, load, fixed = table([self._initial, self._pack, np.inf, np.nan])
        regions = Regions(
            row=row,
            combination=combination,
            low=table(low),
            high=table(high),
            open_low=table(self._open_low, bool),
            open_high=table(self._open_high, bool),
            initial_rate=initial,
            size_per_cycle=form[forms.CYCLE],
            fixed_size=fixed,
            pack=pack,
            load=load,
        )
        regions.high[CYCLE_TIME] *= gather(self._possible)
        return regions
