"""The exact, nonlinear form of a pair that has the closed form: a Pyomo.GDP model.

Every disjunct is linear. The nonlinear expressions stand outside, each defining a variable, so
that the hull needs no perspective function and every big-M comes from a finite bound.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import polynomial_degree
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from jels.errors import SolveError
from jels.modelling.accounts import Accounts
from jels.modelling.book import Account, Book, Case, Condition, Span, Value, holds
from jels.modelling.decisions import as_decisions, declared
from jels.modelling.measures import USAGE, standard_measures
from jels.modelling.running import run_economics
from jels.programs.contents import OnShape
from jels.programs.gdp.variables import Variables, bounds_of, count_variable, decisions_in
from jels.programs.ports import row_unit
from jels.proofs.closed_form.polynomial import ONE, Polynomial
from jels.proofs.closed_form.settling import open_step, plain_policy
from jels.proofs.closed_form.shape import Shape
from jels.proofs.closed_form.tracing import symbols
from jels.proofs.ranges import Ranges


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
class DisjunctiveForm(OnShape):
    """How to read a policy out of a block's variables."""

    shape: Shape
    ranges: Ranges
    scales: Scales
    #: The positions in `shape.combinations` of those that may hold the optimum.
    combinations: list[int]
    tolerance: float = 0.0

    def policies(self, block: Any) -> list[dict[str, Any]]:
        """The policy in the block's variables, placed inside the cases that the solver chose."""
        chosen = {name: chosen_case(block, name) for name in self.shape.combinations[0]}
        return [self.policy(block, self.shape.combinations.index(chosen))]

    def policy(self, block: Any, combination: int) -> dict[str, Any]:
        x = decisions_in(block, self.shape, self.scales.cycle)
        found = round(pyo.value(x.shipments)), x.cycle_time, x.defect_rate, x.stock_time
        count, cycle, rate, stock = (np.array([float(pyo.value(value))]) for value in found)
        region = self.shape.regions.take(np.array([combination]))
        step = open_step(self.scales.joint_profit, self.scales.stake)
        return plain_policy(self.shape.policies_in(region, count, cycle, rate, stock, step))


def disjuncts(block: Any, disjunction: str) -> Any:
    """The cases of a disjunction that the data allows, indexed by name."""
    return block.component(f"{disjunction}_case")


def chosen_case(block: Any, disjunction: str) -> str:
    cases = disjuncts(block, disjunction)
    weights = {case: cases[case].binary_indicator_var.value or 0.0 for case in cases}
    chosen: str = max(weights, key=weights.__getitem__)
    if weights[chosen] < 0.99:
        raise SolveError(f"{block.name} holds no solution: solve the host model first")
    return chosen


def build_disjunctive(
    block: Any,
    shape: Shape,
    ranges: Ranges,
    combinations: list[int] | None,
    *,
    optional: bool,
    margin: float,
) -> DisjunctiveForm:
    """Fill a block. Strict conditions hold by the relative `margin`; at 0 they are closed."""
    scales = _scales(shape, ranges)
    variables = Variables(block, shape, ranges, scales.cycle, optional=optional)
    book = _PyomoBook(block, variables, shape.fix, margin)
    x = as_decisions(shape.pair, *symbols(shape.pair))
    run_economics(shape.pair, x, book)

    def gain(party: str, account: Account, usual: float) -> Any:
        scaled = (account.profit - usual) / scales.stake
        return variables.define(f"{party}_gain", variables.expression(scaled))

    supplier = gain("supplier", book.supplier, scales.supplier_profit)
    retailer = gain("retailer", book.retailer, scales.retailer_profit)
    block.gain = pyo.Expression(expr=supplier + retailer)
    figures = standard_measures(
        book, ("cycle_time", "shipment_size", *USAGE), cycle_time=x.cycle_time
    ) | {
        "supplier_profit": scales.supplier_profit + scales.stake * supplier,
        "retailer_profit": scales.retailer_profit + scales.stake * retailer,
        "joint_profit": scales.joint_profit + scales.stake * (supplier + retailer),
    }
    if optional:
        figures["shipments"] = count_variable(block)
    for name, figure in figures.items():
        defined = variables.define_port(name + "_when_on" * optional, variables.expression(figure))
        if optional:
            switched_port(block, name, defined)

    shortest, longest = (run / scales.cycle for run in ranges.run_time)
    if shortest > 0 or math.isfinite(longest):
        block.run_time_range = pyo.Constraint(expr=(shortest, variables.scaled_run(), longest))
    if "shipment_size" in shape.fix:
        size = variables.expression(book.shipment_size)
        block.held_size = pyo.Constraint(expr=size / shape.fix["shipment_size"] - 1 == 0)
    if combinations is None:
        combinations = list(range(len(shape.combinations)))
    return DisjunctiveForm(shape, ranges, scales, combinations)


def _scales(shape: Shape, ranges: Ranges) -> Scales:
    """Sizes at the middle of the ranges."""
    cycle = math.sqrt(math.prod(ranges.cycle_time))
    policy = dict.fromkeys(declared(shape.pair), False) | {
        "shipments": math.sqrt(math.prod(ranges.shipments)),
        "cycle_time": cycle,
        "defect_rate": math.sqrt(math.prod(ranges.defect_rate)),
        "stock_time": cycle / 2,
    }
    # Where investing costs a fortune, the profit there would swamp the digits that matter.
    thrifty = policy | {"defect_rate": ranges.defect_rate[1]}
    policy, accounts = max(
        ((each, Accounts(shape.pair, each)) for each in (policy, thrifty)),
        key=lambda tried: float(tried[1].supplier.profit + tried[1].retailer.profit),
    )
    supplier, retailer = float(accounts.supplier.profit), float(accounts.retailer.profit)
    if not shape.best.outcome[0]:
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


def switched_port(block: Any, name: str, figure: Any) -> None:
    """port = active × figure, which four inequalities state exactly for a binary."""
    low, high = figure.bounds
    port, on = pyo.Var(bounds=(min(low, 0), max(high, 0))), block.active
    block.add_component(name, port)
    rules = pyo.ConstraintList()
    block.add_component(f"{name}_switch", rules)
    unit = row_unit(low, high)
    rules.add((port - low * on) / unit >= 0)
    rules.add((port - high * on) / unit <= 0)
    rules.add((port - figure + low * (1 - on)) / unit <= 0)
    rules.add((port - figure + high * (1 - on)) / unit >= 0)


def at_most_zero(expression: Value) -> Any:
    """The row, turned where need be: gdp.mbigm misreads a lone variable with a negative factor."""
    factors = generate_standard_repn(expression).linear_coefs
    return -expression >= 0 if len(factors) == 1 and factors[0] < 0 else expression <= 0


class _PyomoBook(Book):
    def __init__(
        self, block: Any, variables: Variables, fix: Mapping[str, Any], margin: float
    ) -> None:
        super().__init__()
        self._block, self._variables, self._fix, self._margin = block, variables, fix, margin

    def _linear(self, name: str, expression: Value, bounds: Span | None = None) -> Value:
        if polynomial_degree(expression) in (0, 1):
            return expression
        return self._variables.define(name, expression, bounds)

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        tests = {case.name: self._tests(case) for case in cases}
        allowed = [case for case in cases if tests[case.name] is not None]
        sides = Disjunct([case.name for case in allowed])
        self._block.add_component(f"{name}_case", sides)
        for case, side in sides.items():
            side.rules = pyo.ConstraintList()
            for number, test in enumerate(tests[case] or (), start=1):
                side.rules.add(at_most_zero(self._linear(f"{name}_{case}_test{number}", test)))
        terms = {term: self._term(name, term, allowed) for term in cases[0].terms}
        self._block.add_component(f"{name}_choice", Disjunction(expr=list(sides.values())))
        return SimpleNamespace(**terms)

    def _tests(self, case: Case) -> list[Value] | None:
        """Scaled expressions that are at most 0 in the case, or None if the data rules it out."""
        if any(self._fix.get(name, answer) != answer for name, answer in case.decides.items()):
            return None
        tests = []
        for condition in case.when:
            left, right = map(self._variables.expression, condition[:2])
            if pyo.is_constant(left) and pyo.is_constant(right):
                if not holds(Condition(left, right, condition.strict)):
                    return None
                continue
            size = max(abs(pyo.value(left)), abs(pyo.value(right))) or 1.0
            if math.isinf(size):  # As at the top of the last tier.
                if pyo.value(left) > pyo.value(right):
                    return None
                continue
            margin = self._margin / 2 * condition.strict
            tests.append((left * (1 + margin) - right * (1 - margin)) / size)
        return tests

    def _term(self, disjunction: str, term: str, cases: list[Case]) -> Value:
        """A scaled variable that each case sets to its own value of the term."""
        values = [self._variables.expression(case.terms[term]) for case in cases]
        spans = [bounds_of(value) for value in values]
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        if low == high or len(cases) == 1:
            return cases[0].terms[term]
        typical = [float(pyo.value(value)) for value in values]
        width = high - low
        origin = low if low > width else 0.0
        scale = min(max(*map(abs, typical), width / 100), width)
        low, high, start = ((value - origin) / scale for value in (low, high, typical[0]))
        variable = self._variables.declare(f"{disjunction}_{term}", (low, high), start)
        for case, value, span in zip(cases, values, spans, strict=True):
            bounds = (span[0] - origin) / scale, (span[1] - origin) / scale
            name = f"{disjunction}_{term}_if_{case.name}"
            scaled = self._linear(name, (value - origin) / scale, bounds)
            disjuncts(self._block, disjunction)[case.name].rules.add(variable == scaled)
        return Polynomial({ONE: origin + scale * variable})
