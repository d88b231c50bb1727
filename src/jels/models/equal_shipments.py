"""The textbook model of equal shipments, with no prices.

`consignment` and `growing-shipments` reduce to it when the parties do not coordinate.
"""

from jels.modelling.book import Book, Decisions
from jels.modelling.pair import Pair
from jels.models import terms


class EqualShipments(Pair):
    """Each shipment is the same size, and arrives as the last one runs out."""

    demand: float
    production_rate: float
    setup_cost: float
    order_cost: float
    supplier_holding_cost: float
    retailer_holding_cost: float

    def economics(self, x: Decisions, book: Book) -> None:
        n, T, D = x.shipments, x.cycle_time, self.demand
        stock = terms.supplier_stock(n, T, D, self.production_rate)
        book.shipment_size = D * T
        book.supplier.pays(
            setup=self.setup_cost / (n * T), holding=self.supplier_holding_cost * stock
        )
        book.retailer.pays(
            ordering=self.order_cost / T, holding=self.retailer_holding_cost * D * T / 2
        )


# Set outside the class body, so that the model is not registered.
EqualShipments.model = "equal shipments"
