"""Models at the edges of the language, each against arithmetic by hand."""

import math

import numpy as np
import pytest
from researchers import formula, least, written
from scipy import optimize

import jels
from jels.modelling import (
    Case,
    Decision,
    above,
    at_least,
    at_most,
    below,
    ceil,
    exp,
    floor,
    maximum,
    minimum,
    sqrt,
)
from jels.proofs.intervals.proof import Problem
from jels.proofs.prover import Prover
from jels.proofs.question import Question

EOQ = 2 * math.sqrt(50_000)


def eoq(T):
    return 50 / T + 1000 * T


def assert_proved(pair, cost, method="intervals", **options):
    result = jels.solve(pair, method, **options)
    assert (result.status, result.joint_profit) == ("optimal", pytest.approx(-cost, rel=1e-7))
    assert result.upper_bound >= -cost - 1e-12 * abs(cost)
    return result


@pytest.mark.parametrize("method", ["exact", "intervals", "minlp"])
@pytest.mark.parametrize("top", [below, at_most])
def test_the_last_tier_may_end_at_infinity(method, top):
    def cost(x, book):
        size = book.shipment_size
        small = Case("small", "small", [above(size, -math.inf), below(size, 400)], paid=900)
        large = Case("large", "large", [at_least(size, 400), top(size, math.inf)], paid=700)
        return eoq(x.cycle_time) + book.choose("tier", small, large).paid

    pair = written(cost, "cycle_time")
    assert assert_proved(pair, eoq(0.4) + 700, method).notes == []
    assert_proved(pair, eoq(0.5) + 700, method, limits={"cycle_time": (0.5, None)})
    assert jels.evaluate(pair, cycle_time=1).regime == {"tier": "large"}


@pytest.mark.parametrize("method", ["exact", "minlp"])
def test_a_model_of_listed_decisions_alone(method):
    def cost(x, book):
        book.require("large", at_least(x.load, 3))
        return 60 / x.load + 5 * x.load

    assert_proved(written(cost, Decision("load", options=[2, 3.5, 4, 9])), 60 / 3.5 + 17.5, method)


def test_whole_trucks_where_no_policy_is_left():
    def cost(x, book):
        book.require("long", at_least(x.cycle_time, 3))
        return ceil(x.cycle_time * 7)

    with pytest.raises(jels.SolveError, match="no policy meets the requirement long"):
        jels.solve(written(cost, "cycle_time"), "exact")


@pytest.mark.parametrize("method", ["exact", "minlp"])
@pytest.mark.parametrize("cap", [lambda T: 1e18, lambda T: math.inf, lambda T: exp(9 + 100 * T)])
def test_a_huge_cap_takes_no_digits(cap, method):
    assert_proved(formula(lambda T: 50 / T + minimum(1000 * T, cap(T))), EOQ, method)


def test_a_step_that_rests_on_its_open_side():
    assert_proved(formula(lambda T: eoq(T) + 10 * floor(maximum(10 * T, 4))), EOQ + 40)
    assert_proved(formula(lambda T: eoq(T) - 10 * ceil(minimum(30 * T, 4))), EOQ - 40)
    assert_proved(formula(lambda T, k: eoq(T) + floor(k), k=Decision("k", 1, 5)), EOQ + 1)


@pytest.mark.parametrize("most", [0, 3])
def test_whole_numbers_on_an_open_boundary(most):
    def cost(x, book):
        T, full = x.cycle_time, at_least(x.k, x.n)
        fee = book.choose(
            "room",
            Case("spare", "spare", [below(x.k, x.n)], paid=0),
            Case("short", "short", [at_most(T, 0.3), full], paid=50),
            Case("long", "long", [above(T, 0.3), full], paid=60),
        )
        return eoq(T) + fee.paid - 30 * x.k

    whole = (Decision(name, 0, most, integer=True) for name in "kn")
    assert_proved(written(cost, "cycle_time", *whole), EOQ + (-60 if most else 50))


def test_a_limit_counts_the_trucks_that_really_go():
    def cost(x, book):
        book.reports(trucks=ceil(x.k**2 / 7 + 0.1))
        return -x.k

    pair = written(cost, Decision("k", 0, 40, integer=True))
    for most in (1, 2, 5, 11, 30, 77):
        best = math.isqrt(7 * most - 1)
        assert_proved(pair, -best, limits={"trucks": (None, most)})


def test_a_limit_holds_in_the_case_that_applies_on_a_boundary():
    def cost(x, book):
        T = x.cycle_time
        fleet = book.choose(
            "fleet",
            Case("vans", "vans", [at_most(T, 0.5)], fumes=9),
            Case("train", "train", [at_least(T, 0.5)], fumes=1),
        )
        book.reports(fumes=fleet.fumes)
        return eoq(T)

    result = assert_proved(written(cost, "cycle_time"), eoq(0.5), limits={"fumes": (None, 5)})
    assert result.usage["fumes"] == 1


@pytest.mark.parametrize("use", ["payment", "figure"])
def test_a_root_that_the_joint_profit_lacks_must_still_have_a_value(use):
    def cost(x, book):
        root = sqrt(x.cycle_time - 0.3)
        if use == "figure":
            book.reports(root=root)
            return eoq(x.cycle_time)
        book.supplier.earns(fee=root)
        return eoq(x.cycle_time) + root

    assert_proved(written(cost, "cycle_time"), eoq(0.3))


@pytest.mark.parametrize("method", ["intervals", "minlp"])
def test_a_threshold_that_has_no_value_rules_its_case_out(method):
    def cost(x, book):
        T = x.cycle_time
        rebate = Case("rebate", "rebate", [at_least(T, sqrt(-1.0))], {"asks": True}, paid=-90)
        plain = Case("plain", "plain", [], {"asks": False}, paid=0)
        return eoq(T) + book.choose("terms", rebate, plain).paid + exp(-900 * T)

    assert_proved(written(cost, "cycle_time", "asks"), EOQ, method)


def test_a_divisor_that_is_a_difference_of_powers_is_no_pole():
    # Demand is 400·stock^0.3, and an order arrives while a share of the top stock is left.
    def cost(size, share):
        top = size / (1 - share)
        end = top - size
        cycle = (top**0.7 - end**0.7) / 280
        return (100 - 5 * size + 12 * (top**1.7 - end**1.7) / 680) / cycle

    best = optimize.minimize(
        lambda x: cost(*x), [400, 0.2], method="Nelder-Mead", options={"fatol": 1e-9}
    )
    decisions = Decision("size", 1, 1e5), Decision("share", 0, 0.99)
    assert_proved(written(lambda x, _: cost(x.size, x.share), *decisions), best.fun)


def test_a_point_is_restored_onto_a_requirement_at_the_end_of_its_case():
    def cost(x, book):
        short = Case("short", "short", [at_most(x.weeks, 4)], crash=35 * (4 - x.weeks))
        long = Case("long", "long", [at_least(x.weeks, 4)], crash=0)
        book.require("service", at_most(sqrt(x.weeks) / x.size, 0.02))
        return x.size + book.choose("lead", short, long).crash

    pair = written(cost, Decision("size", 1, 1000), Decision("weeks", 3, 8))
    with np.errstate(all="ignore"):
        problem = Problem(pair, {}, Prover(pair).domain, Question())
        # Where a solver with a feasibility tolerance of 1e-6 may stop.
        policy = problem.nearest_policy({"lead": 1}, {}, {"size": 99.99995, "weeks": 4.0}, -100)
    assert policy == pytest.approx({"size": 100, "weeks": 4}, rel=1e-9)


def test_an_optimum_on_a_closed_end_is_that_end():
    class Capped(jels.Pair):
        decisions = ("cycle_time", Decision("wait", 0, 10))

        def economics(self, x, book):
            book.shipment_size = 1300 * x.cycle_time
            book.require("room", at_most(3 * x.wait, 12))
            book.retailer.earns(rent=10 * sqrt(x.wait + 1))
            book.retailer.pays(ordering=50 / x.cycle_time, holding=1300 * x.cycle_time)

        def search_ranges(self):
            return {"cycle_time": (0.01, 2)}

    Capped.model = "capped"
    assert jels.solve(Capped(), "exact").policy["wait"] == 4
    assert jels.solve(Capped(), "exact", limits={"wait": (None, 3)}).policy["wait"] == 3


@pytest.mark.parametrize("method", ["exact", "intervals", "minlp"])
@pytest.mark.parametrize("objective", ["joint", "retailer"])
def test_breaking_even_says_why_it_is_not_optimal(method, objective):
    pair = formula(lambda T: 40 / T + 1000 * T - 400)
    result = jels.solve(pair, method, objective=objective)
    [note] = result.notes
    assert (result.status, result.joint_profit) == ("feasible", pytest.approx(0, abs=1e-9))
    assert "within 1e-06 of the profit" in note


def test_so_does_a_row_of_a_table():
    pair = jels.Contract(demand=1000, order_cost=40, retailer_holding_cost=2, retail_price=1)
    table = jels.sweep(pair, retail_price=[0.4, 1])
    assert table["status"].tolist() == ["feasible", "optimal"]
    assert ["within 1e-06 of the profit" in notes for notes in table["notes"]] == [True, False]


def test_a_proof_that_stalls_on_zero_over_zero_says_so(monkeypatch):
    def cost(T, theta):
        return (50 + 800 * ((exp(theta * T) - 1) / theta - T) / theta) / T

    monkeypatch.setattr("jels.proofs.intervals.search._MAX_OPEN_BOXES", 2000)
    [note] = jels.solve(formula(cost, theta=Decision("theta", 0, 1)), "exact", time_limit=60).notes[
        :1
    ]
    assert "0/0" in note
    assert "time_limit" not in note


@pytest.mark.parametrize("method", ["exact", "minlp"])
@pytest.mark.parametrize(
    "spelling",
    [
        lambda T, r: 40 / T + 500 * T * r / (1 - r) ** 2,
        lambda T, r: 40 / T + 500 * T * r * (r - 1) ** -2,
        lambda T, r: 40 / T + 1500 * T**2 * r / (3 * T * (1 - 2 * r + r * r)),
        lambda T, r: 40 / (T / (1 - r)) / (1 - r) + 500 * T * r * (1 - r) / (1 - r) ** 3,
        lambda T, r: 40 / (T / (1 - r) - r * T / (1 - r)) + 500 * r * (T / (1 - r)) ** 2 / T,
    ],
)
def test_the_closed_form_takes_the_good_share_however_it_is_grouped(spelling, method):
    class Screened(jels.Pair):
        decisions = ("cycle_time", "defect_rate")

        def defect_rate_range(self):
            return 0, 0.1

        def economics(self, x, book):
            T, rate = x.cycle_time, x.defect_rate
            book.shipment_size = 1000 * T
            book.retailer.pays(cost=spelling(T, rate) + 1000 * T + 3000 * rate + 20 * x.improvement)

    def cost(r):
        return (
            2 * math.sqrt(40 * (1000 + 500 * r / (1 - r) ** 2)) + 3000 * r + 20 * math.log(0.1 / r)
        )

    Screened.model = "screened"
    assert_proved(Screened(), least(cost, 1e-4, 0.1), method)
