"""Random demand, a safety stock, and a lead time that can be shortened at a cost."""

import math
from itertools import combinations
from typing import Annotated

from jels.modelling.book import Book, Case, Decisions, Span, Value
from jels.modelling.decisions import Decision
from jels.modelling.functions import normal_loss, sqrt
from jels.modelling.pair import Pair
from jels.modelling.parameters import PERIOD
from jels.modelling.parameters import Parameter as Par
from jels.modelling.rules import Rule
from jels.modelling.units import DAYS_PER_YEAR
from jels.models import ranges, terms

#: How far the range of the safety factor goes past its bound at the optimum, in standard
#: deviations, for limits that ask for more safety stock.
_SAFETY_MARGIN = 10


class LeadTime(Pair):
    """The retailer picks a lead time from a list, and a safety stock against normal demand.

    This is a continuous-review model with backorders, in which a shorter lead time has a crash
    cost. It has no prices, so the joint profit is minus the yearly cost. It decides `shipments`,
    `shipment_size`, `safety_factor` and `lead_time`. `formulations/lead-time.md` has the
    derivation.

    Args:
        **parameters: Those in that page's table, by name or by symbol.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or breaks a rule.

    Example:
        >>> import jels
        >>> jels.solve(jels.example("lead-time"), "exact").regime["crashing"]
        'a lead time of 28 days, at 22.4 an order'
    """

    model = "lead-time"
    decisions = (
        terms.SHIPMENTS,
        "shipment_size",
        Decision("safety_factor", 0, lambda p: math.inf if p.weekly_demand_deviation else 0),
        Decision("lead_time", options=lambda p: p.lead_times, kind=PERIOD),
    )

    demand: Annotated[float, Par("D")]
    weekly_demand_deviation: Annotated[
        float, Par("sigma", "Standard deviation of one week's demand", "units")
    ]
    order_cost: Annotated[float, Par("A")]
    retailer_holding_cost: Annotated[float, Par("h_b")]
    shortage_cost: Annotated[float, Par("pi", "The retailer's cost of a unit short", "money/unit")]
    lead_times: Annotated[
        tuple[float, ...], Par("L_i", "The lead times on offer", "years", PERIOD, is_list=True)
    ]
    crash_costs: Annotated[
        tuple[float, ...], Par("C_i", "What each lead time costs", "money/order", is_list=True)
    ]
    production_rate: Annotated[float | None, Par("P")] = None
    setup_cost: Annotated[float, Par("S")] = 0.0
    supplier_holding_cost: Annotated[float, Par("h_v")] = 0.0

    requires = (
        terms.OUTPUT_ABOVE_DEMAND,
        Rule(
            ("lead_times", "crash_costs"),
            lambda times, costs: len(times) == len(costs),
            "each lead time needs one crash cost",
        ),
        Rule(
            ("lead_times",),
            lambda times: sum(one == other for one, other in combinations(times, 2)) == 0,
            "no lead time may be listed twice",
        ),
    )
    assumes = (terms.ORDERING_HAS_COST, terms.HOLDING_HAS_COST, terms.RUN_LENGTH_IS_BOUNDED)

    def _deviation_over(self, years: Value) -> Value:
        """Return the standard deviation of demand over a time, in units."""
        return self.weekly_demand_deviation * sqrt(years * DAYS_PER_YEAR / 7)

    def economics(self, x: Decisions, book: Book) -> None:
        n, q, k, D = x.shipments, x.shipment_size, x.safety_factor, self.demand
        offers = [
            Case(
                f"option_{i + 1}",
                "a lead time of {years:days}, at {cost} an order",
                decides={"lead_time": years},
                years=years,
                cost=cost,
                deviation=self._deviation_over(years),
            )
            for i, (years, cost) in enumerate(zip(self.lead_times, self.crash_costs, strict=True))
        ]
        lead = book.choose("crashing", *offers)
        safety_stock = k * lead.deviation
        short = lead.deviation * normal_loss(k)
        stock = terms.stock_at_load(n, q / D, D, D * terms.inverse_rate(self.production_rate))

        book.reports(
            safety_stock=safety_stock,
            reorder_point=D * lead.years + safety_stock,
            fill_rate=1 - short / q,
        )
        book.supplier.pays(
            setup=self.setup_cost * D / (n * q), holding=self.supplier_holding_cost * stock
        )
        book.retailer.pays(
            ordering=self.order_cost * D / q,
            crashing=lead.cost * D / q,
            shortages=self.shortage_cost * short * D / q,
            holding=self.retailer_holding_cost * (q / 2 + safety_stock),
        )

    def search_ranges(self) -> dict[str, Span]:
        """Bound the decisions from the data. "Bounds" on the model's page has the argument."""
        D, S, h_v = self.demand, self.setup_cost, self.supplier_holding_cost
        h_b, load = self.retailer_holding_cost, D * terms.inverse_rate(self.production_rate)
        holding = D * (h_b + h_v * load) / 2
        short = self._deviation_over(max(self.lead_times)) * normal_loss(0.0)
        dearest = self.order_cost + max(self.crash_costs) + self.shortage_cost * short
        cheapest = self.order_cost + min(self.crash_costs)
        cycles = ranges.cycles_within(ranges.least_cost(S + dearest, holding), cheapest, holding)
        odds = self.shortage_cost / (h_b * cycles[0]) if h_b else 0.0
        return {
            "shipments": ranges.shipments_range(cycles, S, h_v * D * (1 - load) / 2),
            "shipment_size": ranges.with_margin(cycles, D),
            "safety_factor": (0, math.sqrt(2 * math.log1p(odds)) + _SAFETY_MARGIN),
        }
