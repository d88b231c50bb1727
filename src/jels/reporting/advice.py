"""A policy as instructions to a buyer: the report's lines Ship, Every, Terms, Pay and so on."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from jels.modelling.decisions import declared_decisions
from jels.modelling.measures import USAGE
from jels.modelling.pair import Pair
from jels.modelling.result import Result
from jels.modelling.units import DAYS_PER_YEAR
from jels.reporting.wording import (
    counted,
    days_text,
    decision_text,
    money,
    own_decisions,
    quantity,
    result_size_text,
    spaced,
)

if TYPE_CHECKING:
    from jels.studies.explanation import Explanation

#: The reported figures that have a phrase of their own. The others are listed under Gives.
_WORDED_FIGURES = ("packs", "trucks", "reorder_point")
#: Who gains or pays, by objective. With no supplier, which is None here, nobody is named.
_WHOM = {"joint": "the pair ", "retailer": "the retailer ", None: ""}
#: A buyer's words for a limit, by its parameter's name. Any other is called by that name.
_LIMIT_WORDS = {
    "min_shipment": "the minimum order of {}",
    "max_shipment": "the maximum order of {}",
    "warehouse_capacity": "the room for {} units",
    "pack_size": "the pack of {}",
}


def advice(pair: Pair, result: Result, explanation: "Explanation") -> dict[str, list[str]]:
    """The instructions in a report's order, as lists of phrases by the word that leads them.

    A word with nothing to say about this result is left out.
    """
    payments = [(payment["share"], payment["period"]) for payment in explanation.payments]
    party = result.objective if _has_supplier(result) else None
    lines = _decision_phrases(pair, result) | {
        "Terms": list(result.regime.values()),
        "Pay": [payment_text(explanation.price_paid, payments)],
        "Gives": [
            f"{spaced(name)} of {quantity(amount)}"
            for name, amount in result.usage.items()
            if name not in (*USAGE, *_WORDED_FIGURES)
        ],
        "Limit": [limit_text(limit, party) for limit in explanation.limits],
        "Next": [_offer_text(offer, party) for offer in explanation.offers],
    }
    return {verb: said for verb, words in lines.items() if (said := list(filter(None, words)))}


def _decision_phrases(pair: Pair, result: Result) -> dict[str, list[str]]:
    """The part of `advice` that says what to ship, when, and how to set the other decisions."""
    policy, usage = result.policy, result.usage
    lines: dict[str, list[str]] = {
        "Ship": [_order_text(pair, result)],
        "Every": [
            f"{days_text(policy['cycle_time'])} ({policy['cycle_time']:.5g} years), "
            f"{quantity(usage['deliveries'])} times a year"
        ],
    }
    if "reorder_point" in usage:
        lines["Reorder"] = [_reorder_text(usage["reorder_point"])]
    if "shipments" in declared_decisions(pair) and (
        _has_supplier(result) or policy["shipments"] > 1
    ):
        run = quantity(policy["shipments"] * policy["shipment_size"])
        lines["Produce"] = [f"{counted(policy['shipments'], 'shipment')} a run, {run} units"]
    if "defect_rate" in policy:
        spent = money(usage["investment"]) if usage["investment"] else "nothing"
        lines["Invest"] = [f"{spent} in quality, for {100 * policy['defect_rate']:.4g}% defectives"]
    if "stock_time" in policy:
        waiting = days_text(policy["cycle_time"] - policy["stock_time"])
        lines["Stock"] = [f"lasts {days_text(policy['stock_time'])}, then backorders for {waiting}"]
    lines["Set"] = [
        f"{spaced(name)} to {decision_text(pair, name, policy[name])}"
        for name in own_decisions(pair)
    ]
    return lines


def _has_supplier(result: Result) -> bool:
    return any(result.breakdown["supplier"].values())


def _order_text(pair: Pair, result: Result) -> str:
    """The shipment size, with the packs and trucks that it takes."""
    parts = [f"{result_size_text(pair, result)} units at a time"]
    for name, word in (("packs", "in"), ("trucks", "on")):
        if result.usage.get(name, 0) > 0:
            parts.append(f"{word} {counted(result.usage[name], name.removesuffix('s'))}")
    return ", ".join(parts)


def _reorder_text(point: float) -> str:
    """When to reorder. The reorder point is an inventory position, and may be negative."""
    if point < 0:
        return f"when backorders exceed stock on hand and on order by {quantity(-point)} units"
    return f"when stock on hand and on order falls to {quantity(point)} units"


def payment_text(price: float | None, payments: Iterable[tuple[float, float]]) -> str:
    """The price paid if it is given, and when each share of the bill is due.

    A payment is (share, years from delivery). Those that fall on the same day are added up.
    """
    shares: dict[str, float] = {}
    for share, period in payments:
        days = round(abs(period) * DAYS_PER_YEAR, 1)
        side = "before" if period < 0 else "after"
        when = f"{counted(days, 'day')} {side} delivery" if days else "on delivery"
        shares[when] = shares.get(when, 0.0) + share
    due = [when if len(shares) == 1 else f"{100 * s:.3g}% {when}" for when, s in shares.items()]
    return ", ".join([*([] if price is None else [f"{_price_text(price)} a unit"]), *due])


def limit_text(limit: Mapping[str, Any], party: str | None = None) -> str:
    """An entry of `Explanation.limits`. `party` bears its cost, or is None with no supplier."""
    name = limit["name"]
    if limit["value"] is None:
        return f"the requirement {name} binds"
    value = f"{limit['value']:,.10g}"
    if "side" in limit:
        words = f"{spaced(name)} of {limit['side']} {value}"
    else:
        words = _LIMIT_WORDS.get(name, f"{spaced(name)} of {{}}").format(value)
    if limit["cost"] is None:
        return f"{words} binds"
    return f"{words} binds, and costs {_WHOM[party]}{money(limit['cost'])} a year"


def _offer_text(offer: Mapping[str, Any], party: str | None = None) -> str:
    """An entry of `Explanation.offers`. Its gain is `party`'s, as in `limit_text`."""
    words = f"{offer['name']} at {offer['quantity']:,.10g} units"
    if offer["gain"] is None:
        return f"{words} is out of reach within the limits"
    if quantity(offer["shipment_size"]) != quantity(offer["quantity"]):
        words += f", with orders of {quantity(offer['shipment_size'])},"
    words += f" would {_gain_text(offer['gain'], party)} a year"
    if party == "joint":
        words += f"; the retailer would {_gain_text(offer['retailer_gain'])}"
    return words


def _gain_text(gain: float, party: str | None = None) -> str:
    """A gain or a loss as a verb phrase, such as `lose the pair 12.00`."""
    return f"{'gain' if gain >= 0 else 'lose'} {_WHOM[party]}{money(abs(gain))}"


def _price_text(price: float) -> str:
    """A price with at least two decimals, and the further digits that a discount leaves."""
    text = f"{price:,.6g}"
    return money(price) if price >= 1e4 or len(text.partition(".")[2]) < 2 else text
