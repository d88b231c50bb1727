"""Writing a pair's grids to a block: each port is a weighted sum of its values at breakpoints.

Each sheet has a *selector*, a continuous variable that the binaries force to 0 or 1, and weights
that sum to that selector. T is the cycle time, n the number of shipments and λ the defect rate.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from jels.modelling.book import Array
from jels.modelling.measures import PORTS
from jels.programs.linear.grids import (
    Grid,
    Layer,
    Sheet,
    adjacent_max,
    at_rates,
    chord_error,
    log_rate_curvature,
)
from jels.programs.linear.milp import MilpBuilder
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

#: The retailer's profit is the difference of two other ports, and needs no weights.
_WEIGHTED = tuple(port for port in PORTS if port != "retailer_profit")
_ROW = {port: at for at, port in enumerate(_WEIGHTED)}
_JOINT, _SUPPLIER = _ROW["joint_profit"], _ROW["supplier_profit"]
#: HiGHS drops a continuous variable from a row where another's coefficient is 1e9 times its own.
#: With large sums of money that would be the port, so the weights are rescaled to stay below this.
_MAX_COEFFICIENT = 5e7

#: A choice and one of its alternatives, which gets a binary. A sheet's labels together identify it.
Label = tuple[str, str | int]


def port_forms(pieces: Pieces) -> Array:
    """Return the coefficients of each weighted port, indexed by piece, port, term and basis."""
    ports = np.zeros((len(_WEIGHTED), *pieces.forms.shape[1:]))
    ports[_ROW["shipments"], COUNT, 0] = 1
    ports[_ROW["cycle_time"], CYCLE, 0] = 1
    ports[_ROW["shipment_size"], CYCLE] = pieces.size_per_cycle
    ports[_ROW["deliveries"], PER_CYCLE, 0] = 1
    rows = [_JOINT, _SUPPLIER, _ROW["investment"], _ROW["credit_outstanding"]]
    ports[rows] = pieces.forms[[JOINT, SUPPLIER, INVESTMENT, CREDIT]]
    return np.moveaxis(ports, -1, 0)


def layer_name(owner: str, layer: Layer) -> str:
    return f"{owner}_n{layer.fewest}" + (f"to{layer.most}" if layer.most > layer.fewest else "")


def _with_profits_lowered(figures: Array, supplier: Any, retailer: Any) -> Array:
    """Return the ports' values with each party's profit lowered by the given amount."""
    lowered = figures.copy()
    lowered[_SUPPLIER] -= supplier
    lowered[_JOINT] -= supplier + retailer
    return lowered


class LinearWriter:
    """Writes one block's MILP. Call `add_family` for each family, and then `finish`.

    SOS2 on the cycle's weights is needed only where a party's profit is convex, as maximising a
    concave profit picks neighbouring breakpoints anyway. `strict` adds it to every sheet.
    """

    def __init__(self, block: Any, pieces: Pieces, *, strict: bool) -> None:
        self._block, self._milp, self._strict = block, MilpBuilder(block), strict
        #: Every label so far, as an ordered set.
        self._labels: dict[Label, None] = {}
        self._largest = _MAX_COEFFICIENT
        for port in PORTS:
            block.add_component(port, pyo.Var())
        # The large constants go on `active`, where no integrality tolerance can multiply them.
        self._offsets = np.zeros((len(_WEIGHTED), 1))
        self._offsets[[_JOINT, _SUPPLIER], 0] = pieces.forms[[JOINT, SUPPLIER], CONSTANT, 0, 0]
        for port, offset in zip(_WEIGHTED, self._offsets, strict=True):
            self._milp.add("port", port, offset, [block.active])
        #: By the id of a sheet's selector, the bounds of each port while that sheet is selected.
        self._port_ranges: dict[int, Array] = defaultdict(lambda: self._offsets.repeat(2, axis=1))

    def _add_to_ports(self, figures: Array, weights: list[Any], selectors: list[Any]) -> None:
        """Add `figures @ weights` to the ports. The weights sum to 1 while a selector is on."""
        for port, factors in zip(_WEIGHTED, figures, strict=True):
            self._milp.add("port", port, factors, weights)
        ends = np.column_stack([figures.min(axis=1), figures.max(axis=1)])
        self._largest = max(self._largest, abs(ends).max())
        for selector in selectors:
            self._port_ranges[id(selector)] += ends

    def _finish_ports(self) -> None:
        """Complete and scale each port's defining row, and set the port's bounds."""
        block, milp = self._block, self._milp
        ranges = np.array(list(self._port_ranges.values()))
        lows, highs = ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)
        spans = dict(zip(_WEIGHTED, zip(lows.tolist(), highs.tolist(), strict=True), strict=True))
        joint, supplier = spans["joint_profit"], spans["supplier_profit"]
        spans["retailer_profit"] = joint[0] - supplier[1], joint[1] - supplier[0]
        for port in _WEIGHTED:
            milp.add("port", port, -1, [block.component(port)])
        profits = [block.joint_profit, block.supplier_profit, block.retailer_profit]
        milp.add("port", "retailer_profit", [1, -1, -1], profits)
        for port, (low, high) in spans.items():
            milp.divide("port", port, row_unit(low, high))
            # The bounds include 0, for a block that is off. Rounding must not put one just below.
            rounding = 1e-12 * max(abs(low), abs(high))
            block.component(port).bounds = low if low < -rounding else 0.0, max(high, 0.0)

    def finish(self) -> None:
        """Select one sheet if the block is active, tie the binaries to the sheets, and write."""
        block, milp = self._block, self._milp
        self._finish_ports()
        milp.add("one_sheet", "if_active", -1, [block.active])
        for label in self._labels:
            milp.add("case_total", label, -1, milp.variables("case", [label], pyo.Binary))
        milp.finish(block.active, 2.0 ** math.ceil(math.log2(self._largest / _MAX_COEFFICIENT)))

    def add_family(
        self,
        name: str,
        piece_names: list[str],
        labels: list[list[Label]],
        family: Pieces,
        grid: Grid,
    ) -> None:
        """Add a family's sheets, and its weights on the shipments and the defect rate.

        `piece_names` and `labels` have an entry for each piece of `family`.
        """
        ports = port_forms(family)
        # The sheets hold each term's coefficient at the lowest rate, and `_add_rates` the rest.
        terms = at_rates(ports, grid.rates[:1])
        invested = forms.improvement(family.initial_rate[:1], grid.rates[:1])
        terms[:, :, CONSTANT] += terms[:, :, IMPROVEMENT] * invested - self._offsets
        all_selectors: list[Any] = []
        for layer in grid.layers:
            names = [layer_name(piece_names[sheet.piece], layer) for sheet in layer.sheets]
            selectors = self._milp.variables("sheet", names, pyo.UnitInterval)
            for selector, sheet in zip(selectors, layer.sheets, strict=True):
                for label in (*labels[sheet.piece], ("shipments", layer.group)):
                    self._milp.add("case_total", label, 1, [selector])
                    self._labels[label] = None
            all_selectors += selectors
            weights: list[Any] = []
            for sheet_name, selector, sheet in zip(names, selectors, layer.sheets, strict=True):
                weights += self._add_sheet(
                    sheet_name, selector, sheet, layer, grid, terms[sheet.piece]
                )
            cycles = layer.cycles
            runs, run_weights = layer.fewest * cycles, weights
            if layer.runs is not None:
                owner = layer_name(name, layer)
                runs = layer.runs
                run_weights = self._add_counts(owner, selectors, weights, layer, grid, terms[0])
            if len(grid.rates) > 1:
                self._coarsen("cycle_node", name, grid.coarse_cycles, cycles, weights)
                self._coarsen("run_node", name, grid.coarse_runs, runs, run_weights)
        self._milp.add("one_sheet", "if_active", 1, all_selectors)
        if len(grid.rates) > 1:
            self._add_rates(name, all_selectors, grid, ports[0])

    def _weights(self, axis: str, owner: str, selectors: list[Any], count: int) -> list[Any]:
        """Return new weights that sum to 1 if one of `selectors` is on, and are 0 otherwise."""
        weights = self._milp.weights(f"{axis}_weight", owner, count)
        self._milp.add(f"{axis}_total", owner, 1, weights)
        self._milp.add(f"{axis}_total", owner, -1, selectors)
        return weights

    def _add_sheet(
        self, name: str, selector: Any, sheet: Sheet, layer: Layer, grid: Grid, terms: Array
    ) -> list[Any]:
        """Add and return a sheet's weights on T. `terms` has the ports' coefficients by term.

        The terms in n are included only if the layer has one number of shipments.
        """
        cycles, constant = sheet.cycles, terms[:, CONSTANT]
        figures = terms[:, CYCLE] * cycles + terms[:, PER_CYCLE] / cycles
        if layer.runs is None:
            runs = layer.fewest * cycles
            figures += terms[:, RUN] * runs + terms[:, PER_RUN] / runs
            constant = constant + terms[:, COUNT] * layer.fewest
        weights = self._weights("cycle", name, [selector], len(cycles))
        self._add_to_ports(
            _with_profits_lowered(constant, grid.margin, grid.margin), [selector], [selector]
        )
        self._add_to_ports(
            _with_profits_lowered(figures, *sheet.overstatement), weights, [selector]
        )
        if self._strict or sheet.overstatement.any():
            self._milp.add_sos2("cycle", weights)
        return weights

    def _add_counts(
        self,
        name: str,
        selectors: list[Any],
        weights: list[Any],
        layer: Layer,
        grid: Grid,
        terms: Array,
    ) -> list[Any]:
        """Add the terms in n for a layer with several numbers of shipments.

        The products of n with the mean T and the mean 1/T are exact. Each n has weights on the
        corners of a triangle around the curve (T, 1/T), and only one n's weights may be above 0.
        Return the weights on the run time.
        """
        milp, cycles = self._milp, layer.cycles
        each = np.arange(layer.fewest, layer.most + 1)
        short = np.maximum(cycles.min(), grid.run_range[0] / each)
        long = np.maximum(np.minimum(cycles.max(), grid.run_range[1] / each), short)

        def chord(at: Array) -> Array:
            """Return the highest value that the weights can give 1/T, at each mean cycle."""
            found = [np.interp(at, s.cycles, 1 / s.cycles, left=0, right=0) for s in layer.sheets]
            return np.asarray(np.max([1 / at, *found], axis=0))

        count = np.tile(each, 3)
        cycle = np.concatenate([short, long, short])
        per_cycle = np.concatenate([chord(short), chord(long), 1 / long])
        corners = self._weights("count", name, selectors, len(count))
        milp.add_single_group("count", corners, count - layer.fewest)
        figures = terms[:, COUNT] * count + terms[:, RUN] * count * cycle
        figures += terms[:, PER_RUN] * per_cycle / count
        # A slight convex cost keeps a fractional solution on neighbouring counts, which round well.
        position = np.log(count / layer.fewest) / math.log(layer.most / layer.fewest)
        count_penalty = grid.count_penalty / 2 * position**2
        self._add_to_ports(
            _with_profits_lowered(figures, count_penalty, count_penalty), corners, selectors
        )
        middle = math.sqrt(cycles.min() * cycles.max())
        milp.add("same_cycle", name, np.append(cycle, -cycles) / middle, corners + weights)
        milp.add(
            "same_deliveries", name, np.append(per_cycle, -1 / cycles) * middle, corners + weights
        )
        return self._add_run_weights(
            name, selectors, weights, layer, corners, (count, cycle, per_cycle)
        )

    def _add_run_weights(
        self,
        name: str,
        selectors: list[Any],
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
        milp, runs, (count, cycle, per_cycle) = self._milp, layer.runs, at_corners
        cycles = layer.cycles
        run_weights = self._weights("run", name, selectors, len(runs))
        middle = math.sqrt(runs[0] * runs[-1])
        slack = 1 + chord_error(runs).max(initial=0)
        both = corners + run_weights
        milp.add("same_run", name, np.append(count * cycle, -runs) / middle, both)
        milp.add(
            "least_setups", name, np.append(-slack * per_cycle / count, 1 / runs) * middle, both
        )
        milp.make_inequalities("least_setups")
        slack *= 1 + max(chord_error(sheet.cycles).max(initial=0) for sheet in layer.sheets)
        logs = np.concatenate([np.log(count), -np.log(runs), np.log(cycles)])
        for sign in (1, -1):
            milp.add("log_run", (name, sign), sign * logs, both + weights)
            milp.add("log_run", (name, sign), -math.log(slack), selectors)
        milp.make_inequalities("log_run")
        return run_weights

    def _coarsen(
        self, rows: str, name: str, coarse: Array, fine: Array, weights: list[Any]
    ) -> None:
        """Share each fine weight between the two coarse breakpoints around it, keeping the mean."""
        position = np.interp(fine, coarse, np.arange(len(coarse)))
        position = np.where(abs(position - position.round()) < 1e-7, position.round(), position)
        for node in range(math.floor(position.min()), math.ceil(position.max()) + 1):
            self._milp.add(rows, (name, node), np.maximum(1 - abs(position - node), 0), weights)

    def _add_rates(self, name: str, selectors: list[Any], grid: Grid, ports: Array) -> None:
        """Add SOS2 weights on λ, and a table of weights for its product with each of T and nT."""
        milp, rates, coarse = self._milp, grid.rates, grid.coarse_rates
        figures = at_rates(ports[:, CONSTANT], rates) - ports[:, IMPROVEMENT, :1] * np.log(rates)
        figures -= figures[:, :1].copy()
        credit = _ROW["credit_outstanding"]
        chord_bound = (
            np.diff(np.log(rates)) ** 2 / 8 * log_rate_curvature(ports[credit, CONSTANT], rates[1:])
        )
        figures[credit] += adjacent_max(chord_bound)
        weights = self._weights("rate", name, selectors, len(rates))
        self._add_to_ports(figures, weights, selectors)
        milp.add_sos2("rate", weights)

        for axis, term, times in (
            ("cycle", CYCLE, grid.coarse_cycles),
            ("run", RUN, grid.coarse_runs),
        ):
            rises = at_rates(ports[:, term], coarse)
            rises -= rises[:, :1].copy()
            products = rises[:, None, :] * times[:, None]
            size = _ROW["shipment_size"]
            products[size] += (
                np.outer(adjacent_max(np.diff(times)), adjacent_max(abs(np.diff(rises[size])))) / 4
            )
            cells = milp.weights(f"{axis}_rate_weight", name, len(times) * len(coarse))
            self._add_to_ports(products.reshape(len(products), -1), cells, selectors)
            for node in range(len(times)):
                row = cells[node * len(coarse) : (node + 1) * len(coarse)]
                milp.add(f"{axis}_node", (name, node), -1, row)
            self._coarsen(f"{axis}_rate_node", name, coarse, rates, weights)
            for node in range(len(coarse)):
                milp.add(f"{axis}_rate_node", (name, node), -1, cells[node :: len(coarse)])
