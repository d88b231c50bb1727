"""When the bill falls due: credit, its tiers, a cash discount and paying ahead."""

from typing import NamedTuple

import numpy as np

from jels.modelling.absence import any_given, filled
from jels.modelling.book import ROUNDING, Book, Case, Value
from jels.models import terms
from jels.models.contract.flow import Flow, any_present
from jels.models.contract.parameters import ContractParameters
from jels.models.contract.payment_terms import Due, parse_terms


class Payment(NamedTuple):
    """The terms on which the credit share of the bill is paid. Times are in years."""

    #: The time from delivery until it is paid.
    period: Value = 0.0
    #: The credit that is given up by paying early.
    forgone: Value = 0.0
    #: The cash discount that is taken, as a share of the bill.
    discount: Value = 0.0
    #: max(M - N, 0) and max(N - M, 0), where M is `period` and N is the customers' credit period.
    grace: Value = 0.0
    lag: Value = 0.0


def offers_discount(c: ContractParameters) -> Value:
    """Return whether there is a cash discount, as a parameter or in `payment_terms`."""
    return any_given(c.cash_discount, parse_terms(c.payment_terms).cash_discount)


def offers_credit(c: ContractParameters) -> Value:
    """Return whether any parameter gives credit terms or a cash discount."""
    return any_given(c.payment_terms, c.credit_period, c.credit_periods, c.cash_discount)


def credit_share(c: ContractParameters) -> Value:
    """Return the share of the bill that is paid neither in advance nor on delivery."""
    return np.maximum(1 - filled(c.advance_share) - filled(c.cash_share), 0.0)


def choose_payment(c: ContractParameters, flow: Flow, book: Book) -> Payment:
    """Add the disjunctions for the credit tier and for paying early, and return the terms."""
    if not any_present(c.payment_terms, c.credit_period, c.credit_periods, c.cash_discount):
        return Payment(**_dates(c, 0.0))
    text = parse_terms(c.payment_terms)
    net = _net_dates(c, flow, book, text)
    if np.any(offers_discount(c)):
        return _choose_early_or_late(c, book, text, net)
    if c.credit_periods is None:
        # A disjunction of one case, so that a result says when the bill is due.
        book.only_for["payment"] = any_given(c.payment_terms, c.credit_period)
        book.choose("payment", Case("net", "pay after {period:days}", period=net["period"]))
    return Payment(**net)


def _net_dates(c: ContractParameters, flow: Flow, book: Book, text: Due) -> dict[str, Value]:
    """Return the `_dates` of paying in full. With credit tiers, add their disjunction."""
    if not (c.credit_quantities and c.credit_periods):
        return _dates(c, filled(c.credit_period, filled(text.credit_period)))
    tiers = (
        Case(
            f"tier_{at + 1}",
            f"tier {at + 1}: {{period:days}} of credit",
            when=terms.in_tier(flow.size, c.credit_quantities, at),
            **_dates(c, period),
        )
        for at, period in enumerate(c.credit_periods)
    )
    book.offers["the credit tier"] = c.credit_quantities
    return vars(book.choose("credit_tier", *tiers))


def _choose_early_or_late(
    c: ContractParameters, book: Book, text: Due, net: dict[str, Value]
) -> Payment:
    """Add the disjunction between the cash discount and paying on the `net` dates."""
    early = filled(c.discount_period, filled(text.discount_period))
    chosen = book.choose(
        "payment",
        Case(
            "late",
            "pay late: the full price after {period:days}",
            decides={"pay_early": False},
            discount=0.0,
            forgone=0.0,
            **net,
        ),
        Case(
            "early",
            "pay early: within {period:days}, for the cash discount",
            decides={"pay_early": True},
            discount=filled(c.cash_discount, filled(text.cash_discount)),
            forgone=net["period"] - early,
            **_dates(c, early),
        ),
    )
    return Payment(**vars(chosen))


def instalments(c: ContractParameters, paid: Payment) -> list[tuple[Value, Value]]:
    """Return (share of the bill, years after delivery) for each payment, if any is specified."""
    if not np.any(offers_credit(c) | any_given(c.advance_share, c.cash_share)):
        return []
    ahead = filled(c.advance_share), -filled(c.advance_period)
    return [ahead, (filled(c.cash_share), 0.0), (credit_share(c), paid.period)]


def remarks(c: ContractParameters) -> list[str]:
    """Return notes on payment terms that have less effect than a buyer would expect."""
    found = []
    dated = offers_credit(c) | any_given(c.advance_share, c.customer_credit_period)
    if np.any(dated) and not any_present(c.retailer_interest_charged, c.retailer_interest_earned):
        early = ", and paying early costs it nothing" if np.any(offers_discount(c)) else ""
        found.append(
            f"no interest rate is given, so the payment dates are worth nothing to the retailer"
            f"{early}; give retailer_interest_charged to price them"
        )
    if np.any(offers_credit(c) & (credit_share(c) <= ROUNDING)):
        found.append(
            "advance_share and cash_share leave nothing on credit, so the credit period counts "
            "for nothing"
        )
    return found


def _dates(c: ContractParameters, period: Value) -> dict[str, Value]:
    """Return the `period`, `grace` and `lag` of a `Payment` made `period` after delivery."""
    ahead = period - filled(c.customer_credit_period)
    return {"period": period, "grace": np.maximum(ahead, 0.0), "lag": np.maximum(-ahead, 0.0)}
