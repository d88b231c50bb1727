"""Yang et al. (2019): a cash discount or longer credit, with backorders and free freight."""

from typing import Annotated

from jels.modelling.book import Book, Case, Decisions, Value, at_least, at_most, below
from jels.modelling.pair import Pair
from jels.modelling.parameters import FRACTION, PERIOD
from jels.modelling.parameters import Parameter as Par
from jels.models import terms


class TwoPartCredit(Pair):
    """The retailer pays early for a discount or late in full, and may run into backorders.

    This follows sections 3.1 and 3.2 of Yang et al. (2019). It decides `shipments`, `cycle_time`,
    `stock_time` and `pay_early`. `formulations/two-part-credit.md` has the derivation.

    Args:
        **parameters: Those in that page's table, by name or by symbol.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or breaks a rule.

    Example:
        >>> import jels
        >>> jels.solve(jels.example("two-part-credit")).policy["pay_early"]
        True
    """

    model = "two-part-credit"
    decisions = ("shipments", "cycle_time", "stock_time", "pay_early")

    demand: Annotated[float, Par("D")]
    production_rate: Annotated[float, Par("P")]
    setup_cost: Annotated[float, Par("K")]
    order_cost: Annotated[float, Par("A")]
    shipment_cost: Annotated[float, Par("F")]
    unit_freight_cost: Annotated[float, Par("r")]
    free_freight_quantity: Annotated[
        float, Par("Q_d", "Smallest shipment whose freight the supplier pays", "units")
    ]
    production_cost: Annotated[float, Par("c")]
    wholesale_price: Annotated[float, Par("v")]
    retail_price: Annotated[float, Par("p")]
    salvage_price: Annotated[float, Par("k", "What a defective sells for", "money/unit")]
    defect_rate: Annotated[float, Par("lambda", "Share of defectives", "share", FRACTION)]
    supplier_holding_cost: Annotated[float, Par("h_v")]
    retailer_holding_cost: Annotated[float, Par("h_b1")]
    defective_holding_cost: Annotated[float, Par("h_b2")]
    backorder_cost: Annotated[
        float, Par("pi", "The retailer's cost of a waiting customer", "money/unit/year")
    ]
    cash_discount: Annotated[float, Par("delta", "Discount for paying early", "share", FRACTION)]
    discount_period: Annotated[
        float, Par("M_1", "Time from delivery until the discount ends", "years", PERIOD)
    ]
    credit_period: Annotated[float, Par("M_2")]
    retailer_interest_charged: Annotated[float, Par("I_c")]
    retailer_interest_earned: Annotated[float, Par("I_e")]
    supplier_interest_charged: Annotated[float, Par("I_v")]
    supplier_interest_earned: Annotated[float, Par("I_p")]

    requires = (terms.output_covers_demand("defect_rate"),)
    assumes = (
        *terms.PRICES_RISE,
        terms.DEFECTIVES_COST_LESS,
        terms.assumed_order("salvage_price", "wholesale_price"),
        terms.assumed_order("discount_period", "credit_period"),
        terms.assumed_positive("salvage_price"),
        terms.assumed_positive("cash_discount"),
    )

    def _good_stock_financed(self, cycle: Value, overdue: Value) -> Value:
        """Return the average good stock that is on hand after its bill is paid.

        `overdue` is the time from that payment until the stock runs out. This is a method so that
        `studies.reproduction` can override it.
        """
        return self.demand * overdue**2 / (2 * cycle)

    def economics(self, x: Decisions, book: Book) -> None:
        n, T, t, D = x.shipments, x.cycle_time, x.stock_time, self.demand
        intake = D / (1 - self.defect_rate)
        defectives = self.defect_rate * intake
        size = intake * T

        payment = book.choose(
            "payment",
            Case(
                "late",
                "pay late: the full price after {period:days}",
                decides={"pay_early": False},
                period=self.credit_period,
                price=self.wholesale_price,
            ),
            Case(
                "early",
                "pay early: take the cash discount after {period:days}",
                decides={"pay_early": True},
                period=self.discount_period,
                price=(1 - self.cash_discount) * self.wholesale_price,
            ),
        )
        M, purchases = payment.period, payment.price * intake

        earning = self.retailer_interest_earned * self.retail_price * D
        charge = self.retailer_interest_charged * payment.price
        sold_in_time = earning * t * (M - t / 2) / T
        interest = book.choose(
            "credit_timing",
            Case(
                "within_credit",
                "each cycle ends before its bill is due",
                when=[at_most(T, M)],
                earned=sold_in_time
                + self.retailer_interest_earned * self.salvage_price * defectives * (M - T),
                charged=0.0,
            ),
            Case(
                "defectives_beyond_credit",
                "good stock sells out before its bill is due, and the cycle ends after it",
                when=[at_most(t, M), at_least(T, M)],
                earned=sold_in_time,
                charged=charge * defectives * (T - M),
            ),
            Case(
                "beyond_credit",
                "good stock is still on hand when its bill is due",
                when=[at_least(t, M), at_least(T, M)],
                earned=earning * M**2 / (2 * T),
                charged=charge * (self._good_stock_financed(T, t - M) + defectives * (T - M)),
            ),
        )

        freight = self.shipment_cost / T + self.unit_freight_cost * intake
        free = book.choose(
            "freight",
            Case(
                "retailer_pays",
                "the retailer pays the freight",
                when=[below(size, self.free_freight_quantity)],
                share=0.0,
            ),
            Case(
                "supplier_pays",
                "the supplier pays the freight",
                when=[at_least(size, self.free_freight_quantity)],
                share=1.0,
            ),
        ).share
        stock = terms.supplier_stock(n, T, intake, self.production_rate)

        book.shipment_size = size
        book.price_paid, book.payments = payment.price, [(1.0, M)]
        book.offers["free freight"] = [self.free_freight_quantity]
        book.credit_outstanding = purchases * M

        book.supplier.earns(
            sales=purchases,
            interest_on_early_payment=self.supplier_interest_earned
            * purchases
            * (self.credit_period - M),
        )
        book.supplier.pays(
            production=self.production_cost * intake,
            setup=self.setup_cost / (n * T),
            freight=free * freight,
            holding=self.supplier_holding_cost * stock,
            cost_of_credit=self.supplier_interest_charged * book.credit_outstanding,
        )
        book.retailer.earns(
            sales=self.retail_price * D,
            salvage=self.salvage_price * defectives,
            interest_on_backlog_sales=earning * (1 - t / T) * M,
            interest_earned=interest.earned,
        )
        book.retailer.pays(
            purchases=purchases,
            ordering=self.order_cost / T,
            freight=(1 - free) * freight,
            holding=self.retailer_holding_cost * D * t**2 / (2 * T),
            defective_holding=self.defective_holding_cost * defectives * T,
            backorders=self.backorder_cost * D * (T - t) ** 2 / (2 * T),
            interest_charged=interest.charged,
        )
