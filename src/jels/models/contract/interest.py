"""The interest that the retailer earns and pays, all from one rule.

A unit whose cash comes in before a share of its price is due earns interest on that share of its
revenue. One whose cash comes later pays interest on that share of its price. Each quantity here is
such a wait, summed over a year's units.
"""

from typing import NamedTuple

from jels.modelling.absence import any_given, filled, given
from jels.modelling.book import Book, Case, Value, at_least, at_most
from jels.models.contract.flow import Flow, any_present
from jels.models.contract.parameters import ContractParameters
from jels.models.contract.payment import Payment, credit_share, offers_credit


class Waits(NamedTuple):
    """How long cash comes in before or after the bill is due, summed over a year's units."""

    early: Value
    late: Value


def enter_interest(
    c: ContractParameters, flow: Flow, book: Book, price: Value, paid: Payment
) -> None:
    """Enter the retailer's interest earned and charged. `price` is the price paid for a unit."""
    if not any_present(c.retailer_interest_charged, c.retailer_interest_earned):
        return
    # The waits if the bill were due on delivery: until each unit is sold, and then paid for.
    unsold = flow.good_stock + flow.demand * filled(c.customer_credit_period)
    from_delivery = unsold + flow.defectives * flow.cycle
    late = from_delivery
    if any_present(c.payment_terms, c.credit_period, c.credit_periods, c.cash_discount):
        matters = offers_credit(c) & any_given(
            c.retailer_interest_charged, c.retailer_interest_earned
        )
        book.only_for["credit_timing"] = matters
        book.only_for["defectives_timing"] = matters & given(c.initial_defect_rate)
        good, defective = _good_unit_waits(flow, book, paid), Waits(0.0, 0.0)
        if c.initial_defect_rate is not None:
            defective = _defective_waits(flow, book, paid)
        late = credit_share(c) * (good.late + defective.late)
        if any_present(c.advance_share, c.cash_share):
            late = late + (1 - credit_share(c)) * from_delivery
        if c.retailer_interest_earned is not None:
            revenue = filled(c.retail_price, filled(c.wholesale_price)) * good.early
            revenue = revenue + filled(c.salvage_price) * defective.early
            rate = filled(c.retailer_interest_earned) * credit_share(c)
            book.retailer.earns(interest_earned=rate * revenue)
    if c.retailer_interest_charged is not None:
        ahead = filled(c.advance_share) * filled(c.advance_period) * flow.intake
        financed = late + ahead + filled(c.safety_stock)
        book.retailer.pays(interest_charged=filled(c.retailer_interest_charged) * price * financed)


def _good_unit_waits(flow: Flow, book: Book, paid: Payment) -> Waits:
    """Add the disjunction `credit_timing`, and return the waits of the good units."""
    D, T, t, grace = flow.demand, flow.cycle, flow.stock_time, paid.grace
    backordered = 0.0 if t is T else 1 - t / T
    timing = book.choose(
        "credit_timing",
        Case(
            "within_credit",
            "each shipment's sales are paid for before its bill is due",
            when=[at_most(t, grace)],
            early=D * grace - flow.good_stock,
            late=0.0,
        ),
        Case(
            "beyond_credit",
            "the bill is due before all of a shipment's sales are paid for",
            when=[at_least(t, grace)],
            early=D * grace * (grace / (2 * T) + backordered),
            late=D * (t - grace) ** 2 / (2 * T),
        ),
    )
    return Waits(timing.early, timing.late + D * paid.lag)


def _defective_waits(flow: Flow, book: Book, paid: Payment) -> Waits:
    """Add the disjunction `defectives_timing`, and return the waits of the defectives.

    They are sold for cash at the end of the cycle.
    """
    T, M = flow.cycle, paid.period
    timing = book.choose(
        "defectives_timing",
        Case(
            "defectives_within_credit",
            "defectives are sold before their bill is due",
            when=[at_most(T, M)],
            early=flow.defectives * (M - T),
            late=0.0,
        ),
        Case(
            "defectives_beyond_credit",
            "defectives are sold after their bill is due",
            when=[at_least(T, M)],
            early=0.0,
            late=flow.defectives * (T - M),
        ),
    )
    return Waits(timing.early, timing.late)
