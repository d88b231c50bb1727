"""The linear form of a pair: a MILP whose ports are weighted sums over breakpoints.

A binary for each case picks a sheet: a piece and its number of shipments, or a range of them. The
weights lie on real policies, so the relaxation is close to their convex hull.
`docs/other-solvers.md` has the guarantee.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jels.errors import InputError
from jels.modelling.book import Array
from jels.modelling.pair import Pair
from jels.modelling.parameters import positive_argument
from jels.programs.contents import OnShape
from jels.programs.linear.grids import MOST_COLUMNS, Grid, Planner, too_fine
from jels.programs.linear.writer import Label, Writer, layer_name, port_forms
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.forms import CONSTANT, CYCLE, PER_CYCLE
from jels.proofs.closed_form.pieces import Pieces
from jels.proofs.closed_form.regions import DEFECT_RATE, RUN_TIME
from jels.proofs.closed_form.settling import plain_policy
from jels.proofs.closed_form.shape import Shape
from jels.proofs.prover import Prover
from jels.proofs.ranges import Ranges, range_names, wide_ranges

#: The default tolerance, as a share of the yearly costs that the decisions control.
DEFAULT_TOLERANCE = 0.01
# Above this many shipments, treating their number as continuous loses next to nothing.
_MOST_OWN_SHEETS = 4


class LinearForm(OnShape):
    """The breakpoints of a pair's MILP: how to write it to a block, and to read a policy back."""

    def __init__(self, shape: Shape, ranges: Ranges, tolerance: float | None) -> None:
        self.shape, self.ranges = shape, ranges
        self.tolerance = _tolerance(shape, tolerance)
        pieces = ranges.confined(shape.pieces)
        inhabited = np.flatnonzero(pieces.inhabited())
        fewest, most = map(int, ranges.shipments)
        groups = _shipment_groups(fewest, most, shape.best.count[0])
        #: Each family's pieces and grid, by its name.
        self._families: dict[str, tuple[Array, Grid]] = {}
        for number, members in enumerate(_families(pieces.take(inhabited)), start=1):
            grid = Planner(pieces.take(inhabited[members]), self.tolerance).plan(groups)
            if grid.layers:
                self._families[f"family{number}"] = inhabited[members], grid
        if not self._families:
            raise InputError("no policy lies within the ranges")
        if sum(_columns(grid) for _, grid in self._families.values()) > MOST_COLUMNS:
            raise too_fine()

    def _piece_name(self, at: int) -> str:
        cases = self.shape.combinations[self.shape.pieces.combination[at]].values()
        return "_".join([f"p{at}", *cases])

    def _labels(self, at: int) -> list[Label]:
        combination = self.shape.pieces.combination
        earlier = int(np.sum(combination[:at] == combination[at]))
        return [*self.shape.combinations[combination[at]].items(), ("piece", earlier)]

    def fill(self, block: Any, *, strict: bool) -> None:
        writer = Writer(block, self.shape.pieces, strict=strict)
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
        """Real policies for the solved weights. The host's limits decide between them."""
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
        intake = forms.at_rate(self.shape.pieces.intake[:, [at]], rate)[0]

        # Between breakpoints the three ports tell of slightly different cycles. The first keeps
        # every upper limit, and each of the others keeps a lower limit on its own port.
        cycles = (
            block.cycle_time.value,
            block.shipment_size.value / intake,
            1 / block.deliveries.value,
        )
        return [
            plain_policy(
                self.shape.policies_on(np.array([at]), count, np.array([t]), rate, grid.step)
            )
            for t in dict.fromkeys(cycles)
        ]


def build_linear(
    block: Any, pair: Pair, ranges: Mapping[str, Any], tolerance: float | None, *, strict: bool
) -> tuple[LinearForm, frozenset[str]]:
    """Raises InputError for a model that the closed form does not state."""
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
    if given is None:
        if shape.best.outcome[0]:
            raise InputError(
                "give a tolerance: this pair has no optimum to derive the default from"
            )
        return DEFAULT_TOLERANCE * float(shape.best.stake[0])
    return positive_argument("tolerance", given)


def _shipment_groups(fewest: int, most: int, best: float) -> list[tuple[int, int]]:
    """A sheet for each small number near the best, and one on either side for the rest."""
    best = min(best, most)
    first = max(math.ceil(best / 2.5), fewest)
    last = min(math.ceil(best * 2.5), _MOST_OWN_SHEETS, most)
    if first > last:
        return [(fewest, most)]
    groups = [(fewest, first - 1), *((n, n) for n in range(first, last + 1)), (last + 1, most)]
    return [(low, high) for low, high in groups if low <= high]


def _families(pieces: Pieces) -> list[list[int]]:
    """Pieces that agree in everything that involves the shipments or the defect rate."""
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
                and np.array_equal(pieces.intake[:, at], pieces.intake[:, one])
            ):
                family.append(at)
                break
        else:
            families.append([at])
    return families


def _columns(grid: Grid) -> int:
    total = len(grid.coarse_rates) * (len(grid.coarse_cycles) + len(grid.coarse_runs))
    for layer in grid.layers:
        total += sum(len(sheet.cycles) for sheet in layer.sheets) + 3 * (layer.most - layer.fewest)
    return total
