"""The standard measures: the figures that every model has, which callers may weight or limit.

Their formulas stand here once, and work on floats, arrays and every kind of symbolic decision.
"""

from collections.abc import Callable, Iterable
from functools import partial

from jels.modelling.book import Book, Value

PROFITS = ("joint_profit", "supplier_profit", "retailer_profit")
#: What a policy uses of the resources that several pairs may share.
USAGE = ("deliveries", "investment", "credit_outstanding")
#: The measures that a block offers a host as variables.
PORTS = (
    *("shipments", "cycle_time", "shipment_size", *USAGE),
    *("supplier_profit", "retailer_profit", "joint_profit"),
)
STANDARD_MEASURES = (*PORTS, "run_time")
#: The measures that a model's `economics` sets on the book itself.
SET_ON_BOOK = ("shipment_size", "cycle_time", "investment", "credit_outstanding")
#: The measures that follow from others. Each formula takes a function that gives those by name.
DERIVED: dict[str, Callable[[Callable[[str], Value]], Value]] = {
    "run_time": lambda measure: measure("shipments") * measure("cycle_time"),
    "deliveries": lambda measure: 1 / measure("cycle_time"),
    "joint_profit": lambda measure: measure("supplier_profit") + measure("retailer_profit"),
}


def on_book(book: Book, name: str) -> Value:
    """A party's profit, or one of `SET_ON_BOOK`, from a book that `economics` has filled."""
    if name in SET_ON_BOOK:
        return getattr(book, name)
    return {"supplier_profit": book.supplier, "retailer_profit": book.retailer}[name].profit


def standard_measures(book: Book, names: Iterable[str], **given: Value) -> dict[str, Value]:
    """The named measures of a filled book, in that order.

    A `given` measure takes the place of the book's, in the derived ones too. The book does not
    hold `shipments`, so give it for that measure and for `run_time`.
    """
    return {name: _measure(book, given, name) for name in names}


def _measure(book: Book, known: dict[str, Value], name: str) -> Value:
    """Return one measure, computing it into `known` if it is not there yet."""
    if name not in known:
        if name in DERIVED:
            known[name] = DERIVED[name](partial(_measure, book, known))
        else:
            known[name] = on_book(book, name)
    return known[name]
