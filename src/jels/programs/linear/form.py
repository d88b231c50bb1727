"""The linear form of a pair: a MILP whose ports are convex combinations of breakpoints.

Binaries select one *sheet*: a piece of the closed form with one number of shipments, or a range of
them. Pieces that share every term in the shipments and the defect rate are a *family*, and its
sheets for one range of shipments are a *layer*. Each breakpoint is a feasible policy, so the LP
relaxation is close to the convex hull of the policies. `docs/other-solvers.md` has the guarantee.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jels.errors import InputError
from jels.modelling.book import Array
from jels.modelling.pair import Pair
from jels.modelling.parameters import positive_argument
from jels.programs.contents import ShapeBasedForm
from jels.programs.linear.grids import MAX_COLUMNS, Grid, GridPlanner, too_many_columns
from jels.programs.linear.writer import Label, LinearWriter, layer_name, port_forms
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.forms import CONSTANT, CYCLE, PER_CYCLE
from jels.proofs.closed_form.pieces import Pieces
from jels.proofs.closed_form.regions import DEFECT_RATE, RUN_TIME
from jels.proofs.closed_form.shape import Shape
from jels.proofs.closed_form.snapping import plain_policy
from jels.proofs.prover import Prover
from jels.proofs.ranges import Ranges, range_names, wide_ranges

#: The default tolerance, as a share of the yearly costs that the decisions control.
DEFAULT_TOLERANCE = 0.01
#: Larger numbers of shipments share one layer, as relaxing them to continuous loses very little.
_MAX_OWN_LAYER = 4
#: A number gets its own layer only within this factor of the best. Each layer adds columns.
_OWN_LAYER_FACTOR = 2.5


class LinearForm(ShapeBasedForm):
    """The breakpoints of a pair's MILP, which write it to a block and read a policy back."""

    def __init__(self, shape: Shape, ranges: Ranges, tolerance: float | None) -> None:
        self.shape, self.ranges = shape, ranges
        self.tolerance = _tolerance(shape, tolerance)
        pieces = ranges.narrow_regions(shape.pieces)
        inhabited = np.flatnonzero(pieces.may_be_feasible())
        fewest, most = map(int, ranges.shipments)
        groups = _shipment_groups(fewest, most, shape.best.count[0])
        #: By family name: the positions of its pieces in the shape, and its grid.
        self._families: dict[str, tuple[Array, Grid]] = {}
        for number, members in enumerate(_families(pieces.take(inhabited)), start=1):
            grid = GridPlanner(pieces.take(inhabited[members]), self.tolerance).plan(groups)
            if grid.layers:
                self._families[f"family{number}"] = inhabited[members], grid
        if not self._families:
            raise InputError("no policy lies within the ranges")
        if sum(_column_estimate(grid) for _, grid in self._families.values()) > MAX_COLUMNS:
            raise too_many_columns()

    def _piece_name(self, at: int) -> str:
        cases = self.shape.combinations[self.shape.pieces.combination[at]].values()
        return "_".join([f"p{at}", *cases])

    def _labels(self, at: int) -> list[Label]:
        """Return the choices that identify a piece: its cases, and its rank among their pieces."""
        combination = self.shape.pieces.combination
        earlier = int(np.sum(combination[:at] == combination[at]))
        return [*self.shape.combinations[combination[at]].items(), ("piece", earlier)]

    def fill(self, block: Any, *, strict: bool) -> None:
        """Write the MILP to a block. `strict` is as in `PairBlock.build`."""
        writer = LinearWriter(block, self.shape.pieces, strict=strict)
        for name, (members, grid) in self._families.items():
            names = [self._piece_name(at) for at in members]
            writer.add_family(
                name,
                names,
                [self._labels(at) for at in members],
                self.shape.pieces.take(members),
                grid,
            )
        writer.finish()

    def policies(self, block: Any) -> list[dict[str, Any]]:
        """Return candidate policies for the solved weights. The host's limits decide among them."""
        _, name, at = max(
            (block.sheet[layer_name(self._piece_name(at), layer)].value or 0.0, name, at)
            for name, (members, grid) in self._families.items()
            for layer in grid.layers
            for at in members[[sheet.piece for sheet in layer.sheets]]
        )
        grid = self._families[name][1]
        rate = grid.rates[-1:]
        if len(grid.rates) > 1:
            weights = [block.rate_weight[name, j].value or 0.0 for j in range(len(grid.rates))]
            rate = np.exp([np.average(np.log(grid.rates), weights=np.maximum(weights, 0))])
        count = np.array([float(round(block.shipments.value))])
        intake = forms.at_rate(self.shape.pieces.size_per_cycle[:, [at]], rate)[0]

        # Between breakpoints the three ports imply slightly different cycles. The first keeps
        # every upper limit, and each of the others keeps a lower limit on its own port.
        cycles = (
            block.cycle_time.value,
            block.shipment_size.value / intake,
            1 / block.deliveries.value,
        )
        return [
            plain_policy(
                self.shape.policies_on_pieces(np.array([at]), count, np.array([t]), rate, grid.step)
            )
            for t in dict.fromkeys(cycles)
        ]


def build_linear(
    block: Any, pair: Pair, ranges: Mapping[str, Any], tolerance: float | None, *, strict: bool
) -> tuple[LinearForm, frozenset[str]]:
    """Fill a block with the linear form. Return the form, and the names of the given ranges.

    Raises InputError for a model that the linear form cannot state.
    """
    remedy = "use form='ports' with solve_host, form='gdp', or export to .nl"
    shape = Prover(pair).detailed_shape
    if shape is None:
        raise InputError(
            f"{pair.model} lacks the form c - a/T - b·T, with simple conditions, that the linear "
            f"form needs; {remedy}"
        )
    if shape.is_sliced:
        raise InputError(
            f"the linear form cannot state whole packs, whole trucks or a cost in 1/T², as from "
            f"incremental price breaks, which this {pair.model} has; {remedy}"
        )
    if shape.own_ports:
        raise InputError(f"the linear form has no port for {shape.own_ports[0]}; {remedy}")
    form = LinearForm(shape, wide_ranges(shape, ranges), tolerance)
    form.fill(block, strict=strict)
    return form, range_names(ranges)


def _tolerance(shape: Shape, given: float | None) -> float:
    """Return the given tolerance, checked, or the default share of the stake at the optimum."""
    if given is None:
        if shape.best.outcome[0]:
            raise InputError(
                "give a tolerance: this pair has no optimum to derive the default from"
            )
        return DEFAULT_TOLERANCE * float(shape.best.stake[0])
    return positive_argument("tolerance", given)


def _shipment_groups(fewest: int, most: int, best: float) -> list[tuple[int, int]]:
    """Split a range of shipments into each small number near the best, and the rest either side."""
    best = min(best, most)
    first = max(math.ceil(best / _OWN_LAYER_FACTOR), fewest)
    last = min(math.ceil(best * _OWN_LAYER_FACTOR), _MAX_OWN_LAYER, most)
    if first > last:
        return [(fewest, most)]
    groups = [(fewest, first - 1), *((n, n) for n in range(first, last + 1)), (last + 1, most)]
    return [(low, high) for low, high in groups if low <= high]


def _families(pieces: Pieces) -> list[list[int]]:
    """Group the positions of pieces that agree in all that involves n or the defect rate."""
    shared = port_forms(pieces)
    shared[:, :, [CONSTANT, CYCLE, PER_CYCLE], 0] = 0
    limits = np.concatenate([pieces.low, pieces.high, pieces.open_low, pieces.open_high]).T
    limits = limits.reshape(len(pieces), 4, -1)[:, :, [RUN_TIME, DEFECT_RATE]]
    families: list[list[int]] = []
    for at in range(len(pieces)):
        for family in families:
            one = family[0]
            # Sums of the same lines in another order differ by rounding.
            rounding = 1e-15 * pieces.turnover[at]
            if (
                np.allclose(shared[at], shared[one], rtol=1e-12, atol=rounding)
                and np.array_equal(limits[at], limits[one])
                and np.array_equal(pieces.size_per_cycle[:, at], pieces.size_per_cycle[:, one])
            ):
                family.append(at)
                break
        else:
            families.append([at])
    return families


def _column_estimate(grid: Grid) -> int:
    """Return roughly how many weights a grid needs."""
    total = len(grid.coarse_rates) * (len(grid.coarse_cycles) + len(grid.coarse_runs))
    for layer in grid.layers:
        total += sum(len(sheet.cycles) for sheet in layer.sheets) + 3 * (layer.most - layer.fewest)
    return total
