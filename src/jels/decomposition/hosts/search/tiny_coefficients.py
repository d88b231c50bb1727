"""Find a coefficient that is too small for HiGHS, but whose term may grow until it counts.

HiGHS may take such a coefficient for 0, and then no bound of its holds for the host.
"""

import numpy as np
from scipy import sparse

from jels.decomposition.highs import SMALL_MATRIX_VALUE, Programme
from jels.decomposition.hosts.presolve.magnitudes import typical_objective_term
from jels.decomposition.hosts.presolve.presolved import PresolvedHost
from jels.decomposition.hosts.problem import ALWAYS, Host
from jels.decomposition.hosts.search.unbounded import recession_cone
from jels.modelling.book import Array

#: A scaled term that can never exceed this does not count.
_NEGLIGIBLE = 1e-7
#: A step that costs under this share of a typical term may be worth what a tiny coefficient gives.
#: A larger share voids more bounds.
_NEARLY_FREE = 1e-6
#: Costs are clipped to this many typical terms, so that HiGHS can take them as a row.
_LARGEST_COST = 1e6
#: A step of 1 in a tiny coefficient's column may need one this long in other columns.
_LONGEST_STEP = 1e9


def find_tiny_coefficient(presolved: PresolvedHost, *, has_plan: bool) -> tuple[int, int] | None:
    """Return the row and column of such a coefficient, or None if there is none.

    An LP on the recession cone seeks a ray along which its term loosens its row. If the search
    `has_plan`, the ray must also cost next to nothing.
    """
    host, original, entries = presolved.host, presolved.original, presolved.host.matrix.tocoo()
    is_unbounded = np.isinf(host.high - host.low)
    is_unbounded[host.port_columns] = False
    tiny = np.flatnonzero((abs(entries.data) <= SMALL_MATRIX_VALUE) & is_unbounded[entries.col])
    # Presolve may have left out a bound that keeps the term small.
    at = entries.col[tiny]
    widths = (original.high - original.low)[at] / presolved.scaling.column_unit[at]
    tiny = tiny[abs(entries.data[tiny]) * widths > _NEGLIGIBLE]
    if not len(tiny):
        return None
    programme = _ray_programme(host, entries.col[tiny], _NEARLY_FREE if has_plan else np.inf)
    every = np.arange(len(host.cost))
    for entry in tiny:
        row, column = int(entries.row[entry]), int(entries.col[entry])
        for sign, end in ((-1, host.row_high[row]), (1, host.row_low[row])):
            programme.set_costs(every, sign * np.sign(entries.data[entry]) * (every == column))
            if np.isfinite(end) and programme.solve().bound > 0.5:
                return row, column
    return None


def _ray_programme(host: Host, columns: Array, most_cost: float) -> Programme:
    """Return an LP over the rays that move these columns by up to 1, and lose up to `most_cost`."""
    cone = recession_cone(host, host.indicator == ALWAYS)
    gain = host.cost / typical_objective_term(host, host.cost)
    gain = np.clip(gain, -_LARGEST_COST, _LARGEST_COST)
    longest = np.where(np.isin(np.arange(len(host.cost)), columns), 1.0, _LONGEST_STEP)
    return Programme.from_matrices(
        cone._replace(
            low=cone.low * longest,
            high=cone.high * longest,
            matrix=sparse.vstack([cone.matrix, sparse.csr_array(gain[None])]),
            row_low=np.append(cone.row_low, -most_cost),
            row_high=np.append(cone.row_high, np.inf),
        )
    )
