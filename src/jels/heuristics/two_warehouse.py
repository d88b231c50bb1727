"""The algorithm in Appendix A of Ouyang, Ho, Su and Yang (2015): the best T of each credit tier.

T is the cycle, m the number of shipments, M a tier's credit period, and T_W the cycle whose
shipment just fills the retailer's own warehouse.
"""

import math
from functools import partial

from jels.heuristics.search import (
    SCORED_ZERO,
    Candidate,
    PaperRun,
    Search,
    best_candidate,
    is_at_least,
    stationary_cycle,
    table_row,
)
from jels.models.two_warehouse import TwoWarehouse


class _Equations:
    """Equations (18) to (43) for m shipments."""

    def __init__(self, pair: TwoWarehouse, m: int) -> None:
        self.D, R, v = pair.demand, pair.production_rate, pair.wholesale_price
        c = pair.production_cost + pair.labor_cost / R + pair.tool_wear_cost * R
        rho = self.D / R
        self.T_W = pair.warehouse_capacity / self.D
        self.margin = pair.retail_price - pair.unit_freight_cost - c
        self.fixed = pair.order_cost + pair.shipment_cost + pair.setup_cost / m
        carrying = c * (pair.supplier_holding_rate + pair.supplier_interest_charged)
        self.supplier = carrying * ((m - 1) * (1 - rho) + rho)
        self.own, self.rented = v * pair.own_holding_rate, v * pair.rented_holding_rate
        self.earned = pair.retail_price * pair.retailer_interest_earned
        self.charged = v * pair.retailer_interest_charged
        self.forgone = v * pair.supplier_interest_charged

    def _terms(self, M: float, *, rents: bool, overdue: bool) -> tuple[float, float, float]:
        """Return (c, a, b) such that the profit is c - a/T - bT, in one of (18) to (23).

        `rents` means that T > T_W, and `overdue` that T > M.
        """
        interest = self.charged if overdue else self.earned
        extra_rent = self.rented - self.own if rents else 0.0
        constant = self.margin + M * (interest - self.forgone) + extra_rent * self.T_W
        fixed = extra_rent * self.T_W**2 - M**2 * (self.earned - interest)
        carrying = interest + (self.rented if rents else self.own) + self.supplier
        return self.D * constant, self.fixed + self.D * fixed / 2, self.D * carrying / 2

    def joint_profit(self, M: float, T: float) -> float:
        constant, fixed, carrying = self._terms(M, rents=T > self.T_W, overdue=T > M)
        return constant - fixed / T - carrying * T

    def best_cycle(self, M: float) -> tuple[int, float]:
        """Return the case j that is best for credit period M, and its cycle T_ji.

        This is Theorems 1 and 2.
        """
        D, T_W = self.D, self.T_W
        at_first = self.earned + self.own + self.supplier
        # Δ1 and Δ2 in situation 1, Δ3 and Δ4 in situation 2.
        lower = D * min(T_W, M) ** 2 * at_first / 2
        if T_W < M:
            first = 1
            upper = lower + D * (M**2 - T_W**2) * (self.earned + self.rented + self.supplier) / 2
        else:
            first = 4
            upper = lower + D * (T_W**2 - M**2) * (self.charged + self.own + self.supplier) / 2
        j = first + (self.fixed >= lower) + (self.fixed > upper)
        _, fixed, carrying = self._terms(M, rents=j in (2, 3, 6), overdue=j in (3, 5, 6))
        return j, stationary_cycle(fixed, carrying)


def _candidates(pair: TwoWarehouse, search: Search, m: int) -> list[Candidate]:
    """Return each tier's candidate with m shipments, and add each to the iteration table."""
    D, starts = pair.demand, pair.credit_quantities
    tiers = zip(starts, (*starts[1:], math.inf), pair.credit_periods, strict=True)
    equations = _Equations(pair, m)
    found, rows = [], []
    for tier, (start, end, M) in enumerate(tiers, start=1):
        case, stationary = equations.best_cycle(M)
        # Theorem 3: a cycle below its tier moves up to it, and one above it is discarded.
        T = max(stationary, start / D)
        candidate = SCORED_ZERO
        if T > 0 and not is_at_least(D * stationary, end):
            candidate = Candidate(equations.joint_profit(M, T), {"shipments": m, "cycle_time": T})
        found.append(candidate)
        exists = 0 < stationary < math.inf
        rows.append(
            {
                "shipments": m,
                "tier": tier,
                "case": case,
                "stationary_cycle_time": stationary if exists else None,
                "stationary_shipment_size": D * stationary if exists else None,
                **table_row(candidate, ("cycle_time",)),
            }
        )
    best = best_candidate(found)
    for row, candidate in zip(rows, found, strict=True):
        search.iterations.append({**row, "best": candidate is best and bool(best.policy)})
    return found


def run(pair: TwoWarehouse) -> PaperRun:
    """Add shipments until the profit falls, starting from a profit of 0 for none."""
    search = Search()
    candidates = partial(_candidates, pair, search)
    return search.outcome(
        search.add_shipments_until_drop(candidates, stop_on_tie=False, start=SCORED_ZERO)
    )
