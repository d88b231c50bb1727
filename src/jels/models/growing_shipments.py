"""Shipments that grow by a constant factor within each production run."""

import math
from typing import Annotated

import numpy as np

from jels.modelling.book import Book, Decisions, Span, Value
from jels.modelling.decisions import Decision
from jels.modelling.functions import exprel, log
from jels.modelling.pair import Pair
from jels.modelling.parameters import Parameter as Par
from jels.models import ranges, terms
from jels.models.equal_shipments import EqualShipments

#: The range of shipments is widened only while ln(last shipment / first shipment) stays below
#: this, which is well short of overflow.
_SAFE_EXPONENT = 300
#: More margin below the first shipment, which shrinks geometrically when both the shipments and the
#: growth are fixed. Each further factor of 10 costs the proof a third more boxes.
_EXTRA_MARGIN = 10


class GrowingShipments(Pair):
    """A small first shipment lets a run start late, and each next one is `growth` times as large.

    The model has no prices, so the joint profit is minus the yearly cost. It decides `shipments`,
    `first_shipment` and `growth`. A result's `shipment_size` and `cycle_time` are the averages over
    a run. `formulations/growing-shipments.md` has the derivation.

    Args:
        **parameters: Those in that page's table, by name or by symbol.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or breaks a rule.

    Example:
        >>> import jels
        >>> round(jels.solve(jels.example("growing-shipments"), "exact").policy["growth"], 3)
        2.158
    """

    model = "growing-shipments"
    decisions = (
        terms.SHIPMENTS,
        Decision("first_shipment", 0),
        Decision("growth", 1, lambda p: p.production_rate / p.demand, owner="supplier"),
    )

    demand: Annotated[float, Par("D")]
    production_rate: Annotated[float, Par("P")]
    setup_cost: Annotated[float, Par("S")]
    order_cost: Annotated[float, Par("A")]
    supplier_holding_cost: Annotated[float, Par("h_v")]
    retailer_holding_cost: Annotated[float, Par("h_b")]

    requires = (terms.OUTPUT_ABOVE_DEMAND,)
    assumes = (terms.ORDERING_HAS_COST, terms.HOLDING_HAS_COST, terms.RUN_LENGTH_IS_BOUNDED)

    def _average_stocks(self, first: Value, rest: Value, growth: Value) -> tuple[Value, Value]:
        """Return the supplier's and the retailer's average stock.

        `first` is the size of a run's first shipment, and `rest` is the total of the later ones.
        """
        load, share = self.demand / self.production_rate, 1 / (growth + 1)
        return first * load / 2 + rest * (share - load / 2), first / 2 + rest * (1 / 2 - share)

    def economics(self, x: Decisions, book: Book) -> None:
        n, q, g, D = x.shipments, x.first_shipment, x.growth, self.demand
        # g + g² + ... for the shipments after the first, in a form that holds at g = 1.
        later = (n - 1) * exprel((n - 1) * log(g)) / exprel(-log(g))
        run = q * (1 + later)
        supplier_stock, retailer_stock = self._average_stocks(q, q * later, g)

        book.shipment_size = run / n
        book.reports(last_shipment=q + q * later * (1 - 1 / g))
        book.supplier.pays(
            setup=self.setup_cost * D / run, holding=self.supplier_holding_cost * supplier_stock
        )
        book.retailer.pays(
            ordering=self.order_cost * n * D / run,
            holding=self.retailer_holding_cost * retailer_stock,
        )

    def _budget(self) -> float:
        """Return the least cost among trial runs with no growth, or the most growth."""
        h_v, h_b = self.supplier_holding_cost, self.retailer_holding_cost
        load, n = self.demand / self.production_rate, ranges.TRIAL_SHIPMENTS
        growth = np.array([[1], [1 / load]])
        first = np.array([1 / n, (1 - load) * load ** (n - 1) / (1 - load**n)])
        supplier_stock, retailer_stock = self._average_stocks(first, 1 - first, growth)
        holding = self.demand * (h_v * supplier_stock + h_b * retailer_stock)
        return float(ranges.least_cost(self.setup_cost + n * self.order_cost, holding).min())

    def without_coordination(self) -> Pair:
        return _NoGrowth.model_construct(**vars(self))

    def search_ranges(self) -> dict[str, Span]:
        """Bound the decisions from the data. "Bounds" on the model's page has the argument."""
        D, S, A = self.demand, self.setup_cost, self.order_cost
        h_v, h_b = self.supplier_holding_cost, self.retailer_holding_cost
        load, budget = D / self.production_rate, self._budget()
        run_holding = min(h_v, (h_b + h_v * load) / (1 + load)) * D * (1 - load) / 2
        shortest, longest = ranges.cycles_within(budget, A, D * (h_b + h_v * load) / 2)
        most = ranges.FALLBACK_SHIPMENTS
        if A * run_holding:
            most = (budget**2 / (4 * run_holding) - S) / A + 2
            shortest = min(shortest, A * run_holding / (D * budget * (h_v + h_b)))
        widened = min(ranges.MARGIN * most, _SAFE_EXPONENT / -math.log(load))
        return {
            "shipments": (1, min(max(most, widened), ranges.MOST_SHIPMENTS)),
            "first_shipment": ranges.with_margin((shortest / _EXTRA_MARGIN, longest), D),
        }


class _NoGrowth(EqualShipments):
    """Growing shipments with no coordination: all shipments are equal."""

    def economics(self, x: Decisions, book: Book) -> None:
        super().economics(x, book)
        size = book.shipment_size
        book.reports(first_shipment=size, growth=1.0, last_shipment=size)
