"""The base of `perishable` and `pricing`: a sale on credit, by a supplier that may be left out."""

from typing import Annotated

from jels.modelling.absence import any_given, filled
from jels.modelling.book import Book, Decisions, Span, Value
from jels.modelling.pair import Pair
from jels.modelling.parameters import Parameter as Par
from jels.models import ranges, terms


class CreditSale(Pair):
    """The shared parameters, the supplier's account, and parts of the search ranges.

    If none of the supplier's parameters is given, its lines are all 0. The methods' argument
    `output` is the subclass's own parameter for the speed of production, which is one of those.
    """

    order_cost: Annotated[float, Par("A")]
    retailer_holding_cost: Annotated[float, Par("h")]
    wholesale_price: Annotated[float, Par("v")]
    credit_period: Annotated[float, Par("M")] = 0.0
    retailer_interest_charged: Annotated[float, Par("I_c")] = 0.0
    retailer_interest_earned: Annotated[float, Par("I_e")] = 0.0
    production_cost: Annotated[float | None, Par("c")] = None
    setup_cost: Annotated[float | None, Par("S")] = None
    supplier_holding_cost: Annotated[float | None, Par("h_v")] = None
    supplier_interest_charged: Annotated[float | None, Par("I_v")] = None

    def _has_supplier(self, output: Value) -> Value:
        """Return 1.0 where any of the supplier's parameters is given, and else 0.0."""
        costs = self.production_cost, self.setup_cost, self.supplier_holding_cost
        return 1.0 * any_given(output, *costs, self.supplier_interest_charged)

    def supply(self, x: Decisions, book: Book, intake: Value, load: Value, output: Value) -> None:
        """Enter the supplier's lines, the shipment size and the terms of payment.

        The retailer takes `intake` units a year, and the supplier produces for the share `load` of
        the time.
        """
        n, T, purchases = x.shipments, x.cycle_time, self.wholesale_price * intake
        book.shipment_size = intake * T
        book.price_paid, book.payments = self.wholesale_price, [(1.0, self.credit_period)]
        book.credit_outstanding = purchases * self.credit_period
        book.supplier.earns(sales=self._has_supplier(output) * purchases)
        book.supplier.pays(
            production=filled(self.production_cost) * intake,
            setup=filled(self.setup_cost) / (n * T),
            holding=filled(self.supplier_holding_cost) * terms.stock_at_load(n, T, intake, load),
            cost_of_credit=filled(self.supplier_interest_charged) * book.credit_outstanding,
        )

    def unit_cost(self, output: float | None) -> float:
        """Return what one more unit of intake takes from the joint profit."""
        if not self._has_supplier(output):
            return self.wholesale_price
        credit = filled(self.supplier_interest_charged) * self.wholesale_price * self.credit_period
        return float(filled(self.production_cost) + credit)

    def budget(self, demand: float, price: float, carrying: float, longest: float) -> float:
        """Return an upper bound on the least yearly cost of a cycle of at most `longest`.

        It counts ordering, setups, holding and interest, with one shipment to a run. `carrying` is
        the retailer's cost of holding a unit for a year, without interest.
        """
        interest = (
            self.wholesale_price * self.retailer_interest_charged
            + price * self.retailer_interest_earned
        )
        per_cycle = self.order_cost + filled(self.setup_cost)
        holding = demand * (carrying + interest + filled(self.supplier_holding_cost))
        if holding * longest**2 < per_cycle:
            return float(per_cycle / longest + holding * longest)
        return float(ranges.least_cost(per_cycle, holding))

    def cycles(self, demand: float, carrying: float, budget: float) -> Span:
        """Return a range that contains every cycle whose cost is within the budget.

        `carrying` is a lower bound on the cost of holding a unit for a year, without interest.
        """
        charge = demand * self.wholesale_price * self.retailer_interest_charged
        spared = charge * self.credit_period
        return ranges.cycles_within(
            budget + spared, self.order_cost, (demand * carrying + charge) / 2
        )
