"""Rare rows, constructors, rules and truth values of a user's model, whose costs are an EOQ's."""

import math
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace
from typing import Annotated

import numpy as np
import pandas as pd
import pydantic
import pyomo.environ as pyo
import pytest

import jels
from jels.modelling import Case, Decision, Pair, Rule, above, at_least, at_most, maximum, minimum
from jels.modelling.stacks import stack_pairs
from jels.proofs.guard import takes_arrays

pytestmark = pytest.mark.usefixtures("restored_registry")


class Eoq(Pair):
    decisions = ("cycle_time",)

    a: float = 1
    b: float = 1

    def fee(self, x, book):
        return self.a

    def economics(self, x, book):
        book.shipment_size = 1000 * x.cycle_time
        ordering = (40 + self.fee(x, book)) / x.cycle_time
        book.retailer.pays(ordering=ordering, holding=book.shipment_size)

    def search_ranges(self):
        return {"cycle_time": (0.01, 2)}


def own(**body):
    return type("Own", (Eoq,), {"model": "own", "__module__": __name__, **body})


def best(fee):
    return -2 * math.sqrt(1000 * (40 + fee))


def by_host(pairs):
    host = pyo.ConcreteModel()
    host.pairs = jels.PairBlock(range(len(pairs)))
    for at, pair in enumerate(pairs):
        host.pairs[at].build(pair, form="ports")
    host.profit = pyo.Objective(expr=sum(host.pairs[:].joint_profit), sense=pyo.maximize)
    return jels.solve_host(host).objective


def quotient(top, bottom):
    try:
        return top / bottom
    except ZeroDivisionError:
        return 0.0


def or_zero(function, value):
    try:
        return function(value)
    except ValueError:
        return 0.0


def with_an_odd_row(count):
    """The last row but one is (5, 7), which is neither an extreme nor among evenly spaced rows."""
    frame = pd.DataFrame(np.random.default_rng(0).uniform(1, 12, (count, 2)), columns=["a", "b"])
    frame.loc[count - 2] = 5.0, 7.0
    return frame


RARE = {
    "added comparisons": lambda p: 30 * ((p.a == 5) + (p.b == 7)),
    "np.all": lambda p: 30 * np.all([p.a == 5, p.b == 7]),
    "np.allclose": lambda p: 30 * np.allclose(p.a, 5),
    "except": lambda p: minimum(quotient(100, abs(p.b - p.a - 2)), 50),
    "str": lambda p: {"5.0": 30}.get(str(p.a), 0),
    "is": lambda p: 30 if (p.a == 5) is True else 0,
}


@pytest.mark.parametrize("name", RARE)
def test_a_rare_row_means_what_it_does_alone(name):
    own(fee=lambda pair, x, book: RARE[name](pair))
    frame = with_an_odd_row(100)
    expected = [best(RARE[name](SimpleNamespace(**row))) for row in frame.to_dict("records")]
    assert jels.solve_table(frame, "own")["joint_profit"].tolist() == pytest.approx(expected)


def test_a_rare_row_is_found_in_a_large_table_a_portfolio_and_a_host():
    model = own(fee=lambda pair, x, book: RARE["np.all"](pair))
    table = jels.solve_table(with_an_odd_row(5000), "own")
    assert table["joint_profit"].tolist() == pytest.approx([best(0)] * 4998 + [best(30), best(0)])
    frame, total = with_an_odd_row(40), 39 * best(0) + best(30)
    assert jels.solve_portfolio(frame, model="own").joint_profit == pytest.approx(total)
    pairs = [model(**row) for row in frame.to_dict("records")]
    assert by_host(pairs) == pytest.approx(total, rel=1e-5)


def test_a_rare_row_with_other_operations_is_found():
    own(fee=lambda p, x, book: 30 + 0 * x.cycle_time if np.allclose(p.a, 5) else 0)
    assert jels.solve_table(with_an_odd_row(100), "own")["joint_profit"][98] == pytest.approx(
        best(30)
    )


def test_a_rare_row_with_other_operations_is_found_in_a_subclass_of_a_built_in_model():
    class Charged(jels.TwoWarehouse):
        model = "charged"

        def economics(self, x, book):
            super().economics(x, book)
            book.retailer.pays(fee=30 + 0 * x.shipments if np.allclose(self.order_cost, 798) else 0)

    pair, costs = jels.example("two-warehouse"), list(range(700, 800))
    fees = jels.sweep(pair, order_cost=costs)["joint_profit"]
    fees -= jels.sweep(Charged(**dict(pair)), order_cost=costs)["joint_profit"]
    assert fees.tolist() == pytest.approx([0] * 98 + [30, 0], abs=1e-3)


def test_added_comparisons_leave_the_rows_together():
    model = own(fee=lambda pair, x, book: RARE["added comparisons"](pair))
    assert takes_arrays(stack_pairs([model(), model(a=5, b=7)]))


def test_a_parameter_that_a_row_leaves_out_is_none():
    own(__annotations__={"c": float | None}, c=None, fee=lambda p, *_: 0 if p.c is None else 30)
    table = jels.solve_table(pd.DataFrame({"a": 1, "c": [1, None, 2]}), "own")
    assert table["joint_profit"].tolist() == pytest.approx([best(30), best(0), best(30)])


@pytest.mark.parametrize(
    "fee",
    [
        lambda x: quotient(10, x.crew),
        lambda x: minimum(quotient(10, (x.crew - 37) ** 2), 5),
        lambda x: quotient(x.cycle_time, 0.0),
        lambda x: or_zero(np.log, x.crew),
        lambda x: or_zero(np.sqrt, x.cycle_time - 0.3),
    ],
)
def test_a_caught_arithmetic_error_is_refused(fee):
    crew = Decision("crew", 0, 99, integer=True)
    pair = own(decisions=("cycle_time", crew), fee=lambda _, x, book: fee(x))()
    with pytest.raises(jels.LanguageError, match="catches the error of a division"):
        jels.solve(pair)


def test_a_try_that_cannot_fire_is_allowed():
    crew = Decision("crew", 0, 4, integer=True)
    pair = own(decisions=("cycle_time", crew), fee=lambda _, x, book: quotient(10, x.crew + 1))()
    assert jels.solve(pair, "exact").joint_profit == pytest.approx(best(2))


def hooked(kind):
    """A model whose fee for a = 20 is 30, by way of a hook."""

    class Validated(Eoq):
        @pydantic.field_validator("a")
        @classmethod
        def floor(cls, value):
            return max(value, 30)

    class Shifted(Eoq):
        def __init__(self, **values):
            super().__init__(**values | {"a": values.get("a", 0) + 10})

    class Private(Eoq):
        _fee: float = 0

        def __init__(self, **values):
            super().__init__(**values)
            self._fee = self.a + 10

        def fee(self, x, book):
            return self._fee

    class Attribute(Eoq):
        def model_post_init(self, _):
            object.__setattr__(self, "extra", self.a + 10)

        def fee(self, x, book):
            return self.extra

    return type("Own", (locals()[kind],), {"model": "own", "__module__": __name__})


@pytest.mark.parametrize("kind", ["Validated", "Shifted", "Private", "Attribute"])
def test_every_reader_runs_the_constructor_once(kind):
    model, frame = hooked(kind), pd.DataFrame({"a": [20, 50]})
    expected = [best(30), best(50 if kind == "Validated" else 60)]
    for table in (
        jels.solve_table(frame, "own"),
        jels.solve_table(frame, "own", objective="retailer"),
        jels.sweep(model(), a=[20, 50]),
    ):
        assert table["joint_profit"].tolist() == pytest.approx(expected)
    assert jels.solve_portfolio(frame, model="own").joint_profit == pytest.approx(sum(expected))
    assert by_host([model(a=20), model(a=50)]) == pytest.approx(sum(expected), rel=1e-5)


def test_workers_get_what_the_constructor_has_kept():
    hooked("Private")
    with ProcessPoolExecutor(1) as pool:
        table = jels.solve_table(pd.DataFrame({"a": [20]}), "own", executor=pool)
    assert table["joint_profit"][0] == pytest.approx(best(30))


def test_a_hook_that_would_apply_twice_is_refused():
    pair = hooked("Shifted")(a=20)
    for copy in (pair.replace, lambda b: jels.sweep(pair, b=[b]), lambda b: jels.sweep(pair, "a")):
        with pytest.raises(jels.LanguageError, match=r"turns a = 30\.0 into 40\.0"):
            copy(b=2)


def test_a_row_that_pydantic_rejects_is_a_bad_row():
    own(
        __annotations__={"count": Annotated[int, pydantic.Field(le=5)]},
        fee=lambda pair, *_: sum(range(pair.count)),
    )
    table = jels.solve_table(pd.DataFrame({"count": [4, 9, 2.5, 5]}), "own")
    assert table["status"].tolist() == ["optimal", "error", "error", "optimal"]
    assert table["joint_profit"][[0, 3]].tolist() == pytest.approx([best(6), best(10)])
    assert "row 2: count = 9.0: Input should be less" in table["message"][1]


@pytest.mark.parametrize(
    "test",
    [
        lambda a, b: np.any([a < 2, b < 2]),
        lambda a, b: np.sum([a, b]) < 9,
        lambda a, b: (a > 2) + (b > 2) < 2,
        lambda a, b: at_most(a + b, 9),
    ],
)
def test_a_rule_is_tested_a_row_at_a_time(test):
    frame, rules = pd.DataFrame({"a": [1, 5, 5], "b": [5, 5, 1]}), (Rule(("a", "b"), test, "big"),)
    own(requires=rules)
    assert jels.solve_table(frame, "own")["status"].tolist() == ["optimal", "error", "optimal"]
    own(assumes=rules)
    assert jels.solve_table(frame, "own")["notes"].tolist() == ["", "big (a = 5.0, b = 5.0)", ""]


@pytest.mark.parametrize(
    ("fields", "advice"),
    [(("a", "b"), "lambda a, b"), (("a",), "lambda a:"), (("c",), "names of parameters")],
)
def test_a_rule_with_wrong_arguments_says_what_it_is_given(fields, advice):
    model = own(requires=(Rule(fields, lambda pair: pair.a > 0, "small"),))
    for read in (model, lambda: jels.solve_table(pd.DataFrame({"a": [1]}), "own")):
        with pytest.raises(jels.LanguageError, match=advice):
            read()


@pytest.mark.parametrize(
    "fee",
    [
        lambda T: 50 if at_most(T, 0.1) else 100,
        lambda T: at_most(T, 0.1) and at_least(T, 0.01),
        lambda T: at_most(T, 0.1) | at_least(T, 0.2),
        lambda T: 50 * all([above(1, 2)]),
        lambda T: 50 * np.all([at_most(1, 2)]),
        lambda T: 50 * at_most(1, 2),
        lambda T: 50 if Case("short", "", [at_most(T, 0.1)]) else 100,
        lambda T: Rule(("a",), bool, "") and 50,
    ],
)
def test_a_condition_has_no_truth_value(fee):
    pair = own(fee=lambda _, x, book: fee(x.cycle_time))()
    for read in (jels.solve, lambda pair: jels.evaluate(pair, cycle_time=1)):
        with pytest.raises(jels.LanguageError, match="neither true nor false"):
            read(pair)


def test_a_misspelt_figure_of_the_book_is_refused_and_a_note_is_not():
    def setting(name):
        return own(fee=lambda _, x, book: setattr(book, name, 3) or 0)()

    with pytest.raises(jels.LanguageError, match="did you mean investment"):
        jels.solve(setting("investmnt"))
    assert jels.solve(setting("scratch"), "exact").joint_profit == pytest.approx(best(0))


def test_maximum_and_minimum_take_more_than_two_values():
    pair = own(fee=lambda _, x, book: maximum(1, x.cycle_time, 7) + minimum(5, 4, 3))()
    assert jels.solve(pair, "exact").joint_profit == pytest.approx(best(10))


def test_a_model_that_scip_cannot_read_gets_the_proofs_policy():
    pytest.importorskip("pyscipopt")
    money = {"order_cost": 149e12, "wholesale_price": 20e12, "shipment_cost": 30e12}
    pair = jels.Contract(
        demand=8884,
        retailer_holding_rate=0.2,
        pack_size=24,
        break_quantities=[192, 1200],
        break_discounts=[0.01, 0.025],
        **money,
    )
    result = jels.solve(pair, "scip", time_limit=4)
    assert "above 1e20" in " ".join(result.notes)
    assert result.joint_profit == pytest.approx(jels.solve(pair, "exact").joint_profit)
