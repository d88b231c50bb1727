"""Draw the parameters of a contract, with a random mix of features.

Papers cite these pairs by their seed, so the results must never change.
"""

import math
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from jels.studies.benchmarking.draws import Draws, rounded

#: The probability that a contract has each feature.
EVERY_FEATURE = {
    **dict.fromkeys(("retail", "breaks", "freight", "minimum", "supplier"), 0.5),
    **dict.fromkeys(("discount", "room", "defects"), 0.4),
    **dict.fromkeys(("backorders", "safety", "packs", "tiers"), 0.3),
    **dict.fromkeys(("trucks", "ahead", "customers", "investment"), 0.25),
    "credit": 0.75,
    "maximum": 0.1,
}


def contract_figures(
    draws: Draws, chances: Mapping[str, float] = EVERY_FEATURE, *, keep_assumptions: bool = True
) -> dict[str, Any]:
    """Return the parameters of a valid contract, whose thresholds lie around its EOQ.

    `chances` gives each feature's probability, which is 0 if it is left out. Without
    `keep_assumptions`, the retail price may be below the wholesale price.
    """
    return _ContractRecipe(draws, chances, keep_assumptions).figures


class _ContractRecipe:
    """Draws one contract into `figures`, a group of features at a time."""

    def __init__(self, draws: Draws, chances: Mapping[str, float], keep_assumptions: bool) -> None:
        self._draws, self._chances = draws, chances
        self.figures: dict[str, Any] = {}
        self._draw(demand=(500, 40_000), wholesale_price=(5, 80), order_cost=(20, 300))
        demand, self._price, self._order = self.figures.values()
        rate = draws.between("holding", 0.08, 0.3)
        self._holding = rounded(rate * self._price)
        self._eoq = math.sqrt(2 * demand * self._order / self._holding)
        if draws.chance("by_rate", 0.4):
            self._set(retailer_holding_rate=rate)
        else:
            self._set(retailer_holding_cost=self._holding)
        if self._has("retail"):
            self._draw(self._price, retail_price=(1.3 if keep_assumptions else 0.7, 2))
        self._draw_breaks()
        self._draw_payment()
        self._draw_freight()
        self._draw_stock(self._draw_size_limits())
        self._draw_production()

    def _has(self, feature: str) -> bool:
        return self._draws.chance(f"has/{feature}", self._chances.get(feature, 0.0))

    def _set(self, **figures: Any) -> None:
        self.figures |= figures

    def _draw(self, unit: float = 1.0, /, **spans: tuple[float, float]) -> None:
        """Draw each named parameter from its (low, high), in multiples of `unit`."""
        for name, (low, high) in spans.items():
            self.figures[name] = self._draws.between(name, low * unit, high * unit)

    def _units(self, name: str, low: float, high: float) -> int:
        """Draw an integer quantity between `low` and `high` times the EOQ."""
        return math.ceil(self._eoq * self._draws.between(name, low, high))

    def _draw_breaks(self) -> None:
        """Draw up to three price breaks, all-units or incremental."""
        if not self._has("breaks"):
            return
        steps = (1, 3, 9)[: 1 + self._draws.position("breaks", 3)]
        starts = [self._units(f"break/{s}", 0.6 * s, 1.6 * s) + at for at, s in enumerate(steps)]
        shares = accumulate(self._draws.between(f"off/{s}", 0.002, 0.02) for s in steps)
        self._set(break_quantities=starts, incremental_breaks=self._draws.chance("incremental"))
        if self._draws.chance("as_discounts"):
            self._set(break_discounts=[rounded(share) for share in shares])
        else:
            self._set(break_prices=[rounded(self._price * (1 - share)) for share in shares])

    def _draw_payment(self) -> None:
        """Draw the credit terms and interest rates, with any discount or advance payment."""
        if not self._has("credit"):
            return
        self._draw(retailer_interest_charged=(0.05, 0.2), retailer_interest_earned=(0.02, 0.1))
        discount = self._has("discount")
        if self._has("tiers"):
            starts = [0, self._units("tier/1", 0.7, 1.8), self._units("tier/2", 2, 4) + 1]
            self._set(credit_quantities=starts, credit_periods=[0.05, 0.1, 0.2])
        elif self._draws.chance("as_period"):
            self._draw(credit_period=(0.06, 0.21))
        else:
            net = (30, 45, 60)[self._draws.position("net", 3)]
            off = self._draws.between("cash_discount", 0.2, 2)
            self._set(payment_terms=f"{off:.2g}/10 net {net}" if discount else f"net {net}")
        if discount and "payment_terms" not in self.figures:
            self._draw(cash_discount=(0.002, 0.02), discount_period=(0.02, 0.04))
        if self._has("ahead"):
            self._draw(advance_share=(0.01, 0.4), cash_share=(0.01, 0.4))
            self._draw(advance_period=(0.02, 0.08))
        if self._has("customers"):
            self._draw(customer_credit_period=(0.01, 0.2))

    def _draw_freight(self) -> None:
        if self._has("freight"):
            self._draw(shipment_cost=(20, 90), unit_freight_cost=(0.01, 0.4))
            if self._draws.chance("free_freight"):
                self._set(free_freight_quantity=self._units("free_freight_quantity", 0.8, 3))
        if self._has("trucks"):
            self._set(truck_capacity=self._units("truck_capacity", 0.3, 1.5))
            self._draw(self._order, truck_cost=(0.5, 3))

    def _draw_size_limits(self) -> int:
        """Draw a minimum, a pack and a maximum. Returns a bound on the least feasible size."""
        if self._has("minimum"):
            self._set(min_shipment=self._units("min_shipment", 0.4, 1.8))
        if self._has("packs"):
            self._set(pack_size=self._units("pack_size", 0.01, 0.3))
        least = self.figures.get("min_shipment", 0) + self.figures.get("pack_size", 0)
        if self._has("maximum"):
            self._set(max_shipment=least + self._units("max_shipment", 0.3, 2))
        return int(least)

    def _draw_stock(self, least: int) -> None:
        """Draw backorders or a safety stock, and a warehouse with room for `least` units.

        A warehouse that can overflow into rented space may be smaller.
        """
        if self._has("backorders"):
            self._draw(self._holding, backorder_cost=(1, 10))
        elif self._has("safety"):
            self._set(safety_stock=self._units("safety_stock", 0.05, 0.3), lead_time=0.04)
        if self._has("room"):
            space = self._units("warehouse_capacity", 0.5, 2) + self.figures.get("safety_stock", 0)
            if self._draws.chance("rented"):
                self._draw(self._holding, rented_surcharge=(0.2, 1))
            else:
                space += least
            self._set(warehouse_capacity=space)

    def _draw_production(self) -> None:
        """Draw the supplier's costs, the defects and the investment in quality."""
        supplied, demand = self._has("supplier"), self.figures["demand"]
        if supplied:
            self._draw(self._price, production_cost=(0.4, 0.75))
            self._draw(self._holding, supplier_holding_cost=(0.3, 1))
            self._draw(
                setup_cost=(150, 600),
                supplier_interest_charged=(0.03, 0.12),
                supplier_interest_earned=(0.015, 0.06),
            )
            if self._draws.chance("finite_rate"):
                self._draw(demand, production_rate=(1.5, 5))
        if self._has("defects"):
            self._draw(initial_defect_rate=(0.01, 0.08))
            self._draw(self._price, salvage_price=(0.02, 0.3), inspection_cost=(0.003, 0.02))
            self._draw(self._holding, defective_holding_cost=(0.3, 0.8))
            if supplied and self._has("investment"):
                self._draw(1 / (demand * self._price), investment_efficiency=(5, 50))
                self._draw(investment_cost_rate=(0.05, 0.15), retailer_investment_share=(0.1, 0.5))
