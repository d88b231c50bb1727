"""What Jupyter shows of pairs, results, portfolios and host outcomes."""

import dataclasses
import math
from xml.etree import ElementTree

import pandas as pd
import pyomo.environ as pyo
import pytest

import jels
from jels.catalogue import BUILT_IN

# The economic order quantity is sqrt(2 * 50 * 1000 / 10) = 100, at a cost of 1,000 a year.
EOQ = {"demand": 1000, "order_cost": 50, "retailer_holding_cost": 10}


def parsed(value):
    return ElementTree.fromstring(f"<div>{value._repr_html_()}</div>")


def cells(value):
    rows = ([cell.text or "" for cell in row] for row in parsed(value).findall(".//tbody/tr"))
    return {name: others for name, *others in rows}


def test_a_pair_shows_the_parameters_that_are_given():
    shown = cells(jels.Contract(**EOQ))
    assert shown["demand"][:2] == ["D", "1,000"]
    assert "pack_size" not in shown


def test_a_result_shows_its_policy_and_bound():
    shown = cells(jels.solve(jels.Contract(**EOQ), "exact"))
    assert shown["status"] == ["optimal"]
    assert shown["joint_profit"] == shown["upper_bound"] == ["-1,000.00"]
    assert shown["shipment_size"] == ["100"]
    assert "objective" not in shown


def test_a_result_says_whose_profit_is_bounded_and_claims_no_bound_that_it_lacks():
    pair = jels.Contract(**EOQ)
    assert cells(jels.solve(pair, "exact", objective="retailer"))["objective"] == ["retailer"]
    assert "upper_bound" not in cells(jels.evaluate(pair, shipment_size=50))


@pytest.mark.parametrize("kind", BUILT_IN, ids=lambda kind: kind.model)
def test_every_models_result_is_a_short_table(kind):
    pair = jels.example(kind.model)
    assert cells(pair).keys() == pair.to_dict().keys() - {"model"}
    assert len(cells(jels.solve(pair, "exact"))) <= 20


def test_a_portfolio_shows_its_limits_and_not_its_rows():
    frame = pd.DataFrame([EOQ | {"item": f"item {n}"} for n in range(40)])
    shown = cells(jels.solve_portfolio(frame, {"deliveries": 200}))
    assert shown["plan"] == ["40 of 40 chosen"]
    # With d deliveries each the cost is 50 d + 5000 / d, whose slope at d = 5 is -150.
    assert [float(text) for text in shown["deliveries"]] == pytest.approx([200, 200, 150], rel=1e-2)
    assert len(shown) < 10


def test_a_host_outcome_shows_its_objective():
    host = pyo.ConcreteModel()
    host.pair = jels.PairBlock()
    host.pair.build(jels.Contract(**EOQ), form="ports")
    host.cost = pyo.Objective(expr=-host.pair.joint_profit)
    outcome = jels.solve_host(host)
    assert float(cells(outcome)["objective"][0].replace(",", "")) == pytest.approx(1000)
    assert cells(dataclasses.replace(outcome, bound=-math.inf))["bound"] == ["-inf"]


def test_notes_are_text_and_those_left_out_are_counted():
    notes = [f"x < {n} & <b>more</b>" for n in range(8)]
    outcome = jels.HostOutcome("feasible", 1.0, 2.0, 1.0, 0.1, notes)
    shown = [item.text for item in parsed(outcome).iter("li")]
    assert shown == [*notes[:5], "and 3 more in .notes"]
