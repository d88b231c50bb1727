"""Hosts whose figures are far apart in size: the answer is right, or is not called proved."""

import math
from contextlib import suppress

import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar
from test_host_reading import host, profit_at

import jels


@pytest.mark.parametrize("scale", [1e3, 1e6, 1e8])
@pytest.mark.parametrize("tie", [None, "lots", "odd", "shared"])
def test_a_loan_in_whole_units_of_a_small_currency(scale, tie):
    """Stock past 100 units costs 5 more a year, so 200 are best."""
    m = host(
        jels.Contract(
            demand=6000,
            order_cost=50 * scale,
            wholesale_price=20 * scale,
            retailer_holding_rate=0.25,
        )
    )
    m.loan, m.other = (pyo.Var(domain=pyo.NonNegativeIntegers) for _ in range(2))
    m.cash = pyo.Constraint(expr=20 * scale * m.pair.shipment_size <= 2000 * scale + m.loan)
    ties = {"lots": m.loan == 100 * m.other, "odd": m.loan == 2 * m.other + 1}
    m.tie = pyo.Constraint(expr=ties.get(tie, m.loan <= m.other if tie else m.other == 0))
    m.goal.expr -= 0.25 * (m.other if tie == "shared" else m.loan)
    outcome = jels.solve_host(m)
    assert (outcome.status, outcome.notes) == ("optimal", [])
    assert outcome.objective == pytest.approx(-122_500 * scale, rel=1e-6)
    assert outcome.bound >= -122_500 * scale * (1 + 1e-9)
    assert pyo.value(m.tie.expr)


@pytest.mark.parametrize("floor", [1e7, 1e9, 1e12])
@pytest.mark.parametrize("borrows", [False, True])
def test_a_far_floor_on_profit_bounds_the_size(floor, borrows):
    m = host()
    m.loan = pyo.Var(bounds=(0, floor))
    m.floor = pyo.Constraint(expr=m.pair.joint_profit >= -(m.loan if borrows else floor))
    m.goal.expr = m.pair.shipment_size
    outcome = jels.solve_host(m)
    assert (outcome.status, outcome.notes) == ("optimal", [])
    assert profit_at(outcome.objective) == pytest.approx(-floor, rel=2e-6)


@pytest.mark.parametrize("least", [1e8, 1e10, 1e13])
def test_the_longest_cycle_that_is_searched_gives_no_bound(least):
    m = host()
    m.least = pyo.Constraint(expr=m.pair.shipment_size >= least)
    m.goal.expr = m.pair.shipment_size
    bounds = []
    with suppress(jels.NoPlanError):
        jels.solve_host(m, progress=lambda _, bound: bounds.append(bound))
    assert set(bounds) == {math.inf}


def test_a_factor_too_small_for_highs_voids_the_proof_only_if_it_can_count():
    m = host()
    m.x = pyo.Var(domain=pyo.NonNegativeReals)
    m.room = pyo.Constraint(expr=m.pair.shipment_size <= 100 + 1e-11 * m.x)
    m.other = pyo.Constraint(expr=m.x >= m.pair.deliveries)
    outcome = jels.solve_host(m)
    assert outcome.status == "feasible"
    assert outcome.bound >= profit_at(120_000**0.5)
    assert "the factor of x in room" in outcome.notes[0]

    m.goal.expr -= m.x
    outcome = jels.solve_host(m)
    assert (outcome.status, outcome.notes) == ("optimal", [])
    assert outcome.objective == pytest.approx(profit_at(100) - 60)


@pytest.mark.parametrize("value", [1e9, 1e9 + 0.5, 1e12])
def test_a_large_fixed_variable_leaves_a_small_limit_standing(value):
    m = host()
    m.x, m.y = pyo.Var(), pyo.Var(domain=pyo.Binary)
    m.x.fix(value)
    m.one = pyo.Constraint(expr=m.y + m.x <= value + 1)
    m.room = pyo.Constraint(expr=m.pair.shipment_size + m.x <= value + 100)
    m.goal.expr += 1000 * m.y
    assert jels.solve_host(m).objective == pytest.approx(profit_at(100) + 1000, rel=1e-7)


def test_a_band_on_profit_that_no_policy_seen_at_first_is_in():
    """The retailer's own best cycle is in the band at some number of shipments."""
    pair = jels.example("advance-cash-credit")
    m = host(pair)
    m.band = pyo.Constraint(expr=(25_000, m.pair.joint_profit, 26_000))
    m.goal.expr = m.pair.retailer_profit
    outcome = jels.solve_host(m)
    assert (outcome.status, outcome.notes) == ("optimal", [])

    def at(cycle):
        return jels.evaluate(
            pair, shipments=45, cycle_time=cycle, defect_rate=pair.no_inspection_threshold
        )

    best = at(minimize_scalar(lambda cycle: -at(cycle).retailer_profit, bounds=(0.1, 0.3)).x)
    assert 25_000 <= best.joint_profit <= 26_000
    assert outcome.objective == pytest.approx(best.retailer_profit, rel=1e-6)
