"""A MILP that falls into independent parts, once some columns are held and some rows priced."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from jels.decomposition.highs import QUICK_MIP_OPTIONS, MatrixForm, Solution, sparse_rows
from jels.decomposition.hosts.milp.checked import CheckedMilpSolver
from jels.decomposition.hosts.problem import ALWAYS, Host
from jels.modelling.book import Array

# HiGHS takes longer to start than to solve a part with fewer whole columns than this.
_FEW, _MOST_NODES = 8, 200
# A variable in more rows than this, or a row with a larger share of the blocks, joins parts.
_MOST_ROWS, _MOST_BLOCKS = 2, 0.6


def linking_columns(host: Host) -> Array:
    """The whole variables, such as a contract, that tie many parts of a host together."""
    joins = host.integer & (np.bincount(host.matrix.indices, minlength=len(host.cost)) > _MOST_ROWS)
    joins[host.switch] = False
    joins[host.gate[host.gate != ALWAYS]] = True
    return np.asarray(joins)


def linking_rows(host: Host) -> Array:
    """The rows, such as a budget, that reach most blocks and have no whole variable to them."""
    ports, whole = np.zeros(len(host.cost)), host.integer & ~linking_columns(host)
    ports[host.port[host.used]], whole[host.switch] = 1, False
    has = 1.0 * (host.matrix != 0)
    return np.asarray((has @ ports > _MOST_BLOCKS * len(host.switch)) & (has @ whole == 0))


def count_components(host: Host) -> int:
    """Into how many parts of any size the host falls without what joins them."""
    has = host.used
    ties = np.column_stack([host.port[has], host.switch[np.nonzero(has)[0]]])
    matrix = sparse.vstack(
        [host.matrix, sparse_rows(ties, np.ones(ties.shape), len(host.cost))], format="csr"
    )
    held, whole = linking_columns(host), np.zeros(len(host.cost), dtype=bool)
    whole[host.port[host.used]] = True
    model = MatrixForm(
        matrix,
        host.row_low,
        host.row_high,
        np.where(held, 0, host.low),
        np.where(held, 0, host.high + 1),
        host.cost,
        whole,
        0.0,
    )
    column = label_components(model, np.pad(linking_rows(host), (0, len(ties))))[1]
    return len(np.unique(column[whole]))


def label_components(model: MatrixForm, priced: Array) -> tuple[Array, Array]:
    """The number of each row's part and of each column's. Held columns and priced rows have -1."""
    free = model.low < model.high
    joins = sparse.diags_array(1.0 * ~priced) @ abs(model.matrix) @ sparse.diags_array(1.0 * free)
    joins.eliminate_zeros()
    labels = connected_components(sparse.block_array([[None, joins], [joins.T, None]]))[1]
    row, column = np.split(labels, [len(priced)])
    whole = np.bincount(column, model.integer & free, labels.max() + 1)
    merged = np.where(
        whole >= _FEW, np.arange(len(whole)) + len(free), np.cumsum(whole * (whole < _FEW)) // _FEW
    )
    return np.where(np.diff(joins.tocsr().indptr) > 0, merged[row], -1), np.where(
        free, merged[column], -1
    )


def solve_by_component(
    solver: CheckedMilpSolver,
    model: MatrixForm,
    duals: Array,
    priced: Array,
    gap: float,
    deadline: float,
) -> Solution:
    """The `priced` rows are left out, and paid for at their `duals`, so `x` may break them."""
    paid = np.where(duals > 0, model.row_high, model.row_low)
    duals = np.where(priced & np.isfinite(paid), duals, 0.0)
    cost = model.cost - duals @ model.matrix
    cost[abs(cost) < 1e-9 * (abs(duals) @ abs(model.matrix))] = 0.0
    row, column = label_components(model, priced)
    x = np.where(column < 0, model.low, 0.0)
    taken = model.matrix @ x
    value = bound = model.offset + cost @ x + duals @ np.nan_to_num(paid, posinf=0, neginf=0)
    complete, whole = True, model.integer & (column >= 0)
    for part in np.unique(column[column >= 0]).tolist():
        rows, columns = np.flatnonzero(row == part), np.flatnonzero(column == part)
        ends = [end[rows] - taken[rows] for end in (model.row_low, model.row_high)]
        ends += [each[columns] for each in (model.low, model.high, cost, whole)]
        own = MatrixForm._make([model.matrix[rows][:, columns], *ends, 0.0])
        share = whole[columns].sum() / max(whole.sum(), 1)
        limits = {"mip_rel_gap": 0.0, "mip_abs_gap": gap * share, "mip_max_nodes": _MOST_NODES}
        found = solver.solve(own, deadline, None, **limits, **QUICK_MIP_OPTIONS)
        if found.bound == -np.inf:
            return found
        value, bound = value + found.value, bound + found.bound
        complete &= found.x is not None
        x[columns] = 0.0 if found.x is None else found.x
    return Solution(x if complete else None, float(value), float(bound))
