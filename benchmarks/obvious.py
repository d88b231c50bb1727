"""The baseline: the transcription that a modeller would write first, on SCIP.

One disjunct for each combination of cases holds `profit <= formula`. Shipments run from 1 to 50
and the cycle from 0.001 to 5 years, Pyomo estimates the big-Ms, and nothing is scaled.
"""

import itertools
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunct, Disjunction

import jels
from jels.modelling import Book, Case, Decisions


class _OneCombination(Book):
    def __init__(self, path: tuple[int, ...]) -> None:
        super().__init__()
        self.path, self.cases, self.sizes = iter(path), list[Case](), list[int]()

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        self.sizes.append(len(cases))
        self.cases.append(cases[next(self.path, 0)])
        return SimpleNamespace(**self.cases[-1].terms)


def solve_obviously(pair: jels.Pair, time_limit: float) -> tuple[dict[str, Any], float]:
    """The policy that SCIP returns, and the profit that it claims."""
    initial = float(pair.defect_rate_range()[1])
    m = pyo.ConcreteModel()
    m.shipments = pyo.Var(domain=pyo.Integers, bounds=(1, 50), initialize=1)
    m.cycle_time = pyo.Var(bounds=(0.001, 5), initialize=0.1)
    m.stock_time = pyo.Var(bounds=(0, 5), initialize=0)
    m.defect_rate = pyo.Var(bounds=(initial / 1e4, initial), initialize=initial)
    sales = 10 * pair.to_dict()["demand"] * pair.to_dict()["retail_price"]
    m.profit = pyo.Var(bounds=(-sales, sales))
    m.objective = pyo.Objective(expr=m.profit, sense=pyo.maximize)
    if "stock_time" in pair.decisions:
        m.stock_within_cycle = pyo.Constraint(expr=m.stock_time <= m.cycle_time)
    improvement = pyo.log(initial / m.defect_rate) if initial else 0.0
    x = Decisions(m.shipments, m.cycle_time, m.defect_rate, improvement, m.stock_time)

    first = _OneCombination(())
    pair.economics(x, first)
    sides = []
    for path in itertools.product(*map(range, first.sizes)):
        book = _OneCombination(path)
        pair.economics(x, book)
        conditions = [left <= right for case in book.cases for left, right, _ in case.when]
        if any(condition is False for condition in conditions):
            continue
        side = Disjunct()
        m.add_component(f"case{len(sides)}", side)
        side.rules = pyo.ConstraintList()
        for condition in conditions:
            if condition is not True:
                side.rules.add(condition)
        side.rules.add(m.profit <= book.supplier.profit + book.retailer.profit)
        sides.append((side, {k: v for case in book.cases for k, v in case.decides.items()}))
    m.choice = Disjunction(expr=[side for side, _ in sides])
    pyo.TransformationFactory("gdp.bigm").apply_to(m)

    SolverFactory("scip_direct").solve(
        m,
        time_limit=time_limit,
        rel_gap=1e-7,
        solver_options={"display/verblevel": 0},
        raise_exception_on_nonoptimal_result=False,
    )
    answers = max(sides, key=lambda side: side[0].binary_indicator_var.value)[1]
    return policy_in(m, pair) | answers, m.profit.value


def policy_in(m: Any, pair: jels.Pair) -> dict[str, Any]:
    """The variables' values, cleared of a solver's slack so that they can be evaluated."""
    cycle = m.cycle_time.value
    values = {
        "shipments": round(m.shipments.value),
        "cycle_time": cycle,
        "stock_time": min(max(m.stock_time.value, 0), cycle),
        "defect_rate": min(max(m.defect_rate.value, m.defect_rate.lb), m.defect_rate.ub),
    }
    return {name: value for name, value in values.items() if name in pair.decisions}
