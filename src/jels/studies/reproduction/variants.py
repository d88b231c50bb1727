"""Variants: the ways in which a table was computed differently from what its paper states."""

import math
from collections.abc import Callable, Mapping

from jels.heuristics import two_part_credit
from jels.heuristics.search import stationary_cycle
from jels.modelling.book import Value
from jels.modelling.pair import Pair
from jels.models.two_part_credit import TwoPartCredit
from jels.studies.reproduction.calculator import Calculator, Figures, step_figures
from jels.studies.reproduction.published import PrintedRow, decimals

#: A cap on the fixed-point iteration for a stationary point, in case it does not converge.
_MAX_ROUNDS = 1000


class _QForDPair(TwoPartCredit):
    """Two-part credit with Q in place of D in the interest on good stock, for the MINLP."""

    def _good_stock_financed(self, cycle: Value, overdue: Value) -> Value:
        return self.demand / (1 - self.defect_rate) * overdue**2 / 2

    def search_ranges(self) -> Mapping[str, tuple[float, float]]:
        # Every printed optimum has 3 shipments and a cycle of about 0.21 years.
        return {"shipments": (1, 10), "cycle_time": (0.1, 0.5)}


class _QForDPayment(two_part_credit.PaymentEquations):
    """The same change, for the paper's algorithm."""

    def overdue_interest(self, T: float, t: float) -> float:
        return self.charged * self.lot_rate * T * (t - self.M) ** 2 / 2

    def stationary_point(self, n: int, case: int) -> tuple[float, float]:
        """Return the stationary cycle T and stock time t. Only case 1 is changed."""
        T, t = super().stationary_point(n, case)
        if case != 1:
            return T, t
        # The two first-order conditions have no joint closed form, so solve them in turn.
        D, M, pi = self.pair.demand, self.M, self.pair.backorder_cost
        curvature = self.pair.retailer_holding_cost + pi
        for _ in range(_MAX_ROUNDS):
            charged = self.charged * self.lot_rate * T / D
            t = (pi * T + (charged - self.earned) * M) / (curvature + charged)
            fixed = self.fixed(n) + D * (self.earned * M * (t - M / 2) + curvature * t**2 / 2)
            previous, T = T, stationary_cycle(fixed, self.carrying(n, case) + pi * D / 2)
            if math.isclose(T, previous, rel_tol=1e-14):
                break
        return T, t


def _q_for_d(calculator: Calculator, row: PrintedRow, pair: Pair) -> Figures:
    changed = _QForDPair(**dict(pair))
    if row.source == "iterations":
        return step_figures(row, changed, two_part_credit.run(changed, _QForDPayment))
    # With no upper bound, the search starts from every corner, where SLSQP is six times faster.
    return calculator.figures(row, changed, solver="slsqp")


def _lower_inspection_cost(calculator: Calculator, row: PrintedRow, pair: Pair) -> Figures:
    return calculator.figures(row, pair.replace(inspection_cost=0.1))


def _rounded_factors(calculator: Calculator, row: PrintedRow, pair: Pair) -> Figures:
    """Compute a run's time and size from the cycle and the size as rounded for print."""
    figures = calculator.figures(row, pair)
    for product, factor in [("run_time", "cycle_time"), ("run_size", "shipment_size")]:
        if product in figures:
            rounded = round(figures[factor], decimals(row.figures[factor]))
            figures[product] = figures["shipments"] * rounded
    return figures


#: How to compute a row under each variant that `tables.csv` names. `slips.csv` has the reasons.
VARIANTS: dict[str, Callable[[Calculator, PrintedRow, Pair], Figures]] = {
    "Q-for-D": _q_for_d,
    "lower-inspection-cost": _lower_inspection_cost,
    "rounded-factors": _rounded_factors,
}
