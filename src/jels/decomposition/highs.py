"""Linear and integer programmes that are maximised, on HiGHS."""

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
_ENDLESS = (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible)
_STOPPED = (_STATUS.kTimeLimit, _STATUS.kSolutionLimit)
#: An unbounded programme is solved within this many units of a feasible point.
FAR = 1e7
# HiGHS drops entries up to its `small_matrix_value`, which its MIP solver also takes for 0 in
# every comparison. So that option stays at its default unless an entry is too small for it.
SMALL_MATRIX_VALUE, _SMALLEST = 1e-9, 1e-12
# A term that can never exceed this is moved into its row's ends.
_NEGLIGIBLE = 1e-8
# A linear programme with fewer entries is solved too quickly for Ctrl-C to wait on it.
_QUICK_ENTRIES = 20_000
_FEASIBLE = 2
# On the small programmes that are solved again and again, these cost more than they save.
QUICK_MIP_OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
}


@dataclass(frozen=True)
class Solution:
    #: None if none was found. Then `bound` is -inf if there is none.
    x: Array | None
    value: float
    bound: float


class MatrixForm(NamedTuple):
    matrix: Any
    row_low: Array
    row_high: Array
    low: Array
    high: Array
    cost: Array
    integer: Array
    offset: float


class Programme:
    def __init__(self, offset: float = 0.0) -> None:
        self._highs = highspy.Highs()
        self.set_options(
            output_flag=False, small_matrix_value=_SMALLEST, mip_feasibility_tolerance=1e-7
        )
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._highs.changeObjectiveOffset(offset)
        self._is_integer, self._whole = False, [np.zeros(0, dtype=int)]
        self.presolves, self._status = True, _STATUS.kNotset

    @classmethod
    def from_matrices(cls, model: MatrixForm) -> "Programme":
        """With its negligible entries taken out, and each row relaxed by as much."""
        entries = sparse.coo_array(model.matrix)
        terms = entries.data * np.array([model.low, model.high])[:, entries.col]
        small = (abs(terms).max(axis=0) <= _NEGLIGIBLE) & (abs(entries.data) <= _NEGLIGIBLE)
        least, most = (
            np.bincount(entries.row[small], end, len(model.row_low))
            for end in np.sort(terms[:, small], axis=0)
        )
        entries.data = np.where(small, 0.0, entries.data)
        programme = cls(model.offset)
        if not np.any((abs(entries.data) <= SMALL_MATRIX_VALUE) & (abs(entries.data) > _SMALLEST)):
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
        count, first = len(cost), self.column_count
        entries = sparse.csc_array((self.row_count, count) if matrix is None else matrix)
        _add(self._highs.addCols, [count, cost], low, high, entries)
        return np.arange(first, first + count)

    def add_rows(self, matrix: Any, low: Value, high: Value) -> Array:
        entries, first = sparse.csr_array(matrix), self.row_count
        count = entries.shape[0]
        _add(self._highs.addRows, [count], low, high, entries)
        return np.arange(first, first + count)

    def make_integer(self, columns: Array) -> None:
        kinds = np.full(len(columns), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        self._highs.changeColsIntegrality(len(columns), columns, kinds)
        self._is_integer |= bool(len(columns))
        self._whole.append(columns)

    def set_costs(self, columns: Array, cost: Value) -> None:
        self._highs.changeColsCost(len(columns), columns, np.broadcast_to(cost, len(columns)) + 0.0)

    def set_bounds(self, columns: Array, low: Value, high: Value) -> None:
        ends = (np.broadcast_to(end, len(columns)).astype(float) for end in (low, high))
        self._highs.changeColsBounds(len(columns), columns, *ends)

    def set_row_bounds(self, row: int, low: float, high: float) -> None:
        self._highs.changeRowBounds(row, low, high)

    def start_from(self, columns: Array, values: Array) -> None:
        self._highs.setSolution(len(columns), columns.astype(np.int32), values)

    def matrices(self) -> "MatrixForm":
        model = self._highs.getLp()
        held, shape = model.a_matrix_, (self.row_count, self.column_count)
        by_row = held.format_ == highspy.MatrixFormat.kRowwise
        kind = sparse.csr_array if by_row else sparse.csc_array
        integer = np.zeros(self.column_count, dtype=bool)
        integer[np.concatenate(self._whole)] = True
        ends = model.row_lower_, model.row_upper_, model.col_lower_, model.col_upper_
        matrix = sparse.csr_array(kind((held.value_, held.index_, held.start_), shape))
        return MatrixForm._make(
            [matrix, *map(np.array, (*ends, model.col_cost_)), integer, model.offset_]
        )

    def values(self) -> Array:
        return np.array(self._highs.getSolution().col_value)

    def basis_is_stable(self, step: float) -> Array:
        """By row, whether the LP's basis stays optimal while its ends move a step either way."""
        model, activity = self._highs.getLp(), np.array(self._highs.getSolution().row_value)
        is_slack = np.minimum(activity - model.row_lower_, model.row_upper_ - activity) > step
        ending, ranging = self._highs.getRanging()
        if ending != highspy.HighsStatus.kOk:
            return np.asarray(is_slack)
        basic = [s == highspy.HighsBasisStatus.kBasic for s in self._highs.getBasis().row_status]
        down, up = activity - ranging.row_bound_dn.value_, ranging.row_bound_up.value_ - activity
        return np.asarray(np.where(basic, is_slack, np.minimum(down, up) > step))

    def duals(self) -> tuple[Array, Array]:
        """The rate at which the value rises with each row's end, and with each column's."""
        solution = self._highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def solve(self, deadline: float = np.inf) -> Solution:
        """An unbounded programme gets a point far out, and an infinite bound."""
        if self._run(deadline) not in _ENDLESS:
            return self._solution()
        model, every = self._highs.getLp(), np.arange(self.column_count)
        low, high, cost = map(np.array, (model.col_lower_, model.col_upper_, model.col_cost_))
        self.set_costs(every, 0.0)
        self._run(deadline)
        feasible = self._solution()
        self.set_costs(every, cost)
        if feasible.x is None:
            return Solution(None, -np.inf, -np.inf if feasible.bound == -np.inf else np.inf)
        box = (
            np.maximum(low, np.round(feasible.x) - FAR),
            np.minimum(high, np.round(feasible.x) + FAR),
        )
        self.set_bounds(
            every, np.where(np.isinf(low), box[0], low), np.where(np.isinf(high), box[1], high)
        )
        self._run(deadline)
        found = self._solution()
        self.set_bounds(every, low, high)
        if found.x is None:
            return Solution(feasible.x, -np.inf, np.inf)
        return Solution(found.x, found.value, np.inf)

    def _run(self, deadline: float) -> Any:
        """If HiGHS fails or warns, or calls an LP infeasible, it starts afresh by another route."""
        highs = self._highs
        for presolves in (self.presolves, not self.presolves):
            # An LP's time limit counts the earlier runs too.
            earlier = 0.0 if self._is_integer else highs.getRunTime()
            left = max(deadline - time.monotonic(), 1e-3)
            self.set_options(time_limit=earlier + left, presolve="choose" if presolves else "off")
            is_quick = not self._is_integer and highs.getNumNz() < _QUICK_ENTRIES
            ending = highs.run() if is_quick else _run_in_background(highs)
            self._status = status = highs.getModelStatus()
            if ending != highspy.HighsStatus.kOk and status not in (*_STOPPED, *_ENDLESS):
                self._status = _STATUS.kUnknown
            elif status != _STATUS.kInfeasible or self._is_integer:
                break
            if presolves == self.presolves:
                highs.clearSolver()
        return self._status

    def _solution(self) -> Solution:
        highs = self._highs
        status, info = self._status, highs.getInfo()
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


def _add(add: Any, first: list[Any], low: Value, high: Value, entries: Any) -> None:
    """Add rows or columns. HiGHS warns when it alters them, and then no verdict of its holds."""
    low, high = (np.broadcast_to(end, first[0]).astype(float) for end in (low, high))
    if np.any(abs(entries.data) <= _SMALLEST):  # Beside entries near 1, this is rounding error.
        entries = entries.copy()
        entries.data[abs(entries.data) <= _SMALLEST] = 0.0
        entries.eliminate_zeros()
    ending = add(*first, low, high, entries.nnz, entries.indptr[:-1], entries.indices, entries.data)
    # It also warns of ends that cross, but keeps them, and rightly finds that infeasible.
    if ending == highspy.HighsStatus.kError or (
        ending == highspy.HighsStatus.kWarning and np.all(low <= high)
    ):
        raise SolveError(
            "HiGHS refuses the host, as its figures differ too much in size: look for a factor "
            "or a limit that is 1e15 times the others in its row"
        )


def _run_in_background(highs: Any) -> Any:
    """Python sees Ctrl-C only between its own steps, so HiGHS runs on another thread."""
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
    """A matrix with a row for each of `entries`, which stand in the same row's `columns`."""
    row, at = np.nonzero(entries)
    return sparse.csr_array((entries[row, at], (row, columns[row, at])), (len(entries), width))
