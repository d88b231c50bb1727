"""What the reports tell a buyer, with figures worked out by hand."""

import json
import math
import shlex

import pytest
from researchers import unregistered
from typer.testing import CliRunner

import jels
from jels.cli.app import app
from jels.modelling import Decision, Pair

EOQ = {"demand": 1000, "order_cost": 25, "retailer_holding_cost": 5}
SUPPLIER = {"production_rate": 3200, "setup_cost": 400, "supplier_holding_cost": 4}


def run(words, **figures):
    settings = [f"--set={name}={value}" for name, value in figures.items()]
    done = CliRunner().invoke(app, [*shlex.split(words), *settings], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return " ".join(done.stdout.split())


def lots(size):
    return 25_000 / size + 2.5 * size


def explained(objective="joint", limits=None, **figures):
    pair = jels.Contract(**EOQ | figures)
    result = jels.solve(pair, "exact", objective=objective, limits=limits)
    return jels.explain(pair, result, limits=limits)


def test_a_plain_eoq_is_a_cost_with_no_line_for_what_is_off():
    report = run("solve --method exact", **EOQ)
    assert report.startswith("Best policy for contract: 500.00 a year in cost Ship 100 units")
    for absent in ("-", "rofit", "upplier", "Produce", "Reorder", "Pay", "Limit", "Next"):
        assert absent not in report.replace("e-", "")


def test_the_report_gives_packs_dates_limits_and_offers():
    report = run(
        "solve --method exact",
        **EOQ,
        wholesale_price=10,
        pack_size=24,
        min_shipment=130,
        lead_time="36.5 days",
        safety_stock=20,
        break_quantities=1000,
        break_prices=9.5,
        advance_share="30%",
        advance_period="20 days",
        payment_terms="2/10 net 30",
    )
    lost = lots(1008) - lots(144) - 0.98 * 500
    for words in (
        "Ship 144 units at a time, in 6 packs",
        "falls to 120 units",
        "Pay 9.80 a unit, 30% 20 days before delivery, 70% 10 days after delivery",
        f"the minimum order of 130 binds, and costs {lots(144) - lots(96):.2f} a year",
        f"the price break at 1,000 units, with orders of 1,008, would lose {lost:,.2f} a year",
    ):
        assert words in report


def test_only_the_limits_that_bind_are_named():
    assert explained(min_shipment=50, max_shipment=300, pack_size=30).limits == []
    [limit] = explained(max_shipment=300, warehouse_capacity=80).limits
    assert limit == {"name": "warehouse_capacity", "value": 80, "cost": pytest.approx(12.5)}
    both = explained(max_shipment=80, warehouse_capacity=80).limits
    assert [limit["cost"] for limit in both] == [None, None]
    [limit] = explained(pack_size=30, limits={"shipment_size": (10, 80)}).limits
    assert (limit["side"], limit["cost"]) == ("at most", pytest.approx(lots(60) - lots(90)))
    [limit] = explained(retailer_holding_cost=None, max_shipment=400, pack_size=7).limits
    assert limit["name"] == "max_shipment"


def test_free_freight_is_priced_for_each_party_or_called_out_of_reach():
    freight = {"shipment_cost": 11, "free_freight_quantity": 400}
    [offer] = explained(**freight).offers
    assert offer["gain"] == pytest.approx(600 - lots(400))
    assert explained(**freight, max_shipment=399).offers[0]["gain"] is None
    [offer] = explained(**freight, production_cost=1).offers
    assert offer["retailer_gain"] - offer["gain"] == pytest.approx(11 * 1000 / 400)


def test_a_joint_report_says_that_the_retailer_loses():
    size = math.sqrt(2 * 1000 * 105 / (5 + 4 * (4 * (1 - 0.3125) + 0.3125)))
    loss, gain = lots(size) - 500, 1912.5 - 1903.286631
    report = run("solve --method exact", **EOQ, **SUPPLIER)
    assert "1,903.29 a year in joint cost" in report
    assert f"gains {gain:.2f} a year. But the retailer loses {loss:.2f} a year by it." in report
    assert f"supplier pays the retailer between {loss:.2f} and {loss + gain:.2f} a year" in report
    report = run("solve --method exact --objective retailer", **EOQ, **SUPPLIER)
    assert "with no coordination: 500.00 a year in the retailer's cost" in report


def test_json_has_the_figures_when_asked():
    plain = json.loads(run("solve --method exact --json", **EOQ, **SUPPLIER))
    assert (plain["objective"], "explanation" in plain) == ("joint", False)
    more = json.loads(run("solve --method exact --json --explain", **EOQ, **SUPPLIER))
    assert more["explanation"]["coordination"]["today"]["joint_profit"] == pytest.approx(-1912.5)


def test_the_report_stands_when_the_retailer_alone_has_no_best_policy():
    report = run("solve --method exact --example partial-credit")
    assert "132,372.17 a year in joint profit" in report
    assert "the retailer has no best policy" in report


def test_an_alternative_that_raises_or_runs_out_of_time_leaves_a_note():
    @unregistered
    class Brittle(Pair):
        decisions = ("cycle_time", Decision("shipments", 1, 5))

        def economics(self, x, book):
            book.shipment_size = 1000 * x.cycle_time
            book.retailer.pays(lots=lots(book.shipment_size))
            book.supplier.pays(setup=1 / x.shipments)

        def search_ranges(self):
            return {"cycle_time": (0.01, 1)}

        def without_coordination(self):
            raise RuntimeError("not written yet")

    found = jels.explain(Brittle(), jels.solve(Brittle(), "exact"))
    assert found.coordination is None
    assert "not written yet" in found.notes[0]
    pair = jels.example("two-warehouse")
    found = jels.explain(pair, jels.solve(pair, "exact"), time_limit=1e-9)
    assert (found.offers, found.coordination, len(found.notes)) == ([], None, 2)


def test_another_pairs_result_is_refused():
    pair = jels.Contract(**EOQ)
    with pytest.raises(jels.InputError, match="not this pair's"):
        jels.explain(pair.replace(demand=5), jels.solve(pair, "exact"))


def test_today_is_compared_in_costs():
    report = run("evaluate --policy shipment_size=50", **EOQ)
    assert "625.00 a year in cost" in report
    assert report.endswith("Moving saves 125.00 a year.")


def test_sweeps_and_plots_show_either_party():
    words = "sweep --vary order_cost=25|100 --objective retailer"
    assert "retailer's cost shipments size days apart 25 500.00 5 100" in run(
        words, **EOQ, **SUPPLIER
    )
    assert "25 1,412.50 5" in run(f"{words} --show supplier", **EOQ, **SUPPLIER)
    pair = jels.Contract(**EOQ, **SUPPLIER)
    table = jels.sweep(pair, "order_cost", by="+44%", objective="retailer")
    assert table["retailer_profit_change"].tolist() == pytest.approx([-100])
    figure = jels.plot_profit(pair, sizes=(90, 120), show="retailer")
    assert "Retailer's cost against" in figure.get_suptitle()
    for line in (line for line in figure.axes[0].lines if line.get_gid() == "retailer_profit"):
        assert line.get_ydata() == pytest.approx(lots(line.get_xdata()))
    with pytest.raises(jels.InputError, match="show 'buyer'"):
        jels.plot_profit(pair, show="buyer")


def test_the_report_says_what_else_differs_with_no_coordination():
    report = run("solve --method exact --example advance-cash-credit")
    assert "a run, and nothing would be invested in quality. Planning together" in report


def test_payment_terms_that_count_for_nothing_are_said_to():
    terms = EOQ | {"wholesale_price": 10, "payment_terms": "0.1/10 net 90"}
    assert "paying early costs it nothing" in run("solve --method exact", **terms)
    terms["retailer_interest_charged"] = 0.1
    assert "Notes" not in run("solve --method exact", **terms)
    assert "leave nothing on credit" in run("solve --method exact", **terms, cash_share=1)


def test_with_no_supplier_there_is_nobody_to_pay():
    found = json.loads(run("evaluate --policy shipment_size=200 --json", **EOQ))["comparison"]
    assert found["joint_gain"] == pytest.approx(lots(200) - lots(100))
    assert found["transfer_range"] is None
