"""The rules on a contract's parameters: those that need each other, and those that conflict.

Each test must work on one pair's values, and on arrays with an entry for each row of a table.
"""

import numpy as np

from jels.modelling.absence import any_given, filled, given
from jels.modelling.book import ROUNDING, Value
from jels.modelling.functions import ceil
from jels.modelling.rules import Rule
from jels.models import terms
from jels.models.contract import supplier
from jels.models.contract.flow import NO_LIMIT
from jels.models.contract.parameters import ContractParameters
from jels.models.contract.payment_terms import parse_terms


def _is_nonzero(value: Value) -> Value:
    """Return whether a parameter is given and is not 0, which a sheet may put for "none"."""
    is_text = isinstance(value, str) or getattr(value, "dtype", None) == np.dtype(object)
    return given(value) if is_text or isinstance(value, tuple) else np.greater(filled(value), 0)


def _needs(name: str, *others: str) -> Rule:
    """Make the rule that a nonzero `name` needs at least one of the `others`."""
    return Rule(
        (name, *others),
        lambda own, *values: ~_is_nonzero(own) | any_given(*values),
        f"{name} has no effect without {' or '.join(others)}; give that too, or leave it out",
        about_absence=True,
    )


def _not_both(first: str, second: str, why: str) -> Rule:
    """Make the rule that two parameters exclude each other. It is tested only if both are given."""
    return Rule(
        (first, second),
        lambda *values: False,
        f"{first} and {second} cannot both be given, as {why}; keep one",
    )


def _smallest_shipment(least: Value, pack: Value) -> Value:
    """Return the smallest size that the minimum and the packs allow, less rounding error."""
    unit = filled(pack, 1.0)
    packed = unit * np.maximum(ceil(filled(least) / unit), 1)
    return np.where(given(pack), packed, filled(least)) * (1 - ROUNDING / 4)


def _fits_room(
    room: Value,
    surcharge: Value,
    backorders: Value,
    safety: Value,
    least: Value,
    pack: Value,
    defective: Value,
) -> Value:
    """Return whether the good units of the smallest shipment fit beside the safety stock.

    They need not if space can be rented, or if backorders can take units straight from a delivery.
    """
    spare = filled(room, NO_LIMIT) - filled(safety)
    fits = (spare > 0) & (_smallest_shipment(least, pack) * (1 - filled(defective)) <= spare)
    # Another rule reports a safety stock that alone is too large.
    return fits | (spare < 0) | any_given(surcharge, backorders)


_PRICE = (
    _needs("break_quantities", "break_prices", "break_discounts"),
    _needs("break_quantities", "wholesale_price"),
    _needs("break_prices", "break_quantities"),
    _needs("break_discounts", "break_quantities"),
    _needs("incremental_breaks", "break_quantities"),
    _not_both("break_prices", "break_discounts", "each sets the breaks' prices"),
    Rule(
        ("break_quantities",),
        terms.is_increasing,
        "each of break_quantities must be above the last",
    ),
    *(
        Rule(
            ("break_quantities", name),
            lambda starts, prices: len(starts) == len(prices),
            f"break_quantities and {name} must be equally long; the list price is no break",
        )
        for name in ("break_prices", "break_discounts")
    ),
    Rule(
        ("break_prices", "wholesale_price"),
        lambda prices, listed: terms.is_increasing((*prices[::-1], listed), strictly=False),
        "break_prices must not rise, nor be above wholesale_price, the list price",
    ),
    Rule(
        ("break_discounts",),
        lambda discounts: terms.is_increasing(discounts, strictly=False),
        "break_discounts must not fall, as each is off the list price",
    ),
)
_STOCK = (
    _needs("retailer_holding_rate", "wholesale_price"),
    _needs("rented_surcharge", "warehouse_capacity"),
    Rule(
        ("safety_stock", "backorder_cost"),
        lambda safety, _: safety == 0,
        "safety_stock and backorder_cost cannot both be given, as no customer waits while there "
        "is stock; keep one",
    ),
    Rule(
        ("safety_stock", "warehouse_capacity"),
        lambda safety, room: safety <= room,
        "safety_stock must fit in warehouse_capacity",
    ),
    Rule(
        (
            *("warehouse_capacity", "rented_surcharge", "backorder_cost", "safety_stock"),
            *("min_shipment", "pack_size", "initial_defect_rate"),
        ),
        _fits_room,
        "warehouse_capacity has no room for the smallest shipment that is allowed; give more "
        "room, or a rented_surcharge",
        about_absence=True,
    ),
)
_SHIPPING = (
    Rule(
        ("min_shipment", "pack_size", "max_shipment"),
        lambda least, pack, most: _smallest_shipment(least, pack) <= filled(most, NO_LIMIT),
        "max_shipment is below the smallest shipment that is allowed",
        about_absence=True,
    ),
    _needs("truck_cost", "truck_capacity"),
    _needs("truck_capacity", "truck_cost"),
    _needs("free_freight_quantity", "shipment_cost", "unit_freight_cost", "truck_cost"),
)
_PAYMENT = (
    *(
        _not_both("payment_terms", name, "the terms already say when to pay")
        for name in ("credit_period", "credit_periods", "cash_discount", "discount_period")
    ),
    _not_both("credit_period", "credit_periods", "each sets when the bill is due"),
    _needs("credit_quantities", "credit_periods"),
    _needs("credit_periods", "credit_quantities"),
    *terms.CREDIT_TIERS,
    _needs("discount_period", "cash_discount", "payment_terms"),
    _needs("cash_discount", "wholesale_price"),
    Rule(
        ("payment_terms", "wholesale_price"),
        lambda text, price: ~_is_nonzero(parse_terms(text).cash_discount) | given(price),
        "the discount in payment_terms has no effect without wholesale_price; give that too",
        about_absence=True,
    ),
    Rule(
        ("discount_period", "credit_period", "credit_periods", "payment_terms"),
        lambda early, net, tiers, text: (
            given(text) | (filled(early) <= (np.max(tiers, axis=0) if tiers else filled(net)))
        ),
        "discount_period must not be longer than credit_period, or than all of credit_periods",
        about_absence=True,
    ),
    _needs("advance_period", "advance_share"),
    _needs("advance_share", "advance_period"),
    Rule(
        ("advance_share", "cash_share"),
        lambda advance, cash: advance + cash <= 1 + ROUNDING,
        "advance_share and cash_share must not add up to more than 100%",
    ),
    _needs("retailer_interest_charged", "wholesale_price"),
    _needs("retailer_interest_earned", "retail_price", "wholesale_price"),
    _needs("supplier_interest_charged", "wholesale_price"),
    _needs("supplier_interest_earned", "wholesale_price"),
)
_QUALITY = (
    _needs("salvage_price", "initial_defect_rate"),
    _needs("defective_holding_cost", "initial_defect_rate"),
    _needs("investment_efficiency", "initial_defect_rate"),
    _needs("investment_efficiency", "investment_cost_rate"),
    _needs("investment_cost_rate", "investment_efficiency"),
    _needs("retailer_investment_share", "investment_efficiency"),
    Rule(
        ("production_rate", "initial_defect_rate", "demand"),
        lambda rate, defective, demand: filled(rate, NO_LIMIT) * (1 - filled(defective)) > demand,
        "production_rate, less any defectives, must be above demand",
        about_absence=True,
    ),
)
#: Breaking one of these is an error.
REQUIRED = (*_PRICE, *_STOCK, *_SHIPPING, *_PAYMENT, *_QUALITY)
#: Breaking one of these adds a note to the result.
ASSUMED = (
    Rule(
        ("retail_price", "wholesale_price"),
        lambda retail, listed: retail >= listed,
        "retail_price is below wholesale_price",
    ),
    Rule(
        ("investment_efficiency", "retailer_investment_share", *supplier.PARAMETERS),
        lambda efficiency, share, *own: (
            ~_is_nonzero(efficiency) | (filled(share) == 1) | any_given(*own)
        ),
        "the supplier's share of the investment is left out, as none of its figures is given",
        about_absence=True,
    ),
)


def missing_cost_advice(c: ContractParameters) -> str:
    """For one contract with no best policy, name each missing cost that may be the cause."""

    def has(*names: str) -> bool:
        return any(_is_nonzero(getattr(c, name)) for name in names)

    has_hard_capacity = has("warehouse_capacity") and not any_given(
        c.rented_surcharge, c.backorder_cost
    )
    capped = has_hard_capacity or has("max_shipment")
    costly = has("retailer_holding_cost", "retailer_holding_rate", "retailer_interest_charged")
    investing = has("investment_efficiency") and has("initial_defect_rate")
    advice = []
    if not has("order_cost", "shipment_cost", "truck_cost", "min_shipment", "pack_size"):
        advice.append("ordering costs nothing, so ever smaller shipments pay: give order_cost")
    if not (costly or capped):
        advice.append(
            "stock costs nothing to hold, so ever larger shipments pay: give retailer_holding_cost "
            "or retailer_holding_rate"
        )
    if c.backorder_cost == 0 and not capped:
        advice.append(
            "backorders cost nothing, so ever larger shipments pay: give a backorder_cost above 0, "
            "or leave it out"
        )
    if has("setup_cost") and not has("supplier_holding_cost"):
        advice.append(
            "the supplier's stock costs nothing, so ever longer runs pay: give "
            "supplier_holding_cost"
        )
    if investing and not has("investment_cost_rate"):
        advice.append(
            "quality costs nothing, so ever fewer defects pay: give an investment_cost_rate above 0"
        )
    if investing and not (has("retailer_investment_share") or supplier.is_known(c)):
        advice.append(
            "nobody pays for quality, so ever fewer defects pay: give retailer_investment_share, "
            "or the supplier's production_cost"
        )
    return "; and ".join(advice)
