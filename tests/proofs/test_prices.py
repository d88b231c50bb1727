"""Prices of either sign, as a host sets them."""

import numpy as np
import pytest

import jels
from benchmarks.pairs import MODELS, generate_pairs
from jels.modelling.numeric_book import NumericBook
from jels.proofs.prover import Prover
from jels.proofs.question import Question
from jels.proofs.reasons import Cause

PRICED = ("supplier_profit", "retailer_profit", "shipment_size", "deliveries", "investment")


@pytest.mark.parametrize("model", MODELS)
def test_no_sampled_policy_beats_the_bound(model):
    random, rows = np.random.default_rng(0), 12
    (pair,) = generate_pairs(model, 1, seed=5)
    prices = {name: random.normal(size=rows) for name in PRICED}
    prices["deliveries"] *= 100
    if "stock_time" in pair.decisions:
        prices["retailer_profit"] = abs(prices["retailer_profit"])
    initial = pair.defect_rate_range()[1]
    limits = {"shipments": (2, 9), "cycle_time": (0.02, 0.9)}
    if "defect_rate" in pair.decisions:
        limits["defect_rate"] = (initial / 50, initial)
    answer = Prover(pair).ask(Question(prices, limits, rows=np.zeros(rows, dtype=int)))
    assert not answer.general.any()
    assert not answer.failures

    def between(low, high):  # Two in five lie on an end, where a gain is highest.
        return low * (high / low) ** np.clip(random.uniform(-0.3, 1.3, (20_000, 1)), 0, 1)

    policy = {name: between(*ends) for name, ends in limits.items()}
    policy["shipments"] = np.round(policy["shipments"])
    policy["stock_time"] = policy["cycle_time"] * between(0.01, 1)
    policy = {name: policy.get(name, between(1, 4) > 2) for name in pair.decisions}
    figures = NumericBook(pair, policy).figures()
    sampled = sum(price * figures[name] for name, price in prices.items()).max(axis=0)
    assert np.all(sampled <= answer.bound)
    assert np.all(answer.bound - answer.value <= 1e-6 * answer.stake)


@pytest.mark.parametrize("name", ["shipments", "deliveries", "investment"])
def test_what_is_unbounded_has_an_infinite_bound(name):
    answer = Prover(jels.example("partial-credit")).ask(Question({name: 1.0}))
    assert answer.bound[0] == np.inf
    assert answer.failures[0].cause is Cause.UNBOUNDED


def test_an_implied_limit_lowers_the_bound():
    prover = Prover(jels.example("two-warehouse"))
    implied = prover.ask(Question(implied={"shipment_size": (5000, 5000)}))
    assert implied.bound[0] == pytest.approx(811_658, abs=0.5)  # The paper's Table 3.
