"""Prices and limits on the reported figures that the closed form states, against enumeration."""

import numpy as np
import pytest

import jels
from jels.modelling.stacks import stack_pairs
from jels.proofs.prover import Prover
from jels.proofs.question import Question

DEMAND, PACK = np.array([1200.0, 5000.0, 800.0]), np.array([24.0, 60.0, 0.7])
ORDER, HOLDING, LEAD = 50, 2, 0.1


@pytest.mark.parametrize("seed", range(4))
def test_packs_and_a_constant_reorder_point_need_no_general_proof(seed):
    terms = {"order_cost": ORDER, "retailer_holding_cost": HOLDING, "lead_time": LEAD}
    pairs = [
        jels.Contract(demand=d, pack_size=p, **terms) for d, p in zip(DEMAND, PACK, strict=True)
    ]
    rng = np.random.default_rng(seed)
    rows = rng.integers(3, size=12)
    per_pack, per_point = rng.uniform(-3, 3, 12) * PACK[rows], rng.uniform(-2, 2, 12)
    least = rng.integers(1, 12, 12)
    most = least + rng.choice([0, 1, 30, 900], 12)
    prices = {"joint_profit": 1.0, "packs": per_pack, "reorder_point": per_point}
    question = Question(prices, {"packs": (least, most)}, rows=rows)
    answer = Prover(stack_pairs(pairs), rows=3).ask(question)

    packs = np.arange(1, 1000)[:, None]
    size = packs * PACK[rows]
    value = per_pack * packs + per_point * DEMAND[rows] * LEAD
    value -= ORDER * DEMAND[rows] / size + HOLDING * size / 2
    best = np.where((least <= packs) & (packs <= most), value, -np.inf).max(axis=0)
    assert not answer.general.any()
    assert answer.value == pytest.approx(best, rel=1e-9)
    assert answer.bound == pytest.approx(best, rel=1e-6)
