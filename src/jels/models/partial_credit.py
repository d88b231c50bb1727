"""Ritha and Antonett Vinoline (2014): quality investment, and full credit on large orders only."""

from typing import Annotated

from jels.modelling.book import Book, Case, Decisions, Value, at_least, below
from jels.modelling.pair import Pair
from jels.modelling.parameters import Parameter as Par
from jels.modelling.rules import Rule
from jels.models import terms


class PartialCredit(Pair):
    """The supplier invests in quality, and gives full credit only on a large enough order.

    This follows the components of profit that Ritha and Antonett Vinoline (2014) list. One order is
    delivered in `shipments` parts. The other decisions are `cycle_time` and `defect_rate`.
    `formulations/partial-credit.md` has the derivation.

    Args:
        **parameters: Those in that page's table, by name or by symbol.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or breaks a rule.

    Example:
        >>> import jels
        >>> jels.solve(jels.example("partial-credit")).policy["shipments"]
        2
    """

    model = "partial-credit"
    decisions = ("shipments", "cycle_time", "defect_rate")
    retailer_decides = ("shipments",)

    demand: Annotated[float, Par("D")]
    production_rate: Annotated[float, Par("P")]
    setup_cost: Annotated[float, Par("K")]
    order_cost: Annotated[float, Par("A")]
    shipment_cost: Annotated[float, Par("F")]
    production_cost: Annotated[float, Par("c")]
    wholesale_price: Annotated[float, Par("v")]
    retail_price: Annotated[float, Par("p")]
    supplier_holding_cost: Annotated[float, Par("h_v")]
    retailer_holding_cost: Annotated[float, Par("h_b1")]
    defective_holding_cost: Annotated[float, Par("h_b2")]
    defect_handling_cost: Annotated[float, Par("w")]
    inspection_rate: Annotated[float, Par("x")]
    inspection_cost: Annotated[float, Par("s")]
    initial_defect_rate: Annotated[float, Par("theta_0")]
    investment_efficiency: Annotated[float, Par("delta")]
    investment_cost_rate: Annotated[float, Par("alpha")]
    credit_period: Annotated[float, Par("M")]
    credit_share: Annotated[float, Par("beta")]
    full_credit_quantity: Annotated[
        float, Par("Q_d", "Smallest whole order that is all on credit", "units")
    ]
    retailer_interest_charged: Annotated[float, Par("I_Bp")]
    retailer_interest_earned: Annotated[float, Par("I_Be")]
    supplier_interest_charged: Annotated[float, Par("I_vp")]
    supplier_interest_earned: Annotated[float, Par("f_vc")]
    prevention_cost: Annotated[
        float, Par("C_p", "The supplier's prevention cost on the order size", "money/unit/year")
    ]
    screening_cost: Annotated[float, Par("C_s", "The supplier's screening cost", "money/unit")]
    transport_maintenance_cost: Annotated[
        float, Par("t", "The supplier's upkeep for each shipment of an order", "money/year")
    ]
    preservation_cost: Annotated[
        float, Par("zeta", "The retailer's cost of preserving a shipment", "money/shipment")
    ]

    requires = (terms.output_covers_demand("initial_defect_rate"),)
    assumes = (
        *terms.PRICES_RISE,
        terms.DEFECTIVES_COST_LESS,
        terms.INSPECTION_KEEPS_UP,
        terms.assumed_positive("initial_defect_rate"),
        Rule(
            ("credit_share",),
            lambda share: share < 1,
            "the paper assumes that credit_share is below 1",
        ),
    )

    def defect_rate_range(self) -> tuple[Value, Value]:
        return terms.reachable_defect_rates(self.initial_defect_rate, self.investment_efficiency)

    def economics(self, x: Decisions, book: Book) -> None:
        n, T, defective = x.shipments, x.cycle_time, x.defect_rate
        D, M = self.demand, self.credit_period
        intake = D / (1 - defective)
        order = n * D * T
        purchases = self.wholesale_price * D

        on_credit = book.choose(
            "credit_terms",
            Case(
                "partial_credit",
                "partial credit: {share:.0%} of the order is on credit",
                when=[below(order, self.full_credit_quantity)],
                share=self.credit_share,
            ),
            Case(
                "full_credit",
                "full credit: the whole order is on credit",
                when=[at_least(order, self.full_credit_quantity)],
                share=1.0,
            ),
        ).share
        interest = terms.interest_around_credit(
            book,
            T,
            M,
            earning=self.retail_price * D * self.retailer_interest_earned,
            charge=purchases * self.retailer_interest_charged,
        )
        paid_ahead = (1 - on_credit) * purchases * M
        good_stock, defective_stock = terms.inspected_stock(T, D, defective, self.inspection_rate)
        stock = terms.supplier_stock(n, T, intake, self.production_rate)

        book.shipment_size = intake * T
        book.price_paid = self.wholesale_price
        book.payments = [(1 - on_credit, 0.0), (on_credit, M)]
        book.investment = terms.quality_investment(x.improvement, self.investment_efficiency)
        book.credit_outstanding = on_credit * purchases * M

        book.supplier.earns(
            sales=purchases, interest_on_cash=self.supplier_interest_earned * paid_ahead
        )
        book.supplier.pays(
            production=self.production_cost * D,
            setup=self.setup_cost / (n * T),
            holding=self.supplier_holding_cost * stock,
            defect_handling=self.defect_handling_cost * defective * intake,
            quality_investment=self.investment_cost_rate * book.investment,
            cost_of_credit=self.supplier_interest_charged * book.credit_outstanding,
            screening=self.screening_cost * D,
            prevention=self.prevention_cost * order,
            transport_maintenance=self.transport_maintenance_cost * n,
        )
        book.retailer.earns(sales=self.retail_price * D, interest_earned=interest.earned)
        book.retailer.pays(
            purchases=purchases,
            ordering=self.order_cost / (n * T),
            freight=self.shipment_cost / T,
            inspection=self.inspection_cost * intake,
            preservation=self.preservation_cost / T,
            holding=self.retailer_holding_cost * good_stock,
            defective_holding=self.defective_holding_cost * defective_stock,
            interest_on_cash=self.retailer_interest_charged * paid_ahead,
            interest_charged=interest.charged,
        )
