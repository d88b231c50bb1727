"""The retailer's stock: holding it, running out of it, and finding room for it."""

from jels.modelling.absence import any_given, filled, given
from jels.modelling.book import Book, Case, Value, at_least, at_most
from jels.models.contract.flow import NO_LIMIT, Flow, any_present
from jels.models.contract.parameters import ContractParameters


def enter_holding(c: ContractParameters, flow: Flow, book: Book, price: Value) -> None:
    """Enter the cost of holding good stock and safety stock. `price` is the price paid."""
    if any_present(c.retailer_holding_cost, c.retailer_holding_rate):
        cost = filled(c.retailer_holding_cost)
        if c.retailer_holding_rate is not None:
            cost = cost + filled(c.retailer_holding_rate) * price
        book.retailer.pays(holding=cost * (flow.good_stock + filled(c.safety_stock)))


def enter_backorders(c: ContractParameters, flow: Flow, book: Book) -> None:
    """Enter the cost of the average backlog."""
    if c.backorder_cost is not None:
        backlog = flow.demand * (flow.cycle - flow.stock_time) ** 2 / (2 * flow.cycle)
        book.retailer.pays(backorders=c.backorder_cost * backlog)


def report_reorder_point(c: ContractParameters, flow: Flow, book: Book) -> None:
    """Report the inventory position at which to order.

    That is the stock on hand and on order, less the backlog.
    """
    if any_present(c.safety_stock, c.lead_time):
        point = flow.demand * filled(c.lead_time) + filled(c.safety_stock)
        if c.backorder_cost is not None:
            point = point - flow.demand * (flow.cycle - flow.stock_time)
        book.only_for["reorder_point"] = any_given(c.safety_stock, c.lead_time)
        book.reports(reorder_point=point)


def enter_warehouse(c: ContractParameters, flow: Flow, book: Book) -> None:
    """Limit the peak stock to the capacity, or charge for the overflow if space can be rented.

    A stack may have rows of both kinds. Those that rent get `NO_LIMIT` in the hard limit, and the
    others get it in the disjunction.
    """
    if c.warehouse_capacity is None:
        return
    peak = flow.demand * flow.stock_time + filled(c.safety_stock)
    capacity, rents = filled(c.warehouse_capacity, NO_LIMIT), given(c.rented_surcharge)
    if not rents.all():
        book.require("warehouse_capacity", at_most(peak, capacity + NO_LIMIT * rents))
    if c.rented_surcharge is None:
        return
    capacity = capacity + NO_LIMIT * ~rents
    book.only_for["warehouse"] = rents
    overflow = book.choose(
        "warehouse",
        Case(
            "own_only",
            "the own warehouse holds each shipment",
            when=[at_most(peak, capacity)],
            average=0.0,
        ),
        Case(
            "rented",
            "a rented warehouse takes the overflow",
            when=[at_least(peak, capacity)],
            average=(peak - capacity) ** 2 / (2 * flow.demand * flow.cycle),
        ),
    )
    book.retailer.pays(rented_surcharge=filled(c.rented_surcharge) * overflow.average)
