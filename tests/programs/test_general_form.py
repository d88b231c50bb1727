"""Models outside the closed form, as Pyomo MINLPs."""

import math

import pyomo.environ as pyo
import pyscipopt
import pytest
import researchers
from researchers import Buffer, Freight, Staged, formula, least

import jels
from jels.modelling import Decision, ceil, exp, exprel, exprel2, maximum
from jels.solvers import minlp
from jels.solvers.scip import run_scip


def eoq(T):
    return 50 / T + 1000 * T


def test_minlp_takes_every_kind_of_decision(engine):
    gridded = researchers.freight_grid(Freight())[0].max()
    for pair, best, within in (
        (Buffer(), researchers.best_buffer()[0], 1e-9),
        (Staged(), researchers.best_staged()[0], 1e-9),
        (Freight(), gridded, 1e-5),
    ):
        result = jels.solve(pair, solver=engine)
        assert (result.status, result.solver) == ("optimal", engine)
        assert result.joint_profit == pytest.approx(best, rel=within)


def test_an_optimum_that_local_search_misses_is_found_from_the_proof(engine):
    def cost(T):
        return eoq(T) - 1500 * exp(-(((T - 1.3) / 0.002) ** 2))

    result = jels.solve(formula(cost), solver=engine)
    assert (result.status, result.solver) == ("optimal", engine)
    assert result.joint_profit == pytest.approx(-least(cost, 1.297, 1.303), rel=1e-7)
    assert "started again from the proof's best box" in result.notes[0]


@pytest.mark.parametrize("objective", ["joint", "retailer"])
def test_a_local_optimum_that_beats_an_unfinished_proof_is_kept(monkeypatch, objective):
    def cost(T, a, b):
        return eoq(T) + 1e4 * (b - a**2) ** 2 + 100 * (1.3 - a) ** 2

    monkeypatch.setattr("jels.proofs.intervals.proof.NODE_LIMIT", 0)
    pair = formula(cost, a=Decision("a", -3, 4), b=Decision("b", -3, 9))
    best = -2 * math.sqrt(50_000)
    assert jels.solve(pair, "exact", objective=objective).joint_profit < best - 1
    result = jels.solve(pair, objective=objective)
    assert (result.status, result.joint_profit) == ("feasible", pytest.approx(best))


def test_kinks_take_one_subproblem_once_the_proof_has_found_their_sides(monkeypatch, engine):
    def cost(T):
        return eoq(T) + sum(300 * abs(T - kink) for kink in (0.1, 0.15, 0.2, 0.4, 0.5))

    calls, solve = [], minlp.solve_locally
    monkeypatch.setattr(minlp, "solve_locally", lambda *a: calls.append(a) or solve(*a))
    result = jels.solve(formula(cost), solver=engine)
    assert (result.status, result.solver, len(calls)) == ("optimal", engine, 1)
    assert result.joint_profit == pytest.approx(-(eoq(0.2) + 300 * 0.65))


def test_shipments_that_change_no_cost_are_the_fewest_that_a_limit_allows(engine):
    pair = jels.Contract(
        demand=1200, order_cost=48, retailer_holding_cost=2, wholesale_price=10, production_cost=4
    )
    result = jels.solve(pair, solver=engine, limits={"run_time": (2.9, None)})
    # The EOQ cycle is sqrt(2 * 48 / (2 * 1200)) = 0.2 years, so the run needs 15 shipments.
    assert result.policy["cycle_time"] == pytest.approx(0.2)
    assert (result.solver, result.policy["shipments"]) == (engine, 15)


def test_the_local_search_keeps_to_the_time_limit():
    result = jels.solve(Freight(), time_limit=1e-9)
    assert (result.status, result.solver) == ("feasible", "numpy")
    assert "the local search ran out of time" in result.notes[0]


def host_of(pair, transformation, **options):
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock()
    m.pair.build(pair, **options)
    m.goal = pyo.Objective(expr=m.pair.joint_profit, sense=pyo.maximize)
    m.limits = pyo.ConstraintList()

    def solved():
        copy = pyo.TransformationFactory(transformation).create_using(m)
        run_scip(copy, {"limits/gap": 1e-7}, 60)
        return copy.pair

    return m, solved


@pytest.mark.parametrize("transformation", ["gdp.hull", "gdp.bigm"])
def test_a_case_whose_term_is_undefined_elsewhere_cuts_nothing_off(transformation):
    profit, _, held_back = researchers.best_staged()
    _, solved = host_of(Staged(), transformation, ranges={"shipments": (1, 12)})
    block = solved()
    assert block.result().joint_profit == pytest.approx(profit, rel=1e-6)
    assert block.held_back.value == pytest.approx(held_back)


def test_declared_decisions_and_reported_figures_are_ports():
    pair, held = Freight(), {"price": (30, 30), "shipments": (4, 4), "cycle_time": (0.03, 0.3)}
    m, solved = host_of(pair, "gdp.hull", optional=True, ranges=held)
    m.limits.add(m.pair.carrier == 0)
    m.limits.add(m.pair.emissions <= 90)
    block = solved()
    result = block.result()
    profit, _, fumes = researchers.freight_figures(pair, **result.policy)
    best = jels.solve(
        pair,
        "exact",
        fix={"price": 30, "shipments": 4, "carrier": "road"},
        limits={"emissions": (None, 90)},
    )
    assert (result.policy["carrier"], result.notes) == ("road", [])
    assert (block.joint_profit.value, block.emissions.value) == pytest.approx(
        (profit, fumes), rel=1e-5
    )
    assert profit == pytest.approx(best.joint_profit, rel=1e-6)

    m.pair.active.fix(0)
    block = solved()
    assert block.result() is None
    assert [block.price.value, block.emissions.value] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("cost", "best"),
    [
        (lambda T, k: eoq(T) + 30 * ceil(T / 0.08) / T + (k - 1) ** 2, eoq(0.24) + 375),
        (lambda T, k: eoq(T) + 700 * maximum(0.35 - T, k), eoq(0.35)),
        (lambda T, k: eoq(T) + exprel(3 * k) + exprel2(k), 2 * math.sqrt(50_000) + 2),
    ],
    ids=["ceil", "maximum", "exprel"],
)
def test_scip_reads_the_export_and_agrees(cost, best, tmp_path):
    pair = formula(cost, k=Decision("k", 0, 2))
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(jels.export(pair, tmp_path / "pair.nl")[0]))
    scip.setParams({"limits/gap": 1e-7, "limits/time": 60})
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(-best, rel=1e-5)
    assert jels.solve(pair, "scip").joint_profit == pytest.approx(-best, rel=1e-6)


def test_the_bridge_takes_the_normal_loss(engine):
    model = jels.build_model(Buffer(), fix={"lead_weeks": researchers.best_buffer()[3]})
    model.pair.scaled_safety_factor.value = model.pair.scaled_shipment_size.value = 0.5
    pyo.assert_optimal_termination(pyo.SolverFactory(f"jels.{engine}").solve(model))
    assert model.pair.result().joint_profit == pytest.approx(researchers.best_buffer()[0])


@pytest.mark.parametrize("suffix", [".nl", ".gms", ".lp", ".mps"])
def test_what_a_format_lacks_is_refused_by_name(suffix, tmp_path):
    cause = "normal_loss" if suffix in (".nl", ".gms") else "linear form"
    with pytest.raises(jels.InputError, match=cause):
        jels.export(Buffer(), tmp_path / f"pair{suffix}")
    assert not list(tmp_path.iterdir())


def test_what_scip_lacks_is_refused_by_name():
    with pytest.raises(jels.InputError, match="normal_loss"):
        jels.solve(Buffer(), "scip")
