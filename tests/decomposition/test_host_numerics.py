"""A host's bound, plan and duals at boundaries, at any scale, and when HiGHS is wrong."""

import itertools
from contextlib import suppress

import numpy as np
import planted_hosts
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from test_host_reading import EOQ, host, profit_at

import jels
from jels.decomposition import highs
from jels.decomposition.highs import MatrixForm, Programme, Solution


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 37, 38, 55, 62, 65, 69])
def test_planted_hosts(seed):
    planted_hosts.check(seed, [planted_hosts.VARIANTS[seed % 3]])


def test_an_equality_over_packs_gets_a_plan_in_a_few_steps():
    values = []

    def stop_soon(value, _):
        values.append(value)
        if value is not None or len(values) > 20:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        jels.solve_host(planted_hosts.build(planted_hosts.draw(706)), progress=stop_soon)
    assert values[-1] is not None


@pytest.mark.parametrize(
    "monthly",
    [
        lambda m: m.pair.cycle_time == 1 / 12,
        lambda m: m.pair.deliveries == 12,
        lambda m: 365 * m.pair.cycle_time <= 365 / 12,
        lambda m: 0.1 * m.pair.shipment_size + 0.2 * m.one <= 12.2,
    ],
)
@pytest.mark.parametrize("terms", [{}, {"pack_size": 120}])
def test_a_limit_on_a_price_break_earns_the_break(monthly, terms):
    figures = {"demand": 1440, "order_cost": 1, "wholesale_price": 20, "retailer_holding_cost": 5}
    m = host(jels.Contract(**figures, **terms, break_quantities=[120], break_discounts=[0.02]))
    m.one = pyo.Var(bounds=(1, 1))
    m.monthly = pyo.Constraint(expr=monthly(m))
    outcome = jels.solve_host(m)
    assert (outcome.status, m.pair.shipment_size.value) == ("optimal", 120)
    assert outcome.objective == pytest.approx(-(12 + 1440 * 19.6 + 300), rel=1e-12)


@pytest.mark.parametrize("general", [False, True])
def test_a_chosen_floor_is_not_met_just_under_the_end_of_a_better_tier(general):
    class Levied(jels.Pair):
        model = "levied"
        decisions = ("cycle_time",)

        def search_ranges(self):
            return {"cycle_time": (1e-3, 5)}

        def economics(self, x, book):
            size = book.shipment_size = 6000 * x.cycle_time
            small = jels.modelling.Case("small", "", [jels.modelling.below(size, 500)], levy=0)
            large = jels.modelling.Case("large", "", [jels.modelling.at_least(size, 500)], levy=90)
            levy = book.choose("levy", small, large).levy
            book.retailer.pays(ordering=50 / x.cycle_time, holding=2.5 * size, levy=levy)
            book.retailer.pays(curve=1e-30 * size**3 if general else 0)

    m = host(Levied())
    m.large = pyo.Var(domain=pyo.Binary)
    m.floor = pyo.Constraint(expr=m.pair.shipment_size >= 500 * m.large)
    m.goal.expr += 1000 * m.large
    outcome = jels.solve_host(m)
    assert (outcome.status, m.pair.shipment_size.value) == ("optimal", 500)
    assert outcome.objective == pytest.approx(profit_at(500) - 90 + 1000, rel=1e-9)


@pytest.mark.parametrize(
    ("far", "way"),
    [*itertools.product([1e9, 1e20, 1e30], ["bound", "row", "big-M"]), (1e12, "integer")],
)
def test_a_far_limit_is_kept_when_it_binds(far, way):
    m = host()
    m.x, m.y = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.Binary)
    if way == "integer":
        m.x.domain = pyo.NonNegativeIntegers
    if way in ("bound", "integer"):
        m.x.setub(far)
    else:
        m.cap = pyo.Constraint(expr=m.x <= far * (m.y if way == "big-M" else 1))
    m.goal.expr += 2 * m.x - 100 * m.y
    outcome = jels.solve_host(m)
    assert outcome.status == "optimal"
    assert m.x.value == pytest.approx(far, rel=1e-6)
    assert outcome.bound >= 2 * far - 1833 - 1e-12 * far


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_unbounded_from_far_out_and_past_limits_that_do_not_stop_it(domain):
    m = host()
    m.sales, m.other = pyo.Var(domain=domain, bounds=(2e7, None)), pyo.Var(bounds=(-1e15, 1e15))
    m.slack = pyo.Constraint(expr=m.sales + m.other >= -1e12)
    m.goal.expr += m.sales
    with pytest.raises(jels.NoPlanError) as caught:
        jels.solve_host(m)
    assert caught.value.status == "unbounded"


@pytest.mark.parametrize("size", [1e-3, 1e9])
def test_a_size_far_from_the_pairs_own(size):
    m = host()
    m.held = pyo.Constraint(expr=m.pair.shipment_size == size)
    outcome = jels.solve_host(m)
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(profit_at(size), rel=1e-9)


@pytest.mark.parametrize("big", [1e5, 1e8, 1e12, 1e20])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_big_m_takes_no_digits_from_its_limit(big, sign):
    figures = {"demand": 1440, "order_cost": 1, "wholesale_price": 20, "retailer_holding_cost": 5}
    m = host(jels.Contract(**figures, break_quantities=[120], break_discounts=[0.02]))
    m.monthly = pyo.Var(domain=pyo.Binary)
    m.rule = pyo.Constraint(expr=sign * (m.pair.cycle_time - 1 / 12) <= big * (1 - m.monthly))
    m.goal.expr += 1e4 * m.monthly
    outcome = jels.solve_host(m)
    assert (outcome.status, m.pair.shipment_size.value) == ("optimal", 120)
    assert outcome.objective == pytest.approx(1e4 - (12 + 1440 * 19.6 + 300), rel=1e-12)


def test_fixing_a_plans_variables_keeps_it_feasible():
    for seed in range(6):
        random, m = np.random.default_rng(seed), host()
        m.x = pyo.Var(range(6), domain=pyo.NonNegativeReals)
        m.spare = pyo.Var(domain=pyo.NonNegativeReals)
        m.rows = pyo.ConstraintList()
        for weights in random.uniform(0.1, 1, (3, 6)).tolist():
            total = sum(weight * m.x[at] for at, weight in enumerate(weights))
            m.rows.add(total + m.spare * int(len(m.rows) == 0) == sum(weights))
        m.rows.add(m.pair.shipment_size == 30 * sum(m.x.values()))
        m.goal.expr -= 1e4 * m.spare
        best = jels.solve_host(m).objective
        m.x.fix()
        assert jels.solve_host(m).objective == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize(("price", "most"), [(1e-5, 1e8), (1e-6, 1e9), (1e-4, 1e9)])
def test_a_cheap_integer_with_a_wide_range_counts(price, most):
    m = host()
    m.count = pyo.Var(range(2), domain=pyo.NonNegativeIntegers)
    m.order = pyo.Constraint(expr=m.count[0] <= m.count[1])
    m.total = pyo.Constraint(expr=m.count[0] + m.count[1] <= 2 * most)
    m.goal.expr += price * m.count[0]
    outcome = jels.solve_host(m)
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(price * most + profit_at(120_000**0.5), rel=1e-6)


def test_hosts_that_only_look_unbounded():
    m = host()
    m.x, m.count = pyo.Var(), pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 1000))
    m.cap = pyo.Constraint(expr=m.x <= 1e9 * m.count)
    m.small = pyo.Constraint(expr=m.x >= m.pair.shipments)
    m.goal.expr += m.x + m.count
    assert jels.solve_host(m).objective == pytest.approx(1e12, rel=1e-6)

    m = host(jels.example("two-part-credit"))
    m.either = Disjunction(expr=[[m.pair.shipments <= 20_000], [m.pair.shipments <= 30_000]])
    m.goal.expr = m.pair.shipments
    for warmstart in (False, True):
        outcome = jels.solve_host(m, warmstart=warmstart)
        assert (outcome.status, outcome.objective, outcome.notes) == ("optimal", 30_000, [])


def bays():
    """Three bays of 100 are best, and the relaxation's bound is 5% above that."""
    m = host()
    m.bays = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.room = pyo.Constraint(expr=m.pair.shipment_size <= 100 * m.bays)
    m.goal.expr -= 230 * m.bays
    return m, max(profit_at(100 * count) - 230 * count for count in (1, 2, 3))


@pytest.mark.parametrize(
    ("lie", "both_solves"), [("infeasible", False), ("too low", False), ("too low", True)]
)
def test_a_false_claim_of_highs_is_not_believed(lie, both_solves, monkeypatch):
    solve = Programme.solve

    def lying(programme, deadline=np.inf):
        if not programme._is_integer or not (programme.presolves or both_solves):
            return solve(programme, deadline)
        if lie == "infeasible":
            return Solution(None, -np.inf, -np.inf)
        bays = np.flatnonzero(programme.matrices().integer & np.isinf(programme.matrices().high))
        programme.set_bounds(bays, 0, 2)
        return solve(programme, deadline)

    monkeypatch.setattr(Programme, "solve", lying)
    m, best = bays()
    if both_solves:  # Then only a plan can show the lie.
        m.bays.value, m.pair.shipment_size.value = 3, 300
    outcome = jels.solve_host(m, warmstart=both_solves)
    assert outcome.objective == pytest.approx(best, rel=1e-6)
    assert outcome.bound >= best - 1e-6
    assert outcome.status == ("feasible" if both_solves else "optimal")


def test_no_entry_is_dropped_in_silence():
    """x <= 1e-10·y lets x reach 100, and 1e-10·z adds nothing."""
    matrix = highs.sparse.csr_array([[1, -1e-10, -1e-10]])
    ends = [np.array(end, float) for end in ([-np.inf], [0], [0, 0, 0], [np.inf, 1e12, 1])]
    model = MatrixForm(matrix, *ends, np.array([1.0, 0, 0]), np.array([False, False, True]), 0.0)
    assert Programme.from_matrices(model).solve().bound >= 100
    with pytest.raises(jels.SolveError, match="HiGHS refuses"):
        Programme.from_matrices(model._replace(matrix=1e16 * matrix))


def with_duals(*pairs):
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock(range(len(pairs)), rule=lambda b, at: b.build(pairs[at], "ports"))
    m.goal = pyo.Objective(expr=sum(m.pair[:].joint_profit), sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def test_a_dual_where_no_one_decision_can_move_alone():
    # The shelf holds 43, so a larger order only adds backlog. The other item stays at 5 packs.
    full = {"retailer_holding_cost": 20, "backorder_cost": 35, "warehouse_capacity": 43}
    m = with_duals(
        jels.Contract(demand=700, order_cost=120, **full),
        jels.Contract(demand=730, order_cost=130, retailer_holding_cost=5, pack_size=47),
    )
    m.floor = pyo.Constraint(expr=sum(m.pair[:].shipment_size) >= 105 + 5 * 47)
    assert not jels.solve_host(m).notes
    slope = (120 * 700 + (20 + 35) * 43**2 / 2) / 105**2 - 35 / 2
    assert m.dual[m.floor] == pytest.approx(slope, rel=1e-3)


def test_a_limit_with_no_one_slope_gets_a_note_and_no_dual():
    m = with_duals(EOQ, EOQ.replace(pack_size=50), EOQ, EOQ)
    m.first = pyo.Constraint(expr=m.pair[0].shipment_size <= 200)
    m.twin = pyo.Constraint(expr=m.pair[0].deliveries >= 30)
    m.packs = pyo.Constraint(expr=m.pair[1].shipment_size == 200)
    m.plain = pyo.Constraint(expr=m.pair[2].shipment_size == 200)
    m.loose = pyo.Constraint(expr=m.pair[3].shipment_size <= 1e12)
    m.y = pyo.Var()
    m.cheap = pyo.Constraint(range(2), rule=lambda m, _: m.y <= 10)
    m.goal.expr += 0.01 * m.y
    outcome = jels.solve_host(m)
    assert "no dual for first, twin, packs, cheap[0], cheap[1]:" in outcome.notes[0]
    assert outcome.status == "optimal"
    duals = {row.name: price for row, price in m.dual.items()}
    assert duals == {"plain": pytest.approx(300_000 / 200**2 - 2.5, rel=1e-3), "loose": 0}
