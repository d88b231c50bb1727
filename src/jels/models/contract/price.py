"""What a unit costs: the list price, and all-units or incremental quantity discounts."""

from typing import NamedTuple

import numpy as np

from jels.modelling.absence import filled
from jels.modelling.book import Book, Case, Value
from jels.models import terms
from jels.models.contract.flow import Flow
from jels.models.contract.parameters import ContractParameters


class Bill(NamedTuple):
    """What the retailer pays for goods: on average for a unit, and in a year."""

    per_unit: Value
    per_year: Value

    def discounted(self, discount: Value) -> "Bill":
        return Bill((1 - discount) * self.per_unit, (1 - discount) * self.per_year)


def choose_price(c: ContractParameters, flow: Flow, book: Book) -> Bill:
    """Return the bill before any cash discount. With price breaks, add their disjunction."""
    listed = filled(c.wholesale_price)
    if c.break_quantities is None:
        return Bill(listed, listed * flow.intake)
    starts = (0.0, *c.break_quantities)
    prices = (listed, *(c.break_prices or (listed * (1 - d) for d in c.break_discounts or ())))
    incremental = np.any(filled(c.incremental_breaks))
    which = "the units past it" if incremental else "every unit"
    cases, surplus = [], 0.0
    for at, price in enumerate(prices):
        # With incremental breaks, what a shipment's earlier, dearer units add to its bill.
        surplus = surplus + (prices[max(at - 1, 0)] - price) * starts[at]
        name, words = f"break_{at}", f"price break {at}: {{price:,.10g}} for {which}"
        when = terms.in_tier(flow.size, starts, at)
        if at == 0:
            name, words = "list_price", "the list price, {price:,.10g}"
            when = when[1:]  # Every size is at least 0.
        extra: dict[str, Value] = {"surplus": surplus} if incremental else {}
        cases.append(Case(name, words, when, price=price, **extra))
    book.offers["the price break"] = c.break_quantities
    tier = book.choose("price", *cases)
    if not incremental:
        return Bill(tier.price, tier.price * flow.intake)
    return Bill(
        tier.price + tier.surplus / flow.size, tier.price * flow.intake + tier.surplus / flow.cycle
    )
