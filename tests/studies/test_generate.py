"""Seeded pairs, which papers cite, and the library of hard ones."""

import hashlib
import json
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from researchers import Freight, unregistered

import jels
from benchmarks.hard_pairs import tags_of
from jels.catalogue import BUILT_IN
from jels.modelling import SHARE, Pair, Parameter, Rule
from jels.modelling.rules import broken_rules
from jels.modelling.validation import warning_rules
from jels.studies.benchmarking.library import hard_pair_records

NAMES = [kind.model for kind in BUILT_IN]
# Never change one of these. If a test of them fails, published pairs have changed.
PINNED = {
    "advance-cash-credit": "0ad1fd5ddfae",
    "partial-credit": "d0839ae32868",
    "two-part-credit": "8a5034119822",
    "two-warehouse": "4f2cdd55b342",
    "contract": "f077ff567f1c",
    "consignment": "112678dc5e75",
    "growing-shipments": "da0c7c33faf1",
    "lead-time": "81aa3276a2e4",
    "perishable": "01415bd4ecd1",
    "pricing": "8b80001f3d5f",
}


def digest(pairs):
    """Of the figures that are given, so that a new optional parameter leaves it alone."""
    text = json.dumps([pair.to_dict() for pair in pairs], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def cited(name):
    return [
        *jels.generate(name, 60, seed=0),
        *jels.generate(name, 60, seed=2**70, keep_assumptions=False),
    ]


@pytest.mark.parametrize("name", NAMES)
def test_a_seed_gives_the_pairs_that_it_always_has(name):
    pairs = cited(name)
    assert digest(pairs) == PINNED[name]
    assert jels.generate(name, 3) == pairs[:3]
    assert len(set(pairs)) == len(pairs)
    assert not [p for p in pairs[:60] if broken_rules(warning_rules(type(p)), dict(p))]


def test_so_does_drawing_around_a_pair():
    centres = Freight(), *jels.generate("advance-cash-credit", 1), *jels.generate("contract", 3)
    assert digest([p for centre in centres for p in jels.generate(centre, 8, 5)]) == "76ea5b17f2d7"


def test_a_figure_is_the_hash_of_its_name_on_a_logarithmic_scale():
    hashed = hashlib.blake2b(b"consignment/7/1/0/order_cost", digest_size=2).digest()
    expected = 25 * 4 ** (int.from_bytes(hashed, "big") / 2**15 - 1)
    assert jels.generate("consignment", 2, seed=7)[1].order_cost == float(f"{expected:.4g}")


def test_the_pairs_do_not_depend_on_a_models_assumptions(monkeypatch):
    monkeypatch.setattr(jels.TwoWarehouse, "assumes", (Rule(("demand",), lambda _: False, "no"),))
    assert digest(cited("two-warehouse")) == PINNED["two-warehouse"]


def test_lifting_the_assumptions_gives_wide_pairs_that_break_them(model):
    pairs = jels.generate(model, 300, seed=1, keep_assumptions=False)
    ratios = np.array([pair.order_cost for pair in pairs]) / jels.example(model).order_cost
    assert 0.25 <= ratios.min() < 0.27
    assert 3.7 < ratios.max() <= 4
    assert any(pair.retail_price < pair.wholesale_price for pair in pairs)


def test_contracts_mix_every_feature():
    given = [frozenset(pair.to_dict()) for pair in jels.generate("contract", 300)]
    assert frozenset.union(*given) == {"model", *jels.Contract.model_fields}
    assert len(set(given)) > 280


@unregistered
class Ruled(Pair):
    crews: int = 3
    low: float = 1
    high: float = 2
    twin: float = 5
    other_twin: float = 5
    absent: float | None = None
    share: Annotated[float, Parameter("s", kind=SHARE)] = 0.9
    steps: Annotated[tuple[float, ...], Parameter("q", is_list=True)] = (30, 0, 20)
    requires = (Rule(("twin", "other_twin"), lambda a, b: abs(a - b) < 1e-9, "twins are equal"),)
    assumes = (Rule(("low", "high"), lambda low, high: low < high, "low is below high"),)


def test_a_users_model_keeps_its_kinds_and_rules():
    with pytest.warns(UserWarning, match="keep the given other_twin, twin"):
        pairs = jels.generate(Ruled, 30)
    assert all(p.low < p.high and p.share < 1 and p.absent is None for p in pairs)
    assert all(p.steps[0] > p.steps[2] > p.steps[1] == 0 for p in pairs)
    assert {p.crews for p in pairs} <= set(range(1, 13))
    assert len({p.low for p in pairs}) > 25
    with pytest.warns(UserWarning, match="twin"):
        assert any(p.low > p.high for p in jels.generate(Ruled, 30, keep_assumptions=False))
    assert min(pair.highest_price for pair in jels.generate(Freight, 60)) >= 21


@unregistered
class Bare(Pair):
    demand: float


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((Bare, 1), "no default for demand; give a pair"),
        (("two-warehous", 1), "did you mean two-warehouse"),
        (("pricing", 2.5), "count must be a whole number"),
        (("pricing", 1, None), "seed must be a whole number"),
        (({}, 1), "a model, its name or a pair"),
        ((jels.example("two-part-credit").replace(cash_discount=0), 1), "cash_discount.*lift"),
    ],
)
def test_what_cannot_be_drawn_says_why(arguments, words):
    with pytest.raises(jels.InputError, match=words):
        jels.generate(*arguments)


@pytest.mark.parametrize("name", NAMES)
def test_each_hard_pair_has_its_proved_optimum(name):
    stored, pairs = hard_pair_records(name), jels.hard_pairs(name)
    assert len(pairs) == 25
    solved = jels.solve_table(pd.DataFrame(pair.to_dict() for pair in pairs.values()))
    assert set(solved["status"]) == {"optimal"}
    expected = [entry["joint_profit"] for entry in stored]
    assert solved["joint_profit"].tolist() == pytest.approx(expected, rel=1e-7)
    earned = [jels.evaluate(pairs[e["name"]], **e["policy"]).joint_profit for e in stored]
    assert earned == pytest.approx(expected, rel=1e-12)


def test_the_tags_are_what_the_script_finds_and_mean_what_they_say():
    for entry in hard_pair_records("two-warehouse")[::4]:
        assert tags_of(jels.from_dict(entry["parameters"])) == entry["tags"]
    for pair in jels.hard_pairs("two-warehouse", "open-boundary").values():
        size = jels.solve(pair, "exact").policy["shipment_size"]
        assert any(0 < start - size < 1e-6 * size for start in pair.credit_quantities)
    pair = next(iter(jels.hard_pairs("partial-credit", "several-peaks").values()))
    profits = [jels.solve(pair, "exact", fix={"shipments": n}).joint_profit for n in range(1, 25)]
    assert (np.diff(np.sign(np.diff([-np.inf, *profits]))) < 0).sum() > 1
    with pytest.raises(jels.InputError, match="did you mean open-boundary"):
        jels.hard_pairs(tag="open-boundry")


def test_output_stays_above_demand_without_a_rule_unless_that_is_lifted():
    @unregistered
    class Made(Pair):
        demand: float = 600
        production_rate: float = 700

    class Assumed(Made):
        assumes = (Rule(("demand", "production_rate"), lambda D, P: D < P, "output is short"),)

    def short(centre):
        pairs = jels.generate(centre, 40, keep_assumptions=False)
        return any(pair.production_rate <= pair.demand for pair in pairs)

    assert [short(Made()), short(Made(demand=800)), short(Assumed())] == [False, True, True]
