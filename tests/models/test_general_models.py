"""The five models that only the general proof covers."""

import brute_force
import numpy as np
import pandas as pd
import pytest

import jels
from benchmarks.pairs import GENERAL_MODELS, generate_pairs
from jels.modelling.parameter_lookup import parameters

SUPPLIER = {"production_rate": 3200, "production_cost": 12, "S": 400, "h_v": 3, "I_v": 0.05}
SUPPLIER_COSTS = [
    "production_cost",
    "setup_cost",
    "supplier_holding_cost",
    "supplier_interest_charged",
]
# Found by brute force elsewhere. `perishable` has a margin of 10,000 before these costs.
KNOWN = [
    ("growing-shipments", {}, {}, -1814.408749, {"growth": 2.158226, "first_shipment": 30.8435}),
    ("growing-shipments", {}, {"growth": 3.2}, -1818.219198, {}),
    ("growing-shipments", {}, {"growth": 1}, -1903.286631, {"shipment_size": 110.335}),
    ("consignment", {}, {"held_back": 0}, -2034.852575, {}),
    (
        "consignment",
        {"P": 2000, "S": 500, "A": 50, "h_v": 5, "h_b": 8},
        {},
        -2476.556749,
        {"shipments": 6, "held_back": 5},
    ),
    (
        "lead-time",
        {},
        {},
        -6660.372443,
        {"shipments": 3, "shipment_size": 143.716, "safety_factor": 1.3058, "lead_time": 28 / 365},
    ),
    ("perishable", {}, {}, 10_000 - 471.948049, {"shipments": 1, "cycle_time": 0.0967564}),
    ("perishable", {"decay_rate": 0}, {}, 10_000 - 441.970043, {}),
]
each_model = pytest.mark.parametrize("name", GENERAL_MODELS)


def with_supplier(name):
    return jels.example(name).replace(**SUPPLIER if name == "perishable" else {})


def proved(pair, **options):
    result = jels.solve(pair, "exact", **options)
    assert result.status == "optimal", result.notes
    return result


def agrees_with_brute_force(pair):
    result, best = proved(pair), brute_force.best(pair)
    assert result.joint_profit == pytest.approx(brute_force.profit(pair, result.policy), rel=1e-11)
    assert result.joint_profit == pytest.approx(best, rel=1e-8)
    assert best <= result.upper_bound + 1e-12 * abs(best)
    return result


@pytest.mark.parametrize("method", ["exact", "minlp"])
@pytest.mark.parametrize(("name", "changes", "fix", "profit", "policy"), KNOWN)
def test_the_known_optima(method, name, changes, fix, profit, policy):
    result = jels.solve(jels.example(name).replace(**changes), method, fix=fix)
    assert result.status == "optimal"
    assert result.joint_profit == pytest.approx(profit, abs=2e-6)
    assert {key: result.policy[key] for key in policy} == pytest.approx(policy, rel=2e-5)


@each_model
def test_generated_pairs_agree_with_brute_force(name):
    for pair in generate_pairs(name, 4, seed=3):
        agrees_with_brute_force(pair)


@each_model
def test_each_engine_reaches_the_brute_force_optimum(name, engine):
    [pair] = generate_pairs(name, 1, seed=4)
    result = jels.solve(pair, "minlp", solver=engine)
    assert result.status == "optimal"
    assert result.joint_profit == pytest.approx(brute_force.best(pair), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *((name, {"setup_cost": 0}) for name in GENERAL_MODELS),
        ("growing-shipments", {"retailer_holding_cost": 0}),
        ("growing-shipments", {"production_rate": 1e9}),
        ("consignment", {"retailer_holding_cost": 4}),
        ("consignment", {"retailer_holding_cost": 1}),
        ("lead-time", {"shortage_cost": 0}),
        ("lead-time", {"weekly_demand_deviation": 0}),
        ("lead-time", {"order_cost": 0}),
        ("lead-time", {"lead_times": [0, 0.1], "crash_costs": [1, 0]}),
        ("perishable", {"retailer_holding_cost": 0}),
        ("perishable", {"retailer_holding_cost": 0, "decay_rate": 0, "production_cost": 0}),
        ("perishable", {"credit_period": 0}),
        ("perishable", {"credit_period": 1}),
        ("perishable", {"decay_rate": 25}),
        ("pricing", {"retailer_holding_cost": 0}),
        ("pricing", {"production_cost": 0, "wholesale_price": 0}),
        ("pricing", {"price_elasticity": 1.02}),
        ("pricing", {"price_elasticity": 2}),
    ],
)
def test_zero_costs_and_far_figures_agree_with_brute_force(name, changes):
    agrees_with_brute_force(with_supplier(name).replace(**changes))


@each_model
@pytest.mark.parametrize(("money", "units"), [(1e6, 1e-3), (1e-4, 1e7)])
def test_other_units_of_money_and_quantity_change_nothing(name, money, units):
    pair = with_supplier(name)
    scaled = {}
    for key, parameter in parameters(type(pair)).items():
        factor = money if parameter.unit.startswith("money") else 1
        factor *= units if parameter.unit.startswith("units") else 1
        factor /= units if "/unit" in parameter.unit else 1
        scaled[key] = np.multiply(getattr(pair, key), factor).tolist()
    if name == "pricing":
        scaled["demand_scale"] *= (money / units) ** pair.price_elasticity
    usual, other = proved(pair), proved(pair.replace(**scaled))
    assert other.joint_profit == pytest.approx(money * usual.joint_profit, rel=1e-8)
    assert other.policy["cycle_time"] == pytest.approx(usual.policy["cycle_time"], rel=1e-4)


@each_model
def test_with_no_costs_at_the_supplier_there_is_one_shipment(name):
    pair = with_supplier(name).replace(setup_cost=0, supplier_holding_cost=0)
    result = agrees_with_brute_force(pair)
    assert (result.policy["shipments"], result.notes) == (1, [])


@each_model
@pytest.mark.parametrize("cost", ["order_cost", "supplier_holding_cost"])
def test_a_pair_with_no_best_policy_is_not_called_optimal(name, cost):
    pair = with_supplier(name).replace(**{cost: 0})
    if (name, cost) == ("lead-time", "order_cost"):
        pair = pair.replace(shortage_cost=0)
    result = jels.solve(pair, "exact", fix={"growth": 1} if name == "growing-shipments" else {})
    assert result.status == "feasible"
    assert any(f"no {cost}" in note for note in result.notes)
    assert any(note.startswith("shipments is at the edge") for note in result.notes)


@each_model
@pytest.mark.parametrize("factor", [1 / 10, 20])
def test_a_limit_may_push_the_shipment_far(name, factor):
    pair = with_supplier(name)
    size = factor * 150
    limit = (None, size) if factor < 1 else (size, None)
    result = proved(pair, limits={"shipment_size": limit})
    assert result.policy["shipment_size"] == pytest.approx(size, rel=1e-6)
    assert result.joint_profit == pytest.approx(brute_force.profit(pair, result.policy), rel=1e-11)


@pytest.mark.parametrize("excess", [0, 1e-15, 1e-11, 1e-7, 1e-3])
def test_growth_and_decay_keep_their_digits_near_the_limit(excess):
    for pair, policy in [
        (jels.example("growing-shipments"), {"first_shipment": 90, "growth": 1 + excess}),
        (with_supplier("perishable").replace(decay_rate=excess), {"cycle_time": 0.2}),
    ]:
        policy["shipments"] = 7
        expected = brute_force.profit(pair, policy)
        assert jels.evaluate(pair, **policy).joint_profit == pytest.approx(expected, rel=1e-13)
    agrees_with_brute_force(jels.example("perishable").replace(decay_rate=excess))


def test_holding_the_fastest_growth_leaves_room_for_a_tiny_first_shipment():
    result = proved(jels.example("growing-shipments"), fix={"shipments": 11, "growth": 3.2})
    assert result.policy["first_shipment"] < 0.01


def test_a_run_reports_its_average_and_its_last_shipment():
    pair = jels.example("growing-shipments")
    result = jels.evaluate(pair, shipments=3, first_shipment=100, growth=2)
    assert result.policy["shipment_size"] == pytest.approx(700 / 3)
    assert result.usage["last_shipment"] == pytest.approx(400)
    assert result.retailer_profit == pytest.approx(-75 * 1000 / 700 - 5 * 210_000 / 1400)


def test_the_first_shipment_cannot_be_held_back():
    with pytest.raises(jels.InputError, match="first_shipment_leaves"):
        jels.evaluate(jels.example("consignment"), shipments=3, shipment_size=100, held_back=3)


def test_lead_time_reports_the_reorder_point_and_the_fill_rate():
    policy = {"shipments": 3, "shipment_size": 140, "safety_factor": 1, "lead_time": "28 days"}
    usage = jels.evaluate(jels.example("lead-time"), **policy).usage
    assert usage["safety_stock"] == pytest.approx(14)
    assert usage["reorder_point"] == pytest.approx(600 * 28 / 365 + 14)
    assert usage["fill_rate"] == pytest.approx(1 - 14 * 0.0833155 / 140)


def test_a_supplier_that_is_left_out_has_an_empty_account():
    result = proved(jels.example("perishable"))
    assert not any(result.breakdown["supplier"].values())
    assert result.usage["units_lost"] == pytest.approx(1000 * 0.03 * 0.0967564 / 2, rel=2e-3)


def test_decay_may_not_ask_for_more_than_the_supplier_makes():
    pair = with_supplier("perishable").replace(production_rate=1010, decay_rate=0.2)
    with pytest.raises(jels.InputError, match="output_covers_intake"):
        jels.evaluate(pair, shipments=1, cycle_time=0.2)
    # Where the supplier never stops, one endless run is best.
    assert jels.solve(pair, "exact").status == "feasible"


@pytest.mark.parametrize("price", [12, 400])
@pytest.mark.parametrize(
    "left_out",
    [
        [],
        ["production_multiple", "production_cost"],
        ["production_multiple", *SUPPLIER_COSTS],
        SUPPLIER_COSTS,
    ],
)
def test_pricing_with_the_price_held_is_a_contract(price, left_out):
    figures = {key: value for key, value in jels.example("pricing") if key not in left_out}
    result = proved(jels.Pricing(**figures), fix={"price": price})
    demand = figures.pop("demand_scale") * price ** -figures.pop("price_elasticity")
    if "production_multiple" in figures:
        figures["production_rate"] = figures.pop("production_multiple") * demand
    expected = proved(jels.Contract(demand=demand, retail_price=price, **figures))
    assert result.joint_profit == pytest.approx(expected.joint_profit, rel=1e-9)
    assert result.supplier_profit == pytest.approx(expected.supplier_profit, rel=1e-6)


def test_a_table_may_give_the_supplier_in_some_rows_only():
    alone = jels.example("perishable")
    pairs = [alone, with_supplier("perishable"), alone.replace(production_cost=0)]
    table = jels.solve_table(pd.DataFrame(pair.to_dict() for pair in pairs))
    assert table["joint_profit"].tolist() == pytest.approx([proved(p).joint_profit for p in pairs])
    assert table["supplier_profit"][0] == 0
    assert table["supplier_profit"][2] > 20_000


def test_a_market_that_loses_at_every_price_is_not_called_optimal():
    result = jels.solve(jels.example("pricing").replace(price_elasticity=4), "exact")
    assert result.status == "feasible"
    assert result.joint_profit == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("growing-shipments", {"production_rate": 1000}, "must be above demand"),
        ("lead-time", {"crash_costs": [0, 1]}, "one crash cost"),
        ("lead-time", {"lead_times": [0.1, 0.2, 0.1, 0.3]}, "listed twice"),
        ("pricing", {"price_elasticity": 1}, "a higher price always pays"),
        ("pricing", {"production_multiple": 0.4}, "must be above 1"),
    ],
)
def test_figures_that_make_no_sense_are_refused(name, changes, words):
    with pytest.raises(jels.InputError, match=words):
        jels.example(name).replace(**changes)
