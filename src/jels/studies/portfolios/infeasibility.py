"""Why a portfolio has no plan: which limits cannot be met, alone or together, and by how much."""

import numpy as np

from jels.decomposition.portfolios.column_generation import Node, Problem
from jels.modelling.book import Array

#: A least use under this share of its limit's unit is as good as 0, and is not worth quoting.
_NEGLIGIBLE_USE = 1e-6
#: A limit is in a clash if its scaled dual is at least this share of the largest. Those that clash
#: are priced at the penalty, and the others only at their worth.
_CLASHING_SHARE = 1e-5


def why_no_plan(problem: Problem, root: Node, names: list[str], *, timed_out: bool) -> str:
    """Return the message for a search that found no plan. `names` are those of the limits.

    Each limit is tried alone first. Failing that, the duals of the `root` node are tried as a
    Farkas certificate: weights at which every plan uses more than the limits allow.
    """
    if alone := _limits_infeasible_alone(problem, names):
        return "; ".join(alone)
    if root.solution is None or not root.exceeds_limits:
        cause = "before the time limit" if timed_out else "although a mixture of policies would fit"
        return f"no plan was found that meets {' and '.join(names)} together, {cause}"
    limits, excess, weight = problem.limits, root.solution.excess, root.prices * problem.units
    prices = np.where(weight > _CLASHING_SHARE * weight.max(), root.prices, 0.0)
    is_proved = _least_use(problem, prices) > prices @ limits
    clashing = [name for name, price in zip(names, prices, strict=True) if price > 0]
    nearest = "; ".join(
        f"{names[at]} of {_over_limit(limits[at] + excess[at], limits[at])}"
        for at in np.flatnonzero(excess).tolist()
    )
    verdict = "cannot be met" if is_proved else "could not be met"
    return f"the limits on {' and '.join(clashing)} {verdict} together: the nearest needs {nearest}"


def _limits_infeasible_alone(problem: Problem, names: list[str]) -> list[str]:
    """Return a message for each limit that no plan meets, even without the other limits."""
    messages = []
    for at, prices in enumerate(np.eye(len(names))):
        least, limit = _least_use(problem, prices), problem.limits[at]
        if least > limit:
            why = f"every plan needs more than {limit:g}"
            if least > _NEGLIGIBLE_USE * problem.units[at]:
                why = f"the least possible is {_over_limit(least, limit)}"
            messages.append(f"the limit on {names[at]} cannot be met: {why}")
    return messages


def _least_use(problem: Problem, prices: Array) -> float:
    """Return a proved lower bound on `prices · use`, over all plans."""
    return -problem.items.price(prices, problem.items.root_domain(), profit_counts=False).bound


def _over_limit(use: float, limit: float) -> str:
    excess = use - limit
    share = f" ({excess / limit:.2%})" if limit else ""
    return f"{use:,.7g}, which is {excess:,.6g}{share} over its limit of {limit:,.7g}"
