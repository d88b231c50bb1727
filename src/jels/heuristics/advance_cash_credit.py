"""The algorithm in section 4 of Yang, Huang and Ouyang: a grid on λ, and q in closed form.

λ is the defect rate, q the shipment size, and JTP the joint profit. The paper's two *situations*
are with and without inspection. In each, JTP has the form revenue - (D / sold) × {constant + over_q
/ q + times_q × q}, which is highest at q = sqrt(over_q / times_q).
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jels.heuristics.search import (
    SCORED_ZERO,
    Candidate,
    PaperRun,
    Search,
    best_candidate,
    is_at_least,
    table_row,
)
from jels.models.advance_cash_credit import AdvanceCashCredit

#: The number of defect rates on each grid: the paper's m.
GRID_POINTS = 500

Grid = NDArray[np.float64]


class _CreditCase(NamedTuple):
    """The terms that credit case i adds within the braces of JTP_i1 or JTP_i2, by power of q."""

    number: int
    over_q: float
    constant: Grid | float
    times_q: Grid | float


class _Situation:
    """Equations (17) to (19) if the retailer inspects, and (25) to (27) if not, on a grid of λ."""

    def __init__(self, pair: AdvanceCashCredit, rates: Grid, *, inspects: bool) -> None:
        self.pair, self.rates, self.inspects = pair, rates, inspects
        D, M, N = pair.demand, pair.credit_period, pair.customer_credit_period
        alpha, beta, gamma = pair.advance_share, pair.cash_share, pair.credit_share
        h_b1, h_b2 = pair.retailer_holding_cost, pair.defective_holding_cost
        cI_c = pair.wholesale_price * pair.interest_charged
        good = 1 - rates
        #: The share of a shipment that goes on sale, so that T = sold * q / D.
        self.sold = sold = good if inspects else np.ones_like(rates)

        self.revenue = np.full_like(rates, pair.retail_price * D)
        if pair.investment_efficiency > 0 and pair.initial_defect_rate > 0:
            capital = np.log(pair.initial_defect_rate / rates) / pair.investment_efficiency
            self.revenue -= pair.investment_cost_rate * capital

        self.constant = (
            pair.production_cost
            + pair.unit_freight_cost
            + pair.defect_handling_cost * rates
            + (pair.inspection_cost if inspects else pair.penalty_cost * rates)
            + good * cI_c * (alpha * (N + pair.advance_period) + beta * N)
            + good * gamma * pair.production_cost * pair.interest_charged * M
            - good * alpha * pair.wholesale_price * pair.interest_earned * pair.advance_period
        )
        if inspects:
            holding = (
                h_b1 * good**2 / (2 * D)
                + (h_b1 - h_b2) * rates / (2 * pair.inspection_rate)
                + h_b2 * rates * good / D
            )
        else:
            holding = (h_b1 + h_b2 * rates) / (2 * D)
        self.times_q = holding + cI_c * (alpha + beta) * good * sold / (2 * D)
        self.cases = self._credit_cases()

    def _credit_cases(self) -> list[_CreditCase]:
        """Return cases 1 and 2, or case 3 if customers get the longer credit."""
        pair, sold, good = self.pair, self.sold, 1 - self.rates
        D, M, N = pair.demand, pair.credit_period, pair.customer_credit_period
        gamma = pair.credit_share
        cI_c = pair.wholesale_price * pair.interest_charged
        pI_e = pair.retail_price * pair.interest_earned

        def on_credit(number: int, over_q: float, rate: float, share: Grid) -> _CreditCase:
            interest = rate * gamma * share
            return _CreditCase(number, over_q, interest * (N - M), interest * sold / (2 * D))

        if N <= M:
            return [
                on_credit(1, (cI_c - pI_e) * gamma * D * (M - N) ** 2 / 2, cI_c, sold),
                on_credit(2, 0.0, pI_e, sold),
            ]
        return [on_credit(3, 0.0, cI_c, good)]

    def candidates(self, search: Search, n: int) -> list[Candidate]:
        """Return each case's best grid point for n shipments, and add a row to the table.

        These are steps 2.2 to 2.4, and their like in the other situation. A case also scores a 0 if
        one of its grid points has no valid q.
        """
        pair, sold = self.pair, self.sold
        D, P = pair.demand, pair.production_rate
        credit_sales = D * (pair.credit_period - pair.customer_credit_period)
        fixed = pair.order_cost + pair.shipment_cost + pair.setup_cost / n
        supplier = pair.supplier_holding_cost * ((1 - n / 2) / P + (n - 1) / (2 * D) * sold)

        found = []
        for case in self.cases:
            # Lemmas 1 to 3: `times_q` is the case's Δ2, Δ3, Δ4, Δ6, Δ7 or Δ8.
            over_q, times_q = fixed + case.over_q, self.times_q + case.times_q + supplier
            q = np.sqrt(over_q / times_q)
            braces = self.constant + case.constant + over_q / q + times_q * q
            profit = self.revenue - D / sold * braces
            kept = np.isfinite(profit) & (over_q > 0)
            if case.number == 1:
                kept &= is_at_least(sold * q, credit_sales)
            elif case.number == 2:
                kept &= is_at_least(credit_sales, sold * q)
            if not kept.all():
                found.append(SCORED_ZERO)
            j = np.where(kept, profit, -np.inf).argmax()
            if kept[j]:
                cycle, rate = float(sold[j] * q[j] / D), float(self.rates[j])
                policy = {"shipments": n, "cycle_time": cycle, "defect_rate": rate}
                found.append(Candidate(float(profit[j]), policy))
        search.iterations.append(self._row(n, best_candidate(found)))
        return found

    def _row(self, n: int, best: Candidate) -> dict[str, object]:
        """Return the row of the iteration table for the best candidate with n shipments."""
        row = table_row(best, ("defect_rate", "cycle_time"))
        size = None
        if best.policy:
            sold = 1 - row["defect_rate"] if self.inspects else 1.0
            size = self.pair.demand * row["cycle_time"] / sold
        return {"inspects": self.inspects, "shipments": n, "shipment_size": size, **row}


def _situations(pair: AdvanceCashCredit) -> list[_Situation]:
    """Lay out the grid of λ for each situation, as in steps 2.1 and 3.1.

    The paper assumes 0 < λ_L < λ_U and δ > 0. Otherwise a grid may be empty, and is left out, or
    may be the initial rate alone.
    """
    initial = pair.initial_defect_rate
    threshold = min(pair.no_inspection_threshold, initial)
    if pair.investment_efficiency == 0 or initial == 0:
        return [_Situation(pair, np.array([initial]), inspects=initial > threshold)]
    return [
        _Situation(pair, np.linspace(low, high, GRID_POINTS + 1)[1:], inspects=inspects)
        for low, high, inspects in [(threshold, initial, True), (0.0, threshold, False)]
        if low < high
    ]


def run(pair: AdvanceCashCredit) -> PaperRun:
    """Search each situation until its profit stops rising, and take the better."""
    search = Search()
    # A q of 0, infinity or NaN marks a grid point that has no candidate.
    with np.errstate(all="ignore"):
        optima = [
            search.add_shipments_until_drop(partial(situation.candidates, search), stop_on_tie=True)
            for situation in _situations(pair)
        ]
    return search.outcome(best_candidate(optima))
