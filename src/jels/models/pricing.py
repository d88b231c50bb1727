"""Demand that falls with the retail price, which is decided too."""

from typing import Annotated

import numpy as np

from jels.modelling.absence import filled
from jels.modelling.book import Book, Decisions, Span, Value
from jels.modelling.decisions import Decision
from jels.modelling.parameters import LARGEST, POSITIVE, SMALLEST
from jels.modelling.parameters import Parameter as Par
from jels.modelling.rules import Rule
from jels.models import ranges, terms
from jels.models.credit_sale import CreditSale

#: The factor by which a limit may move demand, past the prices that can be best.
_DEMAND_MARGIN = 1e3
#: If every price makes a loss, the search ends where demand has fallen by this factor.
_NO_TRADE = 1e16
#: The size of the grid of prices. A finer one may find more profit, which narrows the range.
_TRIAL_PRICES = 400


class Pricing(CreditSale):
    """The retailer sets its `price` p, sells a·p^(-b) a year, and buys on credit.

    Demand has a constant price elasticity. With none of the supplier's parameters, the joint profit
    is the retailer's own. The model decides `shipments`, `cycle_time` and `price`.
    `formulations/pricing.md` has the derivation.

    Args:
        **parameters: Those in that page's table, by name or by symbol.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or breaks a rule.

    Example:
        >>> import jels
        >>> jels.solve(jels.example("pricing"), "exact").status
        'optimal'
    """

    model = "pricing"
    decisions = (terms.SHIPMENTS, "cycle_time", Decision("price", 0))

    demand_scale: Annotated[float, Par("a", "Demand at a price of 1", "units/year", POSITIVE)]
    price_elasticity: Annotated[
        float, Par("b", "Percent of demand lost for 1% more price", "ratio", POSITIVE)
    ]
    production_multiple: Annotated[
        float | None, Par("m", "The production rate over demand", "ratio", POSITIVE)
    ] = None

    requires = (
        Rule(
            ("price_elasticity",),
            lambda elasticity: elasticity > 1,
            "price_elasticity must be above 1, or a higher price always pays",
        ),
        Rule(
            ("production_multiple",),
            lambda multiple: multiple > 1,
            "production_multiple must be above 1, for output to be above demand",
        ),
    )
    assumes = (terms.ORDERING_HAS_COST, terms.RUN_LENGTH_IS_BOUNDED)

    def _demand(self, price: Value) -> Value:
        return self.demand_scale * price**-self.price_elasticity

    def economics(self, x: Decisions, book: Book) -> None:
        T, D = x.cycle_time, self._demand(x.price)
        sales, purchases = x.price * D, self.wholesale_price * D
        interest = terms.interest_around_credit(
            book,
            T,
            self.credit_period,
            earning=sales * self.retailer_interest_earned,
            charge=purchases * self.retailer_interest_charged,
        )

        book.reports(demand=D)
        self.supply(
            x, book, D, terms.inverse_rate(self.production_multiple), self.production_multiple
        )
        book.retailer.earns(sales=sales, interest_earned=interest.earned)
        book.retailer.pays(
            purchases=purchases,
            ordering=self.order_cost / T,
            holding=self.retailer_holding_cost * D * T / 2,
            interest_charged=interest.charged,
        )

    def _price_range(self, carrying: float) -> Span:
        """Return a range that contains the best price, if any price makes a profit.

        Below it, revenue cannot cover the costs. Above it, revenue is less than the best profit on
        a grid of prices. `carrying` is a lower bound on the cost of holding a unit for a year.
        """
        a, b, v = self.demand_scale, self.price_elasticity, self.wholesale_price
        unit_cost = self.unit_cost(self.production_multiple)
        revenue_factor = 1 + self.retailer_interest_earned * self.credit_period
        lowest = unit_cost / revenue_factor or (v or 1) / _NO_TRADE ** (0.5 / b)
        if b < 2 and (lots := 2 * self.order_cost * carrying / (a * revenue_factor**2)):
            break_even = np.clip(np.float64(lots) ** (1 / (2 - b)), SMALLEST, LARGEST / _NO_TRADE)
            lowest = max(unit_cost / revenue_factor, break_even)

        price = lowest * np.geomspace(1, _NO_TRADE ** (1 / b), _TRIAL_PRICES)
        n, D = ranges.TRIAL_SHIPMENTS[:, None], self._demand(price)
        stock = terms.stock_at_load(n, 1, D, terms.inverse_rate(self.production_multiple))
        holding = D * (self.retailer_holding_cost + v * self.retailer_interest_charged) / 2
        lot_costs = ranges.least_cost(
            self.order_cost + filled(self.setup_cost) / n,
            holding + filled(self.supplier_holding_cost) * stock,
        )
        profit = max((D * (price - unit_cost) - lot_costs).max(), np.float64(0))
        highest = min((a * revenue_factor / profit) ** (1 / (b - 1)), price[-1])
        # A retailer that acts alone marks the wholesale price up.
        return lowest, max(highest, v * b / (b - 1))

    def search_ranges(self) -> dict[str, Span]:
        """Bound the decisions from the data. "Bounds" on the model's page has the argument."""
        h, h_v = self.retailer_holding_cost, filled(self.supplier_holding_cost)
        load = terms.inverse_rate(self.production_multiple)
        margin = _DEMAND_MARGIN ** (1 / self.price_elasticity)
        with np.errstate(all="ignore"):
            lowest, highest = self._price_range(h + h_v * load)
        prices = max(float(lowest) / margin, SMALLEST), min(float(highest) * margin, LARGEST)
        ends: list[float] = []
        most = 1.0
        for price in prices:
            D = self._demand(price)
            cycles = self.cycles(D, h + h_v * load, self.budget(D, price, h, LARGEST))
            ends += ranges.with_margin(cycles)
            run_holding = h_v * D * (1 - load) / 2
            most = max(
                most, ranges.shipments_range(cycles, filled(self.setup_cost), run_holding)[1]
            )
        return {"shipments": (1, most), "cycle_time": (min(ends), max(ends)), "price": prices}
