"""`Shape`: the closed form of one pair or of a stack, ready to search or to write in Pyomo."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from jels.modelling.book import Array, Case, Value
from jels.modelling.decisions import declared_decisions, own_ports
from jels.modelling.overlaps import refuse_overlaps
from jels.modelling.pair import Pair
from jels.modelling.stacks import rows_of
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.bounding import box_grid
from jels.proofs.closed_form.conditions import pack_counts, regions_of
from jels.proofs.closed_form.forms import OutsideFormError
from jels.proofs.closed_form.pieces import JOINT, Pieces, pieces_of
from jels.proofs.closed_form.polynomial import ONE, terms_of
from jels.proofs.closed_form.regions import DEFECT_RATE, SHIPMENTS, STOCK_TIME, Regions
from jels.proofs.closed_form.search import FAILURES, FOUND, Best, search
from jels.proofs.closed_form.slicing import best_stock_time
from jels.proofs.closed_form.snapping import full_policies, snap_to_regions
from jels.proofs.closed_form.tracing import Trace, traces

#: The rows of a stack that are checked for overlapping cases. More would slow down large tables.
_OVERLAP_CHECK_ROWS = 8
#: That check stays this far inside a region, relatively, since cases may share a boundary.
_CORNER_INSET = 1e-5
#: It keeps to cycles in this range, in years, since a region's own may be 1e-12 to 1e12.
_CHECKED_CYCLES = 1e-4, 1e2


def profit_has_form(pair: Pair) -> bool:
    """Whether the joint profit is `c - a/T - b·T` in each case, whatever the conditions are."""
    try:
        return all(forms.has_form(t.supplier.profit + t.retailer.profit) for t in traces(pair))
    except OutsideFormError:
        return False


class Shape:
    """A pair's combinations of cases, with their regions and their pieces.

    Args:
        pair: One pair, or a stack.
        fix: The decisions to fix.
        rows: The number of pairs in the stack.
        detailed: Also keep the forms of the supplier's profit, the investment and the credit.
        found: The pair's traces, if they are at hand.

    Raises:
        OutsideFormError: The decisions, the conditions or the profit have no closed form.
        ModelError: Two cases overlap, and earn differently there.
    """

    def __init__(
        self,
        pair: Pair,
        fix: Mapping[str, Any] | None = None,
        *,
        rows: int = 1,
        detailed: bool = False,
        found: Sequence[Trace] = (),
    ) -> None:
        self.pair, self.fix, self.rows = pair, dict(fix or {}), rows
        found = found or traces(pair)
        taken, positions = _combinations(found)
        #: For each disjunction, the position of each combination's case.
        self.positions = positions
        #: For each combination, the name of the case that it takes in each disjunction.
        self.combinations = [{name: case.name for name, case in own.items()} for own in taken]
        #: For each combination, the option that it takes of each listed decision.
        self.options_taken = [
            {key: option for case in own.values() for key, option in case.decides.items()}
            for own in taken
        ]
        _check_decisions(pair, self.options_taken)
        #: The declared decisions and the reported figures, which the pieces do not hold.
        self.own_ports = [*own_ports(pair), *found[0].reported]
        self._has_requirements = bool(found[0].required)
        self.has_stock_time = "stock_time" in declared_decisions(pair)
        #: Whether the stock time moves only the retailer's profit.
        self.stock_time_is_retailers = all(map(_stock_time_is_retailers, found))
        self.regions = regions_of(pair, found, rows, self.fix)
        #: The reported figures that count a shipment's packs.
        self.pack_counts = set.intersection(*map(pack_counts, found))
        #: The reported figures that no decision or case moves, each with its value by row.
        self.constants = _constant_figures(found[0]) if len(found) == 1 else {}
        if len(found) == 1:  # Otherwise the economics take no arrays of policies.
            self._refuse_overlaps()
        self.pieces = pieces_of(pair, found, self.regions, detailed=detailed)

    def _refuse_overlaps(self) -> None:
        """Raise ModelError if two cases overlap just inside a corner of a region.

        The eight corners are those of the cycle, the defect rate and the stock time.
        """
        regions = self.regions.take(np.flatnonzero(self.regions.row < _OVERLAP_CHECK_ROWS))
        regions = regions.take(regions.may_be_feasible())
        corner, at = np.indices((8, len(regions))).reshape(2, -1)
        regions = regions.take(at)

        def inside(bit: int, low: Array, high: Array) -> Value:
            step = np.minimum(_CORNER_INSET, (high - low) / (2 * high + 1e-300))
            return np.where(corner >> bit & 1, high * (1 - step), low * (1 + step) + 1e-9 * step)

        count, rates = regions.low[SHIPMENTS], (regions.low[DEFECT_RATE], regions.high[DEFECT_RATE])
        cycle = inside(0, *np.clip(regions.cycle_range(count, count, *rates)[:2], *_CHECKED_CYCLES))
        standard = {
            "shipments": count,
            "cycle_time": cycle,
            "defect_rate": inside(1, np.maximum(rates[0], 1e-3 * rates[1]), rates[1]),
            "stock_time": inside(
                2, *np.minimum([regions.low[STOCK_TIME], regions.high[STOCK_TIME]], cycle)
            ),
        }
        policy = full_policies(self.pair, standard, self.options_taken, regions.combination)
        refuse_overlaps(rows_of(self.pair, regions.row), policy)

    @property
    def is_sliced(self) -> bool:
        """Whether the model has whole packs, whole trucks or a term in 1/T²."""
        return bool(self.pieces.forms.shape[1] > forms.TERMS)

    @property
    def is_plain(self) -> bool:
        """Whether smooth cases and the standard ports are all that a Pyomo model needs."""
        return not (self.own_ports or self._has_requirements or self.is_sliced)

    @cached_property
    def best(self) -> Best:
        """The policy with the highest joint profit in each row, with its bound."""
        return search(self.pieces, self.pieces.forms[JOINT], self.rows, presplit=self.rows == 1)

    def upper_bound(self, combination: int, min_shipments: int, max_shipments: int) -> float:
        """Return a coarse upper bound on one pair's profit, in a combination and a range of n."""
        pieces = self.pieces.take(self.pieces.combination == combination)
        # The boxes are narrowest at the ends, where a branching leaves the best of its side.
        steps = 2 ** np.arange(int(max_shipments - min_shipments).bit_length() + 1) - 1
        starts = [*(min_shipments + steps), *(max_shipments + 1 - steps)]
        boxes = box_grid(pieces, np.unique(np.clip(starts, min_shipments, max_shipments + 1)))
        return float(boxes.upper_bound()[0].max(initial=-np.inf))

    def require_optimum(self) -> None:
        """Raise SolveError, with the cause, if the one pair has no best policy."""
        if self.best.outcome[0] != FOUND:
            raise FAILURES[self.best.outcome[0]].error()

    def snap_policies(
        self, regions: Regions, count: Array, cycle: Array, rate: Array, stock: Array, step: Value
    ) -> dict[str, Array]:
        """Return the model's decisions for a solver's values, snapped into their regions."""
        standard = snap_to_regions(regions, count, cycle, rate, stock, step)
        return full_policies(self.pair, standard, self.options_taken, regions.combination)

    def policies_on_pieces(
        self, piece: Array, count: Array, cycle: Array, rate: Array, step: Value
    ) -> dict[str, Array]:
        """Return `snap_piece_policies` for the shape's own pieces at the positions `piece`."""
        return self.snap_piece_policies(self.pieces.take(piece), count, cycle, rate, step)

    def snap_piece_policies(
        self, pieces: Pieces, count: Array, cycle: Array, rate: Array, step: Value
    ) -> dict[str, Array]:
        """Return a policy snapped into each piece, with the best stock time for its cycle."""
        cycle = snap_to_regions(pieces, count, cycle, rate, np.zeros(len(pieces)), step)[
            "cycle_time"
        ]
        stock = pieces.stock_base + pieces.stock_slope * cycle
        if pieces.forms.shape[1] == forms.ALL_TERMS:
            stock = best_stock_time(pieces, pieces.forms[JOINT], cycle)
        return self.snap_policies(pieces, count, cycle, rate, stock, step)


def _combinations(found: Sequence[Trace]) -> tuple[list[dict[str, Case]], dict[str, Array]]:
    """Enumerate the traces' combinations of cases, in order.

    Returns each combination's case by disjunction, and for each disjunction an array of those
    cases' positions, by combination.
    """
    taken, places = [], []
    for trace in found:
        for place in product(*(positions.ravel() for positions in trace.positions.values())):
            cases = zip(trace.positions, place, strict=True)
            taken.append({name: trace.disjunctions[name][at] for name, at in cases})
            places.append(place)
    return taken, dict(zip(taken[0], np.array(places).T, strict=True))


def _check_decisions(pair: Pair, options_taken: Sequence[Mapping[str, Any]]) -> None:
    """Raise OutsideFormError for a decision that the closed form cannot handle.

    That is one with declared bounds, with options that depend on the data, or with options that
    some combination of cases leaves undecided.
    """
    for name, decision in declared_decisions(pair).items():
        undecided = decision.is_listed and any(name not in taken for taken in options_taken)
        limited = decision.least is not None or decision.most is not None
        if undecided or limited or callable(decision.options):
            raise OutsideFormError


def _stock_time_is_retailers(trace: Trace) -> bool:
    """Whether the supplier's profit, the investment and the credit are free of the stock time."""
    figures = *trace.supplier.lines.values(), trace.investment, trace.credit_outstanding
    return not any(key[2] for figure in figures for key in terms_of(figure))


def _constant_figures(trace: Trace) -> dict[str, Value]:
    """Return the reported figures that depend on no decision and no case."""
    return {
        name: terms[ONE]
        for name, figure in trace.reported.items()
        if (terms := terms_of(figure)).keys() == {ONE} and np.ndim(terms[ONE]) <= 1
    }
