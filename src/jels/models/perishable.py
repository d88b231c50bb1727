"""Stock that decays at the retailer, bought on credit."""

import math
from typing import Annotated

from jels.modelling.absence import filled
from jels.modelling.book import Book, Decisions, Span, at_most
from jels.modelling.functions import exprel, exprel2
from jels.modelling.parameters import AMOUNT, Kind
from jels.modelling.parameters import Parameter as Par
from jels.models import ranges, terms
from jels.models.credit_sale import CreditSale

#: Unlike `RATE`, this gives no note above 100% a year, as fresh food decays much faster than that.
_DECAY = Kind(f"{AMOUNT.allowed}, such as 0.03 or 3%", percent=True)
#: How far the range of θT goes past its bound at the optimum, for limits that force long cycles.
#: Shipments grow as exp(θT), so the usual margin could overflow.
_DECAY_MARGIN = 10


class Perishable(CreditSale):
    """A share of the retailer's stock is lost all the time, so it buys more than it sells.

    Stock decays exponentially, and is bought on credit. With none of the supplier's parameters, the
    joint profit is the retailer's own. The model decides `shipments` and `cycle_time`.
    `formulations/perishable.md` has the derivation.

    Args:
        **parameters: Those in that page's table, by name or by symbol.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or breaks a rule.

    Example:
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
    assumes = (terms.ORDERING_HAS_COST, terms.RUN_LENGTH_IS_BOUNDED)

    def economics(self, x: Decisions, book: Book) -> None:
        T, D, theta = x.cycle_time, self.demand, self.decay_rate
        v, M = self.wholesale_price, self.credit_period
        stock = D * T * exprel2(theta * T) / 2
        lost = theta * stock
        load = (D + lost) * terms.inverse_rate(self.production_rate)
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
        """Bound the decisions from the data. "Bounds" on the model's page has the argument."""
        D, P, theta = self.demand, filled(self.production_rate, math.inf), self.decay_rate
        h_v = filled(self.supplier_holding_cost)
        carrying = self.retailer_holding_cost + theta * self.unit_cost(self.production_rate)
        longest_trial = min(1, math.log(P / D)) / theta if theta else ranges.LONGEST_CYCLE
        budget = self.budget(D, self.retail_price, carrying, longest_trial)
        shortest, longest = self.cycles(D, carrying + h_v * D / P, budget)
        decay_limit = math.inf
        if theta:
            decay_bound = (
                3 * math.log1p(2 * theta * budget / (D * carrying)) if carrying else _DECAY_MARGIN
            )
            longest = min(longest, (1 + decay_bound) / theta)
            decay_limit = (1 + decay_bound + _DECAY_MARGIN) / theta
        cycles = min(shortest, longest), longest
        run_holding = h_v * D * (1 - D * exprel(theta * longest) / P) / 2
        least, most = ranges.with_margin(cycles)
        return {
            "shipments": ranges.shipments_range(cycles, filled(self.setup_cost), run_holding),
            "cycle_time": (least, min(most, decay_limit)),
        }
