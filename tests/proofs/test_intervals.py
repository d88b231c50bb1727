"""The general proof: against the closed form, brute force and sampled policies."""

import math

import numpy as np
import oracle
import pytest
import researchers
from researchers import Buffer, Freight, Staged, formula, freight_figures, freight_grid, least
from scipy.optimize import linprog

import jels
from benchmarks.pairs import generate_pairs
from jels.modelling import Decision, ceil, exp, exprel2, floor, log, minimum, sqrt
from jels.modelling.stacks import stack_pairs
from jels.proofs.intervals import proof
from jels.proofs.intervals.simplex import maximise
from jels.proofs.prover import Prover
from jels.proofs.question import Question


def test_it_confirms_the_closed_form_on_the_papers(model):
    pairs = generate_pairs(model, 25, seed=9)
    closed, general = (Prover(stack_pairs(pairs), rows=25, general=g).best for g in (False, True))
    assert general.general.all()
    assert not closed.general.any()
    assert general.failures == general.caveats == {}
    assert np.all((closed.value <= general.bound) & (general.value <= closed.bound))
    assert general.bound == pytest.approx(closed.value, rel=1e-7)
    assert general.policy["shipments"].tolist() == closed.policy["shipments"].tolist()
    for row, pair in enumerate(pairs):
        assert oracle.profit(pair, **general.policy_of(row)) == pytest.approx(general.value[row])


def test_both_proofs_answer_prices_and_limits_alike(model):
    random, rows = np.random.default_rng(3), np.arange(24) % 6
    stack = stack_pairs(generate_pairs(model, 6, seed=4))
    closed, general = (Prover(stack, rows=6, general=g) for g in (False, True))
    free, stake = {k: v[rows] for k, v in closed.best.measures.items()}, closed.best.stake[rows]

    def sometimes(values, otherwise):
        return np.where(random.random(24) < 0.35, values, otherwise)

    def near(name):
        return free[name] * random.uniform(0.3, 2, 24)

    prices = {
        "joint_profit": 1.0,
        "retailer_profit": sometimes(random.uniform(-0.5, 2, 24), 0.0),
        **{k: -sometimes(stake / near(k), 0.0) for k in ("shipment_size", "deliveries")},
    }
    limits = {
        "shipment_size": (sometimes(near("shipment_size") / 2, -np.inf), 4 * near("shipment_size")),
        "shipments": (-np.inf, sometimes(near("shipments") + 1, np.inf)),
        "deliveries": (-np.inf, sometimes(near("deliveries"), np.inf)),
        "investment": (-np.inf, sometimes(near("investment"), np.inf)),
        "credit_outstanding": (-np.inf, sometimes(near("credit_outstanding"), np.inf)),
    }
    one, other = (p.ask(Question(prices, limits, rows=rows)) for p in (closed, general))
    found = one.value > -np.inf
    assert found.sum() > 12 > one.general.sum()
    assert found.tolist() == (other.value > -np.inf).tolist()
    assert np.all((one.value <= other.bound) & (other.value <= one.bound + 1e-12 * stake))
    assert one.value[found] == pytest.approx(other.value[found], rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_no_sampled_policy_beats_the_bound(seed):
    random, count = np.random.default_rng(seed), 100_000
    pair = Freight(order_cost=10 ** random.uniform(0, 3), setup_cost=10 ** random.uniform(1, 3.5))
    free = jels.solve(pair, "exact")
    most = free.usage["emissions"] * random.uniform(0.7, 0.95)
    limited = jels.solve(pair, "exact", limits={"emissions": (None, most)})
    for result, cap in ((free, math.inf), (limited, most)):
        spread = np.exp(random.normal(size=(3, count)) * 10 ** random.uniform(-6, 0, (3, count)))
        profit, _, fumes = freight_figures(
            pair,
            np.clip(np.round(result.policy["shipments"] * spread[0]), 1, 30),
            np.clip(result.policy["cycle_time"] * spread[1], 0.01, 1),
            np.clip(result.policy["price"] * spread[2], 21, 60),
            random.choice(["road", "rail"], count),
        )
        own, _, emitted = freight_figures(pair, **result.policy)
        assert result.status == "optimal"
        assert result.joint_profit == pytest.approx(own, rel=1e-12)
        assert emitted <= cap * (1 + 1e-13)
        assert profit[fumes <= cap].max() <= result.upper_bound
        gridded, _, fumes = freight_grid(pair)
        assert gridded[fumes <= cap].max() <= result.upper_bound


def test_a_size_that_depends_on_the_price_can_be_held():
    profit, size, _ = freight_grid(Freight())
    result = jels.solve(Freight(), "exact", fix={"shipment_size": 160})
    assert (result.status, result.policy["carrier"]) == ("optimal", "road")
    assert result.policy["shipment_size"] == pytest.approx(160, rel=1e-13)
    assert 0 <= result.joint_profit - profit[np.isclose(size, 160)].max() < 0.5


def test_a_listed_decision_and_the_normal_loss():
    profit, size, factor, weeks = researchers.best_buffer()
    result = jels.solve(Buffer(), "exact")
    assert (result.status, result.policy["lead_weeks"]) == ("optimal", weeks)
    assert result.joint_profit == pytest.approx(profit, rel=1e-12)
    assert result.policy["safety_factor"] == pytest.approx(factor, rel=1e-6)
    assert result.policy["cycle_time"] == pytest.approx(size / 600, rel=1e-6)


def test_whole_decisions_under_a_strict_requirement():
    profit, shipments, held_back = researchers.best_staged()
    result = jels.solve(Staged(), "exact")
    assert (result.status, result.joint_profit) == ("optimal", pytest.approx(profit, rel=1e-12))
    assert (result.policy["shipments"], result.policy["held_back"]) == (shipments, held_back)
    assert isinstance(result.policy["held_back"], int)


def eoq(T):
    return 50 / T + 1000 * T


@pytest.mark.parametrize(
    ("cost", "best"),
    [
        (
            lambda T: eoq(T) + 1 / (T - 0.3) ** 2,
            least(lambda T: eoq(T) + (T - 0.3) ** -2, 0.01, 0.29),
        ),
        (lambda T: eoq(T) + 10 * sqrt(T - 0.5), eoq(0.5)),
        (lambda T: eoq(T) - log(0.1 - T), least(lambda T: eoq(T) - math.log(0.1 - T), 0.05, 0.1)),
        (lambda T: eoq(T) + exp(4000 * (T - 1)), 2 * math.sqrt(50_000)),
        (lambda T: 50 / T + 1000 * T * exprel2(1e-13 * T), 2 * math.sqrt(50_000)),
        (lambda T: 50 / T + 1000 * T + 30 * ceil(T / 0.08) / T, eoq(0.24) + 375),
        (lambda T: eoq(T) - 90 * floor(minimum(T, 0.45) / 0.1), eoq(0.4) - 360),
        (lambda T: eoq(T) + 700 * abs(T - 0.35), eoq(0.35)),
    ],
    ids=["pole", "root", "logarithm", "overflow", "exprel", "ceil", "floor", "kink"],
)
def test_rough_formulas_are_proved(cost, best):
    result = jels.solve(formula(cost), "exact")
    assert (result.status, result.joint_profit) == ("optimal", pytest.approx(-best, rel=1e-7))
    assert result.upper_bound >= -best


@pytest.mark.parametrize(
    "cost",
    [
        lambda T: eoq(T) + 1 / (T - 0.3),
        lambda T: eoq(T) + (exp(T - 0.3) - 1) / (T - 0.3),
        lambda T: eoq(T) + exp(900 * T) / (1 + exp(900 * T)) - exp(800 * T) / exp(800 * T - 1),
    ],
    ids=["pole", "zero over zero", "overflow"],
)
def test_where_no_bound_holds_none_is_given(cost):
    result = jels.solve(formula(cost), "exact")
    assert (result.status, result.upper_bound, result.gap) == ("feasible", None, None)
    assert any("no bound holds near cycle_time" in note for note in result.notes)


def test_noise_near_zero_over_zero_does_not_pass_for_profit():
    pair = formula(
        lambda T, g: eoq(T) + 100 * (g**3 - 1) / (g - 1) - 700 * g, g=Decision("g", 1, 5)
    )
    result = jels.solve(pair, "exact")
    assert result.policy["g"] == pytest.approx(3)
    assert result.joint_profit == pytest.approx(800 - 2 * math.sqrt(50_000))


def decaying(rate):
    return formula(lambda T: (50 + 2000 * (exp(rate * T) - 1 - rate * T) / rate**2) / T)


def test_lost_digits_widen_the_gap_and_say_so():
    result = jels.solve(decaying(1e-5), "exact")
    true = -least(lambda T: 50 / T + 1000 * T * (1 + 1e-5 * T / 3), 0.1, 1)
    assert result.status == "feasible"
    assert result.upper_bound >= true
    assert any("loses its digits" in note for note in result.notes)
    with pytest.raises(jels.SolveError, match="loses its digits"):
        jels.solve(decaying(1e-12), "exact")


def test_the_edge_of_a_search_range_is_not_optimal_but_a_declared_end_is():
    cut = jels.solve(formula(eoq_with_log, high=0.1), "exact")
    assert (cut.status, cut.policy["cycle_time"]) == ("feasible", 0.1)
    assert 0 <= cut.gap < 1e-7
    assert "edge of its range" in cut.notes[0]
    ended = jels.solve(formula(lambda T, k: eoq(T) - log(k), k=Decision("k", 1, 7)), "exact")
    assert (ended.status, ended.policy["k"]) == ("optimal", 7)
    assert ended.notes == ["k is at the most that the model allows, 7"]


def test_a_decision_that_makes_no_difference_takes_its_least_value():
    result = jels.solve(jels.example("growing-shipments").replace(setup_cost=1), "exact")
    assert (result.policy["shipments"], result.policy["growth"]) == (1, 1)
    assert result.joint_profit == pytest.approx(-math.sqrt(2 * 1000 * 26 * (5 + 4 / 3.2)))
    assert (
        jels.solve(formula(lambda T, k: 0 * T * k, k=Decision("k", 2, 3)), "exact").policy["k"] == 2
    )


def test_profit_that_creeps_up_to_the_last_shipment_is_not_optimal():
    pair = jels.example("pricing").replace(order_cost=0)
    assert (
        "shipments is at the edge"
        in Prover(pair, ranges={"shipments": (1, 1e6)}).best.caveat_notes(0)[0]
    )


def eoq_with_log(T):
    return eoq(T) + log(1 + T)


@pytest.mark.parametrize("short_of", ["time", "boxes"])
def test_a_search_that_is_cut_short_keeps_a_true_bound(short_of, monkeypatch):
    monkeypatch.setattr(proof, "NODE_LIMIT", 100)
    result = jels.solve(Freight(), "exact", time_limit=1e-9 if short_of == "time" else None)
    assert result.status == "feasible"
    assert f"ran out of {short_of}" in result.notes[0]
    assert result.upper_bound >= freight_grid(Freight())[0].max()
    assert result.gap == pytest.approx(
        (result.upper_bound - result.joint_profit) / abs(result.joint_profit)
    )


def test_the_simplex_method_agrees_with_scipy():
    random, count = np.random.default_rng(0), 60
    gains, rows = random.normal(size=(4, count)), random.normal(size=(3, 4, count))
    room = random.normal(size=(3, count)) - 0.7
    with np.errstate(all="ignore"):
        _, multipliers, empty = maximise(gains, rows, room)
    duals = (multipliers * room).sum(0) + abs(gains - (multipliers[:, None] * rows).sum(0)).sum(0)
    assert 5 < empty.sum() < 55
    for at in range(count):
        found = linprog(-gains[:, at], rows[..., at], room[:, at], bounds=(-1, 1))
        assert empty[at] == (found.status == 2)
        assert empty[at] or duals[at] == pytest.approx(-found.fun)
