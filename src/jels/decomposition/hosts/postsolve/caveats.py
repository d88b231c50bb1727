"""Why a better plan may exist, whatever gap the search has closed."""

import numpy as np
from scipy import sparse

from jels.decomposition.highs import SMALL_MATRIX_VALUE, Programme
from jels.decomposition.hosts.presolve.magnitudes import typical_objective_term
from jels.decomposition.hosts.problem import ALWAYS
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.plans import Plan
from jels.decomposition.hosts.search.unbounded import recession_cone
from jels.decomposition.hosts.translation.reader import HostReading
from jels.modelling.book import Array

# A scaled term that can never exceed this does not count.
_NEGLIGIBLE = 1e-7
# A step that costs under this share of a typical term may be worth what a tiny factor gives.
_NEARLY_FREE = 1e-6


def caveats_by_block(blocks: Blocks, plan: Plan) -> tuple[dict[int, list[str]], bool]:
    """The notes on each block, and whether any of them keeps the plan from being optimal."""
    rows, far = plan.policies.block, blocks.diverging_decisions(plan.x, plan.policies)
    caveats = {
        int(rows[at]): notes for at, notes in blocks.pricing.edge_notes(plan.policies).items()
    }
    caveats |= _kept_off_by_ranges(blocks, rows)
    # A defect rate next to 0 is still a policy to follow, unlike a cycle next to 0.
    is_unproved = bool(caveats) or any(name != "defect_rate" for _, name in far)
    for at, name in far:
        caveats.setdefault(int(rows[at]), []).append(
            f"there is no best policy, as the host gains ever less the further {name} goes: "
            "give it a limit"
        )
    return dict(sorted(caveats.items())), is_unproved


def _kept_off_by_ranges(blocks: Blocks, on: Array) -> dict[int, list[str]]:
    """The blocks whose model's search range ends before a port reaches the host's limit on it."""
    pricing, limits = blocks.pricing, blocks.implied
    may_be_on = pricing.uses_general_proof() & (blocks.host.high[blocks.host.switch] > 0)
    may_be_on[on] = False
    if limits is None or not may_be_on.any():
        return {}
    needed = np.array([limits.low, -limits.high])
    side, row, port = np.nonzero(np.isfinite(needed) & may_be_on[:, None])
    prices = np.eye(len(pricing.names))[port] * (1 - 2 * side)[:, None]
    extremes = pricing.solve(blocks.root_regions.take(row), prices, deadline=blocks.deadline)
    short = np.flatnonzero((extremes.bound < needed[side, row, port]) & (extremes.value > -np.inf))
    return {
        int(row[at]): [
            f"it is off, as no policy in its model's search ranges meets the limits on "
            f"{pricing.names[port[at]]}: build(..., ranges=) can widen them"
        ]
        for at in short[list(pricing.edge_notes(extremes.policies.take(short)))]
    }


def find_tiny_coefficient(blocks: Blocks, *, has_plan: bool) -> tuple[int, int] | None:
    """The row and column of a factor too small for HiGHS, whose term may grow until it counts.

    An LP on the recession cone seeks a ray that loosens the row, and costs next to nothing.
    """
    host, entries = blocks.host, blocks.host.matrix.tocoo()
    is_endless = np.isinf(host.high - host.low)
    is_endless[host.port[host.used]] = False
    small = np.flatnonzero((abs(entries.data) <= SMALL_MATRIX_VALUE) & is_endless[entries.col])
    at = entries.col[small]
    widths = (blocks.original.high - blocks.original.low)[at] / blocks.scaling.column_unit[at]
    small = small[abs(entries.data[small]) * widths > _NEGLIGIBLE]
    if not len(small):
        return None
    cone, every = recession_cone(host, host.gate == ALWAYS), np.arange(len(host.cost))
    gain = np.clip(host.cost / typical_objective_term(host, host.cost), -1e6, 1e6)
    # A step of 1 in a small factor's column may need a far longer one in others.
    longest = np.where(np.isin(every, entries.col[small]), 1.0, 1e9)
    programme = Programme.from_matrices(
        cone._replace(
            low=cone.low * longest,
            high=cone.high * longest,
            matrix=sparse.vstack([cone.matrix, sparse.csr_array(gain[None])]),
            row_low=np.append(cone.row_low, -_NEARLY_FREE if has_plan else -np.inf),
            row_high=np.append(cone.row_high, np.inf),
        )
    )
    for entry in small:
        row, column = int(entries.row[entry]), int(entries.col[entry])
        for sign, end in ((-1, host.row_high[row]), (1, host.row_low[row])):
            programme.set_costs(every, sign * np.sign(entries.data[entry]) * (every == column))
            if np.isfinite(end) and programme.solve().bound > 0.5:
                return row, column
    return None


def tiny_coefficient_note(reading: HostReading, row: int, column: int) -> str:
    names = {at: variable.name for variable, at in reading.variables.values()}
    source = reading.sources[row]
    return (
        f"the factor of {names.get(column, 'a variable')} in "
        f"{'a constraint' if source is None else source.name} is too small for HiGHS beside the "
        "others, and that variable may grow until it counts: remove the term, or give the variable "
        "bounds near its real size"
    )
