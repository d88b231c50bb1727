"""Searching a relaxation of the host that HiGHS can solve, and again with what it left out."""

from functools import partial

import numpy as np

from jels.decomposition.hosts.postsolve.caveats import find_tiny_coefficient
from jels.decomposition.hosts.presolve.large_integers import (
    around_rounded,
    with_large_integers_relaxed,
)
from jels.decomposition.hosts.problem import Host
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.loop import Search
from jels.decomposition.hosts.search.state import Report, SearchState
from jels.decomposition.hosts.search.warm_start import WarmStart
from jels.decomposition.pricing import PricingProblem

# Each change of units follows a policy by a factor of up to 1e6.
_MOST_RESCALINGS = 5


def search_host(
    pricing: PricingProblem,
    host: Host,
    gap: float,
    deadline: float,
    latest: float,
    report: Report,
    start: WarmStart | None = None,
) -> tuple[Blocks, SearchState]:
    """The best plan and bound, with the scaled host that they refer to.

    If large integers had to be relaxed, that search gives the bound, and a search of the
    neighbourhood of their rounded values gives the plan.
    """
    blocks, state = _with_lazy_limits(pricing, host, gap, deadline, latest, report, start)
    if overlooked := find_tiny_coefficient(blocks, has_plan=state.incumbent is not None):
        state.tiny_coefficient = overlooked
        state.replace_bound(np.inf)
    large = host.integer & ~blocks.original.integer
    if not large.any() or state.incumbent is None or state.is_unbounded:
        return blocks, state
    if state.was_interrupted:
        raise KeyboardInterrupt
    bound, was_late = state.dual_bound * blocks.scaling.money, state.ran_out_of_time
    near = around_rounded(host, large, blocks.unscaled(state.incumbent.x))
    blocks, state = _with_lazy_limits(
        pricing, near, gap / 10, deadline, latest, lambda value, _: report(value, bound)
    )
    state.replace_bound(bound / blocks.scaling.money)
    state.ran_out_of_time |= was_late
    state.tiny_coefficient = overlooked
    return blocks, state


def _with_lazy_limits(
    pricing: PricingProblem,
    host: Host,
    gap: float,
    deadline: float,
    latest: float,
    report: Report,
    start: WarmStart | None = None,
) -> tuple[Blocks, SearchState]:
    """Treat the loose limits as lazy constraints: search again with any that turn out to bind."""
    binding, centre, rescalings = host.no_limits(), None, 0
    searches: list[tuple[Blocks, SearchState]] = []
    try:
        while rescalings <= _MOST_RESCALINGS:
            scaled = partial(Blocks, pricing, binding=binding, deadline=latest, centre=centre)
            blocks = with_large_integers_relaxed(host, scaled)
            is_relaxed = np.any(blocks.original.integer != host.integer)
            told = (lambda _, bound: report(None, bound)) if is_relaxed else report
            searches.append((blocks, state := SearchState(blocks, gap, deadline, latest, told)))
            Search(blocks, state).run(start)
            if not state.violated_limits.any():
                break
            if state.incumbent is not None and not np.any(state.violated_limits & blocks.left_out):
                # The limit was there, but further out than policies are sought in these units.
                centre, rescalings = state.incumbent.policies, rescalings + 1
            binding = binding | state.violated_limits
    except KeyboardInterrupt:
        if all(earlier.incumbent is None for _, earlier in searches):
            raise
        state.was_interrupted = True
    if state.is_finished and state.incumbent is not None and not state.violated_limits.any():
        return searches[-1]
    # A search that was cut short may have less than one before it had.
    blocks, best = max(
        searches[::-1], key=lambda each: each[1].incumbent_value * each[0].scaling.money
    )
    best.ran_out_of_time, best.was_interrupted = state.ran_out_of_time, state.was_interrupted
    return blocks, best
