"""Solving one pair, by each method."""

import json
import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
from oracle import OPTIMA

import jels
from benchmarks.pairs import generate_pairs
from jels.proofs.prover import Prover
from jels.solvers import local, methods, pyomo_methods, scip

WAREHOUSE = jels.example("two-warehouse")


@pytest.fixture(
    params=[
        pytest.param({"solver": "ipopt"}, marks=pytest.mark.ipopt, id="ipopt"),
        pytest.param({"solver": "slsqp"}, id="slsqp"),
        pytest.param({"method": "exact"}, id="exact"),
    ]
)
def how(request):
    return request.param


@pytest.mark.parametrize("name", OPTIMA)
def test_examples(name, how):
    profit, policy = OPTIMA[name]
    result = jels.solve(jels.example(name), **how)
    assert result.joint_profit == pytest.approx(profit, abs=6e-4)
    assert {key: result.policy[key] for key in policy} == pytest.approx(policy, rel=4e-5)
    assert (result.status, result.solver) == ("optimal", how.get("solver", "numpy"))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()


def test_reference_cases(how):
    for case in oracle.REFERENCE:
        pair = jels.from_dict(case["instance"])
        result = jels.solve(pair, **how)
        best = case["best_joint_profit"]
        assert result.joint_profit == pytest.approx(best, rel=1e-7), case["id"]
        assert result.policy["shipments"] == case["best_shipments"], case["id"]
        assert result.status == "optimal"
        assert result.upper_bound >= best - 1e-6  # The reference has six decimals.
        assert oracle.profit(pair, **result.policy) == pytest.approx(result.joint_profit, rel=1e-10)
        if "open-boundary" in case["tags"]:
            assert any("open boundary" in note for note in result.notes), case["id"]


def test_open_boundary_note_gives_the_limit():
    assert "just under 3,000" in jels.solve(jels.example("partial-credit")).notes[0]


def plain(**changes):
    """One tier, no credit, no interest and a warehouse that never fills."""
    free = dict.fromkeys(["I_Sp", "I_Rp", "I_Re", "c_1", "c_2"], 0)
    return WAREHOUSE.replace(q_i=[0], M_i=[0], W=1e12, **free).replace(**changes)


@pytest.mark.parametrize("order_cost", [1e-2, 800, 1e6])
def test_classic_eoq_from_hours_to_years(how, order_cost):
    pair = plain(setup_cost=0, supplier_holding_rate=0, shipment_cost=0, order_cost=order_cost)
    result = jels.solve(pair, **how)
    assert result.policy["shipments"] == 1  # Every number ties, and the fewest wins.
    size = math.sqrt(2 * order_cost * 30_000 / (0.03 * 35))
    assert result.policy["shipment_size"] == pytest.approx(size, rel=1e-6)


@pytest.mark.parametrize("setup_cost", [0, 1500, 1e5, 1e8])
def test_equal_shipment_joint_lot_size(how, setup_cost):
    n = np.arange(1, 20_000)
    holding = 0.03 * 35 + 10 * 0.01 * ((n - 1) / 3 + 2 / 3)
    cost = np.sqrt(2 * 30_000 * (875 + setup_cost / n) * holding)
    result = jels.solve(plain(setup_cost=setup_cost), **how)
    assert result.policy["shipments"] == n[cost.argmin()]
    assert result.joint_profit == pytest.approx(30_000 * 29.5 - cost.min(), rel=1e-12)


def test_output_barely_above_demand(how):
    result = jels.solve(WAREHOUSE.replace(production_rate=30_000 * (1 + 1e-9)), **how)
    assert result.status == "optimal"
    assert result.policy["shipments"] > 10_000


def test_a_size_held_a_hair_under_a_boundary(how):
    result = jels.solve(WAREHOUSE, fix={"shipment_size": 5000 * (1 - 1e-13)}, **how)
    assert result.regime["credit_tier"].startswith("tier 1")


def test_an_exact_tie_goes_to_the_fewer_shipments(how):
    # (875 + K/n)(h₀ + h₁n) is the same at n = 2 and 3 when K·h₀ = 6 × 875 × h₁.
    h1, h0 = 0.1 / 3, 0.03 * 35 + 0.1 / 3
    assert jels.solve(plain(setup_cost=6 * 875 * h1 / h0), **how).policy["shipments"] == 2


def test_eoq_with_backorders(how):
    zeros = dict.fromkeys(["K", "h_v", "F", "lambda", "I_e", "I_c", "I_v", "I_p", "delta"], 0)
    policy = jels.solve(jels.example("two-part-credit").replace(**zeros), **how).policy
    cycle = math.sqrt(2 * 50 / (2000 * 2) * (2 + 3) / 3)
    assert (policy["cycle_time"], policy["stock_time"]) == pytest.approx((cycle, cycle * 3 / 5))


@pytest.mark.parametrize(
    "changes",
    [{"investment_efficiency": 0}, {"investment_efficiency": 1e-12}, {"investment_cost_rate": 1e4}],
    ids=str,
)
def test_no_investment_gives_the_papers_figure(how, changes):
    result = jels.solve(jels.example("advance-cash-credit").replace(**changes), **how)
    assert result.joint_profit == pytest.approx(27_867.647, abs=6e-4)
    assert (result.status, result.usage["investment"]) == ("optimal", 0)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("advance-cash-credit", {"initial_defect_rate": 0}),
        ("advance-cash-credit", {"no_inspection_threshold": 0}),
        ("advance-cash-credit", {"no_inspection_threshold": 0.2}),
        ("partial-credit", {"initial_defect_rate": 0, "full_credit_quantity": 0}),
        ("two-part-credit", {"backorder_cost": 0, "credit_period": 0, "discount_period": 0}),
        ("two-warehouse", {"warehouse_capacity": 0}),
        (
            "two-warehouse",
            {"q_i": list(range(0, 12_000, 200)), "M_i": [i / 300 for i in range(60)]},
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_edge_values_against_a_grid(how, name, changes):
    pair = jels.example(name).replace(**changes)
    result = jels.solve(pair, **how)
    grid = oracle.best_on_grid(pair, range(1, 9), np.geomspace(0.02, 2, 300))
    assert result.status == "optimal"
    assert grid <= result.upper_bound
    assert oracle.profit(pair, **result.policy) == pytest.approx(result.joint_profit, rel=1e-11)


@pytest.mark.parametrize("method", ["minlp", "exact", "scip"])
@pytest.mark.parametrize(
    ("pair", "cause"),
    [
        (plain(order_cost=0, shipment_cost=0), "shipments cost nothing"),
        (plain(order_cost=0, shipment_cost=0, setup_cost=0), "ever smaller"),
        (plain(supplier_holding_rate=0), "still rising"),
        (plain(order_cost=0, shipment_cost=0, R=60_000, r_R1=1e-9), "still rising"),
        (plain(r_S=0, r_R1=0, r_R2=0, setup_cost=0), "ever larger"),
        (jels.example("partial-credit").replace(investment_cost_rate=0), "investment costs"),
    ],
)
def test_a_pair_with_no_best_policy_says_why(pair, cause, method):
    with pytest.raises(jels.SolveError, match=cause):
        jels.solve(pair, method)


def test_rounding_does_not_invent_a_holding_cost():
    free_overflow = plain(W=569.53, r_S=0, r_R2=0, setup_cost=0)
    free_stock = jels.example("two-part-credit").replace(
        **dict.fromkeys(["K", "h_v", "h_b1", "h_b2", "I_c", "I_e"], 0)
    )
    for scale in np.random.default_rng(0).uniform(0.3, 1.4, 40):
        for pair in (free_overflow, free_stock):
            with pytest.raises(jels.SolveError, match="ever larger"):
                jels.solve(pair.replace(demand=pair.demand * scale), "exact")


def test_free_shipments_can_still_have_a_best_policy(how):
    # The supplier's stock costs so much that one shipment a run is best.
    pair = plain(order_cost=0, shipment_cost=0, production_rate=3e6, supplier_holding_rate=0.9)
    result = jels.solve(pair, **how)
    assert result.policy["shipments"] == 1
    assert result.policy["cycle_time"] == pytest.approx(math.sqrt(3000 / 30_000 / (1.05 + 0.09)))


@pytest.mark.parametrize(
    ("name", "fix", "profit"),
    [
        ("two-warehouse", {"shipments": 3}, 811_658),
        ("two-warehouse", {"shipment_size": 7500}, 807_209),
        ("two-warehouse", {"shipments": 1, "cycle_time": "0.25"}, 805_815),
        ("advance-cash-credit", {"shipments": 1}, 28_221.714),
        ("advance-cash-credit", {"defect_rate": "5%"}, 27_867.647),
    ],
)
def test_held_decisions_give_the_papers_tables(how, name, fix, profit):
    result = jels.solve(jels.example(name), fix=fix, **how)
    assert result.joint_profit == pytest.approx(
        profit, abs=0.5 if name == "two-warehouse" else 6e-4
    )
    assert result.status == "optimal"


def test_holding_any_part_of_the_best_policy_returns_it(how, model):
    pair = jels.example(model)
    best = jels.solve(pair, "exact")
    names = list(best.policy)
    for held in [names, *([name] for name in names), ["cycle_time", "shipment_size"]]:
        result = jels.solve(pair, fix={name: best.policy[name] for name in held}, **how)
        assert result.joint_profit == pytest.approx(best.joint_profit, rel=1e-9), held
        assert result.regime == best.regime


def test_a_size_held_on_a_boundary_stays_in_its_own_tier(how):
    costly_credit = WAREHOUSE.replace(supplier_interest_charged=0.5)
    result = jels.solve(costly_credit, fix={"shipment_size": 5000}, **how)
    assert result.regime["credit_tier"].startswith("tier 2")
    assert result.status == "optimal"


def test_a_held_cycle_keeps_the_limit_on_the_order(how):
    at_the_limit = 0
    for pair in generate_pairs("partial-credit", 12, seed=5):
        cycle = pair.full_credit_quantity / pair.demand / 16.5
        result = jels.solve(pair, fix={"cycle_time": cycle}, **how)
        assert oracle.best_on_grid(pair, range(1, 200), [cycle]) <= result.upper_bound
        assert result.status == "optimal"
        at_the_limit += result.policy["shipments"] in (16, 17)
    assert at_the_limit >= 4


def test_contradictory_decisions():
    with pytest.raises(jels.SolveError, match="contradict"):
        jels.solve(WAREHOUSE, fix={"cycle_time": 1, "shipment_size": 10})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "minpl"}, "did you mean minlp"),
        ({"solver": "baron"}, "not one of ipopt, slsqp"),
        ({"method": "exact", "solver": "slsqp"}, "solver is for"),
        ({"method": "scip", "time_limit": -1}, "time_limit"),
        ({"method": "paper", "fix": {"shipments": 2}}, "cannot hold"),
        ({"fix": {"defect_rate": 0.01}}, "not one of"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(jels.InputError, match=cause):
        jels.solve(WAREHOUSE, **arguments)


def test_without_cyipopt_the_engine_is_slsqp(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert jels.solve(WAREHOUSE).solver == "slsqp"
    with pytest.raises(jels.SolveError, match=r"\[ipopt\]"):
        jels.solve(WAREHOUSE, solver="ipopt")


def failing(monkeypatch, fails):
    calls = []

    def engine(name, nlp, lower, upper, start, controls):
        calls.append(start)
        if fails(len(calls), lower, upper):
            return local.Outcome("failed", start, "gave up")
        return local.solve_locally(name, nlp, lower, upper, start, controls)

    monkeypatch.setattr("jels.solvers.minlp.solve_locally", engine)


def test_a_failed_subproblem_is_retried(monkeypatch):
    failing(monkeypatch, lambda call, *_: call % 2)
    result = jels.solve(WAREHOUSE, solver="slsqp")
    assert (result.status, result.policy["shipments"], result.notes) == ("optimal", 6, [])


@pytest.mark.parametrize(
    ("fails", "cause"),
    [(lambda _, lower, upper: 6 in lower, "a year short"), (lambda *_: True, "found no policy")],
)
def test_a_minlp_that_falls_short_gives_way_to_the_proof_and_says_so(monkeypatch, fails, cause):
    failing(monkeypatch, fails)
    result = jels.solve(WAREHOUSE, solver="slsqp")
    assert (result.status, result.solver, result.policy["shipments"]) == ("optimal", "numpy", 6)
    assert result.joint_profit == pytest.approx(812_429.61)
    assert f"{cause}, so this is the proof's own policy" in result.notes[0]
    assert any("failed from every start" in note for note in result.notes)


def test_a_better_policy_of_the_papers_is_taken_and_refutes_the_bound(monkeypatch):
    monkeypatch.setattr(methods, "Prover", lambda pair, *_, **__: Prover(pair, {"shipments": 2}))
    result = jels.solve(WAREHOUSE)
    assert (result.status, result.solver, result.upper_bound) == ("feasible", "paper", None)
    assert result.joint_profit == pytest.approx(812_429.61)


def test_the_papers_algorithm_is_run_beside_the_solve():
    assert jels.solve(WAREHOUSE).paper_check["agrees"]
    paper = jels.solve(WAREHOUSE, "paper")
    assert (paper.status, paper.upper_bound, paper.gap) == ("feasible", None, None)
    assert paper.iterations

    lost = jels.solve(jels.example("partial-credit"))
    assert lost.paper_check["loss"] > 100
    assert any("would lose" in note for note in lost.notes)

    kink = next(case for case in oracle.REFERENCE if "optimum-on-kink" in case["tags"])
    assert not jels.solve(jels.from_dict(kink["instance"])).paper_check["agrees"]


@pytest.mark.parametrize("name", OPTIMA)
def test_scip_proves_the_examples(name):
    result = jels.solve(jels.example(name), "scip")
    assert result.joint_profit == pytest.approx(OPTIMA[name][0], rel=1e-7)
    assert result.status == "optimal"


def test_scip_out_of_time_claims_nothing_false():
    pair, started = jels.example("two-part-credit"), time.monotonic()
    result = jels.solve(pair, "scip", time_limit=1e-6)
    assert (result.status, result.solver, result.upper_bound) == ("feasible", "numpy", None)
    assert result.joint_profit == pytest.approx(OPTIMA["two-part-credit"][0])
    assert "SCIP found no policy within" in result.notes[0]
    assert time.monotonic() - started < 30  # Not a speed test: it must not hang.


@pytest.mark.parametrize("objective", ["joint", "retailer"])
def test_a_poor_policy_from_scip_gives_way_to_the_proof(monkeypatch, objective):
    def hurried(model, *given):
        model.pair.scaled_cycle.fix(model.pair.scaled_cycle.ub)
        return scip.solve_with_scip(model, *given)._replace(bound=None)

    monkeypatch.setattr(pyomo_methods, "solve_with_scip", hurried)
    pair = jels.Contract(demand=1200, order_cost=48, retailer_holding_cost=2)
    result = jels.solve(pair, "scip", objective=objective)
    assert (result.status, result.joint_profit) == ("feasible", pytest.approx(-480))
    assert "SCIP stopped" in result.notes[0]


def test_a_false_bound_from_scip_is_not_passed_on(monkeypatch):
    real = scip.solve_with_scip
    monkeypatch.setattr(
        pyomo_methods, "solve_with_scip", lambda *given: real(*given)._replace(bound=8e5)
    )
    result = jels.solve(WAREHOUSE, "scip")
    assert (result.status, result.upper_bound) == ("feasible", None)


def test_scip_runs_in_threads():
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: jels.solve(WAREHOUSE, "scip"), range(3)))
    assert [round(result.joint_profit) for result in results] == [812_430] * 3
