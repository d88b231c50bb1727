"""`objective="retailer"`, against closed forms, brute force and the stored contracts."""

import json
import math
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from pages import ROOT
from researchers import Buffer, Staged, unregistered
from scipy import stats

import jels
from jels.modelling import Case, Decision, Pair, at_least
from jels.modelling.stacks import stack_pairs
from jels.proofs.bilevel.proof import solve_uncoordinated

CONTRACTS = json.loads((ROOT / "tests" / "contract-cases.json").read_text())
TEXTBOOK = {
    "demand": 1000,
    "order_cost": 25,
    "retailer_holding_cost": 5,
    "production_rate": 3200,
    "setup_cost": 400,
    "supplier_holding_cost": 4,
}
NEEDS_SCIP = pytest.mark.skipif(not find_spec("pyscipopt"), reason="no SCIP")


def alone(pair, method="exact", **more):
    return jels.solve(pair, method, objective="retailer", **more)


def assert_proved(result, profit):
    assert (result.objective, result.status) == ("retailer", "optimal")
    assert result.retailer_profit == pytest.approx(profit, rel=1e-7)
    assert result.upper_bound == pytest.approx(profit, rel=1e-6)


def test_the_stored_contracts_are_reached_in_a_table():
    table = jels.solve_table(pd.DataFrame(c["parameters"] for c in CONTRACTS), objective="retailer")
    assert set(table["status"]) == {"optimal"}
    assert set(table["objective"]) == {"retailer"}
    known = [case["retailer"]["profit"] for case in CONTRACTS]
    assert table["retailer_profit"].tolist() == pytest.approx(known, rel=1e-7)
    assert table["upper_bound"].tolist() == pytest.approx(known, rel=1e-6)


@pytest.mark.parametrize("case", CONTRACTS[1:30:7], ids=lambda case: case["id"])
def test_the_minlp_reaches_stored_contracts(case):
    result = alone(jels.from_dict(case["parameters"]), "minlp")
    assert_proved(result, case["retailer"]["profit"])
    assert result.solver != "numpy"


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (jels.Contract, "intervals"),
        (jels.Contract, "minlp"),
        pytest.param(jels.Contract, "scip", marks=NEEDS_SCIP),
        (jels.Consignment, "exact"),
        (jels.Consignment, "minlp"),
        (jels.GrowingShipments, "minlp"),
    ],
)
def test_the_retailer_orders_its_eoq_and_the_supplier_batches_it(model, method):
    result = alone(model(**TEXTBOOK), method)
    assert_proved(result, -500)
    assert result.policy["shipments"] == 5
    assert result.joint_profit == pytest.approx(-1912.5, rel=1e-4 if method == "scip" else 1e-6)


@pytest.mark.parametrize("name", ["advance-cash-credit", "two-warehouse"])
def test_no_policy_on_a_grid_suits_either_party_better(name):
    pair = jels.example(name)
    result = alone(pair, "minlp")
    held = {"defect_rate": pair.initial_defect_rate} if "defect_rate" in result.policy else {}
    assert (result.status, result.usage["investment"], result.paper_check) == ("optimal", 0, None)
    for cycle in np.geomspace(0.02, 1, 100):
        other = jels.evaluate(pair, shipments=1, cycle_time=cycle, **held)
        assert other.retailer_profit <= result.retailer_profit
    for count in range(1, 15):
        other = jels.evaluate(pair, shipments=count, cycle_time=result.policy["cycle_time"], **held)
        assert other.supplier_profit <= result.supplier_profit


@pytest.mark.parametrize("method", ["exact", "minlp"])
def test_both_parties_keep_to_limits_and_held_decisions(method):
    pair = jels.Contract(**TEXTBOOK)
    result = alone(pair, method, limits={"shipment_size": (None, 80), "shipments": (2, 4)})
    assert_proved(result, -(25_000 / 80 + 2.5 * 80))
    assert result.policy["shipments"] == 4
    assert alone(pair, method, fix={"shipments": 2}).policy["shipments"] == 2
    assert alone(pair, method, fix={"shipment_size": 50}).policy["shipments"] == 11
    # With one shipment a run, the supplier pays 400,000 / Q + 0.625 Q.
    result = alone(pair, method, fix={"shipments": 1}, limits={"supplier_profit": (-2125, None)})
    assert_proved(result, -(25_000 / 200 + 2.5 * 200))


def test_in_partial_credit_the_retailer_splits_its_order_without_end():
    pair = jels.example("partial-credit")
    assert pair.decisions == ("shipments", "cycle_time", "defect_rate")
    with pytest.raises(jels.SolveError, match=r"retailer has no best policy.*shipments.*limit"):
        alone(pair)
    result = alone(pair, "minlp", limits={"shipments": (None, 6)})
    assert (result.status, result.policy["shipments"]) == ("optimal", 6)


def test_a_supplier_with_no_best_reply_is_named():
    with pytest.raises(jels.SolveError, match=r"supplier has no best.*supplier_holding_cost"):
        alone(jels.Contract(demand=1000, order_cost=25, retailer_holding_cost=5, setup_cost=400))


def test_what_cannot_apply_is_refused_by_name():
    with pytest.raises(jels.InputError, match="paper's algorithm is for joint profit"):
        alone(jels.example("two-warehouse"), "paper")
    with pytest.raises(jels.InputError, match="objective 'supplier'"):
        jels.solve(jels.example("two-warehouse"), objective="supplier")
    with pytest.raises(jels.SolveError, match="growth can be chosen only in a joint plan"):
        alone(jels.example("growing-shipments"), fix={"growth": 2})
    with pytest.raises(jels.SolveError, match="nobody invests"):
        alone(jels.example("advance-cash-credit"), limits={"defect_rate": (None, 0.01)})
    with pytest.raises(jels.InputError, match="'scip' cannot"):
        alone(Buffer(), "scip")


def test_a_supplier_does_not_hurry_for_the_retailers_sake():
    spread, size = 7 * math.sqrt(8), 100.0
    for _ in range(60):
        factor = stats.norm.isf(20 * size / (50 * 600))
        short = stats.norm.pdf(factor) - factor * stats.norm.sf(factor)
        size = math.sqrt(60 * (200 + 50 * spread * short))
    result = alone(Buffer(), "minlp")
    assert_proved(result, -20 * (size + factor * spread))
    assert result.policy["lead_weeks"] == 8


@unregistered
class Rebate(Pair):
    """The supplier sends its own lorry, which saves the retailer 300, only where that pays it."""

    decisions = ("cycle_time", Decision("carrier", options=["post", "lorry"], owner="supplier"))

    def economics(self, x, book):
        T = x.cycle_time
        way = book.choose(
            "freight",
            Case("post", "", decides={"carrier": "post"}, cost=400.0, handling=300.0),
            Case("lorry", "", decides={"carrier": "lorry"}, cost=80 / T, handling=0.0),
        )
        book.shipment_size = 1000 * T
        book.retailer.pays(lots=25 / T + 2500 * T, handling=way.handling)
        book.supplier.pays(freight=way.cost)

    def search_ranges(self):
        return {"cycle_time": (0.01, 2)}


def test_the_retailer_orders_more_to_get_the_reply_that_it_wants():
    result = alone(Rebate())
    assert_proved(result, -(25 / 0.2 + 2500 * 0.2))
    assert result.policy["carrier"] == "lorry"


@unregistered
class Crowded(Pair):
    """Long runs crowd the retailer's store, and the supplier may not run less than 0.45 years."""

    def economics(self, x, book):
        n, T = x.shipments, x.cycle_time
        book.require("run", at_least(n * T, 0.45))
        book.shipment_size = 1000 * T
        book.retailer.pays(lots=25 / T + 2500 * T, crowding=30 * n)
        book.supplier.pays(runs=400 / (n * T) + 1400 * n * T)

    def search_ranges(self):
        return {"shipments": (1, 12), "cycle_time": (0.04, 1)}


def test_foresight_agrees_with_brute_force():
    T, n = np.linspace(0.04, 0.3, 260_001)[:, None], np.arange(1, 13)
    reply = np.where(n * T >= 0.45, 400 / (n * T) + 1400 * n * T, np.inf).argmin(axis=1) + 1
    cost = 25 / T[:, 0] + 2500 * T[:, 0] + 30 * reply
    result = alone(Crowded())
    assert result.status == "optimal"
    assert result.retailer_profit == pytest.approx(-cost.min(), rel=1e-5)
    assert result.policy["shipments"] == reply[cost.argmin()]


def test_a_reply_at_the_edge_of_a_search_range_is_not_called_proved():
    result = alone(Staged())
    assert (result.status, result.policy["shipments"]) == ("feasible", 30)
    assert any("supplier's reply, shipments is at the edge" in note for note in result.notes)


@unregistered
class Dock(Pair):
    decisions = ("cycle_time", Decision("hour", 6, 18))

    def economics(self, x, book):
        book.shipment_size = 1000 * x.cycle_time
        book.retailer.pays(lots=25 / x.cycle_time + 2500 * x.cycle_time)
        book.supplier.pays(driving=100 + (x.hour - 7) ** 2)

    def search_ranges(self):
        return {"cycle_time": (0.01, 2)}


@pytest.mark.parametrize("method", ["exact", "minlp"])
def test_where_the_retailer_does_not_mind_the_supplier_picks(method):
    result = alone(Dock(), method)
    assert_proved(result, -500)
    assert result.supplier_profit == pytest.approx(-100)


def test_a_retailer_with_no_costs_leaves_the_size_to_the_supplier():
    supplier = {"production_rate": 2000, "setup_cost": 400, "supplier_holding_cost": 4}
    pair = jels.Contract(demand=1000, wholesale_price=10, **supplier)
    result = alone(pair, "minlp", fix={"shipments": 1})
    assert_proved(result, -10_000)
    assert result.supplier_profit == pytest.approx(10_000 - 2 * math.sqrt(400 * 1000))


def test_a_stack_holds_each_rows_own_decisions():
    pairs = [jels.Contract(**TEXTBOOK | {"order_cost": cost}) for cost in (6.25, 25, 100)]
    answer = solve_uncoordinated(stack_pairs(pairs), rows=3)
    assert answer.value == pytest.approx([-250, -500, -1000])
    assert answer.policy["shipments"].tolist() == [11, 5, 3]
