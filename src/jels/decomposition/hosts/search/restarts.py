"""Searching a relaxation of the host that HiGHS can solve, and again with what it left out."""

from functools import partial

import numpy as np

from jels.decomposition.hosts.postsolve.caveats import overlooked_entry
from jels.decomposition.hosts.presolve.large_integers import (
    around_rounded,
    with_large_integers_relaxed,
)
from jels.decomposition.hosts.problem import Host
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.loop import Search
from jels.decomposition.hosts.search.state import Report, Standing
from jels.decomposition.hosts.search.warm_start import Start
from jels.decomposition.pricing import Market

# Each change of units follows a policy by a factor of up to 1e6.
_MOST_RESCALINGS = 5


def searched(
    market: Market,
    host: Host,
    gap: float,
    deadline: float,
    latest: float,
    report: Report,
    start: Start | None = None,
) -> tuple[Blocks, Standing]:
    """The best plan and bound, with the scaled host that they refer to.

    If large integers had to be relaxed, that search gives the bound, and a search of the
    neighbourhood of their rounded values gives the plan.
    """
    blocks, standing = _with_lazy_limits(market, host, gap, deadline, latest, report, start)
    if overlooked := overlooked_entry(blocks, has_plan=standing.plan is not None):
        standing.overlooked = overlooked
        standing.replace_bound(np.inf)
    large = host.integer & ~blocks.original.integer
    if not large.any() or standing.plan is None or standing.is_unbounded:
        return blocks, standing
    if standing.was_interrupted:
        raise KeyboardInterrupt
    bound, was_late = standing.bound * blocks.scaling.money, standing.ran_out_of_time
    near = around_rounded(host, large, blocks.unscaled(standing.plan.x))
    blocks, standing = _with_lazy_limits(
        market, near, gap / 10, deadline, latest, lambda value, _: report(value, bound)
    )
    standing.replace_bound(bound / blocks.scaling.money)
    standing.ran_out_of_time |= was_late
    standing.overlooked = overlooked
    return blocks, standing


def _with_lazy_limits(
    market: Market,
    host: Host,
    gap: float,
    deadline: float,
    latest: float,
    report: Report,
    start: Start | None = None,
) -> tuple[Blocks, Standing]:
    """Treat the loose limits as lazy constraints: search again with any that turn out to bind."""
    binding, centre, rescalings = host.no_limits(), None, 0
    searches: list[tuple[Blocks, Standing]] = []
    try:
        while rescalings <= _MOST_RESCALINGS:
            scaled = partial(Blocks, market, binding=binding, deadline=latest, centre=centre)
            blocks = with_large_integers_relaxed(host, scaled)
            is_relaxed = np.any(blocks.original.integer != host.integer)
            told = (lambda _, bound: report(None, bound)) if is_relaxed else report
            searches.append((blocks, standing := Standing(blocks, gap, deadline, latest, told)))
            Search(blocks, standing).run(start)
            if not standing.broken.any():
                break
            if standing.plan is not None and not np.any(standing.broken & blocks.left_out):
                # The limit was there, but further out than policies are sought in these units.
                centre, rescalings = standing.plan.policies, rescalings + 1
            binding = binding | standing.broken
    except KeyboardInterrupt:
        if all(earlier.plan is None for _, earlier in searches):
            raise
        standing.was_interrupted = True
    if standing.is_settled and standing.plan is not None and not standing.broken.any():
        return searches[-1]
    # A search that was cut short may have less than one before it had.
    blocks, best = max(searches[::-1], key=lambda each: each[1].value * each[0].scaling.money)
    best.ran_out_of_time, best.was_interrupted = standing.ran_out_of_time, standing.was_interrupted
    return blocks, best
