"""Ouyang, Ho, Su and Yang (2015): credit that grows with the order, and a rented warehouse."""

from typing import Annotated

from jels.modelling.book import Book, Case, Decisions, at_least, at_most
from jels.modelling.pair import Pair
from jels.modelling.parameters import PERIOD, RATE
from jels.modelling.parameters import Parameter as Par
from jels.modelling.rules import Rule
from jels.models import terms


class TwoWarehouse(Pair):
    """Larger shipments earn longer credit, but overflow into a rented warehouse.

    This follows equations (1) to (5) of Ouyang, Ho, Su and Yang (2015), with any number of credit
    tiers. It decides `shipments` and `cycle_time`. `formulations/two-warehouse.md` has the
    derivation.

    Args:
        **parameters: Those in that page's table, by name or by symbol.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or breaks a rule.

    Example:
        >>> import jels
        >>> jels.solve(jels.example("two-warehouse")).policy["shipments"]
        6
    """

    model = "two-warehouse"

    demand: Annotated[float, Par("D")]
    production_rate: Annotated[float, Par("R")]
    setup_cost: Annotated[float, Par("A_S")]
    order_cost: Annotated[float, Par("A_R")]
    shipment_cost: Annotated[float, Par("F_0")]
    unit_freight_cost: Annotated[float, Par("F_1")]
    production_cost: Annotated[float, Par("c_0")]
    labor_cost: Annotated[
        float, Par("c_1", "Unit cost rises by this over the production rate", "money/year")
    ]
    tool_wear_cost: Annotated[
        float, Par("c_2", "Unit cost rises by this times the production rate", "money·year/unit²")
    ]
    wholesale_price: Annotated[float, Par("v")]
    retail_price: Annotated[float, Par("p")]
    supplier_holding_rate: Annotated[
        float, Par("r_S", "The supplier's holding cost, on its unit cost", "per year", RATE)
    ]
    own_holding_rate: Annotated[
        float, Par("r_R1", "Holding cost in the own warehouse, on the price", "per year", RATE)
    ]
    rented_holding_rate: Annotated[
        float, Par("r_R2", "Holding cost in the rented warehouse, on the price", "per year", RATE)
    ]
    warehouse_capacity: Annotated[float, Par("W", "Size of the retailer's own warehouse", "units")]
    credit_quantities: Annotated[
        tuple[float, ...],
        Par("q_i", "Smallest shipment of each credit tier, from 0", "units", is_list=True),
    ]
    credit_periods: Annotated[
        tuple[float, ...], Par("M_i", "Credit period of each tier", "years", PERIOD, is_list=True)
    ]
    retailer_interest_charged: Annotated[float, Par("I_Rp")]
    retailer_interest_earned: Annotated[float, Par("I_Re")]
    supplier_interest_charged: Annotated[float, Par("I_Sp")]

    requires = (
        terms.OUTPUT_ABOVE_DEMAND,
        *terms.CREDIT_TIERS,
    )
    assumes = (
        Rule(
            (
                "production_cost",
                "labor_cost",
                "tool_wear_cost",
                "production_rate",
                "wholesale_price",
            ),
            lambda base, labor, wear, rate, price: base + labor / rate + wear * rate < price,
            "the paper assumes that production_cost, with labor and tool wear, is below "
            "wholesale_price",
        ),
        terms.MARKUP,
        terms.assumed_order("own_holding_rate", "rented_holding_rate"),
        Rule(
            ("credit_periods",),
            terms.is_increasing,
            "the paper assumes that larger shipments get longer credit",
        ),
    )

    def economics(self, x: Decisions, book: Book) -> None:
        n, T, D, W = x.shipments, x.cycle_time, self.demand, self.warehouse_capacity
        price, rate = self.wholesale_price, self.production_rate
        size = D * T
        unit_cost = self.production_cost + self.labor_cost / rate + self.tool_wear_cost * rate

        tiers = [
            Case(
                f"tier_{i + 1}",
                f"tier {i + 1}: {{period:days}} of credit",
                when=terms.in_tier(size, self.credit_quantities, i),
                period=period,
            )
            for i, period in enumerate(self.credit_periods)
        ]
        M = book.choose("credit_tier", *tiers).period
        stock = book.choose(
            "warehouse",
            Case(
                "own_only",
                "the own warehouse holds each shipment",
                when=[at_most(size, W)],
                rented=0.0,
            ),
            Case(
                "rented",
                "a rented warehouse takes the overflow",
                when=[at_least(size, W)],
                rented=(size - W) ** 2 / (2 * size),
            ),
        )
        interest = terms.interest_around_credit(
            book,
            T,
            M,
            earning=self.retail_price * D * self.retailer_interest_earned,
            charge=price * D * self.retailer_interest_charged,
        )
        carrying = unit_cost * (self.supplier_holding_rate + self.supplier_interest_charged)

        book.shipment_size = size
        book.price_paid, book.payments = price, [(1.0, M)]
        book.offers["the credit tier"] = self.credit_quantities
        book.credit_outstanding = price * D * M

        book.supplier.earns(sales=price * D)
        book.supplier.pays(
            production=unit_cost * D,
            setup=self.setup_cost / (n * T),
            holding=carrying * terms.supplier_stock(n, T, D, rate),
            cost_of_credit=self.supplier_interest_charged * book.credit_outstanding,
        )
        book.retailer.earns(sales=self.retail_price * D, interest_earned=interest.earned)
        book.retailer.pays(
            purchases=price * D,
            ordering=self.order_cost / T,
            freight=self.shipment_cost / T + self.unit_freight_cost * D,
            holding=self.own_holding_rate * price * (size / 2 - stock.rented),
            rented_holding=self.rented_holding_rate * price * stock.rented,
            interest_charged=interest.charged,
        )
