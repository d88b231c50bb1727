"""The exact, nonlinear form of a pair: a Pyomo.GDP model.

Every disjunct is linear. The nonlinear expressions stand outside, each defining a variable, so
that the hull needs no perspective function and every big-M comes from a finite bound.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import polynomial_degree
from pyomo.gdp import Disjunct, Disjunction

from jels.errors import SolveError
from jels.models.book import Book, Case, Condition, Decisions, Value
from jels.models.evaluation import Accounts, holds
from jels.structure.ranges import Ranges
from jels.structure.settling import open_step, plain_policy
from jels.structure.shape import Shape


@dataclass(frozen=True)
class Scales:
    """Typical sizes, which keep what a solver sees near 1."""

    cycle: float
    #: The yearly costs that the decisions control.
    stake: float
    supplier_profit: float
    retailer_profit: float

    @property
    def joint_profit(self) -> float:
        return self.supplier_profit + self.retailer_profit


@dataclass(frozen=True)
class DisjunctiveForm:
    """How to read a policy out of a block's variables."""

    shape: Shape
    ranges: Ranges
    scales: Scales

    def read(self, block: Any) -> dict[str, Any]:
        """The policy in the block's variables, placed inside the cases that the solver chose."""
        chosen = {}
        for name in self.shape.combinations[0]:
            cases = disjuncts(block, name)
            weights = {case: cases[case].binary_indicator_var.value or 0.0 for case in cases}
            chosen[name] = max(weights, key=weights.__getitem__)
            if weights[chosen[name]] < 0.99:
                raise SolveError(f"{block.name} holds no solution: solve the host model first")
        return self.policy(block, self.shape.combinations.index(chosen))

    def policy(self, block: Any, combination: int) -> dict[str, Any]:
        x = _decisions(block, self.shape, self.scales.cycle)
        found = round(pyo.value(x.shipments)), x.cycle_time, x.defect_rate, x.stock_time
        arrays = (np.array([float(pyo.value(value))]) for value in found)
        region = self.shape.regions.take(np.array([combination]))
        step = open_step(self.scales.joint_profit, self.scales.stake)
        return plain_policy(self.shape.policies_in(region, *arrays, step=step))


def disjuncts(block: Any, disjunction: str) -> Any:
    """The cases of a disjunction that the data allows, indexed by name."""
    return block.component(f"{disjunction}_case")


def count_variable(block: Any) -> Any:
    """The integer number of shipments, which is the port itself unless the block is optional."""
    inner = block.component("shipments_if_active")
    return block.shipments if inner is None else inner


def build_disjunctive(
    block: Any, shape: Shape, ranges: Ranges, *, optional: bool, margin: float
) -> DisjunctiveForm:
    """Fill a block. Strict conditions hold by the relative `margin`; at 0 they are closed."""
    scales = _scales(shape, ranges)
    _declare_decisions(block, shape, ranges, scales, optional)
    x = _decisions(block, shape, scales.cycle)
    book = _PyomoBook(block, shape, margin)
    shape.pair.economics(x, book)

    supplier = book.define(
        "supplier_gain", (book.supplier.profit - scales.supplier_profit) / scales.stake
    )
    retailer = book.define(
        "retailer_gain", (book.retailer.profit - scales.retailer_profit) / scales.stake
    )
    block.gain = pyo.Expression(expr=supplier + retailer)
    figures = {
        "cycle_time": x.cycle_time,
        "shipment_size": book.shipment_size,
        "deliveries": 1 / x.cycle_time,
        "investment": book.investment,
        "credit_outstanding": book.credit_outstanding,
        "supplier_profit": scales.supplier_profit + scales.stake * supplier,
        "retailer_profit": scales.retailer_profit + scales.stake * retailer,
        "joint_profit": scales.joint_profit + scales.stake * (supplier + retailer),
    }
    if optional:
        for name, figure in {"shipments": x.shipments, **figures}.items():
            _switched_port(block, name, book.define(f"{name}_when_on", figure))
    else:
        for name, figure in figures.items():
            book.define(name, figure)

    shortest, longest = ranges.run_time
    if shortest > 0 or math.isfinite(longest):
        run = x.shipments * block.scaled_cycle
        limits = shortest / scales.cycle, longest / scales.cycle
        block.run_time_range = pyo.Constraint(expr=(limits[0], run, limits[1]))
    if "shipment_size" in shape.fix:
        block.held_size = pyo.Constraint(expr=book.shipment_size / shape.fix["shipment_size"] == 1)
    return DisjunctiveForm(shape, ranges, scales)


def _scales(shape: Shape, ranges: Ranges) -> Scales:
    """Sizes at the middle of the ranges."""
    cycle = math.sqrt(math.prod(ranges.cycle_time))
    policy = dict.fromkeys(shape.pair.decisions, False) | {
        "shipments": math.sqrt(math.prod(ranges.shipments)),
        "cycle_time": cycle,
        "defect_rate": math.sqrt(math.prod(ranges.defect_rate)),
        "stock_time": cycle / 2,
    }
    accounts = Accounts(shape.pair, policy)
    supplier, retailer = float(accounts.supplier.profit), float(accounts.retailer.profit)
    if shape.is_bounded and not shape.best.outcome[0]:
        stake = float(shape.best.stake[0])
    else:
        halved = Accounts(shape.pair, policy | {"cycle_time": cycle / 2, "stock_time": cycle / 4})
        stake = sum(
            abs(amount - other.lines[line])
            for one, other in (
                (accounts.supplier, halved.supplier),
                (accounts.retailer, halved.retailer),
            )
            for line, amount in one.lines.items()
        )
    return Scales(cycle, float(stake) or 1.0, supplier, retailer)


def _declare_decisions(
    block: Any, shape: Shape, ranges: Ranges, scales: Scales, optional: bool
) -> None:
    def declare(name: str, low: float, high: float, start: float, **options: Any) -> None:
        start = min(max(start, low), high)
        block.add_component(name, pyo.Var(bounds=(low, high), initialize=start, **options))

    fewest, most = ranges.shipments
    count = "shipments_if_active" if optional else "shipments"
    declare(count, fewest, most, round(math.sqrt(fewest * most)), domain=pyo.Integers)
    shortest, longest = (cycle / scales.cycle for cycle in ranges.cycle_time)
    declare("scaled_cycle", shortest, longest, 1.0)
    if "defect_rate" in shape.pair.decisions:
        initial = float(shape.pair.defect_rate_range()[1])
        most, least = (math.log(initial / rate) if initial else 0.0 for rate in ranges.defect_rate)
        declare("improvement", least, most, (least + most) / 2)
    if "stock_time" in shape.pair.decisions:
        held = shape.fix.get("stock_time")
        span = (0.0, longest) if held is None else (held / scales.cycle,) * 2
        declare("scaled_stock", span[0], span[1], 0.5)
        block.stock_within_cycle = pyo.Constraint(expr=block.scaled_stock <= block.scaled_cycle)


def _decisions(block: Any, shape: Shape, cycle: float) -> Decisions:
    initial = float(shape.pair.defect_rate_range()[1])
    invests = "defect_rate" in shape.pair.decisions and initial > 0
    return Decisions(
        shipments=count_variable(block),
        cycle_time=cycle * block.scaled_cycle,
        defect_rate=initial * pyo.exp(-block.improvement) if invests else 0.0,
        improvement=block.improvement if invests else 0.0,
        stock_time=cycle * block.scaled_stock if "stock_time" in shape.pair.decisions else 0.0,
    )


def _switched_port(block: Any, name: str, figure: Any) -> None:
    """port = active × figure, which four inequalities state exactly for a binary."""
    low, high = figure.bounds
    port, on = pyo.Var(bounds=(min(low, 0), max(high, 0))), block.active
    block.add_component(name, port)
    rules = pyo.ConstraintList()
    block.add_component(f"{name}_switch", rules)
    rules.add(port >= low * on)
    rules.add(port <= high * on)
    rules.add(port <= figure - low * (1 - on))
    rules.add(port >= figure - high * (1 - on))


class _PyomoBook(Book):
    def __init__(self, block: Any, shape: Shape, margin: float) -> None:
        super().__init__()
        self._block, self._fix, self._margin = block, shape.fix, margin

    def _bounds(self, expression: Value) -> tuple[float, float]:
        """Interval arithmetic, on slices of the cycle's range because it overstates on wide ones."""
        if pyo.is_constant(expression):
            return float(expression), float(expression)
        cycle = self._block.scaled_cycle
        whole = cycle.bounds
        slices = max(round(math.log(whole[1] / whole[0], 3)), 1)
        found = []
        for cycle.bounds in pairwise(np.geomspace(*whole, slices + 1).tolist()):
            found.append(compute_bounds_on_expr(expression))
        cycle.bounds = whole
        return min(low for low, _ in found), max(high for _, high in found)

    def _variable(self, name: str, low: float, high: float, start: float) -> Any:
        # A bound that a definition can touch would make the solver's multipliers degenerate.
        room = 1e-3 * (high - low) + 1e-9 * max(abs(low), abs(high))
        variable = pyo.Var(bounds=(low - room, high + room), initialize=min(max(start, low), high))
        self._block.add_component(name, variable)
        return variable

    def define(
        self, name: str, expression: Value, bounds: tuple[float, float] | None = None
    ) -> Any:
        """A new variable that equals an expression."""
        low, high = bounds or self._bounds(expression)
        variable = self._variable(name, low, high, pyo.value(expression))
        self._block.add_component(f"{name}_definition", pyo.Constraint(expr=variable == expression))
        return variable

    def _linear(self, name: str, expression: Value, bounds: tuple[float, float] | None) -> Value:
        if polynomial_degree(expression) in (0, 1):
            return expression
        return self.define(name, expression, bounds)

    def _allows(self, case: Case) -> bool:
        on_data = (c for c in case.when if pyo.is_constant(c.left) and pyo.is_constant(c.right))
        held = all(self._fix.get(name, answer) == answer for name, answer in case.decides.items())
        return held and all(map(holds, on_data))

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        allowed = [case for case in cases if self._allows(case)]
        sides = Disjunct([case.name for case in allowed])
        self._block.add_component(f"{name}_case", sides)
        for case in allowed:
            side = sides[case.name]
            side.rules = pyo.ConstraintList()
            for number, condition in enumerate(case.when, start=1):
                self._require(side, f"{name}_{case.name}_test{number}", condition)
        terms = {term: self._term(name, term, allowed) for term in cases[0].terms}
        self._block.add_component(f"{name}_choice", Disjunction(expr=list(sides.values())))
        return SimpleNamespace(**terms)

    def _require(self, side: Any, name: str, condition: Condition) -> None:
        left, right, strict = condition
        if pyo.is_constant(left) and pyo.is_constant(right):
            return
        size = max(abs(pyo.value(left)), abs(pyo.value(right))) or 1.0
        if strict:
            left, right = left * (1 + self._margin / 2), right * (1 - self._margin / 2)
        side.rules.add(self._linear(name, (left - right) / size, None) <= 0)

    def _term(self, disjunction: str, term: str, cases: list[Case]) -> Value:
        """A scaled variable that each case sets to its own value of the term."""
        values = [case.terms[term] for case in cases]
        spans = [self._bounds(value) for value in values]
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        if low == high:
            return low
        typical = [float(pyo.value(value)) for value in values]
        width = high - low
        origin = low if low > width else 0.0
        scale = min(max(*map(abs, typical), width / 100), width)
        low, high, start = ((value - origin) / scale for value in (low, high, typical[0]))
        variable = self._variable(f"{disjunction}_{term}", low, high, start)
        for case, value, span in zip(cases, values, spans, strict=True):
            bounds = (span[0] - origin) / scale, (span[1] - origin) / scale
            name = f"{disjunction}_{term}_if_{case.name}"
            scaled = self._linear(name, (value - origin) / scale, bounds)
            disjuncts(self._block, disjunction)[case.name].rules.add(variable == scaled)
        return origin + scale * variable
