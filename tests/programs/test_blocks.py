"""Pairs inside a host model."""

import operator

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest

import jels
from benchmarks.pairs import generate_pairs
from jels.modelling.measures import PORTS
from jels.programs.ports import port_values
from jels.solvers.scip import run_scip

WAREHOUSE = jels.example("two-warehouse")
# The guarantee is the formulation's, so the solver's own slack is kept out of the way.
_EXACTLY = {"mip_rel_gap": 0, "mip_abs_gap": 1e-3, "mip_feasibility_tolerance": 1e-8}


def host(pair, form="linear", goal="joint_profit", **options):
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock()
    m.pair.build(pair, form=form, **options)
    m.goal = pyo.Objective(expr=m.pair.component(goal), sense=pyo.maximize)
    m.limits = pyo.ConstraintList()
    return m


def solve(m, form="linear"):
    if form == "gdp":
        pyo.TransformationFactory("gdp.hull").apply_to(m)
        run_scip(m, {"limits/gap": 1e-8}, 120)
    else:
        pyo.SolverFactory("highs").solve(m, options=_EXACTLY)


def constrained_best(pair, around, limits):
    """The best of many sampled policies that meet the limits: a floor under the true optimum."""
    drawn = oracle.sample(pair, around, 200_000)
    rate = drawn["defect_rate"] + getattr(pair, "defect_rate", 0.0)
    counted = rate * (rate > getattr(pair, "no_inspection_threshold", 0.0))
    ports = drawn | {
        "shipment_size": pair.demand * drawn["cycle_time"] / (1 - counted),
        "deliveries": 1 / drawn["cycle_time"],
    }
    if "defect_rate" in pair.decisions:
        ports["investment"] = np.log(pair.initial_defect_rate / rate) / pair.investment_efficiency
    meets = np.all([compare(ports[port], limit) for port, compare, limit in limits], axis=0)
    return oracle.profit(pair, **drawn)[meets].max(initial=-np.inf)


SQUEEZES = {
    "tiny": [("shipment_size", operator.le, 0.08)],
    "rare": [("deliveries", operator.le, 0.2)],
    "large": [("shipment_size", operator.ge, 3.3)],
    "frequent": [("deliveries", operator.ge, 2.7)],
    "frugal": [("investment", operator.le, 0.3), ("shipment_size", operator.le, 0.6)],
    "few": [("shipments", operator.le, 0.5), ("cycle_time", operator.le, 0.7)],
    "many": [("shipments", operator.ge, 3.0), ("shipment_size", operator.ge, 1.5)],
}


@pytest.mark.parametrize("squeeze", SQUEEZES)
def test_the_linear_forms_guarantee(model, squeeze):
    seed = list(SQUEEZES).index(squeeze)
    for pair in generate_pairs(model, 2, seed):
        free = port_values(jels.solve(pair, "exact"))
        limits = [
            (
                port,
                compare,
                max(round(free[port] * by), 1) if port == "shipments" else free[port] * by,
            )
            for port, compare, by in SQUEEZES[squeeze]
            if port != "investment" or "defect_rate" in pair.decisions
        ]
        m = host(pair)
        for port, compare, limit in limits:
            m.limits.add(compare(m.pair.component(port), limit))
        solve(m)
        result, tolerance = m.pair.result(), m.pair.tolerance
        true = port_values(result)

        assert oracle.profit(pair, **result.policy) == pytest.approx(result.joint_profit, rel=1e-9)
        for port, compare, limit in limits:
            assert compare(true[port], limit) or true[port] == pytest.approx(limit, rel=1e-7)
        assert abs(result.joint_profit - m.pair.joint_profit.value) <= tolerance
        assert result.joint_profit >= constrained_best(pair, result.policy, limits) - tolerance
        assert not [note for note in result.notes if "strict" in note]


@pytest.mark.parametrize("tolerance", [50, 1])
def test_a_loose_host_is_within_the_tolerance_of_the_optimum(model, tolerance):
    pair = jels.example(model)
    m = host(pair, tolerance=tolerance)
    solve(m)
    best, result = jels.solve(pair, "exact").upper_bound, m.pair.result()
    assert (
        best - tolerance <= m.pair.joint_profit.value <= result.joint_profit + 1e-6 <= best + 1e-6
    )
    assert m.pair.supplier_profit.value <= result.supplier_profit + 1e-6
    assert m.pair.retailer_profit.value <= result.retailer_profit + 1e-6


def test_a_floor_on_one_partys_profit_is_met(model):
    pair = jels.example(model)
    alone = host(pair, goal="retailer_profit")
    solve(alone)
    floor = (alone.pair.retailer_profit.value + jels.solve(pair, "exact").retailer_profit) / 2
    m = host(pair)
    m.limits.add(m.pair.retailer_profit >= floor)
    solve(m)
    assert m.pair.result().retailer_profit >= floor - 1e-6
    assert any("floor on a profit" in note for note in m.pair.result().notes)


def test_strict_holds_where_the_host_wants_the_least_profit(model):
    def worst(**options):
        m = host(jels.example(model), tolerance=500, **options)
        m.goal.sense = pyo.minimize
        m.limits.add(m.pair.cycle_time == 0.3)
        solve(m)
        return m.pair.result(), m.pair.joint_profit.value

    result, port = worst(strict=True)
    assert abs(result.joint_profit - port) <= 500
    result, port = worst()
    warned = any("strict=True" in note for note in result.notes)
    assert warned == (result.joint_profit - port > 500) == (model == "advance-cash-credit")


@pytest.mark.parametrize("form", ["gdp", "linear"])
def test_a_minimum_order_on_a_boundary_is_in_the_upper_tier(form):
    m = host(WAREHOUSE.replace(supplier_interest_charged=0.5), form)
    m.limits.add(m.pair.shipment_size >= 5000)
    solve(m, form)
    result = m.pair.result()
    assert result.regime["credit_tier"].startswith("tier 2")
    assert result.policy["shipment_size"] == 5000


@pytest.mark.parametrize("form", ["gdp", "linear"])
def test_optional_blocks_of_different_models(form):
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock(["partial-credit", "two-part-credit"])
    for name, block in m.pair.items():
        block.build(jels.example(name), form=form, optional=True)
    m.one = pyo.Constraint(expr=sum(block.active for block in m.pair.values()) == 1)
    m.goal = pyo.Objective(expr=sum(b.joint_profit for b in m.pair.values()), sense=pyo.maximize)
    m = m.clone()
    solve(m, form)
    on, off = m.pair.values()
    assert on.result().joint_profit == pytest.approx(132_372.169, abs=on.tolerance + 0.1)
    assert off.result() is None
    assert [off.component(port).value for port in PORTS] == pytest.approx([0] * 9, abs=1e-5)
    assert (pyo.value(on.active), pyo.value(off.active)) == pytest.approx((1, 0))


@pytest.mark.parametrize("size", [200, 280, 350])
def test_big_m_keeps_the_optimum_at_a_held_size(size):
    # Products of the inspection's terms once made SCIP's presolve cut these optima off.
    pair = jels.example("advance-cash-credit")
    m = host(pair, "gdp")
    m.limits.add(m.pair.shipment_size == size)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    run_scip(m, {"limits/gap": 1e-7}, 60)
    best = oracle.best_on_grid(pair, range(1, 9), [size / 1000], np.linspace(0.002, 0.005, 999))
    assert m.pair.result().joint_profit == pytest.approx(best, rel=2e-7)


def test_the_active_port_leaves_pyomos_deactivation_working():
    m = host(WAREHOUSE, optional=True)
    m.pair.active.fix(0)
    assert m.nconstraints() > 0
    m.pair.deactivate()
    assert list(m.component_data_objects(pyo.Constraint, active=True)) == []
    m.pair.activate()
    m.pair.active.unfix()
    m.limits.add(m.pair.active == 1)
    solve(m)
    assert m.pair.result().policy["shipments"] in (5, 6)


@pytest.mark.parametrize("form", ["gdp", "linear"])
def test_a_solution_on_the_edge_of_a_range_says_so(form):
    m = host(WAREHOUSE, form, ranges={"shipments": (1, 2)})
    solve(m, form)
    result = m.pair.result()
    assert result.joint_profit == pytest.approx(811_228, abs=0.5)  # The paper's Table 3.
    assert any(note.startswith("shipments is at the edge") for note in result.notes)


def test_ranges_give_a_best_policy_to_a_pair_with_none():
    free = WAREHOUSE.replace(order_cost=0, shipment_cost=0, q_i=[0], M_i=[0.05])
    with pytest.raises(jels.SolveError):
        host(free)
    m = host(free, tolerance=10, ranges={"shipments": (1, 40), "cycle_time": ("7 days", 1)})
    solve(m)
    assert m.pair.result().policy["cycle_time"] == pytest.approx(7 / 365)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"form": "milp"}, "not one of gdp, linear"),
        ({"tolerance": 0}, "above 0"),
        ({"tolerance": 1e-9}, "raise the tolerance"),
        ({"form": "gdp", "tolerance": 1}, "is exact"),
        ({"ranges": {"shipments": (3, 2)}}, "in order"),
        ({"ranges": {"cycle": (1, 2)}}, "did you mean cycle_time"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(jels.InputError, match=cause):
        host(WAREHOUSE, **options)


@pytest.mark.parametrize("form", ["gdp", "linear"])
def test_a_result_needs_a_solved_host(form):
    m = host(WAREHOUSE, form)
    with pytest.raises(jels.SolveError, match="solve the host"):
        m.pair.result()
    with pytest.raises(jels.InputError, match="already built"):
        m.pair.build(WAREHOUSE)
