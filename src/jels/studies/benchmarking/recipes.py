"""Draw the parameters of a built-in model around typical values, by rejection sampling.

Papers cite these pairs by their seed, so the results must never change. For that reason this module
reads neither the examples nor the models' rules, which may change. The typical values are in
`data/centres.toml`, and the assumptions are stated again here.
"""

import tomllib
from decimal import Context, Decimal
from functools import cache
from itertools import count
from typing import Any

from jels.resources import data_path
from jels.studies.benchmarking.contract_recipe import contract_figures
from jels.studies.benchmarking.draws import Draws, rounded, shares_of_one

_PAYMENT_SHARES = ("advance_share", "cash_share", "credit_share")
#: The models assume that the first parameter of each couple is below the second.
_ASSUMED_BELOW = (
    ("production_cost", "wholesale_price"),
    ("wholesale_price", "retail_price"),
    ("salvage_price", "wholesale_price"),
    ("defective_holding_cost", "retailer_holding_cost"),
    ("no_inspection_threshold", "initial_defect_rate"),
    ("discount_period", "credit_period"),
    ("own_holding_rate", "rented_holding_rate"),
)


@cache
def _centres() -> dict[str, dict[str, Any]]:
    return tomllib.loads(data_path("centres.toml").read_text(encoding="utf-8"))


def figures_of(model: str, seed: int, number: int, *, keep_assumptions: bool) -> dict[str, Any]:
    """Return the parameters of pair `number` in the sequence of a model and a seed.

    Except for a contract, it draws again until no list repeats an entry and, if asked, the
    assumptions hold.
    """
    if model == "contract":
        return contract_figures(Draws(model, seed, number), keep_assumptions=keep_assumptions)
    attempts = (_draw_figures(_centres()[model], Draws(model, seed, number, at)) for at in count())
    return next(
        figures
        for figures in attempts
        if all(len(set(v)) == len(v) for v in figures.values() if isinstance(v, list))
        and (not keep_assumptions or _keeps_assumptions(figures))
    )


def _draw_figures(centre: dict[str, Any], draws: Draws) -> dict[str, Any]:
    """Draw each parameter around its centre, and then adjust those that must fit together.

    Production and inspection rates are drawn as a surplus over demand, after defects. Payment
    shares add up to 1, no share exceeds 1, and an elasticity or a multiple is drawn as its excess
    over 1.
    """
    figures: dict[str, Any] = {
        name: (draws.each_around if isinstance(value, list) else draws.around)(name, value)
        for name, value in centre.items()
    }
    good = 1 - figures.get("initial_defect_rate", figures.get("defect_rate", 0.0))
    for name in centre.keys() & {"production_rate", "inspection_rate"}:
        surplus = draws.around(name, centre[name] / centre["demand"] - 1)
        figures[name] = rounded(figures["demand"] * (1 + surplus) / good)
    if "advance_share" in centre:
        shares = shares_of_one([figures[name] for name in _PAYMENT_SHARES])
        figures.update(zip(_PAYMENT_SHARES, shares, strict=True))
    for name in centre.keys() & {"credit_share", "retailer_investment_share"}:
        figures[name] = min(figures[name], 1.0)
    if "price_elasticity" in centre:
        for name in ("price_elasticity", "production_multiple"):
            figures[name] = rounded(1 + draws.around(name, centre[name] - 1))
        # Pivot the demand curve at the centre's wholesale price. Decimal's power, unlike a
        # float's, is the same on every platform.
        steeper = Decimal.from_float(figures["price_elasticity"] - centre["price_elasticity"])
        turn = Context(prec=20).power(Decimal(centre["wholesale_price"]), steeper)
        figures["demand_scale"] = rounded(figures["demand_scale"] * float(turn))
    return figures


def _keeps_assumptions(figures: dict[str, Any]) -> bool:
    """Whether the parameters keep the assumptions of the built-in models."""
    if "labor_cost" in figures:
        rate = figures["production_rate"]
        more = figures["labor_cost"] / rate + figures["tool_wear_cost"] * rate
        figures = figures | {"production_cost": figures["production_cost"] + more}
    return figures.get("credit_share", 0) < 1 and all(
        figures[low] < figures[high]
        for low, high in _ASSUMED_BELOW
        if low in figures and high in figures
    )
