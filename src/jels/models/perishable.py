"""Stock that decays at the retailer, bought on credit."""

import math
from typing import Annotated

from jels.modelling.absence import filled
from jels.modelling.book import Book, Decisions, Span, at_most
from jels.modelling.functions import exprel, exprel2
from jels.modelling.parameters import AMOUNT, Kind
from jels.modelling.parameters import Parameter as Par
from jels.models import reach, terms
from jels.models.credit_sale import CreditSale

# Fresh food decays at many times 100% a year, so a high rate is no slip.
_DECAY = Kind(f"{AMOUNT.allowed}, such as 0.03 or 3%", percent=True)
# A limit may ask for shipments of e to this power times what is sold, past the most that can pay.
_DECAY_ROOM = 10


class Perishable(CreditSale):
    """A share of the retailer's stock is lost all the time, so it buys more than it sells.

    With none of the supplier's parameters, the joint profit is the retailer's own.

    >>> import jels
    >>> round(jels.solve(jels.example("perishable"), "exact").policy["cycle_time"], 5)
    0.09676
    """

    model = "perishable"
    decisions = (terms.SHIPMENTS, "cycle_time")

    demand: Annotated[float, Par("D")]
    decay_rate: Annotated[float, Par("theta", "Rate at which stock is lost", "per year", _DECAY)]
    retail_price: Annotated[float, Par("p")]
    production_rate: Annotated[float | None, Par("P")] = None

    requires = (terms.OUTPUT_ABOVE_DEMAND,)
    assumes = (terms.ORDERS_COST, terms.RUNS_END)

    def economics(self, x: Decisions, book: Book) -> None:
        T, D, theta = x.cycle_time, self.demand, self.decay_rate
        v, M = self.wholesale_price, self.credit_period
        stock = D * T * exprel2(theta * T) / 2
        lost = theta * stock
        load = (D + lost) * terms.per_output(self.production_rate)
        interest = terms.interest_around_credit(
            book,
            T,
            M,
            earning=self.retail_price * D * self.retailer_interest_earned,
            charge=v * D * self.retailer_interest_charged * exprel2(theta * (T - M)),
        )

        book.reports(units_lost=lost)
        book.require("output_covers_intake", at_most(load, 1))
        self.supply(x, book, D + lost, load, self.production_rate)
        book.retailer.earns(sales=self.retail_price * D, interest_earned=interest.earned)
        book.retailer.pays(
            purchases=v * D,
            decay=v * lost,
            ordering=self.order_cost / T,
            holding=self.retailer_holding_cost * stock,
            interest_charged=interest.charged,
        )

    def search_ranges(self) -> dict[str, Span]:
        D, P, theta = self.demand, filled(self.production_rate, math.inf), self.decay_rate
        h_v = filled(self.supplier_holding_cost)
        carrying = self.retailer_holding_cost + theta * self.unit_cost(self.production_rate)
        mild = min(1, math.log(P / D)) / theta if theta else reach.LONGEST_CYCLE
        budget = self.budget(D, self.retail_price, carrying, mild)
        shortest, longest = self.cycles(D, carrying + h_v * D / P, budget)
        rotten = math.inf
        if theta:
            wasted = (
                3 * math.log1p(2 * theta * budget / (D * carrying)) if carrying else _DECAY_ROOM
            )
            longest = min(longest, (1 + wasted) / theta)
            rotten = (1 + wasted + _DECAY_ROOM) / theta
        cycles = min(shortest, longest), longest
        run_holding = h_v * D * (1 - D * exprel(theta * longest) / P) / 2
        least, most = reach.with_room(cycles)
        return {
            "shipments": reach.shipments_for(cycles, filled(self.setup_cost), run_holding),
            "cycle_time": (least, min(most, rotten)),
        }
