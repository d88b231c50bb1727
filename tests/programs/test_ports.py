"""The ports as Pyomo variables: their bounds, their scale, and `active`."""

import pyomo.environ as pyo
import pytest
from hosts import NARROW, WAREHOUSE, best, host, priced, solve, transform
from pyomo.gdp import Disjunction

import jels
from jels.modelling.measures import PORTS
from jels.programs.ports import port_values


@pytest.mark.parametrize("form", ["gdp", "linear"])
def test_the_bounds_are_finite_and_hold_the_corners_of_the_ranges(model, form):
    pair = jels.example(model)
    block = host(pair, form, ranges=NARROW).b
    optimum = jels.solve(pair, "exact")
    for count, cycle in zip((12, 1), block.ranges["cycle_time"], strict=True):
        corner = jels.solve(pair, "exact", fix={"shipments": count, "cycle_time": cycle})
        for result in (optimum, corner):
            for name, value in port_values(result).items():
                low, high = block.component(name).bounds
                slack = block.tolerance * name.endswith("profit") + 1e-9 * abs(value)
                assert low - slack <= value <= high + slack, name


def test_the_bounds_cut_off_nothing_that_the_rows_allow():
    m = host(jels.example("partial-credit"), ranges=NARROW, tolerance=1000)
    bounds = {name: m.b.component(name).bounds for name in PORTS}
    for name in PORTS:
        m.b.component(name).bounds = None, None
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    highs = pyo.SolverFactory("highs")
    for name, (low, high) in bounds.items():
        for m.goal.sense in (pyo.minimize, pyo.maximize):
            m.goal.expr = m.b.component(name)
            highs.solve(m)
            assert low - 1e-6 <= pyo.value(m.goal) <= high + 1e-6, name


def test_a_host_may_put_a_port_in_a_disjunction():
    m = host()
    m.van_or_wagon = Disjunction(expr=[[m.b.shipment_size <= 1000], [m.b.shipment_size >= 6000]])
    result = solve(transform(m, "bigm")).b.result()
    assert result.joint_profit == pytest.approx(best(shipment_size=6000), abs=m.b.tolerance)


def test_a_piecewise_cost_of_a_port_raises_no_alarm():
    m = host(ranges=NARROW)
    m.rent = pyo.Var()
    points = [0, 1500, 3000, m.b.shipment_size.ub]
    m.steps = pyo.Piecewise(
        m.rent,
        m.b.shipment_size,
        pw_pts=points,
        f_rule=[0, 3000, 3500, 9000],
        pw_constr_type="EQ",
        pw_repn="CC",
    )
    m.often = pyo.Constraint(expr=m.b.deliveries >= 16)
    m.goal.expr -= m.rent
    result = solve(m).b.result()
    assert result.usage["deliveries"] == pytest.approx(16, rel=1e-7)
    assert result.notes == []


@pytest.mark.parametrize("rate", [1e-6, 25_000, 1e6])
def test_linear_blocks_in_any_currency(rate):
    # The floor keeps HiGHS's presolve from removing the profit ports.
    m = host(priced(WAREHOUSE, rate), optional=True, ranges=NARROW)
    at_5000 = jels.solve(WAREHOUSE, "exact", fix={"shipment_size": 5000})
    m.floor = pyo.Constraint(expr=m.b.retailer_profit >= (at_5000.retailer_profit - 500) * rate)
    result = solve(m).b.result()
    assert result.joint_profit == pytest.approx(at_5000.joint_profit * rate, abs=m.b.tolerance)
    assert not any("is off by" in note for note in result.notes)


@pytest.mark.parametrize("rate", [1e-6, 25_000])
def test_exact_blocks_in_any_currency(rate):
    m = host(priced(WAREHOUSE, rate), "gdp", optional=True, ranges=NARROW)
    result = solve(transform(m, "hull"), "scip").b.result()
    assert result.joint_profit == pytest.approx(812_429.61 * rate, rel=2e-7)
    assert result.notes == []


def test_an_exact_block_too_large_for_scip_says_so():
    m = jels.build_model(priced(WAREHOUSE, 1e5))
    notes = solve(transform(m, "hull"), "scip").pair.result().notes
    assert any("in thousands" in note for note in notes)


def test_a_freed_active_is_wired_in_the_linear_form():
    m = host(ranges=NARROW)
    m.unfix_all_vars()
    m.goal.expr -= 1e6 * m.b.active
    assert solve(m).b.result() is None
    assert [m.b.component(port).value for port in PORTS] == pytest.approx([0] * 9, abs=1e-6)


def test_a_freed_active_is_refused_in_the_exact_form():
    m = host(form="gdp", ranges=NARROW)
    m.b.active.unfix()
    m.goal.expr -= 50_000 * m.b.active
    solve(transform(m, "hull"), "scip")
    assert pyo.value(m.goal) == pytest.approx(762_429.61, abs=1)
    with pytest.raises(jels.SolveError, match="optional=True"):
        m.b.result()
