"""A user's model means the same to every reader, or is refused. Its costs are those of an EOQ."""

import functools
import itertools
import math
import random
from typing import Annotated

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from researchers import formula, written

import jels
from jels.catalogue import BUILT_IN
from jels.modelling import (
    Case,
    Decision,
    Pair,
    Parameter,
    at_least,
    at_most,
    below,
    ceil,
    exp,
    floor,
    log,
    maximum,
    minimum,
    sqrt,
)
from jels.modelling.stacks import stack_key, stack_pairs
from jels.proofs.guard import Guard, takes_arrays

COSTS = [30.0, 80.0, 55.0]

pytestmark = pytest.mark.usefixtures("restored_registry")


def ordering_at(per_order):
    """An EOQ model whose cost per order is `per_order(pair, x, book)`."""

    class Ordering(Pair):
        model = "ordering"
        decisions = ("cycle_time",)

        order_cost: float = 30
        fees: Annotated[tuple[float, ...], Parameter("F", is_list=True)] = (10, 4)

        @functools.cached_property
        def doubled(self):
            return 2 * self.order_cost

        @functools.cached_property
        def parts(self):
            return [self.order_cost]

        def economics(self, x, book):
            book.shipment_size = 1000 * x.cycle_time
            cost = per_order(self, x, book)
            book.retailer.pays(ordering=cost / x.cycle_time, holding=book.shipment_size)

    return Ordering


def tier(x, book, **terms):
    """Terms that are 100 more for cycles that are too short to be best."""
    short = Case("short", "", [below(x.cycle_time, 0.01)], **{k: v + 100 for k, v in terms.items()})
    return book.choose("tier", short, Case("long", "", [at_least(x.cycle_time, 0.01)], **terms))


def on_a_parameter(pair, x, book):
    cost = pair.order_cost
    cost += 10
    cost **= 2
    cost /= pair.order_cost + 10
    return cost


def on_an_entry_and_a_cached_number(pair, x, book):
    fee, cost = pair.fees[0], pair.doubled
    fee *= 2
    cost -= pair.order_cost
    return pair.doubled - cost + fee - pair.fees[0]


def on_a_cached_list(pair, x, book):
    pair.parts.append(10)
    return sum(pair.parts)


def on_a_term_and_a_figure(pair, x, book):
    terms = tier(x, book, cost=pair.order_cost)
    cost = book.investment = terms.cost
    cost += 5
    book.investment += 5
    return cost + book.investment - terms.cost


def on_an_array_of_its_own(pair, x, book):
    cost = np.array(pair.order_cost)
    return np.add(cost, 10, out=cost)[()]


def with_a_fallback(pair, x, book):
    try:
        return {30: 40, 80: 90, 55: 65}[pair.order_cost]
    except Exception:
        return 1


def with_a_rule_that_some_rows_lack(pair, x, book):
    if np.any(pair.order_cost > 70):
        book.require("room", at_most(x.cycle_time, pair.order_cost / 200))
    return pair.order_cost + 10


TEN_MORE = [
    on_a_parameter,
    on_an_entry_and_a_cached_number,
    on_a_cached_list,
    on_a_term_and_a_figure,
    on_an_array_of_its_own,
    with_a_fallback,
    with_a_rule_that_some_rows_lack,
    lambda pair, x, book: np.sum([*vars(tier(x, book, a=pair.order_cost, b=10.0)).values()]),
    lambda pair, x, book: np.max(pair.order_cost) + 10,
    lambda pair, x, book: pair.order_cost + 10 * isinstance(pair.order_cost, float),
]


def host_of(pairs):
    host = pyo.ConcreteModel()
    host.pairs = jels.PairBlock(range(len(pairs)))
    for at, pair in enumerate(pairs):
        host.pairs[at].build(pair)
    profit = sum(block.joint_profit for block in host.pairs.values())
    host.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return host


@pytest.mark.parametrize("per_order", TEN_MORE)
def test_every_reader_means_what_floats_do(per_order):
    model = ordering_at(per_order)
    pairs = [model(order_cost=cost) for cost in COSTS]
    frame = pd.DataFrame({"model": "ordering", "order_cost": COSTS})
    best = [-2 * math.sqrt(1000 * (cost + 10)) for cost in COSTS]
    assert pairs[0].parts == [30]  # One pair has cached it, and the others have not.

    for method in ("exact", "intervals"):
        table = jels.solve_table(frame, method=method)
        assert table["joint_profit"].tolist() == pytest.approx(best)
        assert table["upper_bound"].tolist() == pytest.approx(best)
    swept = jels.sweep(pairs[0], order_cost=COSTS, objective="retailer")
    assert swept["joint_profit"].tolist() == pytest.approx(best)
    assert jels.solve_portfolio(frame).joint_profit == pytest.approx(sum(best))
    jels.solve_host(host := host_of(pairs))
    assert pyo.value(host.profit) == pytest.approx(sum(best), rel=1e-5)
    result = jels.solve(pairs[0])
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(-400))
    population = jels.benchmark_problem(pairs[0]).profit([[0.1], [0.2], [0.5]])
    assert population == pytest.approx([-500, -400, -580])

    assert frame["order_cost"].tolist() == COSTS
    assert pairs[0].parts == [30]
    assert pairs[0].replace(order_cost=80) == model(order_cost=80)


@pytest.mark.parametrize("per_order", TEN_MORE[:4])
def test_in_place_operators_leave_the_rows_together(per_order):
    assert takes_arrays(stack_pairs([ordering_at(per_order)(order_cost=cost) for cost in COSTS]))


def odd_at_the_least(pair, x, book):
    return 40 if isinstance(pair.order_cost, float) and pair.order_cost < 2 else pair.order_cost


def odd_at_a_pole(pair, x, book):
    try:
        return 90 + 1 / (pair.order_cost - 57)
    except ZeroDivisionError:
        return 40


@pytest.mark.parametrize(("per_order", "odd"), [(odd_at_the_least, 1), (odd_at_a_pole, 57)])
def test_one_odd_row_among_many_is_found(per_order, odd):
    ordering_at(per_order)
    frame = pd.DataFrame({"order_cost": np.arange(20.0, 60)})
    frame.loc[37] = odd
    assert jels.solve_table(frame, "ordering")["joint_profit"][37] == pytest.approx(-400)


def test_a_model_with_no_decisions_passes():
    assert jels.solve(written(lambda *_: 5.0), "exact").joint_profit == -5


@pytest.mark.parametrize(
    "statement",
    [
        "pair.order_cost += 10",
        "pair.fees[0] += 10",
        "pair.fees.append(10)",
        "pair.fees.sort()",
        "x.cycle_time *= 2",
        "np.add(pair.order_cost, 10, out=pair.order_cost)",
        "np.add(x.cycle_time, 10, out=x.cycle_time)",
    ],
)
def test_changing_a_parameter_or_a_decision_is_told_what_to_write(statement):
    pair = ordering_at(lambda pair, x, _: exec(statement, {"pair": pair, "x": x, "np": np}) or 1)()
    for read in (jels.solve, lambda pair: jels.evaluate(pair, cycle_time=1)):
        with pytest.raises(jels.LanguageError, match="a name of its own"):
            read(pair)
    with pytest.raises(jels.LanguageError, match="a name of its own"):
        jels.sweep(pair, order_cost=COSTS)
    assert dict(pair) == {"order_cost": 30, "fees": (10, 4)}


def caught(x):
    try:
        return 0 if 0.2 < x.cycle_time < 0.2001 else 50
    except TypeError:
        return 50


def caught_float(x):
    try:
        return math.sqrt(x.cycle_time)
    except TypeError:
        return 1


def aliased(x):
    before = after = np.array(5.0)
    after += x.cycle_time
    return before + after


LEAD = Decision("lead", options=list(range(20, 60)))
MODE = Decision("mode", options=["road", "rail"])
CALLS, DICE = itertools.count(), random.Random(0)
MISREAD = {
    "dict.get": (lambda x: {42: 0}.get(x.lead, 50), LEAD),
    "dict[]": (lambda x: dict.fromkeys(range(99), 1)[x.lead], LEAD),
    "set": (lambda x: 0 if x.lead in {42, 28} else 50, LEAD),
    "list": (lambda x: 0 if x.lead in [42, 28] else 50, LEAD),
    "Series": (lambda x: pd.Series({42: 0}).get(x.lead, 50), LEAD),
    "cache": (lambda x: functools.cache(abs)(x.lead), LEAD),
    "str": (lambda x: 0 if str(x.lead).startswith("42.") else 50, LEAD),
    "str as a key": (lambda x: {f"{k}.0": k for k in range(99)}[f"{x.lead}"], LEAD),
    "format": (lambda x: len(f"{x.cycle_time:.2f}"),),
    "str of a word": (lambda x: 0 if str(x.mode) == "rail" else 50, MODE),
    "is": (lambda x: 0 if x.early is True else 50, "early"),
    "isinstance": (lambda x: 0 if isinstance(x.cycle_time, float) and x.cycle_time > 1 else 50,),
    "a whole value": (lambda x: 50 * (str(x.k) != "17.0"), Decision("k", 0, 25, integer=True)),
    "type": (lambda x: 50 * (type(x.cycle_time) is np.float64),),
    "nan_to_num": (lambda x: np.nan_to_num(sqrt(x.cycle_time - 1)),),
    "except": (caught,),
    "except on float": (caught_float,),
    "an array's +=": (aliased,),
    "state": (lambda x: next(CALLS),),
    "chance": (lambda x: DICE.choice([0, 50]),),
}


@pytest.mark.parametrize("name", MISREAD)
def test_what_symbols_would_misread_is_a_language_error(name):
    fee, *more = MISREAD[name]
    pair = written(
        lambda x, _: 40 / x.cycle_time + 1000 * x.cycle_time + fee(x), "cycle_time", *more
    )
    for read in (jels.solve, jels.build_model, jels.benchmark_problem):
        with pytest.raises(jels.LanguageError, match=r"book\.choose"):
            read(pair)


def test_a_difference_is_found_in_a_case_that_few_policies_take():
    def cost(x, book):
        T = x.cycle_time
        edges = itertools.pairwise([0, *np.linspace(1, 1.001, 20), math.inf])
        cases = (
            Case(f"c{at}", "", [at_least(T, low), below(T, high)], fee=float(at))
            for at, (low, high) in enumerate(edges)
        )
        return 40 / T + 1000 * T**1.5 - 1e4 * (str(book.choose("band", *cases).fee) == "7.0")

    with pytest.raises(jels.LanguageError, match="the retailer's line cost is"):
        jels.solve(written(cost, "cycle_time"), "intervals")


def test_a_difference_at_the_optimum_alone_is_found():
    def cost(T):
        return 40 / T + 1000 * T + (isinstance(T, float) and abs(T - 0.2) < 1e-4)

    with pytest.raises(jels.LanguageError, match=r"cycle_time = 0\.2, .* -401 .* but -400"):
        jels.solve(formula(cost), "exact")


@pytest.mark.parametrize(
    ("kind", "method"), [("Polynomial", "exact"), ("Expression", "intervals"), ("Term", "minlp")]
)
def test_each_trace_is_checked_by_itself(kind, method):
    pair = formula(lambda T: 40 / T + 1000 * T + (type(T).__name__ == kind))
    with pytest.raises(jels.LanguageError):
        jels.solve(pair, method, limits={"cycle_time": (0.1, 1)})


@pytest.mark.parametrize("method", ["exact", "intervals", "minlp"])
def test_a_defect_rate_that_is_not_decided_stays_the_initial_one(method):
    class Inherited(type(written(lambda x, _: 0, "cycle_time"))):
        def defect_rate_range(self):
            return 0, 0.1

        def economics(self, x, book):
            size = book.shipment_size = 1000 * x.cycle_time
            quality = 3000 * x.defect_rate + 20 * x.improvement
            book.retailer.pays(ordering=40 / x.cycle_time, holding=size, quality=quality)

    result = jels.solve(Inherited(), method)
    assert (result.status, result.joint_profit) == ("optimal", pytest.approx(-700))


def test_a_subclass_of_a_built_in_model_is_checked():
    class Odd(jels.TwoWarehouse):
        def economics(self, x, book):
            super().economics(x, book)
            book.retailer.pays(fee=isinstance(x.shipments, float) * 1.0)

    with pytest.raises(jels.LanguageError, match="line fee"):
        jels.solve(Odd(**dict(jels.example("two-warehouse"))), "exact")


@pytest.mark.parametrize("model", BUILT_IN)
def test_the_built_in_models_pass_the_guard_that_they_skip(model):
    own, stacks = type("Own", (model,), {"__module__": __name__}), {}
    for pair in jels.generate(model, 12):
        stacks.setdefault(stack_key(pair), []).append(own(**dict(pair)))
    for pairs in stacks.values():
        assert takes_arrays(pairs[0])
        assert takes_arrays(stack_pairs(pairs))


def random_formula(draw, depth):
    """A function of T and n, with cancellation, poles, steps and regions that have no value."""
    if not depth:
        scale = draw.choice([0.01, 0.3, 1.0, 2.0, 49.0, 1e-9, 1e15])
        return draw.choice([lambda T, n: T, lambda T, n: n, lambda T, n: scale * T])
    f, g = random_formula(draw, depth - 1), random_formula(draw, draw.randrange(depth))
    c, power = draw.choice([0.01, 2.0, 49.0, 1e15]), draw.choice([-2, -1, 0.5, 2, 8])
    join = draw.choice(
        [
            *(np.add, np.subtract, np.multiply, np.divide, maximum, minimum),
            lambda a, b: (a + c) - c,
            lambda a, b: (a - c) ** power,
            lambda a, b: log(a * c / c),
            lambda a, b: (exp(a) - 1 - a) / a**2,
            lambda a, b: ceil(a * c) - floor(b),
            lambda a, b: (a + b) * (a - b) - a**2,
        ]
    )
    return lambda T, n: join(f(T, n), g(T, n))


def assert_no_alarm(seed):
    cost = random_formula(random.Random(seed), 1 + seed % 4)
    one = np.float64(1)  # Where terms cancel, Python's floats would raise ZeroDivisionError.
    pair = written(lambda x, _: cost(one * x.cycle_time, one * x.shipments), *Pair.decisions)
    guard = Guard(pair)
    guard.polynomials()
    guard.check_graph()


def test_rounding_raises_no_alarm():
    for seed in range(200):
        assert_no_alarm(seed)
