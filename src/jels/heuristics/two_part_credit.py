"""The algorithm in section 4 of Yang et al. (2019): three stationary points per payment date.

T is the cycle, t the time with stock on hand, and M the payment date. Case 1 has M ≤ t ≤ T, case 2
has t ≤ M ≤ T, and case 3 has t ≤ T ≤ M.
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
from jels.models.two_part_credit import TwoPartCredit


class PaymentEquations:
    """Equations (7) to (9) and their stationary points, for one payment date M_i."""

    def __init__(self, pair: TwoPartCredit, *, early: bool) -> None:
        self.pair, self.early = pair, early
        self.M = pair.discount_period if early else pair.credit_period
        price = pair.wholesale_price * (1 - pair.cash_discount if early else 1)
        #: Yearly interest charged on the price of a unit, and earned on its revenue.
        self.charged = pair.retailer_interest_charged * price
        self.earned = pair.retailer_interest_earned * pair.retail_price
        #: Units bought a year, defectives included.
        self.lot_rate = pair.demand / (1 - pair.defect_rate)
        #: The part of the yearly profit that depends on neither the policy nor the case.
        self.margin = pair.retail_price * pair.demand + self.lot_rate * (
            pair.salvage_price * pair.defect_rate
            - pair.production_cost
            - pair.unit_freight_cost
            - pair.supplier_interest_charged * price * self.M
            + pair.supplier_interest_earned * price * (pair.credit_period - self.M)
        )

    def fixed(self, n: int) -> float:
        """Return the fixed cost of a cycle, A + F + K/n, whichever party pays the freight F."""
        return self.pair.order_cost + self.pair.shipment_cost + self.pair.setup_cost / n

    def _interest_on_defectives(self, case: int) -> float:
        """Return the yearly interest that is lost by holding a defective.

        It is charged on its price in cases 1 and 2, and forgone on its salvage value in case 3.
        """
        pair = self.pair
        return pair.retailer_interest_earned * pair.salvage_price if case == 3 else self.charged

    def carrying(self, n: int, case: int) -> float:
        """Return the factor of -T in the joint profit, from supplier's stock and defectives."""
        pair, P = self.pair, self.pair.production_rate
        stock = 1 / P + (n - 1) * (1 - pair.defect_rate) / (2 * pair.demand) - n / (2 * P)
        per_defective = pair.defective_holding_cost + self._interest_on_defectives(case)
        return self.lot_rate * (
            pair.supplier_holding_cost * self.lot_rate * stock + pair.defect_rate * per_defective
        )

    def overdue_interest(self, T: float, t: float) -> float:
        """Return a cycle's interest on the good stock left when the bill is paid."""
        return self.charged * self.pair.demand * (t - self.M) ** 2 / 2

    def joint_profit(self, n: int, case: int, T: float, t: float) -> float:
        """Return the yearly joint profit by the formula of a case."""
        pair, D, M = self.pair, self.pair.demand, self.M
        if case == 1:
            interest = self.earned * D * M**2 / 2 - self.overdue_interest(T, t)
        else:
            interest = self.earned * D * t * (M - t / 2)
        per_cycle = (
            interest
            + self.earned * D * M * (T - t)
            - self.fixed(n)
            - pair.retailer_holding_cost * D * t**2 / 2
            - pair.backorder_cost * D * (T - t) ** 2 / 2
        )
        defectives_on_credit = pair.defect_rate * self.lot_rate * M
        return (
            self.margin
            + per_cycle / T
            - self.carrying(n, case) * T
            + self._interest_on_defectives(case) * defectives_on_credit
        )

    def stationary_point(self, n: int, case: int) -> tuple[float, float]:
        """Return (T, t) from (11) and (13), (17) and (19), or (23) and (25).

        T is 0 or infinite if the case has no stationary point.
        """
        D, pi = self.pair.demand, self.pair.backorder_cost
        holding = self.pair.retailer_holding_cost + (self.charged if case == 1 else self.earned)
        shift = (self.charged - self.earned) * self.M if case == 1 else 0.0
        if holding + pi == 0:
            # J_i1 is not positive. In the other cases t costs nothing, and 0 is always in range.
            T = 0.0 if case == 1 else stationary_cycle(self.fixed(n), self.carrying(n, case))
            return T, 0.0
        # The condition on t gives t = share * T + offset. `fixed` has the sign of J_ij.
        share, offset = pi / (holding + pi), shift / (holding + pi)
        fixed = self.fixed(n) + D * shift * (self.M - offset) / 2
        T = stationary_cycle(fixed, self.carrying(n, case) + D * share * holding / 2)
        return T, share * T + offset

    def candidate(self, n: int, case: int) -> Candidate:
        """Return the stationary point if it is within its case, as in steps 2-1 to 2-3."""
        T, t = self.stationary_point(n, case)
        first, second, third = {1: (self.M, t, T), 2: (t, self.M, T), 3: (t, T, self.M)}[case]
        if not (0 < T < math.inf and is_at_least(second, first) and is_at_least(third, second)):
            return SCORED_ZERO
        policy = {"shipments": n, "cycle_time": T, "stock_time": min(t, T), "pay_early": self.early}
        return Candidate(self.joint_profit(n, case, T, t), policy)


def _candidates(dates: list[PaymentEquations], search: Search, n: int) -> list[Candidate]:
    """Return the six candidates with n shipments, and add the best to the iteration table."""
    found = [date.candidate(n, case) for date in dates for case in (1, 2, 3)]
    best = best_candidate(found)
    case = found.index(best) % 3 + 1 if best.policy else None
    row = table_row(best, ("pay_early", "stock_time", "cycle_time"))
    search.iterations.append({"shipments": n, "case": case, **row})
    return found


def run(pair: TwoPartCredit, equations: type[PaymentEquations] = PaymentEquations) -> PaperRun:
    """Add shipments until the profit falls. `equations` may be a variant of the stated ones."""
    dates = [equations(pair, early=early) for early in (True, False)]
    search = Search()
    return search.outcome(
        search.add_shipments_until_drop(partial(_candidates, dates, search), stop_on_tie=False)
    )
