"""Computing what a printed row reports."""

from functools import cache
from typing import Any

import jels
from jels.heuristics.run import PaperRun, run_algorithm
from jels.modelling.decisions import declared
from jels.modelling.measures import PROFITS
from jels.modelling.pair import Pair
from jels.modelling.result import Result
from jels.models.two_part_credit import TwoPartCredit
from jels.models.two_warehouse import TwoWarehouse
from jels.studies.reproduction.published import PrintedRow, agrees

Figures = dict[str, Any]

# The columns that say which step of an algorithm a row is.
_STEP = ("inspects", "shipments", "tier")


class Calculator:
    """The solves of one reproduction. Most tables repeat the example, which is solved once."""

    def __init__(self, solver: str | None = None) -> None:
        self._solver = solver
        self._example = cache(jels.example)
        self._optimum = cache(_optimum)

    def pair(self, row: PrintedRow) -> Pair:
        """The pair as the paper states it."""
        return self._example(row.example).replace(**row.changes)

    def figures(self, row: PrintedRow, pair: Pair, solver: str | None = None) -> Figures:
        """The row's columns, from the MINLP or from the paper's algorithm."""
        if row.source == "iterations":
            return step_figures(row, pair, run_algorithm(pair))
        return _result_figures(row, pair, self._optimum(pair, solver or self._solver))

    def at_printed_policy(self, row: PrintedRow, pair: Pair) -> Figures:
        """The row's columns at its printed decisions. A decision that it omits is at its best."""
        held = {name: row.figures[name] for name in declared(pair) if name in row.figures}
        return _result_figures(row, pair, jels.solve(pair, fix=held, solver=self._solver))


def _optimum(pair: Pair, solver: str | None) -> Result:
    return jels.solve(pair, solver=solver)


def step_figures(row: PrintedRow, pair: Pair, run: PaperRun) -> Figures:
    """The row's columns in a run's iteration table, empty if the run has no such candidate."""
    keys = [key for key in _STEP if key in row.figures]
    for step in run.iterations:
        if step["joint_profit"] and all(agrees(row.figures[key], step[key]) for key in keys):
            return _columns(row, {**step, **_subscripts(pair, step)})
    return _columns(row, {})


def _result_figures(row: PrintedRow, pair: Pair, result: Result) -> Figures:
    policy = result.policy
    n, T, size = policy["shipments"], policy["cycle_time"], policy["shipment_size"]
    values = {
        **policy,
        **_subscripts(pair, policy),
        **{name: getattr(result, name) for name in PROFITS},
        "investment": result.usage["investment"],
        "run_time": n * T,
        "run_size": n * size,
        "order_size": n * T * dict(pair)["demand"],
    }
    if isinstance(pair, TwoWarehouse):
        values["rents"] = size > pair.warehouse_capacity
        values["tier"] = sum(size >= start for start in pair.credit_quantities)
    return _columns(row, values)


def _subscripts(pair: Pair, policy: Figures) -> Figures:
    """The ij of two-part credit's t_ij and T_ij: the payment date, and where t and T lie."""
    if not isinstance(pair, TwoPartCredit):
        return {}
    i, M = (1, pair.discount_period) if policy["pay_early"] else (2, pair.credit_period)
    j = 1 + (policy["stock_time"] < M) + (policy["cycle_time"] < M)
    return {"case": 10 * i + j}


def _columns(row: PrintedRow, values: Figures) -> Figures:
    return {column: values.get(column) for column in (*row.columns, "shipments")}
