"""What a model may say, and what it is told where it cannot."""

import math

import numpy as np
import pytest
import researchers
from researchers import Buffer, Freight, Staged, formula, least, unregistered
from scipy import special, stats

import jels
from jels.modelling import Case, Decision, Pair, above, at_least, at_most, below

ROUTES = {
    "exact": lambda pair: jels.solve(pair, "exact"),
    "intervals": lambda pair: jels.solve(pair, "intervals"),
    "minlp": jels.solve,
    "build_model": jels.build_model,
}
SPELLINGS = {
    "exp": np.exp,
    "log": lambda T: np.log(T) + np.log2(T) + np.log10(T) + np.log1p(T),
    "powers": lambda T: np.sqrt(T) + np.power(T, 1.5) + np.square(T) + np.reciprocal(T),
    "bases": lambda T: np.power(2, T) + math.e**T + np.exp2(T) + np.expm1(T) + T**T,
    "extremes": lambda T: np.maximum(T, 0.1) + np.minimum(0.5, T) + np.abs(T - 1),
    "scipy": lambda T: special.ndtr(T) + special.erf(T) + special.erfc(2 * T) + special.exprel(T),
    "scalars": lambda T: np.float64(2) * T + np.float64(1) / T - np.float64(3) ** T,
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_numpys_spellings(name):
    def cost(T):
        return 50 / T + 1000 * T + 9 * SPELLINGS[name](T)

    result = jels.solve(formula(cost))
    assert (result.status, result.notes) == ("optimal", [])
    assert result.joint_profit == pytest.approx(-least(cost, 0.11, 0.49), rel=1e-9)


@pytest.mark.parametrize("more", [{}, {"k": Decision("k", 0, 1)}], ids=["standard", "declared"])
@pytest.mark.parametrize(
    ("cost", "advice"),
    [
        (math.exp, "import exp, log"),
        (lambda T: 1 if T > 1 else 2, "book.choose"),
        (lambda T: 1 if T == 1 else 2, "book.choose"),
        (lambda T: max(T, 1), r"maximum\(a, b\)"),
        (lambda T: np.where(T > 1, 1, 2), "book.choose"),
        (lambda T: sum(range(T)), "closed form"),
        (math.ceil, "ceil"),
        (np.sin, "applies sin"),
        (stats.norm.cdf, "normal_cdf"),
    ],
)
def test_what_cannot_work_says_what_to_write(cost, advice, more):
    with pytest.raises(jels.InputError, match=advice):
        jels.solve(formula(lambda T, *_: cost(T), **more))


def with_cases(cases, *decided):
    @unregistered
    class Fee(Pair):
        decisions = ("cycle_time", *decided)

        def economics(self, x, book):
            T = x.cycle_time
            book.shipment_size = 1000 * T
            book.retailer.pays(running=50 / T + 1000 * T, fee=book.choose("fee", *cases(T)).fee)

    return Fee()


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "cases",
    [
        lambda T: [Case("dear", "", fee=100), Case("free", "", fee=0)],
        lambda T: [Case("free", "", fee=0), Case("dear", "", fee=100)],
        lambda T: [
            Case("dear", "", [at_most(T, 1.01)], fee=9),
            Case("free", "", [above(T, 1)], fee=0),
        ],
        lambda T: [Case("dear", "", [at_most(T**2, 1)], fee=9), Case("free", "", fee=0)],
    ],
    ids=["always", "reversed", "narrowly", "nonlinear"],
)
def test_cases_that_overlap_and_earn_differently_are_named(cases, route):
    with pytest.raises(jels.InputError, match=r"cases (dear and free|free and dear) of fee both"):
        ROUTES[route](with_cases(cases))


def test_evaluate_refuses_an_overlap_too():
    with pytest.raises(jels.InputError, match="both apply"):
        jels.evaluate(
            with_cases(lambda T: [Case("a", "", fee=1), Case("b", "", fee=0)]), cycle_time=1
        )


@pytest.mark.parametrize("route", ["exact", "intervals", "minlp"])
def test_a_jump_on_a_shared_boundary_is_refused_only_where_the_first_case_loses(route):
    def cases(T):
        return [
            Case("free", "", [at_least(T, 0.25)], fee=0),
            Case("dear", "", [at_most(T, 0.25)], fee=9),
        ]

    assert ROUTES[route](with_cases(cases)).joint_profit == pytest.approx(-450)
    with pytest.raises(jels.InputError, match="strict"):
        ROUTES[route](with_cases(lambda T: cases(T)[::-1]))


@pytest.mark.parametrize("route", ["exact", "intervals", "minlp"])
def test_two_disjunctions_agree_on_a_decision(route):
    @unregistered
    class Both(Pair):
        decisions = ("cycle_time", "early")

        def economics(self, x, book):
            book.shipment_size = T = x.cycle_time
            fees = [
                book.choose(
                    name,
                    *(Case(str(d), "", decides={"early": d}, fee=fee[d]) for d in (False, True)),
                ).fee
                for name, fee in (("first", (0, 5)), ("second", (7, 0)))
            ]
            book.retailer.pays(running=1 / T + T, fees=sum(fees))

    result = ROUTES[route](Both())
    assert (result.status, result.policy["early"]) == ("optimal", True)
    assert result.joint_profit == pytest.approx(-7)


@pytest.mark.parametrize("route", ["exact", "intervals", "minlp"])
def test_a_requirement_and_a_gap_leave_policies_out(route):
    class Capped(type(with_cases(lambda T: [Case("small", "", [below(T, 0.2)], fee=0)]))):
        def economics(self, x, book):
            super().economics(x, book)
            book.require("room", at_most(book.shipment_size, 125))

    assert ROUTES[route](Capped()).joint_profit == pytest.approx(-525)
    with pytest.raises(
        jels.InputError, match="breaks the requirement room: 150 must be at most 125"
    ):
        jels.evaluate(Capped(), shipment_size=150)


def test_a_declared_decision_is_a_key_of_policy_fix_and_evaluate():
    result = jels.solve(Freight(), "exact", fix={"Carrier": "Road", "price": "30"})
    assert list(result.policy) == ["shipments", "cycle_time", "shipment_size", "price", "carrier"]
    assert (result.policy["carrier"], result.policy["price"]) == ("road", 30)
    profit, _, fumes = researchers.freight_figures(Freight(), **result.policy)
    by_size = {name: value for name, value in result.policy.items() if name != "cycle_time"}
    for policy in (result.policy, by_size):
        again = jels.evaluate(Freight(), **policy)
        assert (again.joint_profit, again.usage["emissions"]) == pytest.approx((profit, fumes))


@pytest.mark.parametrize(
    ("pair", "fix", "cause"),
    [
        (Freight(), {"carrier": "sea"}, "not one of road, rail"),
        (Freight(), {"price": 70}, "allowed: 21 to 60"),
        (Freight(highest_price=3), {}, "price allows no value"),
        (Buffer(), {"lead_weeks": 5}, "not one of 8, 6, 4, 3"),
        (Staged(), {"held_back": 1.5}, "has a fraction"),
    ],
)
def test_bad_decisions(pair, fix, cause):
    with pytest.raises(jels.InputError, match=cause):
        jels.solve(pair, "exact", fix=fix)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda: Decision("two words", 0, 1), "letters, digits"),
        (lambda: Decision("joint_profit", 0, 1), "jels uses that name"),
        (lambda: Decision("k", ["a", "b"]), "write options="),
        (lambda: Decision("k", 0, 1, options=[1]), "no ends"),
        (lambda: Decision("k", options=["a", 1]), "list of numbers, or a list of words"),
        (lambda: Decision("k", 0, 1, owner="buyer"), "not one of retailer, supplier"),
        (lambda: jels.solve(formula(lambda T, k: T * k, k="k")), r"declare Decision\('k'"),
        (lambda: jels.solve(formula(lambda T, k: T * k, k=Decision("k", 0))), "must give k"),
        (lambda: jels.solve(formula(lambda T, k: T * k, k=Decision("j", 0, 1))), "uses x.k"),
        (
            lambda: jels.solve(formula(lambda T, k: k == "a", k=Decision("k", options=["a"]))),
            "decides=",
        ),
        (lambda: jels.solve(with_cases(lambda T: [Case("a", "", [True], fee=0)])), "at_most"),
        (
            lambda: jels.solve(with_cases(lambda T: [Case("a", "", fee=0), Case("b", "")])),
            "same terms",
        ),
        (
            lambda: jels.solve(with_cases(lambda T: [Case("a", "", decides={"k": True}, fee=0)])),
            "not an option",
        ),
    ],
)
def test_a_faulty_model_is_told_why(write, cause):
    with pytest.raises(jels.InputError, match=cause):
        write()


def test_evaluate_names_a_line_that_has_no_value():
    with pytest.raises(jels.InputError, match="cost cannot be computed"):
        jels.evaluate(formula(lambda T: np.log(T - 1)), cycle_time=0.5)


@pytest.mark.parametrize(
    "use",
    [lambda pair: jels.evaluate(pair, cycle_time=0.5), Pair.to_dict, *ROUTES.values()],
    ids=["evaluate", "to_dict", *ROUTES],
)
def test_a_model_with_no_name_is_told_to_give_one(use):
    class Nameless(Pair):
        decisions = ("cycle_time",)

        def economics(self, x, book):
            book.shipment_size = 1000 * x.cycle_time
            book.retailer.pays(ordering=50 / x.cycle_time, holding=book.shipment_size)

    with pytest.raises(jels.InputError, match=r"Nameless has no name.*model = "):
        use(Nameless())
    with pytest.raises(jels.InputError, match="demand is not a parameter of Nameless"):
        Nameless(demand=1)
