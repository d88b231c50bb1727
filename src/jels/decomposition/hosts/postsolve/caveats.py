"""Notes on why a better plan may exist, whatever gap the search has closed."""

import numpy as np

from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.plans import Plan
from jels.decomposition.hosts.search.unbounded import diverging_decisions
from jels.decomposition.hosts.translation.reader import HostTranslation
from jels.modelling.book import Array


def caveats_by_block(blocks: Blocks, plan: Plan) -> tuple[dict[int, list[str]], bool]:
    """Return the notes on each block, and whether any of them keeps the plan from being optimal.

    A model's search range may bind, or keep its block off, or a decision may have no best value.
    """
    on, diverging = plan.policies.block, diverging_decisions(blocks, plan)
    edges = blocks.pricing.edge_notes(plan.policies)
    caveats = {int(on[at]): notes for at, notes in edges.items()} | _kept_off_by_ranges(blocks, on)
    # A defect rate next to 0 is still a policy to follow, unlike a cycle next to 0.
    is_unproved = bool(caveats) or any(name != "defect_rate" for _, name in diverging)
    for block, name in diverging:
        caveats.setdefault(block, []).append(
            f"there is no best policy, as the host gains ever less the further {name} goes: "
            "give it a limit"
        )
    return dict(sorted(caveats.items())), is_unproved


def _kept_off_by_ranges(blocks: Blocks, on: Array) -> dict[int, list[str]]:
    """Note each block that is off, whose search range ends before a port meets the host's limit."""
    pricing, limits = blocks.pricing, blocks.presolved.implied
    may_be_on = pricing.uses_general_proof() & (blocks.host.high[blocks.host.switch] > 0)
    may_be_on[on] = False
    if not may_be_on.any():
        return {}
    # Push each limited port as far as it goes towards its limit: up on side 0, and down on side 1.
    needed = np.array([limits.low, -limits.high])
    side, block, port = np.nonzero(np.isfinite(needed) & may_be_on[:, None])
    prices = np.eye(len(pricing.names))[port] * (1 - 2 * side)[:, None]
    extremes = pricing.solve(blocks.root_regions.take(block), prices, deadline=blocks.deadline)
    falls_short = (extremes.bound < needed[side, block, port]) & (extremes.value > -np.inf)
    short = np.flatnonzero(falls_short)
    return {
        int(block[at]): [
            f"it is off, as no policy in its model's search ranges meets the limits on "
            f"{pricing.names[port[at]]}: build(..., ranges=) can widen them"
        ]
        for at in short[list(pricing.edge_notes(extremes.policies.take(short)))]
    }


def tiny_coefficient_note(translation: HostTranslation, row: int, column: int) -> str:
    """Word the coefficient that `find_tiny_coefficient` found, in the user's names."""
    names = {at: variable.name for variable, at in translation.variables.values()}
    source = translation.sources[row]
    return (
        f"the factor of {names.get(column, 'a variable')} in "
        f"{'a constraint' if source is None else source.name} is too small for HiGHS beside the "
        "others, and that variable may grow until it counts: remove the term, or give the variable "
        "bounds near its real size"
    )
