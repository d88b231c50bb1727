"""Yang, Huang and Ouyang: quality investment under advance, cash and credit payments."""

from typing import Annotated

from jels.modelling.book import Book, Case, Decisions, Value, above, at_least, at_most
from jels.modelling.pair import Pair
from jels.modelling.parameters import FRACTION, PERIOD, RATE, SHARE
from jels.modelling.parameters import Parameter as Par
from jels.modelling.rules import Rule
from jels.models import terms


class AdvanceCashCredit(Pair):
    """Both parties invest in quality, and a purchase is paid in advance, in cash and on credit.

    This follows sections 3.2 and 3.3 of Yang, Huang and Ouyang. It decides `shipments`,
    `cycle_time` and `defect_rate`. `formulations/advance-cash-credit.md` has the derivation.

    Args:
        **parameters: Those in that page's table, by name or by symbol.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or breaks a rule.

    Example:
        >>> import jels
        >>> jels.solve(jels.example("advance-cash-credit")).policy["shipments"]
        3
    """

    model = "advance-cash-credit"
    decisions = ("shipments", "cycle_time", "defect_rate")

    demand: Annotated[float, Par("D")]
    production_rate: Annotated[float, Par("P")]
    setup_cost: Annotated[float, Par("S")]
    order_cost: Annotated[float, Par("A")]
    shipment_cost: Annotated[float, Par("C_T")]
    unit_freight_cost: Annotated[float, Par("C_t")]
    production_cost: Annotated[float, Par("v")]
    wholesale_price: Annotated[float, Par("c")]
    retail_price: Annotated[float, Par("p")]
    supplier_holding_cost: Annotated[float, Par("h_v1")]
    retailer_holding_cost: Annotated[float, Par("h_b1")]
    defective_holding_cost: Annotated[float, Par("h_b2")]
    defect_handling_cost: Annotated[float, Par("h_v2")]
    inspection_rate: Annotated[float, Par("x")]
    inspection_cost: Annotated[float, Par("C_s")]
    penalty_cost: Annotated[
        float, Par("C_p", "The retailer's cost of a defective that was sold", "money/unit")
    ]
    initial_defect_rate: Annotated[float, Par("lambda_U")]
    no_inspection_threshold: Annotated[
        float, Par("lambda_L", "Defect rate at or below which inspection stops", "share", FRACTION)
    ]
    investment_efficiency: Annotated[float, Par("delta")]
    investment_cost_rate: Annotated[float, Par("theta")]
    retailer_investment_share: Annotated[
        float, Par("rho", "The retailer's share of the investment", "share", SHARE)
    ]
    advance_share: Annotated[float, Par("alpha", "Share paid in advance", "share", SHARE)]
    cash_share: Annotated[float, Par("beta", "Share paid on delivery", "share", SHARE)]
    credit_share: Annotated[float, Par("gamma")]
    advance_period: Annotated[float, Par("l", "Time from prepayment to delivery", "years", PERIOD)]
    credit_period: Annotated[float, Par("M")]
    customer_credit_period: Annotated[
        float, Par("N", "Credit that the retailer gives its customers", "years", PERIOD)
    ]
    interest_charged: Annotated[float, Par("I_c", "Interest either party pays", "per year", RATE)]
    interest_earned: Annotated[float, Par("I_e", "Interest either party earns", "per year", RATE)]

    requires = (
        terms.output_covers_demand("initial_defect_rate"),
        Rule(
            ("advance_share", "cash_share", "credit_share"),
            lambda advance, cash, credit: abs(advance + cash + credit - 1) <= 1e-9,
            "the three payment shares must add up to 1",
        ),
    )
    assumes = (
        *terms.PRICES_RISE,
        terms.assumed_order("defective_holding_cost", "retailer_holding_cost"),
        terms.INSPECTION_KEEPS_UP,
        terms.assumed_order("no_inspection_threshold", "initial_defect_rate"),
        terms.assumed_positive("no_inspection_threshold"),
        terms.assumed_positive("advance_period"),
    )

    def defect_rate_range(self) -> tuple[Value, Value]:
        return terms.reachable_defect_rates(self.initial_defect_rate, self.investment_efficiency)

    def economics(self, x: Decisions, book: Book) -> None:
        n, T, defective = x.shipments, x.cycle_time, x.defect_rate
        D, M, N = self.demand, self.credit_period, self.customer_credit_period
        alpha, beta, gamma = self.advance_share, self.cash_share, self.credit_share

        good_stock, defective_stock = terms.inspected_stock(T, D, defective, self.inspection_rate)
        inspected_intake = D / (1 - defective)
        lot = book.choose(
            "inspection",
            Case(
                "no_inspection",
                "no inspection: customers return the defectives",
                when=[at_most(defective, self.no_inspection_threshold)],
                intake=D,
                size=D * T,
                supplier_stock=terms.supplier_stock(n, T, D, self.production_rate),
                paid_for=D * (1 - defective),
                paid_per_shipment=D * (1 - defective) * T,
                returned=defective * D,
                inspection=0.0,
                penalty=self.penalty_cost * defective * D,
                holding=self.retailer_holding_cost * D * T / 2,
                defective_holding=self.defective_holding_cost * defective * D * T / 2,
            ),
            Case(
                "inspection",
                "the retailer inspects every shipment",
                when=[above(defective, self.no_inspection_threshold)],
                intake=inspected_intake,
                size=inspected_intake * T,
                supplier_stock=terms.supplier_stock(n, T, inspected_intake, self.production_rate),
                paid_for=D,
                paid_per_shipment=D * T,
                returned=defective * inspected_intake,
                inspection=self.inspection_cost * inspected_intake,
                penalty=0.0,
                holding=self.retailer_holding_cost * good_stock,
                defective_holding=self.defective_holding_cost * defective_stock,
            ),
        )
        purchases = self.wholesale_price * lot.paid_for
        stock_value = self.wholesale_price * lot.paid_per_shipment / 2

        # Interest on the share bought on credit, section 3.2(i).
        earning = self.retail_price * self.interest_earned * gamma * D
        charge = self.wholesale_price * self.interest_charged * gamma * D
        credit = book.choose(
            "credit_timing",
            Case(
                "beyond_credit",
                "some customers pay after the supplier's bill is due",
                when=[at_most(N, M), at_least(T, M - N)],
                earned=earning * (M - N) ** 2 / (2 * T),
                charged=charge * (T + N - M) ** 2 / (2 * T),
            ),
            Case(
                "within_credit",
                "every customer pays before the supplier's bill is due",
                when=[at_most(T, M - N)],
                earned=earning * (M - N - T / 2),
                charged=0.0,
            ),
            Case(
                "longer_customer_credit",
                "customers get longer credit than the retailer does",
                when=[above(N, M)],
                earned=0.0,
                charged=self.interest_charged * gamma * (purchases * (N - M) + stock_value),
            ),
        )
        years_ahead = alpha * (N + self.advance_period) + beta * N
        paid_ahead = purchases * years_ahead + (alpha + beta) * stock_value

        book.shipment_size = lot.size
        book.price_paid = self.wholesale_price
        book.payments = [(alpha, -self.advance_period), (beta, 0.0), (gamma, M)]
        book.investment = terms.quality_investment(x.improvement, self.investment_efficiency)
        book.credit_outstanding = gamma * purchases * M
        capital_cost = self.investment_cost_rate * book.investment

        book.supplier.earns(
            sales=purchases,
            interest_on_advance=self.interest_earned * alpha * purchases * self.advance_period,
        )
        book.supplier.pays(
            production=self.production_cost * lot.intake,
            setup=self.setup_cost / (n * T),
            freight=self.shipment_cost / T + self.unit_freight_cost * lot.intake,
            holding=self.supplier_holding_cost * lot.supplier_stock,
            defect_handling=self.defect_handling_cost * lot.returned,
            quality_investment=(1 - self.retailer_investment_share) * capital_cost,
            cost_of_credit=self.interest_charged * gamma * self.production_cost * lot.paid_for * M,
        )
        book.retailer.earns(sales=self.retail_price * D, interest_earned=credit.earned)
        book.retailer.pays(
            purchases=purchases,
            ordering=self.order_cost / T,
            inspection=lot.inspection,
            penalty=lot.penalty,
            holding=lot.holding,
            defective_holding=lot.defective_holding,
            quality_investment=self.retailer_investment_share * capital_cost,
            interest_on_advance_and_cash=self.interest_charged * paid_ahead,
            interest_charged=credit.charged,
        )
