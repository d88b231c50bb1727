"""Settling the last digits of an optimum, so that a verdict does not depend on the engine.

Profit is flat, and SLSQP leaves the decisions about 1e-7 from their best. Some printed figures
lie within 1e-8 of a rounding boundary.
"""

import numpy as np

from jels.models.evaluation import Accounts, result_at
from jels.models.pair import Pair
from jels.models.result import Result

# In the logarithm of each decision. This spacing balances truncation against rounding error.
_SPACING = 5e-5
# A longer step means a boundary or a solver's miss, and neither may be smoothed over.
_LONGEST_STEP = 1e-6


def polished(pair: Pair, result: Result) -> Result:
    """The result after one Newton step on its continuous decisions, if that step is tiny."""
    policy = {name: result.policy[name] for name in pair.decisions}
    free: list[str] = [name for name in ("cycle_time", "stock_time") if name in policy]
    if policy.get("defect_rate", np.inf) < pair.defect_rate_range()[1]:
        free.append("defect_rate")

    offsets = np.meshgrid(*[np.array([-_SPACING, 0, _SPACING])] * len(free), indexing="ij")
    around = {name: policy[name] * np.exp(by) for name, by in zip(free, offsets, strict=True)}
    profit = Accounts(pair, policy | around).figures()["joint_profit"]
    axes, centre = range(len(free)), (1,) * len(free)
    slopes = [np.gradient(profit, _SPACING, axis=i, edge_order=2) for i in axes]
    hessian = [[np.gradient(slope, _SPACING, axis=i)[centre] for i in axes] for slope in slopes]
    step = np.linalg.lstsq(hessian, [-slope[centre] for slope in slopes])[0]
    if not np.all(abs(step) <= _LONGEST_STEP):
        return result
    moved = {name: float(policy[name] * np.exp(by)) for name, by in zip(free, step, strict=True)}
    return result_at(pair, policy | moved, method=result.method, solver=result.solver)
