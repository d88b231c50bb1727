"""`solve_host` against enumeration, SCIP and closed forms."""

from typing import Annotated

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from random_hosts import KINDS, best_on_menu, check_plan, exact_blocks, host, pairs_for

import jels
from benchmarks.network import network
from jels.decomposition.hosts.bound_tightening import implied_limits
from jels.decomposition.hosts.translation.reader import HostTranslation
from jels.modelling import Parameter
from jels.modelling.parameter_lookup import field_named
from jels.solvers.scip import run_scip

SEEDS = dict.fromkeys(KINDS, 1) | {"upper": 3, "lower": 3, "cap": 2, "minimise": 3, "ignore": 3}


def eoq(demand, order_cost, **changes):
    """A pair whose joint profit is a constant less `order_cost·demand/Q + 1.05·Q/2`."""
    zeros = dict.fromkeys(["A_S", "F_0", "r_S", "I_Sp", "I_Rp", "I_Re"], 0)
    plain = jels.example("two-warehouse").replace(q_i=[0], M_i=[0], W=1e9, **zeros)
    return plain.replace(demand=demand, order_cost=order_cost, **changes)


def one_block(pair, form="ports", **options):
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock()
    m.pair.build(pair, form, **options)
    m.goal = pyo.Objective(expr=m.pair.joint_profit, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "equal"])
def test_no_plan_from_a_menu_beats_the_bound(kind):
    m, _ = host(kind, SEEDS[kind], exact_blocks("ports"))
    outcome = jels.solve_host(m)
    check_plan(m)
    assert outcome.status == "optimal"
    assert outcome.objective == pyo.value(m.goal)
    assert abs(outcome.bound - outcome.objective) <= 1e-6 * abs(outcome.objective)
    best = best_on_menu(kind, SEEDS[kind])
    assert m.goal.sense * (best - outcome.bound) >= -1e-9 * abs(best)


@pytest.mark.parametrize(("kind", "seed"), [("equal", 0), ("equal", 7), ("upper", 0)])
def test_scip_agrees(kind, seed):
    pairs = pairs_for(seed, models=["two-warehouse", "two-part-credit"])
    m, _ = host(kind, seed, exact_blocks("gdp"), pairs)
    pyo.TransformationFactory("gdp.hull").apply_to(m)
    run_scip(m, {"limits/gap": 1e-7}, 60)
    theirs = pyo.value(m.goal)
    assert jels.solve_host(m).objective == pytest.approx(theirs, rel=2e-6)
    check_plan(m)


def test_the_textbook_warehouse_problem_and_its_shadow_price():
    # EOQ items under a space limit: Q = sqrt(2AD / (h + 2μ·volume)), with μ the shadow price.
    volume = np.array([1.0, 2.5, 0.4])
    demand, order = np.array([30_000, 8000, 20_000]), np.array([800, 90, 300])
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock(range(3), rule=lambda b, i: b.build(eoq(demand[i], order[i]), "ports"))
    m.space = pyo.Param(mutable=True, initialize=1)
    m.room = pyo.Constraint(
        expr=sum(volume[i] * m.pair[i].shipment_size for i in m.pair) <= m.space
    )
    m.loose = pyo.Constraint(expr=m.pair[0].deliveries <= 500)
    m.cost = pyo.Objective(expr=-sum(m.pair[:].joint_profit))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    parts = list(m.component_data_objects())
    for price in (0.8, 2.0):
        size = np.sqrt(2 * order * demand / (0.03 * 35 + 2 * price * volume))
        m.space = size @ volume
        if price == 2.0:
            with pytest.raises(jels.SolveError, match="host has changed"):
                m.pair[0].result()
        outcome = jels.solve_host(m, gap=1e-9)
        assert outcome.bound <= outcome.objective
        assert pyo.value(m.pair[:].shipment_size) == pytest.approx(size, rel=2e-3)
        assert m.dual[m.room] == pytest.approx(-price, rel=1e-3)
        assert m.dual[m.loose] == 0
    assert list(map(id, parts)) == list(map(id, m.component_data_objects()))


@pytest.mark.parametrize("form", ["ports", "gdp", "linear"])
def test_no_default_range_cuts_off_a_plan_and_given_ones_are_kept(form):
    pair = jels.example("two-warehouse")
    m = one_block(pair, form)
    m.pair.shipment_size.setub(10)
    outcome = jels.solve_host(m)
    held = jels.solve(pair, "exact", fix={"shipment_size": 10})
    assert outcome.objective == pytest.approx(held.joint_profit, rel=1e-6)
    assert m.pair.result().policy == pytest.approx(held.policy, rel=2e-2)
    assert not m.pair.result().notes

    m = one_block(pair, form, ranges={"shipments": (1, 2)})
    two = jels.solve(pair, "exact", fix={"shipments": 2})
    assert jels.solve_host(m).objective == pytest.approx(two.joint_profit, rel=1e-9)


def test_an_array_is_refused_as_a_time_limit():
    with pytest.raises(jels.InputError, match="time_limit = "):
        jels.solve_host(one_block(jels.example("two-warehouse")), time_limit=np.array([1, 2]))


def test_a_built_model_takes_constraints():
    m = jels.build_model(jels.example("two-warehouse"), fix={"shipments": 3})
    m.large = pyo.Constraint(expr=m.pair.shipment_size >= 5000)
    assert jels.solve_host(m).objective == pytest.approx(811_658, abs=0.5)  # The paper's Table 3.
    assert pyo.value(m.joint_profit) == pytest.approx(m.pair.result().joint_profit, rel=1e-12)


def test_a_floor_on_the_edge_of_a_tier_is_met_in_that_tier():
    pair = jels.example("two-warehouse").replace(supplier_interest_charged=0.5)
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock(range(2), rule=lambda b, _: b.build(pair, "ports", optional=True))
    m.one = pyo.Constraint(expr=sum(m.pair[:].active) == 1)
    m.large = pyo.Constraint(expr=sum(m.pair[:].shipment_size) >= 5000)
    m.goal = pyo.Objective(expr=sum(m.pair[:].joint_profit), sense=pyo.maximize)
    outcome = jels.solve_host(m)
    at, under = (jels.solve(pair, "exact", fix={"shipment_size": q}) for q in (5000, 4999))
    assert under.joint_profit > at.joint_profit + 1000
    assert outcome.objective == pytest.approx(at.joint_profit, rel=1e-9)
    assert outcome.status == "optimal"


def test_money_of_any_size():
    def solved(rate):
        base = jels.example("two-warehouse")
        money = ["A_S", "A_R", "F_0", "F_1", "c_0", "c_1", "c_2", "v", "p"]
        names = [field_named(type(base), symbol) for symbol in money]
        pair = base.replace(**{name: rate * getattr(base, name) for name in names})
        m = one_block(pair, optional=True)
        m.net, m.bays = pyo.Var(), pyo.Var(domain=pyo.NonNegativeIntegers)
        m.defined = pyo.Constraint(expr=m.net == m.pair.joint_profit - 900 * rate * m.bays)
        m.room = pyo.Constraint(expr=m.pair.shipment_size <= 700 * m.bays)
        m.goal.set_value(m.net)
        outcome = jels.solve_host(m)
        check_plan(m)
        assert outcome.status == "optimal"
        return outcome.objective / rate

    pair = jels.example("two-warehouse")
    by_bays = [
        jels.solve(pair, "exact", limits={"shipment_size": (None, 700 * bays)}).joint_profit
        - 900 * bays
        for bays in range(1, 9)
    ]
    for rate in (1e-6, 25_000, 1e9):
        assert solved(rate) == pytest.approx(max(by_bays), rel=1e-6)


def test_a_model_with_decisions_of_its_own():
    pair = jels.example("pricing")
    m = one_block(pair)
    cap = 0.9 * jels.solve(pair, "exact").policy["price"]
    m.fair = pyo.Constraint(expr=m.pair.price <= cap)
    outcome = jels.solve_host(m)
    held = jels.solve(pair, "exact", fix={"price": cap})
    assert outcome.objective == pytest.approx(held.joint_profit, rel=1e-6)
    check_plan(m)


def test_logical_constraints_and_integer_sizes():
    pair = eoq(30_000, 800)  # Its own best size is 6,761.2.
    m = one_block(pair)
    m.pair.shipment_size.domain = pyo.Integers
    size = m.pair.shipment_size
    m.band = Disjunction(expr=[[size <= 3000.5], [size >= 6000, size <= 7000], [size >= 30_000]])
    small, middle, _ = (side.indicator_var for side in m.band.disjuncts)
    m.audited = pyo.BooleanVar()
    m.rule = pyo.LogicalConstraint(expr=middle.implies(m.audited) & pyo.atmost(0, m.audited))
    jels.solve_host(m)
    assert (size.value, small.value, m.audited.value) == (pytest.approx(3000), True, False)


def test_an_infeasible_host_names_its_conflict_and_keeps_no_values():
    m = network(8)
    jels.solve_host(m, gap=1e-3)
    offers = [m.offer[1, 0], m.offer[1, 1]]
    m.small = pyo.Constraint(expr=sum(offer.shipment_size for offer in offers) <= 100)
    m.seldom = pyo.Constraint(expr=sum(offer.deliveries for offer in offers) <= 2)
    m.dock.deactivate()
    with pytest.raises(jels.NoPlanError, match=r"infeasible.*one\[1\], small, seldom") as caught:
        jels.solve_host(m)
    assert caught.value.conflict == ["one[1]", "small", "seldom"]
    assert {variable.value for variable in m.component_data_objects(pyo.Var)} == {None}
    with pytest.raises(jels.SolveError, match="solve_host"):
        m.offer[0, 0].result()


def test_unbounded_hosts():
    m = one_block(jels.example("two-warehouse"))
    m.goal.sense = pyo.minimize
    with pytest.raises(jels.NoPlanError, match=r"unbounded.*pair\."):
        jels.solve_host(m)
    m.goal.sense, m.gift = pyo.maximize, pyo.Var()
    m.goal.expr += m.gift
    found = pyo.SolverFactory("jels").solve(m)
    assert found.solver.termination_condition == pyo.TerminationCondition.unbounded
    assert m.gift.value is None


def test_what_cannot_be_solved_is_refused_by_name():
    m = one_block(jels.example("two-warehouse"), "gdp")
    m.curved = pyo.Constraint(expr=m.pair.shipments * m.pair.cycle_time <= 1)
    m.inner = pyo.Constraint(expr=m.pair.credit_tier_case["tier_2"].binary_indicator_var == 1)
    before = m.pair.cycle_time.value
    with pytest.raises(jels.InputError, match=r"(?s)curved is nonlinear.*Disjunction.*tier_2"):
        jels.solve_host(m)
    assert m.pair.cycle_time.value == before
    with pytest.raises(jels.InputError, match="threads"):
        pyo.SolverFactory("jels").solve(m, options={"threads": 2})


def test_a_missing_value_is_refused_by_name():
    m = one_block(jels.example("two-warehouse"), optional=True)
    m.most = pyo.Param(mutable=True)
    m.room, m.held = pyo.Var(bounds=(0, m.most)), pyo.Var()
    m.fits = pyo.Constraint(expr=m.pair.cycle_time <= m.room)
    m.tied = pyo.Constraint(expr=m.pair.deliveries <= m.held)
    m.either = Disjunction(expr=[[m.pair.shipments <= 2], [m.pair.shipments >= 9]])
    for variable in (
        m.held,
        m.pair.shipment_size,
        m.pair.active,
        m.either.disjuncts[0].indicator_var,
    ):
        variable.fix(None)
    with pytest.raises(jels.InputError) as caught:
        jels.solve_host(m)
    for name in "held", "pair.shipment_size", "pair.active", "indicator_var":
        assert f"{name} is fixed but has no value" in str(caught.value)
    assert "the bounds of room cannot be evaluated" in str(caught.value)


def test_as_a_pyomo_solver(capsys):
    m = one_block(jels.example("two-warehouse"))
    found = pyo.SolverFactory("jels").solve(m, tee=True, load_solutions=False, timelimit=60)
    assert pyo.check_optimal_termination(found)
    assert "plan 812,429.61" in capsys.readouterr().out
    assert m.pair.joint_profit.value is None
    m.solutions.load_from(found)
    assert found.problem.lower_bound == m.pair.result().joint_profit <= found.problem.upper_bound


def test_a_network_solved_by_component_and_out_of_time(monkeypatch):
    # There is time for a first plan, however slow the machine is.
    monkeypatch.setattr("jels.decomposition.hosts.solving._GRACE", 600)
    m, seen = network(160), []
    outcome = jels.solve_host(m, gap=5e-5, progress=lambda *state: seen.append(state))
    check_plan(m)
    assert outcome.gap <= 5e-5
    assert all(bound >= outcome.objective for _, bound in seen)
    timed_out = jels.solve_host(m, gap=1e-9, time_limit=1e-3)
    check_plan(m)
    assert timed_out.objective <= outcome.bound
    assert timed_out.bound >= outcome.objective
    assert "time limit" in timed_out.notes[0]


class Tolled(jels.Pair):
    """`np.sum` would add up the tolls of every pair in a stack."""

    model = "tolled"
    decisions = ("cycle_time",)
    demand: Annotated[float, Parameter("D")]
    tolls: Annotated[tuple[float, ...], Parameter("t", "Tolls on a trip", "money", is_list=True)]

    def economics(self, x, book):
        book.shipment_size = self.demand * x.cycle_time
        book.retailer.pays(trips=np.sum(self.tolls) / x.cycle_time, stock=book.shipment_size / 2)


def test_economics_that_would_mix_the_rows_of_a_stack_and_penalties_far_above_the_stake():
    pairs = [Tolled(demand=1000, tolls=tolls) for tolls in ([5, 15], [30, 15])]
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock(range(2), rule=lambda b, at: b.build(pairs[at], "ports"))
    m.over = pyo.Var(range(5), domain=pyo.NonNegativeReals)
    m.room = pyo.Constraint(expr=sum(m.pair[:].shipment_size) <= 400 + sum(m.over.values()))
    m.cost = pyo.Objective(expr=1e8 * sum(m.over.values()) - sum(m.pair[:].joint_profit))
    # The EOQs are 200 and 300, and each shrinks by the same share.
    assert jels.solve_host(m).objective == pytest.approx(250 * (0.8 + 1 / 0.8), rel=1e-6)


def test_orders_in_whole_packs():
    terms = [(1200, 50, 24), (5000, 80, 60)]
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock(range(2))
    for block, (demand, order, pack) in zip(m.pair.values(), terms, strict=True):
        figures = {"demand": demand, "order_cost": order, "pack_size": pack}
        block.build(jels.Contract(retailer_holding_cost=2, **figures), "ports")
    m.room = pyo.Constraint(expr=sum(m.pair[:].shipment_size) == 600)
    m.cost = pyo.Objective(expr=-sum(m.pair[:].joint_profit))
    least = min(1200 * 50 / q + 5000 * 80 / (600 - q) + 600 for q in range(120, 600, 120))
    assert jels.solve_host(m).objective == pytest.approx(least, rel=1e-9)


def test_a_huge_range_does_not_swallow_the_other_terms_of_a_row():
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock(range(2))
    for block, longest in zip(m.pair.values(), (1, 1e11), strict=True):
        block.build(eoq(30_000, 800), "ports", ranges={"cycle_time": (1e-3, longest)})
    m.total = pyo.Constraint(expr=sum(m.pair[:].cycle_time) == 0.3)
    m.goal = pyo.Objective(expr=sum(m.pair[:].joint_profit), sense=pyo.maximize)
    jels.solve_host(m, gap=1e-9)
    assert pyo.value(m.pair[:].cycle_time) == pytest.approx([0.15, 0.15], rel=2e-3)

    least, most = np.array([[1e-6], [1e-6]]), np.array([[1e5], [1e129]])
    floor, cap = implied_limits(
        HostTranslation(m).host, *(np.tile(end, 2) for end in (least, most))
    )
    assert floor[:, 1].tolist() == [-np.inf] * 2
    assert np.all((cap[:, 1] >= 0.3 - 1e-6) & (cap[:, 1] < 0.3 - 1e-6 + 1e-15))
