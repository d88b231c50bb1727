"""The closed form with packs, trucks and costs in 1/T², against the general proof and a scan."""

import math
from typing import Annotated

import numpy as np
import pytest

import jels
from benchmarks.contract_pairs import NO_INVESTMENT, generate_contracts
from jels.modelling import Case, Pair, Parameter, at_least, below
from jels.modelling.numeric_book import NumericBook
from jels.proofs.prover import Prover
from jels.proofs.question import Question

AWKWARD = NO_INVESTMENT | {"breaks": 0.9, "packs": 0.5, "trucks": 0.5, "backorders": 0.6}


def awkward(count, seed):
    return [jels.Contract(**figures) for figures in generate_contracts(count, seed, AWKWARD)]


def test_the_general_proof_confirms_it_at_any_prices():
    random, kinds = np.random.default_rng(1), set()
    for pair in awkward(14, seed=1):
        closed = Prover(pair)
        kinds.add(closed.shape.pieces.forms.shape[1])
        best = closed.best
        size, stake = best.measures["shipment_size"][0], best.stake[0]
        prices = {"joint_profit": 1.0, "retailer_profit": random.uniform(0, 2)}
        prices["shipment_size"] = -random.random() * stake / size
        limits = {"shipment_size": (size * random.uniform(0.3, 1.2), size * 3)}
        question = Question(prices, limits)
        found, general = closed.ask(question), Prover(pair, general=True).ask(question)
        assert not found.general.any()
        assert found.value == pytest.approx(general.value, abs=1e-8 * stake)
        assert found.bound[0] >= general.value[0]
        assert found.bound == pytest.approx(found.value, abs=1e-7 * stake)
    assert len(kinds) >= 2


def test_no_policy_on_a_fine_grid_beats_the_bound():
    for pair in awkward(40, seed=2):
        answer = Prover(pair).best
        assert answer.book.is_valid().all()
        assert answer.bound[0] - answer.value[0] <= 1e-7 * answer.stake[0]
        sizes = answer.measures["shipment_size"][0] * np.geomspace(0.1, 10, 150)
        for step in filter(None, (pair.truck_capacity, pair.pack_size)):
            sizes = np.append(sizes, np.ceil(sizes / step) * step)
        cycle = np.unique(sizes) * (1 - (pair.initial_defect_rate or 0)) / pair.demand
        grid = {
            "cycle_time": cycle,
            "stock_time": cycle * np.linspace(0.4, 1, 7)[:, None],
            "shipments": np.arange(1, 7)[:, None, None],
            "pay_early": np.array([False, True])[:, None, None, None],
        }
        accounts = NumericBook(pair, grid)
        profit = np.where(accounts.is_valid(), accounts.figures()["joint_profit"], -np.inf)
        assert profit.max() <= answer.bound[0]


def test_the_supplier_answers_the_retailers_own_choice():
    checked = 0
    for pair in awkward(30, seed=3):
        if "shipments" not in pair.decisions:
            continue
        own = Prover(pair, {"shipments": 1}).ask(Question({"retailer_profit": 1.0})).policy_of(0)
        del own["shipments"]
        reply = Prover(pair, own).ask(Question({"supplier_profit": 1.0}))
        tried = NumericBook(pair, own | {"shipments": np.arange(1, 200)}).supplier.profit
        assert not reply.general.any()
        assert reply.policy_of(0) == own | {"shipments": tried.argmax() + 1}
        checked += 1
    assert checked >= 10


@pytest.mark.parametrize(
    ("figures", "size"),
    [
        # Of 11 and 12 packs of 0.1, the first is better: 1.14² < 1.1 × 1.2.
        ({"demand": 0.6498, "pack_size": 0.1}, 1.1),
        ({"demand": 5e11, "pack_size": 0.001}, 1e6),
        # A maximum that is a hair above a full truck must not add a second.
        ({"demand": 1e6, "truck_capacity": 80, "truck_cost": 500, "max_shipment": 80.000001}, 80),
        # Packs of 7 fill a truck of 100 to 98.
        ({"demand": 1e3, "truck_capacity": 100, "truck_cost": 90, "pack_size": 7}, 98),
    ],
)
def test_whole_numbers_survive_rounding(figures, size):
    result = jels.solve(jels.Contract(**figures, order_cost=1, retailer_holding_cost=1), "exact")
    assert result.status == "optimal"
    assert result.policy["shipment_size"] == pytest.approx(size, rel=1e-9)


def test_a_held_size_must_be_whole_packs():
    pair = jels.example("contract")
    assert jels.solve(pair, "exact", fix={"shipment_size": 480}).usage["packs"] == 20
    with pytest.raises(jels.SolveError, match="no policy"):
        jels.solve(pair, "exact", fix={"shipment_size": 481})


@pytest.mark.parametrize("treat", [math.sqrt, np.sqrt])
def test_a_cases_term_may_go_through_any_function_or_divide(treat):
    class Tiered(Pair):
        decisions = ("cycle_time",)
        demand: Annotated[float, Parameter("D")]

        def economics(self, x, book):
            T = x.cycle_time
            book.shipment_size = self.demand * T
            tier = book.choose(
                "tier",
                Case("short", "", when=[below(T, 1)], square=4.0, per=T),
                Case("long", "", when=[at_least(T, 1)], square=1.0, per=0.1),
            )
            book.retailer.pays(ordering=0.5 / tier.per, holding=treat(tier.square) * T)

    best = Prover(Tiered(demand=1)).best
    assert not best.general.any()
    assert (best.policy["cycle_time"][0], best.value[0]) == pytest.approx((0.5, -2))
