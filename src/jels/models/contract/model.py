"""`Contract`: the model that puts the features together."""

import numpy as np

from jels.modelling.absence import filled, given
from jels.modelling.book import Book, Decisions, Value
from jels.modelling.decisions import OptionalDecisions
from jels.models import terms
from jels.models.contract import payment, quality, rules, shipping, stock, supplier
from jels.models.contract.flow import Flow
from jels.models.contract.interest import enter_interest
from jels.models.contract.parameters import ContractParameters
from jels.models.contract.price import choose_price


class Contract(ContractParameters):
    """Price breaks, packs, freight, credit, room, defects and the supplier's costs, in any mix.

    Only `demand` is required, and giving a feature's parameters turns it on. A contract decides
    `cycle_time`, and as its features need them `shipments`, `stock_time`, `pay_early` and
    `defect_rate`. `formulations/contract.md` has the derivation.

    Args:
        **parameters: Those in that page's table, by name or by symbol.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or breaks a rule.

    Example:
        >>> import jels
        >>> pair = jels.Contract(demand=1200, order_cost=48, retailer_holding_cost=2)
        >>> round(jels.solve(pair).policy["shipment_size"], 3)
        240.0
    """

    model = "contract"
    decisions = OptionalDecisions(
        ("shipments", "cycle_time", "stock_time", "pay_early", "defect_rate")
    )
    requires = rules.REQUIRED
    assumes = rules.ASSUMED
    searched_everywhere = True

    def layout(self) -> dict[str, Value]:
        """Return which optional decisions each row has, and whether its breaks are incremental."""
        return {
            "shipments": supplier.is_known(self),
            "stock_time": given(self.backorder_cost),
            "pay_early": payment.offers_discount(self),
            "defect_rate": given(self.investment_efficiency),
            "incremental_breaks": filled(self.incremental_breaks) > 0,
        }

    def defect_rate_range(self) -> tuple[Value, Value]:
        initial = filled(self.initial_defect_rate)
        return terms.reachable_defect_rates(initial, filled(self.investment_efficiency))

    def economics(self, x: Decisions, book: Book) -> None:
        """Enter the terms of each feature. A result lists the lines in this order."""
        flow = self._flow(x)
        book.shipment_size = flow.size
        shipping.require_sizes(self, flow, book)
        bill = choose_price(self, flow, book)
        paid = payment.choose_payment(self, flow, book)
        price, purchases = bill.discounted(paid.discount)
        book.price_paid = None if self.wholesale_price is None else price
        book.payments = payment.instalments(self, paid)
        book.remarks = payment.remarks(self)
        book.credit_outstanding = payment.credit_share(self) * purchases * paid.period

        if self.retail_price is not None:
            book.retailer.earns(sales=filled(self.retail_price) * self.demand)
        if self.wholesale_price is not None:
            book.retailer.pays(purchases=purchases)
        if self.order_cost is not None:
            book.retailer.pays(ordering=filled(self.order_cost) / flow.cycle)
        freight = shipping.enter_freight(self, flow, book)
        stock.enter_holding(self, flow, book, price)
        stock.enter_warehouse(self, flow, book)
        stock.enter_backorders(self, flow, book)
        stock.report_reorder_point(self, flow, book)
        quality.enter_defect_costs(self, flow, book)
        investment = quality.enter_investment(self, x.improvement, book)
        enter_interest(self, flow, book, price, paid)

        if np.any(supplier.is_known(self)):
            if self.wholesale_price is not None:
                book.supplier.earns(sales=purchases)
            supplier.enter_production(self, flow, book)
            borne = {"freight": freight, "investment": investment}
            book.supplier.pays(**{line: cost for line, cost in borne.items() if cost is not None})
            supplier.enter_financing(self, book, purchases, paid)

    def _flow(self, x: Decisions) -> Flow:
        """Compute the flow of goods, with a default for each decision that is not made."""
        invests = self.investment_efficiency is not None
        rate = x.defect_rate if invests else filled(self.initial_defect_rate)
        intake = self.demand / (1 - rate)
        return Flow(
            shipments=x.shipments,
            cycle=x.cycle_time,
            stock_time=x.cycle_time if self.backorder_cost is None else x.stock_time,
            size=intake * x.cycle_time,
            demand=self.demand,
            defectives=rate * intake,
            intake=intake,
        )

    def size_units(self) -> dict[str, str]:
        return {} if self.pack_size is None else {"packs": "pack_size"}

    def lacking(self) -> str:
        return rules.missing_cost_advice(self)
