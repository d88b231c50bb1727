"""Seeded properties on wide-ranging pairs, some with parameters set to zero."""

import numpy as np
import oracle
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import jels
from benchmarks.pairs import MODELS, generate_pairs
from jels.modelling.parameter_lookup import parameters
from jels.proofs.closed_form.shape import Shape
from jels.proofs.ranges import tight_ranges

_NEVER_ZERO = (
    "demand",
    "production_rate",
    "inspection_rate",
    "credit_quantities",
    "credit_periods",
)


@st.composite
def solved_pairs(draw):
    model = draw(st.sampled_from(MODELS))
    (pair,) = generate_pairs(model, 1, seed=draw(st.integers(0, 10**6)))
    names = [n for n, _ in pair if n not in _NEVER_ZERO and not n.endswith("share")]
    pair = pair.replace(**dict.fromkeys(draw(st.sets(st.sampled_from(names), max_size=3)), 0))
    try:
        return pair, jels.solve(pair, "exact")
    except jels.SolveError:
        assume(False)


@settings(max_examples=250)
@given(solved_pairs())
def test_no_sampled_policy_beats_the_bound(solved):
    pair, best = solved
    assert best.status == "optimal"
    assert oracle.profit(pair, **oracle.sample(pair, best.policy, 5000)).max() <= best.upper_bound


@settings(max_examples=250)
@given(solved_pairs())
def test_the_policy_evaluates_to_the_profit_and_case(solved):
    pair, best = solved
    for left_out in ("cycle_time", "shipment_size"):
        again = jels.evaluate(pair, **{k: v for k, v in best.policy.items() if k != left_out})
        assert again.joint_profit == pytest.approx(best.joint_profit, rel=1e-12)
        assert again.regime == best.regime
    assert oracle.profit(pair, **best.policy) == pytest.approx(best.joint_profit, rel=1e-9)


@settings(max_examples=150)
@given(solved_pairs())
def test_the_papers_algorithm_never_beats_the_bound(solved):
    pair, best = solved
    try:
        paper = jels.solve(pair, "paper")
    except jels.SolveError:
        assume(False)
    assert paper.joint_profit <= best.upper_bound


@settings(max_examples=80)
@given(solved=solved_pairs())
def test_the_minlp_agrees_with_the_exact_method(solved, engine):
    pair, best = solved
    result = jels.solve(pair, solver=engine)
    assert result.joint_profit == pytest.approx(best.joint_profit, rel=1e-7)
    assert (result.status, result.policy["shipments"]) == ("optimal", best.policy["shipments"])
    assert jels.evaluate(pair, **result.policy).regime == result.regime


@settings(max_examples=40)
@given(solved=solved_pairs(), unit=st.sampled_from([1e-3, 100]))
def test_the_policy_does_not_depend_on_the_unit_of_money(solved, unit, engine):
    pair, best = solved
    changes = {
        name: getattr(pair, name) * (1 / unit if parameter.unit == "1/money" else unit)
        for name, parameter in parameters(type(pair)).items()
        if "money" in parameter.unit
    }
    scaled = jels.solve(pair.replace(**changes), solver=engine)
    assert scaled.joint_profit == pytest.approx(best.joint_profit * unit, rel=1e-7)
    for name in {"shipments", "cycle_time", "defect_rate"} & best.policy.keys():
        assert scaled.policy[name] == pytest.approx(best.policy[name], rel=1e-4)


@settings(max_examples=60)
@given(solved_pairs(), st.floats(0.2, 5))
def test_a_held_size_is_bounded_too(solved, factor):
    pair, best = solved
    size = best.policy["shipment_size"] * factor
    held = jels.solve(pair, "exact", fix={"shipment_size": size})
    drawn = oracle.sample(pair, held.policy, 3000)
    rate = drawn["defect_rate"] + getattr(pair, "defect_rate", 0.0)
    counted = rate * (rate > getattr(pair, "no_inspection_threshold", 0.0))
    drawn["cycle_time"] = size * (1 - counted) / pair.demand
    drawn["stock_time"] = np.minimum(drawn["stock_time"], drawn["cycle_time"])
    assert oracle.profit(pair, **drawn).max() <= held.upper_bound
    assert held.status == "optimal"


def test_the_models_bounds_keep_every_reference_optimum():
    for case in oracle.REFERENCE:
        pair = jels.from_dict(case["instance"])
        ranges = tight_ranges(Shape(pair))
        assert case["best_shipments"] < ranges.shipments[1]
        shortest, longest = ranges.cycle_time
        outside = np.append(
            shortest * np.geomspace(0.01, 1, 30), longest * np.geomspace(1, 100, 30)
        )
        counts = range(1, 2 * case["best_shipments"] + 3)
        assert oracle.best_on_grid(pair, counts, outside) < case["best_joint_profit"], case["id"]
