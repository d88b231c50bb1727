"""The first-order conditions of Ritha and Antonett Vinoline (2014), made into an algorithm.

The paper lists no steps. For each number of shipments n, its formula for the cycle T and its
condition on the defect rate θ are applied in turn until they converge. As in the paper, the formula
for T ignores the prevention cost that the profit counts. JTP is the joint profit.
"""

import math
from functools import partial

from jels.heuristics.search import (
    Candidate,
    PaperRun,
    Search,
    best_candidate,
    is_at_least,
    stationary_cycle,
    table_row,
)
from jels.models.partial_credit import PartialCredit

#: The most steps of either iteration, after which its last value is used.
_MAX_ROUNDS = 100
#: An iteration ends when θ changes by less than this, relatively.
_CONVERGENCE_TOLERANCE = 1e-12
# This paper gives no score to a missing candidate, so a loss can win.
_NO_CANDIDATE = Candidate(-math.inf)


def _S_n(pair: PartialCredit, n: int) -> float:
    """Return the fixed cost of a production run with n shipments."""
    return pair.setup_cost + pair.order_cost + n * (pair.shipment_cost + pair.preservation_cost)


def _phi(pair: PartialCredit, n: int, theta: float) -> float:
    """Return φ, the yearly holding cost divided by T, with its second term's sign corrected."""
    D, good, h_v = pair.demand, 1 - theta, pair.supplier_holding_cost
    h_b1, h_b2 = pair.retailer_holding_cost, pair.defective_holding_cost
    return (D / good) ** 2 * (
        h_v * (1 - n / 2) / pair.production_rate
        + theta * (h_b1 - h_b2) / (2 * pair.inspection_rate)
    ) + D * (h_v * (n - 1) / (2 * good) + h_b1 / 2 + h_b2 * theta / good)


def _cycle(pair: PartialCredit, n: int, theta: float, beyond_credit: bool) -> float:
    """Return the stationary cycle of a case, at a given defect rate.

    It is the paper's T_13 = T_22 = T_23 beyond the credit period, and T_11 = T_12 = T_21 within it.
    """
    D, M = pair.demand, pair.credit_period
    earned = pair.retail_price * pair.retailer_interest_earned
    charged = pair.wholesale_price * pair.retailer_interest_charged
    S_n, phi = _S_n(pair, n), _phi(pair, n, theta)
    if beyond_credit:
        fixed = 2 * S_n - n * D * M**2 * (earned - charged)
        return stationary_cycle(fixed, n * (2 * phi + D * charged))
    return stationary_cycle(S_n, n * (phi + D * earned / 2))


def _defect_rate(pair: PartialCredit, n: int, T: float) -> float:
    """Return the root of ∂JTP/∂θ, or θ_0 if profit still rises there. Free capital gives 0."""
    initial = pair.initial_defect_rate
    if pair.investment_efficiency == 0:
        return initial
    D, h_v, h_b2 = pair.demand, pair.supplier_holding_cost, pair.defective_holding_cost
    production = T * D**2 * h_v * (2 - n) / pair.production_rate
    inspection = T * D**2 * (pair.retailer_holding_cost - h_b2) / (2 * pair.inspection_rate)
    per_unit = D * (T * (h_v * (n - 1) / 2 + h_b2) + pair.inspection_cost)
    per_unit += D * pair.defect_handling_cost
    capital = pair.investment_cost_rate / pair.investment_efficiency
    linear, square = production + inspection + per_unit, inspection - per_unit

    def excess(theta: float) -> float:
        """-θ(1-θ)³ ∂JTP/∂θ, a cubic."""
        return theta * (linear + square * theta) - capital * (1 - theta) ** 3

    if excess(initial) <= 0:
        return initial
    # Newton's method, with bisection whenever a step leaves the bracket.
    low, high, theta = 0.0, initial, 0.0
    for _ in range(_MAX_ROUNDS):
        value = excess(theta)
        low, high = (theta, high) if value < 0 else (low, theta)
        slope = linear + 2 * square * theta + 3 * capital * (1 - theta) ** 2
        step = theta - value / slope if slope > 0 else math.inf
        previous, theta = theta, step if low <= step <= high else (low + high) / 2
        if math.isclose(theta, previous, rel_tol=_CONVERGENCE_TOLERANCE):
            break
    return theta


def _joint_profit(pair: PartialCredit, n: int, T: float, theta: float) -> float:
    """Return the supplier's plus the retailer's profit, STP + RTP, in the case that T is in."""
    D, M, v = pair.demand, pair.credit_period, pair.wholesale_price
    earned = D * pair.retail_price * pair.retailer_interest_earned
    if T <= M:
        interest = earned * (M - T / 2)
    else:
        interest = (earned * M**2 - D * v * pair.retailer_interest_charged * (T - M) ** 2) / (2 * T)
    beta = 1.0 if is_at_least(n * D * T, pair.full_credit_quantity) else pair.credit_share
    on_cash = pair.supplier_interest_earned - pair.retailer_interest_charged
    interest += D * v * M * ((1 - beta) * on_cash - beta * pair.supplier_interest_charged)
    capital = 0.0
    if theta < pair.initial_defect_rate:
        capital = math.log(pair.initial_defect_rate / theta) / pair.investment_efficiency
    return (
        D * (pair.retail_price - pair.production_cost - pair.screening_cost)
        - _S_n(pair, n) / (n * T)
        - _phi(pair, n, theta) * T
        - D * (pair.inspection_cost + pair.defect_handling_cost * theta) / (1 - theta)
        - pair.investment_cost_rate * capital
        - n * (D * T * pair.prevention_cost + pair.transport_maintenance_cost)
        + interest
    )


def _stationary_point(pair: PartialCredit, n: int, beyond_credit: bool) -> Candidate:
    """Solve both first-order conditions by fixed-point iteration.

    There is no candidate if the cycle ends on the wrong side of the credit period for the case.
    """
    theta = pair.initial_defect_rate
    for _ in range(_MAX_ROUNDS):
        T = _cycle(pair, n, theta, beyond_credit)
        if not 0 < T < math.inf:
            return _NO_CANDIDATE
        previous, theta = theta, _defect_rate(pair, n, T)
        if math.isclose(theta, previous, rel_tol=_CONVERGENCE_TOLERANCE):
            break
    M = pair.credit_period
    within_case = is_at_least(T, M) if beyond_credit else is_at_least(M, T)
    if not within_case or theta == 0 < pair.initial_defect_rate:
        return _NO_CANDIDATE
    policy = {"shipments": n, "cycle_time": T, "defect_rate": theta}
    return Candidate(_joint_profit(pair, n, T, theta), policy)


def _candidates(pair: PartialCredit, search: Search, n: int) -> list[Candidate]:
    """Return the candidates with n shipments, and add the best to the iteration table."""
    # Partial and full credit differ by a constant, so the six cases share two stationary points.
    found = [_stationary_point(pair, n, beyond_credit) for beyond_credit in (False, True)]
    row = table_row(best_candidate(found), ("cycle_time", "defect_rate"))
    search.iterations.append({"shipments": n, **row})
    return found


def run(pair: PartialCredit) -> PaperRun:
    """Add shipments until the profit stops rising, as the paper's concavity in n suggests."""
    search = Search()
    return search.outcome(
        search.add_shipments_until_drop(partial(_candidates, pair, search), stop_on_tie=True)
    )
