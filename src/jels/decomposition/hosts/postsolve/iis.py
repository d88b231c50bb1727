"""A small set of an infeasible host's constraints that cannot hold together."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from jels.decomposition.hosts.problem import Host
from jels.decomposition.hosts.search.restarts import search_host
from jels.decomposition.pricing import PricingProblem


def find_iis(
    pricing: PricingProblem, host: Host, sources: Sequence[Any], deadline: float
) -> list[Any]:
    """The components behind some rows, none of which can be spared if there was time to tell.

    The method is Junker's QuickXplain. A set counts as conflicting only once that is proved.
    """
    parts = list({id(source): source for source in sources if source is not None}.values())
    number = {id(part): at for at, part in enumerate(parts)}
    owner = np.array([number.get(id(source), -1) for source in sources], dtype=int)

    def conflicts(some: list[int]) -> bool:
        now = time.monotonic()
        if now > deadline:
            return False
        until = now + (deadline - now) / 4
        rows = np.flatnonzero(np.isin(owner, [-1, *some]))
        state = search_host(pricing, host.with_rows(rows), 1.0, until, until, lambda *_: None)[1]
        if state.was_interrupted:
            raise KeyboardInterrupt
        return bool(state.dual_bound == -np.inf)

    def needed(kept: list[int], doubtful: list[int], *, grew: bool) -> list[int]:
        if grew and conflicts(kept):
            return []
        if len(doubtful) <= 1 or time.monotonic() > deadline:
            return doubtful
        first, second = doubtful[: len(doubtful) // 2], doubtful[len(doubtful) // 2 :]
        second = needed(kept + first, second, grew=True)
        return needed(kept + second, first, grew=bool(second)) + second

    return [parts[at] for at in needed([], list(range(len(parts))), grew=True)]
