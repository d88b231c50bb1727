"""Recompute the figures of a printed row, with the MINLP or with the paper's algorithm."""

from functools import cache
from typing import Any

import jels
from jels.heuristics.run import PaperRun, run_algorithm
from jels.modelling.decisions import declared_decisions
from jels.modelling.measures import PROFITS
from jels.modelling.pair import Pair
from jels.modelling.result import Result
from jels.models.two_part_credit import TwoPartCredit
from jels.models.two_warehouse import TwoWarehouse
from jels.studies.reproduction.published import PrintedRow, agrees

#: Computed values, by the name of a printed column.
Figures = dict[str, Any]

#: The columns that identify a row's step in the iteration table of a paper's algorithm.
_STEP_COLUMNS = ("inspects", "shipments", "tier")


class Calculator:
    """Solves the rows of one reproduction. It caches optima, as most tables repeat the example."""

    def __init__(self, solver: str | None = None) -> None:
        self._solver = solver
        self._example = cache(jels.example)
        self._optimum = cache(_optimum)

    def pair(self, row: PrintedRow) -> Pair:
        """Return the row's pair, with the parameters that the paper states."""
        return self._example(row.example).replace(**row.changes)

    def figures(self, row: PrintedRow, pair: Pair, solver: str | None = None) -> Figures:
        """Return the row's columns: from the paper's algorithm for an iteration, else the MINLP."""
        if row.source == "iterations":
            return step_figures(row, pair, run_algorithm(pair))
        return _result_figures(row, pair, self._optimum(pair, solver or self._solver))

    def at_printed_policy(self, row: PrintedRow, pair: Pair) -> Figures:
        """Return the row's columns with its printed decisions fixed, and any others optimised."""
        fixed = {
            name: row.figures[name] for name in declared_decisions(pair) if name in row.figures
        }
        return _result_figures(row, pair, jels.solve(pair, fix=fixed, solver=self._solver))


def _optimum(pair: Pair, solver: str | None) -> Result:
    return jels.solve(pair, solver=solver)


def step_figures(row: PrintedRow, pair: Pair, run: PaperRun) -> Figures:
    """Return the row's columns from the matching step of a run, or all None if there is none."""
    keys = [key for key in _STEP_COLUMNS if key in row.figures]
    for step in run.iterations:
        if step["joint_profit"] and all(agrees(row.figures[key], step[key]) for key in keys):
            return _columns(row, {**step, **_subscripts(pair, step)})
    return _columns(row, {})


def _result_figures(row: PrintedRow, pair: Pair, result: Result) -> Figures:
    """Return the row's columns from a result, with the derived figures that the papers print."""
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
    """Return two-part credit's `case`: the ij of the paper's t_ij and T_ij.

    i is 1 for early payment and 2 otherwise. j is 1, plus 1 for each of the stock time t and the
    cycle T that is below the payment date. Other models have no such column here.
    """
    if not isinstance(pair, TwoPartCredit):
        return {}
    i, M = (1, pair.discount_period) if policy["pay_early"] else (2, pair.credit_period)
    j = 1 + (policy["stock_time"] < M) + (policy["cycle_time"] < M)
    return {"case": 10 * i + j}


def _columns(row: PrintedRow, values: Figures) -> Figures:
    """Select the row's columns and `shipments`, with None for any that was not computed."""
    return {column: values.get(column) for column in (*row.columns, "shipments")}
