"""The contract's economics, against known values, a brute force, the papers and a simulation."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from simulation import simulate

import jels
from benchmarks.contract_pairs import EVERY_FEATURE, generate_contracts
from benchmarks.pairs import generate_pairs
from jels.proofs.prover import Prover
from jels.proofs.question import Question

# The best profits that a brute-force search found.
CASES = json.loads((Path(__file__).parents[1] / "contract-cases.json").read_text())
EOQ = {"demand": 1200, "order_cost": 50, "retailer_holding_cost": 2}
CHAIN = {"demand": 1000, "order_cost": 25, "retailer_holding_cost": 5, "production_rate": 3200}
CHAIN |= {"setup_cost": 400, "supplier_holding_cost": 4}
KNOWN = {
    "eoq": (EOQ, math.sqrt(60_000), 1, -math.sqrt(240_000)),
    "chain": (CHAIN, 110.335, 5, -1903.286631),
    "trucks": (CHAIN | {"truck_capacity": 80, "truck_cost": 60}, 160, 3, -2679.583333),
    # This and the next are examples in stockpyl's documentation.
    "all units": (
        {"demand": 1000, "order_cost": 200, "retailer_holding_rate": 0.2, "wholesale_price": 500}
        | {"break_quantities": [200, 500], "break_prices": [475, 450]},
        *(500, 1, -472_900),
    ),
    "incremental": (
        {"demand": 2400, "order_cost": 150, "retailer_holding_rate": 0.25, "wholesale_price": 100}
        | {"break_quantities": [300, 600], "break_prices": [90, 80], "incremental_breaks": "yes"},
        *(1481.891, 1, -222_762.813685),
    ),
    "terms": (
        {"demand": 2000, "order_cost": 50, "wholesale_price": 20, "retailer_holding_rate": 0.1}
        | {"shipment_cost": 30, "free_freight_quantity": 500, "warehouse_capacity": 800}
        | {"payment_terms": "2/10 net 30", "retailer_interest_charged": "10%"}
        | {"retailer_interest_earned": "5%"},
        *(286.998, 1, -40_217.635530),
    ),
    "packs": (
        {"demand": 6000, "order_cost": 50, "wholesale_price": 20, "retailer_holding_rate": 0.25}
        | {"break_quantities": "1000|5000", "break_discounts": "3%|5%", "min_shipment": 200}
        | {"pack_size": 24},
        *(1008, 1, -119_142.019048),
    ),
}


@pytest.mark.parametrize("method", ["exact", "intervals"])
@pytest.mark.parametrize("name", KNOWN)
def test_a_known_value_is_reached(name, method):
    figures, size, shipments, profit = KNOWN[name]
    result = jels.solve(jels.Contract(**figures), method)
    assert result.status == "optimal"
    assert result.joint_profit == pytest.approx(profit, abs=1e-6)
    assert result.policy["shipment_size"] == pytest.approx(size, abs=1e-3)
    assert result.policy["shipments"] == shipments


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_the_brute_force_optima_are_reached_and_proved(case):
    pair, joint, alone = jels.Contract(**case["parameters"]), case["joint"], case["retailer"]
    result = jels.solve(pair, "exact")
    assert result.status == "optimal"
    assert result.joint_profit == pytest.approx(joint["profit"], rel=1e-9)
    assert result.policy.get("pay_early", False) == joint["pay_early"]

    held = {"shipments": 1, "defect_rate": pair.initial_defect_rate}
    held = {name: value for name, value in held.items() if name in pair.decisions}
    answer = Prover(pair, held).ask(Question({"retailer_profit": 1.0}))
    assert not answer.failures
    assert not answer.caveats
    assert answer.value[0] == pytest.approx(alone["profit"], rel=1e-9)
    assert answer.bound[0] == pytest.approx(alone["profit"], rel=1e-7)
    assert answer.measures["shipment_size"][0] == pytest.approx(alone["shipment_size"], rel=1e-4)


def as_contract(pair):
    figures = pair.to_dict()
    del figures["model"]
    if isinstance(pair, jels.TwoPartCredit):
        figures["initial_defect_rate"] = figures.pop("defect_rate")
        return jels.Contract(**figures)
    rate, own = pair.production_rate, figures.pop("own_holding_rate")
    cost = pair.production_cost + figures.pop("labor_cost") / rate
    cost += figures.pop("tool_wear_cost") * rate
    carrying = figures.pop("supplier_holding_rate") + pair.supplier_interest_charged
    surcharge = pair.wholesale_price * (figures.pop("rented_holding_rate") - own)
    figures |= {"production_cost": cost, "supplier_holding_cost": cost * carrying}
    return jels.Contract(**figures, retailer_holding_rate=own, rented_surcharge=surcharge)


@pytest.mark.parametrize("model", ["two-part-credit", "two-warehouse"])
def test_it_equals_a_papers_model(model):
    compared = 0
    for pair in generate_pairs(model, 60, seed=12):
        if getattr(pair, "rented_holding_rate", 1) < getattr(pair, "own_holding_rate", 0):
            continue  # A surcharge cannot be negative.
        if getattr(pair, "discount_period", 0) > getattr(pair, "credit_period", 0):
            continue
        contract, paper = as_contract(pair), jels.solve(pair, "exact")
        there = jels.evaluate(contract, **paper.policy)
        assert there.supplier_profit == pytest.approx(paper.supplier_profit, rel=1e-10)
        assert there.retailer_profit == pytest.approx(paper.retailer_profit, rel=1e-10)
        best = jels.solve(contract, "exact")
        assert best.status == "optimal"
        assert best.joint_profit == pytest.approx(paper.joint_profit, rel=1e-10)
        compared += 1
    assert compared >= 30


def some_policy(figures, random):
    """A policy anywhere among the thresholds, and now and then exactly on one."""
    usual = math.sqrt(2 * figures["demand"] * figures["order_cost"] / figures["wholesale_price"])
    marks = [*figures.get("break_quantities", []), *figures.get("credit_quantities", [])[1:]]
    marks += [figures[k] for k in ("free_freight_quantity", "truck_capacity") if k in figures]
    size = usual * 30 ** random.random()
    if marks and random.random() < 0.3:
        size = float(random.choice(marks))
    if pack := figures.get("pack_size"):
        size = pack * math.ceil(size / pack)
    decisions = jels.Contract(**figures).decisions
    rate = figures.get("initial_defect_rate", 0.0)
    rate *= random.uniform(0.1, 1) if "defect_rate" in decisions else 1
    cycle = size * (1 - rate) / figures["demand"]
    drawn = {
        "shipments": int(random.integers(1, 6)),
        "cycle_time": cycle,
        "stock_time": cycle * random.uniform(0.1, 1),
        "pay_early": bool(random.integers(2)),
        "defect_rate": rate,
    }
    return {"shipments": 1, "shipment_size": size} | {name: drawn[name] for name in decisions}


def test_a_simulation_agrees_with_every_line():
    random, lines, cases, refused = np.random.default_rng(3), set(), set(), 0
    for figures in generate_contracts(400, 3, EVERY_FEATURE | {"investment": 0.6}):
        pair, policy = jels.Contract(**figures), some_policy(figures, random)
        expected, usage, peak = simulate(figures, policy)
        room = math.inf if pair.rented_surcharge else figures.get("warehouse_capacity", math.inf)
        least, most = figures.get("min_shipment", 0), figures.get("max_shipment", math.inf)
        if not (least <= policy["shipment_size"] <= most and peak <= room * (1 + 1e-12)):
            with pytest.raises(jels.InputError, match="breaks the requirement"):
                jels.evaluate(pair, **policy)
            refused += 1
            continue
        result = jels.evaluate(pair, **policy)
        found = {(p, k): v for p, account in result.breakdown.items() for k, v in account.items()}
        assert found.keys() <= expected.keys()
        noise = 1e-8 * figures["wholesale_price"] * policy["shipment_size"]
        for key, amount in expected.items():
            assert found.get(key, 0) == pytest.approx(amount, rel=1e-6, abs=noise), (key, figures)
        assert {name: result.usage[name] for name in usage} == pytest.approx(usage)
        lines |= {key for key, amount in found.items() if amount}
        cases |= result.regime.keys()
    assert len(lines) == 21
    assert len(cases) == 7
    assert 40 < refused < 200
