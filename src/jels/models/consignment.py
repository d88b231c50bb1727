"""Consignment stock: the supplier ships as it produces, but may hold the last shipments back."""

from typing import Annotated

from jels.modelling.book import Book, Decisions, Span, at_most
from jels.modelling.decisions import Decision
from jels.modelling.pair import Pair
from jels.modelling.parameters import Parameter as Par
from jels.models import ranges, terms
from jels.models.equal_shipments import EqualShipments


class Consignment(Pair):
    """Each shipment leaves as soon as it is made, except the last `held_back` of a run.

    This is consignment stock with delayed deliveries. It has no prices, so the joint profit is
    minus the yearly cost. It decides `shipments`, `shipment_size` and `held_back`.
    `formulations/consignment.md` has the derivation.

    Args:
        **parameters: Those in that page's table, by name or by symbol.

    Raises:
        InputError: If a parameter is unknown, missing or out of range, or breaks a rule.

    Example:
        >>> import jels
        >>> result = jels.solve(jels.example("consignment"), "exact", fix={"held_back": 0})
        >>> round(result.joint_profit, 2)
        -2034.85
    """

    model = "consignment"
    decisions = (
        terms.SHIPMENTS,
        "shipment_size",
        Decision(
            "held_back", 0, lambda p: terms.most_shipments(p) - 1, integer=True, owner="supplier"
        ),
    )

    demand: Annotated[float, Par("D")]
    production_rate: Annotated[float, Par("P")]
    setup_cost: Annotated[float, Par("S")]
    order_cost: Annotated[float, Par("A")]
    supplier_holding_cost: Annotated[float, Par("h_v")]
    retailer_holding_cost: Annotated[float, Par("h_b")]

    requires = (terms.OUTPUT_ABOVE_DEMAND,)
    assumes = (terms.ORDERING_HAS_COST, terms.HOLDING_HAS_COST, terms.RUN_LENGTH_IS_BOUNDED)

    def economics(self, x: Decisions, book: Book) -> None:
        n, q, k, D = x.shipments, x.shipment_size, x.held_back, self.demand
        load = D / self.production_rate
        supplier_stock = q * load / 2 + q * (1 - load) * k * (k + 1) / (2 * n)
        retailer_stock = q / 2 + q * (1 - load) * (n - 1 - k) * (n + k) / (2 * n)

        book.require("first_shipment_leaves", at_most(k, n - 1))
        book.supplier.pays(
            setup=self.setup_cost * D / (n * q), holding=self.supplier_holding_cost * supplier_stock
        )
        book.retailer.pays(
            ordering=self.order_cost * D / q, holding=self.retailer_holding_cost * retailer_stock
        )

    def without_coordination(self) -> Pair:
        return _AllHeldBack.model_construct(**vars(self))

    def search_ranges(self) -> dict[str, Span]:
        """Bound the decisions from the data. "Bounds" on the model's page has the argument."""
        D, S, A = self.demand, self.setup_cost, self.order_cost
        h_v, h_b = self.supplier_holding_cost, self.retailer_holding_cost
        load = D / self.production_rate
        holding = D * (h_b + h_v * load) / 2
        cycles = ranges.cycles_within(ranges.least_cost(S + A, holding), A, holding)
        shipments = ranges.shipments_range(cycles, S, min(h_v, h_b) * D * (1 - load) / 2)
        return {
            "shipments": shipments,
            "shipment_size": ranges.with_margin(cycles, D),
            "held_back": (0, shipments[1] - 1),
        }


class _AllHeldBack(EqualShipments):
    """Consignment with no coordination: every shipment but the first waits until needed."""

    def economics(self, x: Decisions, book: Book) -> None:
        super().economics(x, book)
        book.reports(held_back=x.shipments - 1)
