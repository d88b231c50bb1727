"""Writing a pair's grids to a block, as weights on breakpoints."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from jels.modelling.book import Array
from jels.modelling.measures import PORTS
from jels.programs.linear.grids import Grid, Layer, Sheet, along_rates, around, bend, spread
from jels.programs.linear.weights import Matrix
from jels.programs.ports import row_unit
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.forms import (
    CONSTANT,
    COUNT,
    CYCLE,
    IMPROVEMENT,
    PER_CYCLE,
    PER_RUN,
    RUN,
)
from jels.proofs.closed_form.pieces import CREDIT, INVESTMENT, JOINT, SUPPLIER, Pieces

# The retailer's profit is the difference of two other ports, and needs no weights.
_WEIGHTED = tuple(port for port in PORTS if port != "retailer_profit")
_ROW = {port: at for at, port in enumerate(_WEIGHTED)}
_JOINT, _SUPPLIER = _ROW["joint_profit"], _ROW["supplier_profit"]
# HiGHS drops a continuous variable from a row where another's coefficient is 1e9 times its own. In
# a large currency that would be the port, so the weights are counted in smaller parts.
_LARGEST_FIGURE = 5e7

#: A choice and one of its answers, which gets a binary. Together a sheet's labels single it out.
Label = tuple[str, str | int]


def port_forms(pieces: Pieces) -> Array:
    """The form of each weighted port, indexed by piece, port, term and basis."""
    ports = np.zeros((len(_WEIGHTED), *pieces.forms.shape[1:]))
    ports[_ROW["shipments"], COUNT, 0] = 1
    ports[_ROW["cycle_time"], CYCLE, 0] = 1
    ports[_ROW["shipment_size"], CYCLE] = pieces.intake
    ports[_ROW["deliveries"], PER_CYCLE, 0] = 1
    rows = [_JOINT, _SUPPLIER, _ROW["investment"], _ROW["credit_outstanding"]]
    ports[rows] = pieces.forms[[JOINT, SUPPLIER, INVESTMENT, CREDIT]]
    return np.moveaxis(ports, -1, 0)


def layer_name(owner: str, layer: Layer) -> str:
    return f"{owner}_n{layer.fewest}" + (f"to{layer.most}" if layer.most > layer.fewest else "")


def _lowered(figures: Array, supplier: Any, retailer: Any) -> Array:
    lowered = figures.copy()
    lowered[_SUPPLIER] -= supplier
    lowered[_JOINT] -= supplier + retailer
    return lowered


class Writer:
    """`strict` keeps every sheet's weights on neighbouring cycles, not just the convex ones'."""

    def __init__(self, block: Any, pieces: Pieces, *, strict: bool) -> None:
        self._block, self._matrix, self._strict = block, Matrix(block), strict
        self._labels: dict[Label, None] = {}
        self._largest = _LARGEST_FIGURE
        for port in PORTS:
            block.add_component(port, pyo.Var())
        # The large constants go on `active`, where no integrality tolerance can multiply them.
        self._origin = np.zeros((len(_WEIGHTED), 1))
        self._origin[[_JOINT, _SUPPLIER], 0] = pieces.forms[[JOINT, SUPPLIER], CONSTANT, 0, 0]
        for port, origin in zip(_WEIGHTED, self._origin, strict=True):
            self._matrix.add("port", port, origin, [block.active])
        #: For each sheet's pick, the least and the most of each port while it is on.
        self._reach: dict[int, Array] = defaultdict(lambda: self._origin.repeat(2, axis=1))

    def _enter(self, figures: Array, weights: list[Any], picks: list[Any]) -> None:
        """Add to the ports some weights that add up to 1 while one of `picks` is on."""
        for port, factors in zip(_WEIGHTED, figures, strict=True):
            self._matrix.add("port", port, factors, weights)
        ends = np.column_stack([figures.min(axis=1), figures.max(axis=1)])
        self._largest = max(self._largest, abs(ends).max())
        for pick in picks:
            self._reach[id(pick)] += ends

    def _finish_ports(self) -> None:
        block, matrix = self._block, self._matrix
        reach = np.array(list(self._reach.values()))
        lows, highs = reach[..., 0].min(axis=0), reach[..., 1].max(axis=0)
        spans = dict(zip(_WEIGHTED, zip(lows.tolist(), highs.tolist(), strict=True), strict=True))
        joint, supplier = spans["joint_profit"], spans["supplier_profit"]
        spans["retailer_profit"] = joint[0] - supplier[1], joint[1] - supplier[0]
        for port in _WEIGHTED:
            matrix.add("port", port, -1, [block.component(port)])
        profits = [block.joint_profit, block.supplier_profit, block.retailer_profit]
        matrix.add("port", "retailer_profit", [1, -1, -1], profits)
        for port, (low, high) in spans.items():
            matrix.divide("port", port, row_unit(low, high))
            # The bounds hold 0, for a block that is off. Rounding must not take one just below it.
            rounding = 1e-12 * max(abs(low), abs(high))
            block.component(port).bounds = low if low < -rounding else 0.0, max(high, 0.0)

    def finish(self) -> None:
        block, matrix = self._block, self._matrix
        self._finish_ports()
        matrix.add("one_sheet", "if_active", -1, [block.active])
        for label in self._labels:
            matrix.add("case_total", label, -1, matrix.variables("case", [label], pyo.Binary))
        matrix.finish(block.active, 2.0 ** math.ceil(math.log2(self._largest / _LARGEST_FIGURE)))

    def add_family(
        self,
        name: str,
        piece_names: list[str],
        labels: list[list[Label]],
        family: Pieces,
        grid: Grid,
    ) -> None:
        ports = port_forms(family)
        # The sheets hold each term's coefficient at the lowest rate, and `_add_rates` the rest.
        terms = along_rates(ports, grid.rates[:1])
        invested = forms.improvement(family.initial_rate[:1], grid.rates[:1])
        terms[:, :, CONSTANT] += terms[:, :, IMPROVEMENT] * invested - self._origin
        all_picks: list[Any] = []
        for layer in grid.layers:
            names = [layer_name(piece_names[sheet.piece], layer) for sheet in layer.sheets]
            picks = self._matrix.variables("sheet", names, pyo.UnitInterval)
            for pick, sheet in zip(picks, layer.sheets, strict=True):
                for label in (*labels[sheet.piece], ("shipments", layer.group)):
                    self._matrix.add("case_total", label, 1, [pick])
                    self._labels[label] = None
            all_picks += picks
            weights: list[Any] = []
            for sheet_name, pick, sheet in zip(names, picks, layer.sheets, strict=True):
                weights += self._add_sheet(sheet_name, pick, sheet, layer, grid, terms[sheet.piece])
            cycles = layer.cycles
            runs, run_weights = layer.fewest * cycles, weights
            if layer.runs is not None:
                owner = layer_name(name, layer)
                runs = layer.runs
                run_weights = self._add_counts(owner, picks, weights, layer, grid, terms[0])
            if len(grid.rates) > 1:
                self._coarsen("cycle_node", name, grid.coarse_cycles, cycles, weights)
                self._coarsen("run_node", name, grid.coarse_runs, runs, run_weights)
        self._matrix.add("one_sheet", "if_active", 1, all_picks)
        if len(grid.rates) > 1:
            self._add_rates(name, all_picks, grid, ports[0])

    def _weights(self, axis: str, owner: str, picks: list[Any], count: int) -> list[Any]:
        """Weights that add up to 1 if one of `picks` is on, and are 0 otherwise."""
        weights = self._matrix.weights(f"{axis}_weight", owner, count)
        self._matrix.add(f"{axis}_total", owner, 1, weights)
        self._matrix.add(f"{axis}_total", owner, -1, picks)
        return weights

    def _add_sheet(
        self, name: str, pick: Any, sheet: Sheet, layer: Layer, grid: Grid, terms: Array
    ) -> list[Any]:
        cycles, constant = sheet.cycles, terms[:, CONSTANT]
        figures = terms[:, CYCLE] * cycles + terms[:, PER_CYCLE] / cycles
        if layer.runs is None:
            runs = layer.fewest * cycles
            figures += terms[:, RUN] * runs + terms[:, PER_RUN] / runs
            constant = constant + terms[:, COUNT] * layer.fewest
        weights = self._weights("cycle", name, [pick], len(cycles))
        self._enter(_lowered(constant, grid.margin, grid.margin), [pick], [pick])
        self._enter(_lowered(figures, *sheet.overstatement), weights, [pick])
        if self._strict or sheet.overstatement.any():
            self._matrix.keep_adjacent("cycle", weights)
        return weights

    def _add_counts(
        self,
        name: str,
        picks: list[Any],
        weights: list[Any],
        layer: Layer,
        grid: Grid,
        terms: Array,
    ) -> list[Any]:
        """Multiply the mean cycle and its reciprocal by one of many counts, exactly.

        Each count has a triangle around the curve (T, 1/T), and only one count's may be in use.
        Returns the weights on the run time.
        """
        matrix, cycles = self._matrix, layer.cycles
        each = np.arange(layer.fewest, layer.most + 1)
        short = np.maximum(cycles.min(), grid.run_range[0] / each)
        long = np.maximum(np.minimum(cycles.max(), grid.run_range[1] / each), short)

        def chord(at: Array) -> Array:
            """The highest that the weights can put 1/T, at a mean cycle."""
            found = [np.interp(at, s.cycles, 1 / s.cycles, left=0, right=0) for s in layer.sheets]
            return np.asarray(np.max([1 / at, *found], axis=0))

        count = np.tile(each, 3)
        cycle = np.concatenate([short, long, short])
        per_cycle = np.concatenate([chord(short), chord(long), 1 / long])
        corners = self._weights("count", name, picks, len(count))
        matrix.keep_single("count", corners, count - layer.fewest)
        figures = terms[:, COUNT] * count + terms[:, RUN] * count * cycle
        figures += terms[:, PER_RUN] * per_cycle / count
        # A slight convex cost keeps a fractional solution on neighbouring counts, which round well.
        nudge = (
            grid.nudge
            / 2
            * (np.log(count / layer.fewest) / math.log(layer.most / layer.fewest)) ** 2
        )
        self._enter(_lowered(figures, nudge, nudge), corners, picks)
        middle = math.sqrt(cycles.min() * cycles.max())
        matrix.add("same_cycle", name, np.append(cycle, -cycles) / middle, corners + weights)
        matrix.add(
            "same_deliveries", name, np.append(per_cycle, -1 / cycles) * middle, corners + weights
        )
        return self._add_run_weights(
            name, picks, weights, layer, corners, (count, cycle, per_cycle)
        )

    def _add_run_weights(
        self,
        name: str,
        picks: list[Any],
        weights: list[Any],
        layer: Layer,
        corners: list[Any],
        at_corners: tuple[Array, Array, Array],
    ) -> list[Any]:
        """Add weights on the run time nT, and valid inequalities that tighten the LP relaxation.

        The inequalities are implied once the binaries are integer. `at_corners` holds n, T and 1/T
        at each of the weights `corners`.
        """
        assert layer.runs is not None
        matrix, runs, (count, cycle, per_cycle) = self._matrix, layer.runs, at_corners
        cycles = layer.cycles
        run_weights = self._weights("run", name, picks, len(runs))
        middle = math.sqrt(runs[0] * runs[-1])
        slack = 1 + spread(runs).max(initial=0)
        both = corners + run_weights
        matrix.add("same_run", name, np.append(count * cycle, -runs) / middle, both)
        matrix.add(
            "least_setups", name, np.append(-slack * per_cycle / count, 1 / runs) * middle, both
        )
        matrix.at_most_zero("least_setups")
        slack *= 1 + max(spread(sheet.cycles).max(initial=0) for sheet in layer.sheets)
        logs = np.concatenate([np.log(count), -np.log(runs), np.log(cycles)])
        for sign in (1, -1):
            matrix.add("log_run", (name, sign), sign * logs, both + weights)
            matrix.add("log_run", (name, sign), -math.log(slack), picks)
        matrix.at_most_zero("log_run")
        return run_weights

    def _coarsen(
        self, rows: str, name: str, coarse: Array, fine: Array, weights: list[Any]
    ) -> None:
        """Hand each fine weight on to the two coarse breakpoints around it, keeping the mean."""
        position = np.interp(fine, coarse, np.arange(len(coarse)))
        position = np.where(abs(position - position.round()) < 1e-7, position.round(), position)
        for node in range(math.floor(position.min()), math.ceil(position.max()) + 1):
            self._matrix.add(rows, (name, node), np.maximum(1 - abs(position - node), 0), weights)

    def _add_rates(self, name: str, picks: list[Any], grid: Grid, ports: Array) -> None:
        """The defect rate's own weights, and a table of weights for its product with each time."""
        matrix, rates, coarse = self._matrix, grid.rates, grid.coarse_rates
        figures = along_rates(ports[:, CONSTANT], rates) - ports[:, IMPROVEMENT, :1] * np.log(rates)
        figures -= figures[:, :1].copy()
        credit = _ROW["credit_outstanding"]
        sag = np.diff(np.log(rates)) ** 2 / 8 * bend(ports[credit, CONSTANT], rates[1:])
        figures[credit] += around(sag)
        weights = self._weights("rate", name, picks, len(rates))
        self._enter(figures, weights, picks)
        matrix.keep_adjacent("rate", weights)

        for axis, term, times in (
            ("cycle", CYCLE, grid.coarse_cycles),
            ("run", RUN, grid.coarse_runs),
        ):
            rises = along_rates(ports[:, term], coarse)
            rises -= rises[:, :1].copy()
            products = rises[:, None, :] * times[:, None]
            size = _ROW["shipment_size"]
            products[size] += (
                np.outer(around(np.diff(times)), around(abs(np.diff(rises[size])))) / 4
            )
            cells = matrix.weights(f"{axis}_rate_weight", name, len(times) * len(coarse))
            self._enter(products.reshape(len(products), -1), cells, picks)
            for node in range(len(times)):
                row = cells[node * len(coarse) : (node + 1) * len(coarse)]
                matrix.add(f"{axis}_node", (name, node), -1, row)
            self._coarsen(f"{axis}_rate_node", name, coarse, rates, weights)
            for node in range(len(coarse)):
                matrix.add(f"{axis}_rate_node", (name, node), -1, cells[node :: len(coarse)])
