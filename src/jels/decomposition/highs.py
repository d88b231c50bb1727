"""The one wrapper around HiGHS: linear and mixed-integer programmes that are maximised.

A proved bound rests on what HiGHS says, so `Programme` guards against the ways in which that can
be wrong. No matrix entry over 1e-12 is dropped without relaxing its row, an infeasible LP is
confirmed from a cold start, and an unbounded programme still gives a point. `solve_unchecked` skips
the last two. Every deadline is a time by `time.monotonic`.
"""

import threading
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from jels.errors import SolveError
from jels.modelling.book import Array, Value

_STATUS = highspy.HighsModelStatus
_UNBOUNDED = (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible)
_STOPPED = (_STATUS.kTimeLimit, _STATUS.kSolutionLimit)
#: The value of `primal_solution_status` when HiGHS holds a feasible point.
_FEASIBLE = 2

#: An unbounded programme is solved within this many units of a feasible point. That must be far
#: enough to show the direction of the ray, and near enough for HiGHS's tolerances.
_ARTIFICIAL_BOUND = 1e7
#: The default of HiGHS's option of this name. It drops entries up to that, and its MIP solver also
#: takes them for 0 in every comparison. So the option stays at this unless an entry is smaller.
SMALL_MATRIX_VALUE = 1e-9
#: The least that the option may be. Entries up to this are taken for rounding errors, and dropped.
_SMALLEST_ENTRY = 1e-12
#: A term that can never exceed this is taken out of its row, whose bounds are relaxed by as much.
_NEGLIGIBLE_TERM = 1e-8
#: An LP with fewer entries is solved too quickly for Ctrl-C to wait on it, so it gets no thread.
_QUICK_ENTRIES = 20_000
#: The time limit that HiGHS gets when the deadline has already passed.
_LEAST_SECONDS = 1e-3

#: Turns off what costs more than it saves on small MILPs that are solved again and again.
QUICK_MIP_OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
}
#: Tolerances well under HiGHS's default of 1e-7, as a plan must meet its rows to about 1e-9.
TIGHT_LP_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9}

_HOST_REFUSED = (
    "HiGHS refuses the host, as its figures differ too much in size: look for a factor "
    "or a limit that is 1e15 times the others in its row"
)


def mip_limits(gap: float, nodes: int) -> dict[str, float]:
    """Return the options that stop a MILP at an absolute gap, or after so many nodes."""
    return {"mip_rel_gap": 0.0, "mip_abs_gap": gap, "mip_max_nodes": nodes}


@dataclass(frozen=True)
class Solution:
    """The best point that a solve found, and its dual bound."""

    #: None if no point was found, and then `value` is -inf.
    x: Array | None
    value: float
    #: -inf if the programme is infeasible, and inf if it is unbounded or nothing was proved.
    bound: float


class MatrixForm(NamedTuple):
    """Maximise `cost · x + offset`, with `row_low <= matrix · x <= row_high`."""

    matrix: Any
    row_low: Array
    row_high: Array
    #: The bounds of each column.
    low: Array
    high: Array
    cost: Array
    #: A mask over the columns.
    integer: Array
    offset: float


class Programme:
    """An LP or MILP to maximise, which can be changed and solved again from its last basis.

    `refusal` is the message of the `SolveError` for rows or columns that HiGHS will not take.
    """

    def __init__(self, offset: float = 0.0, refusal: str = _HOST_REFUSED) -> None:
        self._highs, self._refusal = highspy.Highs(), refusal
        self.set_options(
            output_flag=False, small_matrix_value=_SMALLEST_ENTRY, mip_feasibility_tolerance=1e-7
        )
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._highs.changeObjectiveOffset(offset)
        self._is_integer, self._integer_columns = False, [np.zeros(0, dtype=int)]
        self._status = _STATUS.kNotset
        #: Whether the first attempt of `solve` uses HiGHS's presolve.
        self.presolves = True

    @classmethod
    def from_matrices(cls, model: MatrixForm) -> "Programme":
        """Load a model without its negligible terms, each row being relaxed by as much."""
        entries = sparse.coo_array(model.matrix)
        terms = entries.data * np.array([model.low, model.high])[:, entries.col]
        small = np.maximum(abs(terms).max(axis=0), abs(entries.data)) <= _NEGLIGIBLE_TERM
        least, most = (
            np.bincount(entries.row[small], end, len(model.row_low))
            for end in np.sort(terms[:, small], axis=0)
        )
        entries.data = np.where(small, 0.0, entries.data)
        programme, size = cls(model.offset), abs(entries.data)
        if not np.any((size <= SMALL_MATRIX_VALUE) & (size > _SMALLEST_ENTRY)):
            programme.set_options(small_matrix_value=SMALL_MATRIX_VALUE)
        programme.add_columns(model.cost, model.low, model.high)
        programme.add_rows(entries, model.row_low - most, model.row_high - least)
        programme.make_integer(np.flatnonzero(model.integer))
        return programme

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @property
    def column_count(self) -> int:
        return int(self._highs.getNumCol())

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def add_columns(self, cost: Array, low: Value, high: Value, matrix: Any = None) -> Array:
        """Add columns, with their entries in the existing rows, and return their numbers."""
        count, first = len(cost), self.column_count
        entries = sparse.csc_array((self.row_count, count) if matrix is None else matrix)
        self._add(self._highs.addCols, [count, cost], low, high, entries)
        return np.arange(first, first + count)

    def add_rows(self, matrix: Any, low: Value, high: Value) -> Array:
        """Add the rows `low <= matrix · x <= high`, and return their numbers."""
        entries, first = sparse.csr_array(matrix), self.row_count
        count = entries.shape[0]
        self._add(self._highs.addRows, [count], low, high, entries)
        return np.arange(first, first + count)

    def _add(self, add: Any, leading: list[Any], low: Value, high: Value, entries: Any) -> None:
        """Call HiGHS's `addRows` or `addCols`, whose `leading` arguments start with the count.

        HiGHS warns when it alters what it is given. No bound would then hold, so that is an error.
        """
        low, high = (np.broadcast_to(end, leading[0]).astype(float) for end in (low, high))
        # Beside entries near 1 these are rounding errors, and HiGHS would warn of them.
        if np.any(noise := abs(entries.data) <= _SMALLEST_ENTRY):
            entries = entries.copy()
            entries.data[noise] = 0.0
            entries.eliminate_zeros()
        parts = entries.nnz, entries.indptr[:-1], entries.indices, entries.data
        ending = add(*leading, low, high, *parts)
        # It also warns of bounds that cross, but keeps them, and rightly finds that infeasible.
        if ending == highspy.HighsStatus.kError or (
            ending == highspy.HighsStatus.kWarning and np.all(low <= high)
        ):
            raise SolveError(self._refusal)

    def make_integer(self, columns: Array) -> None:
        kinds = np.full(len(columns), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        self._highs.changeColsIntegrality(len(columns), columns, kinds)
        self._is_integer |= bool(len(columns))
        self._integer_columns.append(columns)

    def set_costs(self, columns: Array, cost: Value) -> None:
        self._highs.changeColsCost(len(columns), columns, np.broadcast_to(cost, len(columns)) + 0.0)

    def set_bounds(self, columns: Array, low: Value, high: Value) -> None:
        ends = (np.broadcast_to(end, len(columns)).astype(float) for end in (low, high))
        self._highs.changeColsBounds(len(columns), columns, *ends)

    def set_row_bounds(self, row: int, low: float, high: float) -> None:
        self._highs.changeRowBounds(row, low, high)

    def start_from(self, columns: Array, values: Array) -> None:
        """Give a MILP a starting solution, which may cover only some of the columns."""
        self._highs.setSolution(len(columns), columns.astype(np.int32), values)

    def matrices(self) -> MatrixForm:
        """Return a copy of the programme as it stands."""
        model = self._highs.getLp()
        stored, shape = model.a_matrix_, (self.row_count, self.column_count)
        by_row = stored.format_ == highspy.MatrixFormat.kRowwise
        layout = sparse.csr_array if by_row else sparse.csc_array
        integer = np.zeros(self.column_count, dtype=bool)
        integer[np.concatenate(self._integer_columns)] = True
        return MatrixForm(
            matrix=sparse.csr_array(layout((stored.value_, stored.index_, stored.start_), shape)),
            row_low=np.array(model.row_lower_),
            row_high=np.array(model.row_upper_),
            low=np.array(model.col_lower_),
            high=np.array(model.col_upper_),
            cost=np.array(model.col_cost_),
            integer=integer,
            offset=model.offset_,
        )

    def values(self) -> Array:
        """Return the columns' values in the last solution."""
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> tuple[Array, Array]:
        """Return the rows' duals and the columns' reduced costs.

        Each is the rate at which the objective rises with the bound of that row or column.
        """
        solution = self._highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def basis_is_stable(self, step: float) -> Array:
        """By row, whether the LP's basis stays optimal while its bounds move a step either way."""
        model, activity = self._highs.getLp(), np.array(self._highs.getSolution().row_value)
        is_slack = np.minimum(activity - model.row_lower_, model.row_upper_ - activity) > step
        ending, ranging = self._highs.getRanging()
        if ending != highspy.HighsStatus.kOk:
            return np.asarray(is_slack)
        basic = [s == highspy.HighsBasisStatus.kBasic for s in self._highs.getBasis().row_status]
        down, up = activity - ranging.row_bound_dn.value_, ranging.row_bound_up.value_ - activity
        return np.asarray(np.where(basic, is_slack, np.minimum(down, up) > step))

    def solve_unchecked(self) -> Solution:
        """Return whatever point HiGHS ends with, optimal or not, and claim no bound.

        This is for a caller that proves its own bound. For an LP, a point comes with duals.
        """
        highs = self._highs
        highs.run()
        if not self._is_integer and highs.getModelStatus() != _STATUS.kOptimal:
            highs.clearSolver()  # A warm start can fail where a cold one does not.
            highs.run()
        self._status, solution = highs.getModelStatus(), highs.getSolution()
        if not (solution.value_valid and (self._is_integer or solution.dual_valid)):
            return Solution(None, -np.inf, np.inf)
        return Solution(np.array(solution.col_value), highs.getObjectiveValue(), np.inf)

    @property
    def status(self) -> str:
        """How the last solve ended, in HiGHS's words."""
        return str(self._highs.modelStatusToString(self._status))

    def solve(self, deadline: float = np.inf) -> Solution:
        """Solve the programme. An unbounded one gets a point far out, and an infinite bound."""
        if self._run(deadline) not in _UNBOUNDED:
            return self._solution()
        model, every = self._highs.getLp(), np.arange(self.column_count)
        low, high, cost = map(np.array, (model.col_lower_, model.col_upper_, model.col_cost_))
        # HiGHS may not know unbounded from infeasible, so first seek any feasible point.
        self.set_costs(every, 0.0)
        self._run(deadline)
        feasible = self._solution()
        self.set_costs(every, cost)
        if feasible.x is None:
            return Solution(None, -np.inf, -np.inf if feasible.bound == -np.inf else np.inf)
        centre = np.round(feasible.x)
        self.set_bounds(
            every,
            np.where(np.isinf(low), np.maximum(low, centre - _ARTIFICIAL_BOUND), low),
            np.where(np.isinf(high), np.minimum(high, centre + _ARTIFICIAL_BOUND), high),
        )
        self._run(deadline)
        found = self._solution()
        self.set_bounds(every, low, high)
        if found.x is None:
            return Solution(feasible.x, -np.inf, np.inf)
        return Solution(found.x, found.value, np.inf)

    def _run(self, deadline: float) -> Any:
        """Run HiGHS, and return the model's status.

        If HiGHS fails, warns or calls an LP infeasible, it runs again from a cold start, with
        presolve switched the other way.
        """
        highs = self._highs
        for presolves in (self.presolves, not self.presolves):
            # An LP's time limit counts the earlier runs too.
            earlier = 0.0 if self._is_integer else highs.getRunTime()
            left = max(deadline - time.monotonic(), _LEAST_SECONDS)
            self.set_options(time_limit=earlier + left, presolve="choose" if presolves else "off")
            is_quick = not self._is_integer and highs.getNumNz() < _QUICK_ENTRIES
            ending = highs.run() if is_quick else _run_in_background(highs)
            self._status = status = highs.getModelStatus()
            if ending != highspy.HighsStatus.kOk and status not in (*_STOPPED, *_UNBOUNDED):
                self._status = _STATUS.kUnknown
            elif status != _STATUS.kInfeasible or self._is_integer:
                break
            if presolves == self.presolves:
                highs.clearSolver()
        return self._status

    def _solution(self) -> Solution:
        """Read the last run. Only an optimal LP, or an optimal or stopped MILP, proves a bound."""
        status, info = self._status, self._highs.getInfo()
        if status == _STATUS.kInfeasible:
            return Solution(None, -np.inf, -np.inf)
        value = info.objective_function_value
        if self._is_integer and status in _STOPPED:
            bound = info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else np.inf
            if info.primal_solution_status != _FEASIBLE:
                return Solution(None, -np.inf, bound)
        elif status == _STATUS.kOptimal:
            bound = info.mip_dual_bound if self._is_integer else value
        else:
            return Solution(None, -np.inf, np.inf)
        return Solution(self.values(), value, max(bound, value))


def _run_in_background(highs: Any) -> Any:
    """Run HiGHS on another thread, because Python sees Ctrl-C only between its own steps."""
    ending, done, cancelled = [highspy.HighsStatus.kError], threading.Event(), threading.Event()

    def stop_if_cancelled(event: Any) -> None:
        event.interrupt(cancelled.is_set())

    def run() -> None:
        highs.cbMipInterrupt.subscribe(stop_if_cancelled)
        try:
            ending[0] = highs.run()
        finally:
            highs.cbMipInterrupt.unsubscribe(stop_if_cancelled)
            highs.resetGlobalScheduler(False)  # It belongs to this thread, which is ending.
            done.set()

    try:
        threading.Thread(target=run, name="HiGHS").start()
        while not done.wait(0.1):  # Windows does not break off a wait.
            pass
    finally:
        cancelled.set()
    return ending[0]


def sparse_rows(columns: Array, entries: Array, width: int) -> Any:
    """Build a sparse matrix whose row i has `entries[i, k]` in column `columns[i, k]`."""
    row, at = np.nonzero(entries)
    return sparse.csr_array((entries[row, at], (row, columns[row, at])), (len(entries), width))
