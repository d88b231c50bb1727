"""Portfolios with no coordination, and the retailer's loss by a joint one."""

import math

import depot
import pandas as pd
import pytest
from typer.testing import CliRunner

import jels
from jels.cli.app import app

SHARED = {
    "demand": 1000,
    "order_cost": 25,
    "retailer_holding_cost": 5,
    "production_rate": 3200,
    "setup_cost": 400,
    "supplier_holding_cost": 4,
}
RIVALS = pd.DataFrame(
    {
        "item": "Bolt",
        "supplier": ["Cheap", "Dear"],
        "wholesale_price": [18, 24],
        "production_cost": [10, 9.9],
    }
)


def test_the_retailer_takes_the_cheaper_rival_and_a_joint_plan_says_what_it_loses():
    alone = jels.solve_portfolio(RIVALS, defaults=SHARED, objective="retailer")
    assert (alone.objective, alone.status) == ("retailer", "optimal")
    assert alone.plan["chosen"].tolist() == [True, False]
    assert (alone.retailer_profit, alone.joint_profit) == pytest.approx((-18_500, -11_912.5))
    joint = jels.solve_portfolio(RIVALS, defaults=SHARED)
    size = math.sqrt(2 * 1000 * 105 / 17.25)
    loss = 6000 + 25_000 / size + 2.5 * size - 500
    [note] = joint.notes
    assert note.startswith("Bolt: the plan buys from Dear (row 2)")
    assert "the retailer loses 6,000.00 a year against a joint plan with Cheap (row 1)" in note
    assert f"or {loss:,.2f} a year against ordering by itself from Cheap" in note
    notes = jels.solve_portfolio(RIVALS, defaults=SHARED, total_loss=True).notes
    assert any(f"loses {loss:,.2f} a year by the joint plan" in note for note in notes)
    with pytest.raises(jels.InputError, match="total_loss"):
        jels.solve_portfolio(RIVALS, defaults=SHARED, objective="retailer", total_loss=True)


def test_the_report_shows_costs_and_names(tmp_path):
    RIVALS.assign(**SHARED).to_csv(tmp_path / "bolts.csv", index=False)
    words = ["portfolio", str(tmp_path / "bolts.csv")]
    report = " ".join(CliRunner().invoke(app, words).stdout.split())
    assert "11,803.29 a year in joint cost No plan can cost less than 11,803.2" in report
    assert "Bolt Dear 110.34" in report
    assert "a year by the joint plan, in 1 of 1 items" in report
    report = CliRunner().invoke(app, [*words, "--objective", "retailer"]).stdout
    assert "with no coordination: 18,500.00 a year in the retailer's cost" in report


def test_shared_space_is_priced_in_the_retailers_own_costs():
    # Four like items share room for 320, so each orders 80, where a unit more saves 1.40625.
    models = ["contract", "contract", "consignment", "growing-shipments"]
    frame = pd.DataFrame({"model": models, **SHARED})
    found = jels.solve_portfolio(frame, {"space": 320}, objective="retailer", gap=1e-7)
    assert found.status == "optimal"
    assert found.retailer_profit == pytest.approx(-4 * (25_000 / 80 + 200))
    assert found.shadow_prices["space"] == pytest.approx(25_000 / 80**2 - 2.5, rel=1e-2)
    assert found.plan["shipments"].tolist() == [7] * 4
    assert found.plan["held_back"][2] == 6


def test_a_supplier_picks_its_own_declared_decisions():
    source = depot.SOURCE.replace("integer=True", 'integer=True, owner="supplier"')
    with depot.defined(source.replace('"rail"]', '"rail"], owner="supplier"')):
        frame = pd.DataFrame({"model": "depot", "demand": [800, 5000]})
        found = jels.solve_portfolio(frame, {"emissions": 1000}, objective="retailer")
    assert found.retailer_profit == pytest.approx(-1400)
    assert found.plan[["crews", "carrier"]].to_numpy().tolist() == [[5, "road"], [5, "rail"]]


def test_a_row_in_which_the_retailer_has_no_best_is_named():
    frame = pd.DataFrame([jels.example("partial-credit").to_dict()])
    with pytest.raises(jels.SolveError, match="row 1: with no coordination, the retailer"):
        jels.solve_portfolio(frame, objective="retailer")
