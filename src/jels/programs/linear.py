"""The linear form of a pair: a MILP whose ports are weighted sums over breakpoints.

One binary picks a sheet: a piece and its number of shipments. The weights of a sheet lie on real
policies, so the relaxation is close to their convex hull. `docs/embedding.md` has the guarantee.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from jels.errors import InputError, SolveError
from jels.models.evaluation import result_at
from jels.models.parameters import POSITIVE, shown
from jels.programs import grids
from jels.programs.grids import Grid, Planner, Sheet, along_rates, around
from jels.programs.host import strains
from jels.programs.ports import PORTS
from jels.programs.weights import Matrix
from jels.structure import forms
from jels.structure.forms import CONSTANT, COUNT, CYCLE, IMPROVEMENT, PER_CYCLE, PER_RUN, RUN, Array
from jels.structure.pieces import CREDIT, INVESTMENT, JOINT, SUPPLIER, Pieces
from jels.structure.ranges import Ranges
from jels.structure.settling import plain_policy
from jels.structure.shape import Shape

#: The default tolerance, as a share of the yearly costs that the decisions control.
DEFAULT_TOLERANCE = 0.005
# Above this many shipments, treating their number as continuous loses next to nothing.
_MOST_OWN_SHEETS = 8
# The retailer's profit is the difference of two other ports, and needs no weights.
_WEIGHTED = tuple(port for port in PORTS if port != "retailer_profit")
_ROW = {port: at for at, port in enumerate(_WEIGHTED)}


class LinearForm:
    """The breakpoints of a pair's MILP: how to write it to a block, and to read a policy back."""

    def __init__(self, shape: Shape, ranges: Ranges, tolerance: float | None) -> None:
        self.shape, self.ranges = shape, ranges
        self.tolerance = _tolerance(shape, tolerance)
        pieces = shape.pieces.take(np.arange(len(shape.pieces)))
        ranges.confine(pieces)
        groups = _shipment_groups(*map(int, ranges.shipments), shape.best.count[0])
        #: Each piece's position and grid, by its name.
        self._grids: dict[str, tuple[int, Grid]] = {}
        for at in np.flatnonzero(pieces.inhabited()).tolist():
            # Each party's error is at most a quarter of the tolerance, and its port lies as much low.
            grid = Planner(pieces.take(np.array([at])), self.tolerance / 4).plan(groups)
            if grid.sheets:
                cases = shape.combinations[pieces.combination[at]].values()
                self._grids["_".join([f"p{at}", *cases])] = at, grid
        if not self._grids:
            raise InputError("no policy lies within the ranges")
        if sum(_columns(grid) for _, grid in self._grids.values()) > grids.MOST_COLUMNS:
            raise grids.too_fine()

    def fill(self, block: Any) -> None:
        for port in PORTS:
            block.add_component(port, pyo.Var())
        writer = _Writer(block, self.shape.pieces, self.tolerance)
        for name, (at, grid) in self._grids.items():
            writer.add_piece(name, self.shape.pieces.take(np.array([at])), grid)
        writer.finish()

    def read(self, block: Any) -> dict[str, Any]:
        """A real policy for the solved weights, which keeps within the host's limits."""
        picks = [
            (block.sheet[_sheet_name(name, sheet)].value or 0.0, name)
            for name, (_, grid) in self._grids.items()
            for sheet in grid.sheets
        ]
        weight, name = max(picks)
        if weight < 0.99:
            raise SolveError(f"{block.name} holds no solution: solve the host model first")
        at, grid = self._grids[name]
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
        policies = [
            plain_policy(
                self.shape.policies_on(np.array([at]), count, np.array([t]), rate, grid.step)
            )
            for t in cycles
        ]
        results = [result_at(self.shape.pair, p, method="block", solver=None) for p in policies]
        harm = [
            (any(s.tightens for s in effects), round(max(s.breach for s in effects), 9))
            for effects in strains(block, results)
        ]
        return policies[harm.index(min(harm))]


def _tolerance(shape: Shape, given: float | None) -> float:
    if given is None:
        if shape.best.outcome[0]:
            raise InputError(
                "give a tolerance: this pair has no optimum to derive the default from"
            )
        return DEFAULT_TOLERANCE * float(shape.best.stake[0])
    try:
        return POSITIVE.read(given)
    except ValueError as reason:
        raise InputError(f"tolerance = {shown(given)} {reason}") from None


def _shipment_groups(fewest: int, most: int, best: float) -> list[tuple[int, int]]:
    """A sheet of its own for each small number near the best, and one on either side for the rest."""
    best = min(best, most)
    first = max(math.ceil(best / 2.5), fewest)
    last = min(math.ceil(best * 2.5), _MOST_OWN_SHEETS, most)
    if first > last:
        return [(fewest, most)]
    groups = [(fewest, first - 1), *((n, n) for n in range(first, last + 1)), (last + 1, most)]
    return [(low, high) for low, high in groups if low <= high]


def _columns(grid: Grid) -> int:
    products = len(grid.rates) * (len(grid.coarse_cycles) + len(grid.coarse_runs))
    runs = (len(s.runs) + s.most - s.fewest for s in grid.sheets if s.runs is not None)
    return products + sum(len(sheet.cycles) for sheet in grid.sheets) + sum(runs)


def _sheet_name(piece: str, sheet: Sheet) -> str:
    return f"{piece}_n{sheet.fewest}" + (f"to{sheet.most}" if sheet.most > sheet.fewest else "")


def _port_forms(piece: Pieces) -> Array:
    """The form of each weighted port on a piece."""
    ports = np.zeros((len(_WEIGHTED), *piece.forms.shape[1:3]))
    ports[_ROW["shipments"], COUNT, 0] = 1
    ports[_ROW["cycle_time"], CYCLE, 0] = 1
    ports[_ROW["shipment_size"], CYCLE] = piece.intake[:, 0]
    ports[_ROW["deliveries"], PER_CYCLE, 0] = 1
    figures = "joint_profit", "supplier_profit", "investment", "credit_outstanding"
    ports[[_ROW[port] for port in figures]] = piece.forms[
        [JOINT, SUPPLIER, INVESTMENT, CREDIT], ..., 0
    ]
    return ports


class _Writer:
    def __init__(self, block: Any, pieces: Pieces, tolerance: float) -> None:
        self._block, self._matrix = block, Matrix(block)
        # The large constants go on `active`, where no integrality tolerance can multiply them.
        self._origin = np.zeros(len(_WEIGHTED))
        profits = [_ROW["joint_profit"], _ROW["supplier_profit"]]
        self._origin[profits] = pieces.forms[[JOINT, SUPPLIER], CONSTANT, 0, 0]
        margins = np.zeros(len(_WEIGHTED))
        margins[profits] = tolerance / 2, tolerance / 4
        self._enter((self._origin - margins)[:, None], [block.active])

    def _enter(self, figures: Array, variables: list[Any]) -> None:
        for port, factors in zip(_WEIGHTED, figures, strict=True):
            self._matrix.add("port", port, factors, variables)

    def finish(self) -> None:
        block, matrix = self._block, self._matrix
        for port in _WEIGHTED:
            matrix.add("port", port, -1, [block.component(port)])
        profits = [block.joint_profit, block.supplier_profit, block.retailer_profit]
        matrix.add("port", "retailer_profit", [1, -1, -1], profits)
        matrix.add("one_sheet", "if_active", -1, [block.active])
        matrix.finish(block.active)

    def add_piece(self, name: str, piece: Pieces, grid: Grid) -> None:
        ports, matrix = _port_forms(piece), self._matrix
        # Each term's coefficient at each rate. The sheets hold those at the lowest.
        terms = along_rates(ports, grid.rates)
        invested = forms.improvement(piece.initial_rate, grid.rates)
        terms[:, CONSTANT] += terms[:, IMPROVEMENT] * invested - self._origin[:, None]
        names = [_sheet_name(name, sheet) for sheet in grid.sheets]
        picks = matrix.variables("sheet", names, pyo.Binary)
        matrix.add("one_sheet", "if_active", 1, picks)
        for sheet_name, pick, sheet in zip(names, picks, grid.sheets, strict=True):
            cycle_weights, run_weights = self._add_sheet(sheet_name, pick, sheet, terms[..., :1])
            if len(grid.rates) > 1:
                runs = sheet.fewest * sheet.cycles if sheet.runs is None else sheet.runs
                self._coarsen("cycle", name, grid.coarse_cycles, sheet.cycles, cycle_weights)
                self._coarsen("run", name, grid.coarse_runs, runs, run_weights)
        if len(grid.rates) > 1:
            self._add_rates(name, picks, grid, ports, terms - terms[..., :1])

    def _axis(self, axis: str, owner: str, picks: list[Any], figures: Array) -> list[Any]:
        """Weights that add up to 1 if one of `picks` is on, and add `figures` to the ports."""
        weights = self._matrix.weights(f"{axis}_weight", owner, figures.shape[1])
        self._matrix.add(f"{axis}_total", owner, 1, weights)
        self._matrix.add(f"{axis}_total", owner, -1, picks)
        self._enter(figures, weights)
        keep = self._matrix.keep_single if axis == "count" else self._matrix.keep_adjacent
        keep(axis, weights)
        return weights

    def _add_sheet(self, name: str, pick: Any, sheet: Sheet, terms: Array) -> tuple[list[Any], ...]:
        """Returns the weights on the cycle time and on the run time."""

        def by_run(runs: Array) -> Array:
            return np.asarray(terms[:, RUN] * runs + terms[:, PER_RUN] / runs)

        cycles, matrix = sheet.cycles, self._matrix
        by_cycle = terms[:, CYCLE] * cycles + terms[:, PER_CYCLE] / cycles
        if sheet.runs is None:
            self._enter(terms[:, CONSTANT] + terms[:, COUNT] * sheet.fewest, [pick])
            weights = self._axis("cycle", name, [pick], by_cycle + by_run(sheet.fewest * cycles))
            return weights, weights

        self._enter(terms[:, CONSTANT], [pick])
        counts = np.arange(sheet.fewest, sheet.most + 1)
        cycle_weights = self._axis("cycle", name, [pick], by_cycle)
        run_weights = self._axis("run", name, [pick], by_run(sheet.runs))
        count_weights = self._axis("count", name, [pick], terms[:, COUNT] * counts)
        # run = shipments × cycle, which is linear in logarithms.
        matrix.add("log_run", name, np.log(cycles / cycles[0]), cycle_weights)
        matrix.add("log_run", name, np.log(counts), count_weights)
        matrix.add("log_run", name, -np.log(sheet.runs / cycles[0]), run_weights)
        # Implied by the above once the binaries are whole, but it tightens the relaxation.
        slack = 1 + grids.spread(cycles[:-1], cycles[1:]).max(initial=0)
        matrix.add("least_run", name, sheet.fewest * cycles / cycles[-1], cycle_weights)
        matrix.add("least_run", name, -slack * sheet.runs / cycles[-1], run_weights)
        matrix.at_most_zero("least_run")
        return cycle_weights, run_weights

    def _coarsen(
        self, axis: str, name: str, coarse: Array, fine: Array, weights: list[Any]
    ) -> None:
        """Hand each fine weight on to the two coarse breakpoints around it, keeping the mean."""
        position = np.interp(fine, coarse, np.arange(len(coarse)))
        position = np.where(abs(position - position.round()) < 1e-9, position.round(), position)
        for node in range(math.floor(position[0]), math.ceil(position[-1]) + 1):
            shares = np.maximum(1 - abs(position - node), 0)
            self._matrix.add(f"{axis}_node", (name, node), shares, weights)

    def _add_rates(
        self, name: str, picks: list[Any], grid: Grid, ports: Array, rises: Array
    ) -> None:
        """The defect rate's own weights, and a table of weights for its product with each time."""
        matrix, rates = self._matrix, grid.rates
        figures = rises[:, CONSTANT].copy()
        credit = _ROW["credit_outstanding"]
        sag = np.diff(np.log(rates)) ** 2 / 8 * grids.bend(ports[credit, CONSTANT], rates[1:])
        figures[credit] += around(sag)
        rate_weights = self._axis("rate", name, picks, figures)

        for axis, term, times in (
            ("cycle", CYCLE, grid.coarse_cycles),
            ("run", RUN, grid.coarse_runs),
        ):
            cells = matrix.weights(f"{axis}_rate_weight", name, len(times) * len(rates))
            products = rises[:, term, None, :] * times[:, None]
            if term == CYCLE:
                size = _ROW["shipment_size"]
                intake_rise = abs(np.diff(rises[size, CYCLE]))
                products[size] += np.outer(around(np.diff(times)), around(intake_rise)) / 4
            self._enter(products.reshape(len(products), -1), cells)
            for node in range(len(times)):
                row = cells[node * len(rates) : (node + 1) * len(rates)]
                matrix.add(f"{axis}_node", (name, node), -1, row)
            for node, weight in enumerate(rate_weights):
                matrix.add(f"{axis}_rate_node", (name, node), 1, cells[node :: len(rates)])
                matrix.add(f"{axis}_rate_node", (name, node), -1, [weight])
