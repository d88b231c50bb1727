"""Formulas, disjunctions and rules that several models share.

Times are in years and rates are per year. `intake` is the number of units that the retailer
receives in a year, defectives included.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np

from jels.modelling.absence import filled
from jels.modelling.book import Book, Case, Condition, Value, at_least, at_most, below
from jels.modelling.decisions import Decision
from jels.modelling.rules import Rule


def supplier_stock(shipments: Value, cycle: Value, intake: Value, production_rate: Value) -> Value:
    """Return the supplier's average stock, when each run leaves in equal shipments."""
    return stock_at_load(shipments, cycle, intake, intake / production_rate)


def stock_at_load(shipments: Value, cycle: Value, intake: Value, load: Value) -> Value:
    """Return `supplier_stock` from `load`, the share of the time that the supplier produces."""
    return intake * cycle * ((shipments - 1) * (1 - load) + load) / 2


def inverse_rate(output: Value) -> Value:
    """Return 1 over a production rate, or 0 if it is left out and production is instant."""
    return 1 / filled(output, math.inf)


def most_shipments(pair: Any) -> float:
    """Return the upper bound on `shipments`.

    It is 1 if the supplier pays for neither setups nor stock, and otherwise infinite.
    """
    return math.inf if filled(pair.setup_cost) or filled(pair.supplier_holding_cost) else 1


def inspected_stock(
    cycle: Value, demand: Value, defect_rate: Value, inspection_rate: Value
) -> tuple[Value, Value]:
    """Return the retailer's average stock of (good, defective) units, if it inspects lots.

    A defective counts as good until the inspection reaches it, and leaves with the next shipment.
    """
    intake = demand / (1 - defect_rate)
    undetected = defect_rate * intake**2 * cycle / (2 * inspection_rate)
    return demand * cycle / 2 + undetected, defect_rate * intake * cycle - undetected


def interest_around_credit(
    book: Book, cycle: Value, period: Value, earning: Value, charge: Value
) -> SimpleNamespace:
    """Add the disjunction `credit_timing`: does a cycle end before its bill is due?

    Returns the yearly interest `earned` on sales until the bill is due, `period` after delivery,
    and `charged` on stock after that. `earning` is a year's sales times the rate earned, and
    `charge` is a year's purchases times the rate charged.
    """
    return book.choose(
        "credit_timing",
        Case(
            "within_credit",
            "each shipment sells out before its bill is due",
            when=[at_most(cycle, period)],
            earned=earning * (period - cycle / 2),
            charged=0.0,
        ),
        Case(
            "beyond_credit",
            "stock is still on hand when its bill is due",
            when=[at_least(cycle, period)],
            earned=earning * period**2 / (2 * cycle),
            charged=charge * (cycle - period) ** 2 / (2 * cycle),
        ),
    )


def quality_investment(improvement: Value, efficiency: Value) -> Value:
    """Return the capital that lowers the defect rate: ln(initial / rate) / efficiency."""
    # With no efficiency the improvement is always 0, so any finite divisor serves.
    return improvement / (efficiency + (efficiency == 0))


def reachable_defect_rates(initial: Value, efficiency: Value) -> tuple[Value, Value]:
    """Return the bounds of the defect rate: from 0, unless investment has no effect."""
    return np.where(efficiency > 0, 0.0, initial), initial


def output_covers_demand(defect_field: str) -> Rule:
    """Make the rule that good output exceeds demand, at the named defect rate."""
    return Rule(
        ("production_rate", defect_field, "demand"),
        lambda rate, defective, demand: rate * (1 - defective) > demand,
        f"good output, production_rate × (1 - {defect_field}), must be above demand",
    )


def is_increasing(values: Value, *, strictly: bool = True) -> Value:
    """Return whether a list increases: a bool, or a mask if its entries are arrays by row."""
    return sum((low >= high) if strictly else (low > high) for low, high in pairwise(values)) == 0


#: The rules on the lists `credit_quantities` and `credit_periods`.
CREDIT_TIERS = (
    Rule(("credit_quantities",), lambda sizes: sizes[0] == 0, "the first tier must start at 0"),
    Rule(
        ("credit_quantities",),
        is_increasing,
        "the tiers must be sorted, each quantity above the one before",
    ),
    Rule(
        ("credit_quantities", "credit_periods"),
        lambda sizes, periods: len(sizes) == len(periods),
        "each tier needs one quantity and one period",
    ),
)


def in_tier(size: Value, starts: Sequence[Value], tier: int) -> list[Condition]:
    """Return the conditions `starts[tier] <= size < starts[tier + 1]`. The last tier has no end."""
    return [at_least(size, starts[tier]), *(below(size, q) for q in starts[tier + 1 : tier + 2])]


def assumed_order(lower: str, higher: str, *, or_equal: bool = False) -> Rule:
    """Make the rule for a paper's assumption that one parameter is below another."""
    return Rule(
        (lower, higher),
        lambda low, high: low <= high if or_equal else low < high,
        f"the paper assumes that {lower} is {'at most' if or_equal else 'below'} {higher}",
    )


def assumed_positive(name: str) -> Rule:
    """Make the rule for a paper's assumption that a parameter is above 0."""
    return Rule((name,), lambda value: value > 0, f"the paper assumes that {name} is above 0")


def assumed_cost(cost: str, what: str) -> Rule:
    """Make a rule that warns if a cost is 0, as nothing may then limit `what`."""
    return Rule((cost,), lambda value: value > 0, f"with no {cost}, {what} may always pay")


#: The standard decision `shipments`, fixed at 1 where it would make no difference.
SHIPMENTS = Decision("shipments", most=most_shipments)
OUTPUT_ABOVE_DEMAND = Rule(
    ("production_rate", "demand"),
    lambda rate, demand: rate > demand,
    "production_rate must be above demand",
)
ORDERING_HAS_COST = assumed_cost("order_cost", "smaller shipments")
HOLDING_HAS_COST = assumed_cost("retailer_holding_cost", "more stock at the retailer")
RUN_LENGTH_IS_BOUNDED = Rule(
    ("setup_cost", "supplier_holding_cost"),
    lambda setup, holding: (filled(setup) == 0) | (filled(holding) > 0),
    "with a setup_cost and no supplier_holding_cost, a longer run always pays",
    about_absence=True,
)
MARKUP = assumed_order("wholesale_price", "retail_price")
PRICES_RISE = (assumed_order("production_cost", "wholesale_price"), MARKUP)
DEFECTIVES_COST_LESS = assumed_order(
    "defective_holding_cost", "retailer_holding_cost", or_equal=True
)
INSPECTION_KEEPS_UP = Rule(
    ("inspection_rate", "initial_defect_rate", "demand"),
    lambda rate, defective, demand: rate * (1 - defective) >= demand,
    "inspection is slower than demand, so the paper's holding costs are not physical",
)
