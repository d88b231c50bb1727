"""Solve a MILP one connected component at a time, by Lagrangian relaxation of its linking rows.

A large host often falls apart, into depots for instance, once a few linking variables are fixed
and a few linking rows are moved into the objective. One MILP would branch on each component's gap
in turn, whereas apart their gaps close together.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from jels.decomposition.highs import (
    QUICK_MIP_OPTIONS,
    MatrixForm,
    Solution,
    mip_limits,
    sparse_rows,
)
from jels.decomposition.hosts.milp.checked import CheckedMilpSolver
from jels.decomposition.hosts.problem import ALWAYS, Host
from jels.modelling.book import Array

#: Components with fewer integer columns are solved together, as HiGHS takes longer to start than
#: to solve one of them.
_FEW_INTEGERS = 8
#: The nodes for one component. More tighten its bound, and every component takes that time.
_MOST_NODES = 200
#: An integer in more rows than this is linking, and so is a row with more ports than this share of
#: the blocks. With lower thresholds there are more components, and a weaker relaxation.
_MOST_ROWS, _MOST_BLOCKS = 2, 0.6
#: A Lagrangian cost under this share of what was subtracted from it is rounding error.
_CANCELLED = 1e-9


def linking_columns(host: Host) -> Array:
    """By column, whether it ties components together, as the binary of a contract does.

    Those are the indicators, and the integers in many rows other than the blocks' switches.
    """
    row_counts = np.bincount(host.matrix.indices, minlength=len(host.cost))
    linking = host.integer & (row_counts > _MOST_ROWS)
    linking[host.switch] = False
    linking[host.indicator[host.indicator != ALWAYS]] = True
    return np.asarray(linking)


def linking_rows(host: Host) -> Array:
    """By row, whether it reaches most blocks, as a budget does.

    A row does not count if it has an integer that is neither a switch nor a linking column.
    """
    is_port, is_local_integer = np.zeros(len(host.cost)), host.integer & ~linking_columns(host)
    is_port[host.port_columns], is_local_integer[host.switch] = 1, False
    pattern = 1.0 * (host.matrix != 0)
    is_long = pattern @ is_port > _MOST_BLOCKS * len(host.switch)
    return np.asarray(is_long & (pattern @ is_local_integer == 0))


def count_components(host: Host) -> int:
    """Count the components that have ports, without the host's linking columns and rows.

    Small components are merged, each port counting as an integer.
    """
    # A row for each port ties it to its block's switch.
    ties = np.column_stack([host.port_columns, host.switch[np.nonzero(host.used)[0]]])
    matrix = sparse.vstack(
        [host.matrix, sparse_rows(ties, np.ones(ties.shape), len(host.cost))], format="csr"
    )
    is_port = np.zeros(len(host.cost), dtype=bool)
    is_port[host.port_columns] = True
    free = ~linking_columns(host) & (host.low < host.high + 1)
    relaxed = np.pad(linking_rows(host), (0, len(ties)))
    return len(np.unique(_label_components(matrix, free, is_port, relaxed)[1][is_port]))


def _label_components(
    matrix: sparse.csr_array, free: Array, integer: Array, relaxed: Array
) -> tuple[Array, Array]:
    """Return the number of each row's component and of each column's, with small ones merged.

    A column that is not `free` has -1, and so has a row that is `relaxed` or has no free column.
    """
    graph = sparse.diags_array(1.0 * ~relaxed) @ abs(matrix) @ sparse.diags_array(1.0 * free)
    graph.eliminate_zeros()
    labels = connected_components(sparse.block_array([[None, graph], [graph.T, None]]))[1]
    row, column = np.split(labels, [len(relaxed)])
    integers = np.bincount(column, integer & free, labels.max() + 1)
    is_small = integers < _FEW_INTEGERS
    batch = np.cumsum(integers * is_small) // _FEW_INTEGERS
    merged = np.where(is_small, batch, np.arange(len(integers)) + len(free))
    has_entries = np.diff(graph.tocsr().indptr) > 0
    return np.where(has_entries, merged[row], -1), np.where(free, merged[column], -1)


def solve_by_component(
    solver: CheckedMilpSolver,
    model: MatrixForm,
    duals: Array,
    relaxed: Array,
    gap: float,
    deadline: float,
) -> Solution:
    """Solve the Lagrangian relaxation of the `relaxed` rows at their `duals`, to an absolute gap.

    The bound holds for the model, but `x` may violate those rows.
    """
    end = np.where(duals > 0, model.row_high, model.row_low)
    duals = np.where(relaxed & np.isfinite(end), duals, 0.0)
    cost = model.cost - duals @ model.matrix
    cost[abs(cost) < _CANCELLED * (abs(duals) @ abs(model.matrix))] = 0.0
    row, column = _label_components(model.matrix, model.low < model.high, model.integer, relaxed)
    x = np.where(column < 0, model.low, 0.0)
    fixed_activity = model.matrix @ x
    value = bound = model.offset + cost @ x + duals @ np.nan_to_num(end, posinf=0, neginf=0)
    is_complete, integer = True, model.integer & (column >= 0)
    for number in np.unique(column[column >= 0]).tolist():
        rows, columns = np.flatnonzero(row == number), np.flatnonzero(column == number)
        component = MatrixForm(
            matrix=model.matrix[rows][:, columns],
            row_low=model.row_low[rows] - fixed_activity[rows],
            row_high=model.row_high[rows] - fixed_activity[rows],
            low=model.low[columns],
            high=model.high[columns],
            cost=cost[columns],
            integer=integer[columns],
            offset=0.0,
        )
        share = integer[columns].sum() / max(integer.sum(), 1)
        limits = mip_limits(gap * share, _MOST_NODES)
        found = solver.solve(component, deadline, None, **limits, **QUICK_MIP_OPTIONS)
        if found.bound == -np.inf:
            return found
        value, bound = value + found.value, bound + found.bound
        is_complete &= found.x is not None
        x[columns] = 0.0 if found.x is None else found.x
    return Solution(x if is_complete else None, float(value), float(bound))
