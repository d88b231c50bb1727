"""An irreducible infeasible subset (IIS) of a host's constraints, by Junker's QuickXplain.

A member of the subset is one of the user's components, with all the rows that state it. The
columns' bounds, the blocks, and the translation's auxiliary rows always apply. Each test is a
whole search of the host, and a subset counts as infeasible only once that is proved. So the result
is always infeasible, but it is irreducible only if every test was decided in its time.
"""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from jels.decomposition.hosts.problem import Host
from jels.decomposition.hosts.search.restarts import search_host
from jels.decomposition.pricing import PricingProblem
from jels.decomposition.stopping import StoppingRule

#: One test gets this share of the time left. With more, one hard test could starve all the others.
_SHARE_OF_TIME = 0.25


def find_iis(
    pricing: PricingProblem, host: Host, sources: Sequence[Any], deadline: float
) -> list[Any]:
    """Return the components in an IIS of an infeasible host.

    `sources` has the component that each row states, or None for a row that always applies.
    """
    components = list({id(source): source for source in sources if source is not None}.values())
    number = {id(component): at for at, component in enumerate(components)}
    owner = np.array([number.get(id(source), -1) for source in sources], dtype=int)

    def is_infeasible(subset: list[int]) -> bool:
        now = time.monotonic()
        if now > deadline:
            return False
        # There is no objective, so any plan ends the search.
        rule = StoppingRule(gap=1.0, time_limit=_SHARE_OF_TIME * (deadline - now), started=now)
        rows = np.flatnonzero(np.isin(owner, [-1, *subset]))
        state = search_host(pricing, host.with_rows(rows), rule, lambda *_: None)[1]
        if state.was_interrupted:
            raise KeyboardInterrupt
        return bool(state.dual_bound == -np.inf)

    def needed(kept: list[int], candidates: list[int], *, kept_grew: bool) -> list[int]:
        """Given that `kept + candidates` is infeasible, return the candidates needed for that."""
        if kept_grew and is_infeasible(kept):
            return []
        if len(candidates) <= 1 or time.monotonic() > deadline:
            return candidates
        half = len(candidates) // 2
        second = needed(kept + candidates[:half], candidates[half:], kept_grew=True)
        return needed(kept + second, candidates[:half], kept_grew=bool(second)) + second

    return [components[at] for at in needed([], list(range(len(components))), kept_grew=True)]
