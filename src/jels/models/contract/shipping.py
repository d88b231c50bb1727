"""The sizes in which goods may be shipped, and what shipping them costs."""

from jels.modelling.absence import filled, given
from jels.modelling.book import Book, Case, Value, at_least, at_most, below
from jels.modelling.functions import ceil
from jels.models.contract.flow import NO_LIMIT, Flow, any_present
from jels.models.contract.parameters import ContractParameters


def require_sizes(c: ContractParameters, flow: Flow, book: Book) -> None:
    """Constrain the shipment size to its minimum, its maximum and an integer number of packs."""
    if c.min_shipment is not None:
        book.require("min_shipment", at_least(flow.size, filled(c.min_shipment)))
    if c.max_shipment is not None:
        book.require("max_shipment", at_most(flow.size, filled(c.max_shipment, NO_LIMIT)))
    if c.pack_size is not None:
        packed = book.only_for["packs"] = given(c.pack_size)
        packs = ceil(flow.size / filled(c.pack_size, 1.0))
        book.require("pack_size", at_least(flow.size * packed, packs * filled(c.pack_size)))
        book.reports(packs=packs * packed)


def enter_freight(c: ContractParameters, flow: Flow, book: Book) -> Value:
    """Enter the retailer's freight. Return the supplier's, or None if freight is never free."""
    if not any_present(c.shipment_cost, c.unit_freight_cost, c.truck_cost):
        return None
    fixed = filled(c.shipment_cost)
    if c.truck_cost is not None:
        hired = book.only_for["trucks"] = given(c.truck_capacity)
        trucks = ceil(flow.size / filled(c.truck_capacity, 1.0))
        book.reports(trucks=trucks * hired)
        fixed = fixed + filled(c.truck_cost) * trucks
    cost = fixed / flow.cycle + filled(c.unit_freight_cost) * flow.intake
    if c.free_freight_quantity is None:
        book.retailer.pays(freight=cost)
        return None
    free_from = filled(c.free_freight_quantity, NO_LIMIT)
    book.only_for["freight"] = given(c.free_freight_quantity)
    book.offers["free freight"] = [c.free_freight_quantity]
    free = book.choose(
        "freight",
        Case(
            "retailer_pays",
            "the retailer pays the freight",
            when=[below(flow.size, free_from)],
            share=0.0,
        ),
        Case(
            "supplier_pays",
            "the supplier pays the freight",
            when=[at_least(flow.size, free_from)],
            share=1.0,
        ),
    ).share
    book.retailer.pays(freight=(1 - free) * cost)
    return free * cost
