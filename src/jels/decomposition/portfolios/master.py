"""The master problem on HiGHS: take one column for each owner, within the shared limits."""

from dataclasses import dataclass

import highspy
import numpy as np

from jels.errors import SolveError
from jels.modelling.book import Array


@dataclass(frozen=True)
class MasterSolution:
    """An optimum of the master. `value` is net of the penalty on any `excess` over the limits."""

    value: float
    weights: Array
    excess: Array
    prices: Array


class Master:
    """A limit may be exceeded at a penalty, which keeps the master feasible and caps its prices.

    Money is scaled by `money` and each resource by its entry in `units`.
    """

    def __init__(self, owners: int, capacity: Array, units: Array, money: float) -> None:
        self._limits, self._units, self._money = len(capacity), units, money
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        lower = np.append(np.full(self._limits, -np.inf), np.ones(owners))
        upper = np.append(capacity / units, np.ones(owners))
        highs.addRows(len(lower), lower, upper, 0, [], [], [])
        rows = np.arange(self._limits)[:, None]
        self._add_columns(np.zeros(self._limits), rows, -np.ones(rows.shape))

    def _add_columns(self, costs: Array, rows: Array, entries: Array) -> None:
        count, height = rows.shape
        starts = np.arange(count) * height
        bounds = np.zeros(count), np.full(count, np.inf)
        matrix = rows.size, starts, rows.ravel(), entries.ravel()
        if self._highs.addCols(count, costs, *bounds, *matrix) == highspy.HighsStatus.kError:
            raise SolveError(
                "HiGHS refuses the master problem: its figures differ too much in size"
            )

    def add(self, owner: Array, profit: Array, use: Array) -> None:
        """One column for each entry of `owner`. `use` has a row for each resource."""
        limits = np.tile(np.arange(self._limits), (len(owner), 1))
        rows = np.column_stack([limits, self._limits + owner])
        entries = np.column_stack([use.T / self._units, np.ones(len(owner))])
        self._add_columns(profit / self._money, rows, entries)

    def set_penalty(self, penalties: Array) -> None:
        """Set the price of a unit of excess on each limit. An infinite one forbids any."""
        hard, columns = np.isinf(penalties), np.arange(self._limits)
        costs = np.where(hard, 0.0, -penalties * self._units / self._money)
        self._highs.changeColsCost(self._limits, columns, costs)
        most = np.where(hard, 0.0, np.inf)
        self._highs.changeColsBounds(self._limits, columns, np.zeros(self._limits), most)

    def relaxed(self) -> MasterSolution:
        highs = self._highs
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()  # A warm start can fail where a cold one does not.
            highs.run()
        solution = highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            status = highs.modelStatusToString(highs.getModelStatus())
            raise SolveError(f"HiGHS could not solve the master problem: {status}")
        values, duals = np.array(solution.col_value), np.array(solution.row_dual[: self._limits])
        return MasterSolution(
            value=highs.getObjectiveValue() * self._money,
            weights=np.maximum(values[self._limits :], 0),
            excess=np.maximum(values[: self._limits], 0) * self._units,
            prices=np.maximum(duals, 0) * self._money / self._units,
        )

    def whole(self, within: float) -> Array | None:
        """The columns of a solution in whole columns, at most about `within` from the best."""
        highs = self._highs
        columns = np.arange(self._limits, highs.getNumCol())
        integer = np.full(len(columns), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        highs.changeColsIntegrality(len(columns), columns, integer)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", within / self._money)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
        # A limit on nodes, unlike one on time, gives the same plan on every run.
        highs.setOptionValue("mip_max_nodes", 200)
        highs.run()
        solution = highs.getSolution()
        if not solution.value_valid:
            return None
        return np.flatnonzero(np.array(solution.col_value)[self._limits :] > 0.5)
