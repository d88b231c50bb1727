"""Presolve and search a host, and start again whenever presolve has left out too much.

Loose limits are lazy constraints: the search restarts with any that turn out to bind. Large
integers are relaxed for the bound, and a second search rounds them for the plan.
"""

import dataclasses
from functools import partial

import numpy as np

from jels.decomposition.hosts.presolve.large_integers import (
    near_rounded_values,
    with_large_integers_relaxed,
)
from jels.decomposition.hosts.presolve.presolved import PresolvedHost
from jels.decomposition.hosts.problem import Host
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.loop import Search
from jels.decomposition.hosts.search.state import SearchState
from jels.decomposition.hosts.search.tiny_coefficients import find_tiny_coefficient
from jels.decomposition.hosts.search.warm_start import WarmStart
from jels.decomposition.pricing import PricingProblem
from jels.decomposition.stopping import Report, StoppingRule

#: The restarts that take new units from the incumbent. Each costs a whole search, and lets a
#: decision move by a further factor of about 1e6, which is the widest box.
_MOST_RESCALINGS = 5
#: The search that rounds large integers aims at the gap divided by this, since its plan is
#: measured against the relaxation's bound, which has used some of the gap already.
_ROUNDING_GAP_DIVISOR = 10


def search_host(
    pricing: PricingProblem,
    host: Host,
    rule: StoppingRule,
    report: Report,
    start: WarmStart | None = None,
) -> tuple[Blocks, SearchState]:
    """Search a host. Return its blocks, and the best plan and bound in those blocks' units.

    If large integers had to be relaxed, that search gives the bound, and a search of the
    neighbourhood of their rounded values gives the plan.
    """
    blocks, state = _search_with_lazy_limits(pricing, host, rule, report, start)
    if tiny := find_tiny_coefficient(blocks.presolved, has_plan=state.incumbent is not None):
        state.tiny_coefficient = tiny
        state.replace_bound(np.inf)
    large = host.integer & ~blocks.presolved.original.integer
    if not large.any() or state.incumbent is None or state.is_unbounded:
        return blocks, state
    if state.was_interrupted:  # The relaxation's incumbent is no plan of the host.
        raise KeyboardInterrupt
    bound, was_late = state.dual_bound * state.money, state.ran_out_of_time
    near = near_rounded_values(host, large, blocks.presolved.unscaled(state.incumbent.x))
    rule = dataclasses.replace(rule, gap=rule.gap / _ROUNDING_GAP_DIVISOR)
    blocks, state = _search_with_lazy_limits(
        pricing, near, rule, lambda value, _: report(value, bound)
    )
    state.replace_bound(bound / state.money)
    state.ran_out_of_time |= was_late
    state.tiny_coefficient = tiny
    return blocks, state


def _search_with_lazy_limits(
    pricing: PricingProblem,
    host: Host,
    rule: StoppingRule,
    report: Report,
    start: WarmStart | None = None,
) -> tuple[Blocks, SearchState]:
    """Search until no limit that was left out is violated. Ctrl-C keeps the best plan so far."""
    binding, policies, rescalings, deadline = host.no_limits(), None, 0, rule.hard_deadline
    searches: list[tuple[Blocks, SearchState]] = []
    try:
        while rescalings <= _MOST_RESCALINGS:
            presolve = partial(
                PresolvedHost, pricing, binding=binding, deadline=deadline, policies=policies
            )
            presolved = with_large_integers_relaxed(host, presolve)
            # With integers relaxed, an incumbent is no plan of the host, and is not reported.
            is_relaxed = np.any(presolved.original.integer != host.integer)
            told = (lambda _, bound: report(None, bound)) if is_relaxed else report
            blocks, state = Blocks(presolved, deadline), SearchState(presolved, rule, told)
            searches.append((blocks, state))
            Search(blocks, state).run(start)
            if not state.violated_limits.any():
                break
            was_left_out = np.any(state.violated_limits & presolved.left_out)
            if state.incumbent is not None and not was_left_out:
                # The limit was there, but further out than policies are sought in these units.
                policies, rescalings = state.incumbent.policies, rescalings + 1
            binding = binding | state.violated_limits
    except KeyboardInterrupt:
        if all(earlier.incumbent is None for _, earlier in searches):
            raise
        state.was_interrupted = True
    if state.is_finished and state.incumbent is not None and not state.violated_limits.any():
        return searches[-1]
    # A search that was cut short may have a worse plan than one before it had.
    blocks, best = max(searches[::-1], key=lambda each: each[1].incumbent_value * each[1].money)
    best.ran_out_of_time, best.was_interrupted = state.ran_out_of_time, state.was_interrupted
    return blocks, best
