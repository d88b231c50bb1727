"""What `solve_host` honours in a Pyomo model, and what it refuses by name."""

import itertools
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

import jels
from jels.decomposition.hosts.translation import builder, reader
from jels.modelling import Pair, sqrt

EOQ = jels.Contract(demand=6000, order_cost=50, retailer_holding_cost=5)


def profit_at(size):
    return -(300_000 / size + 2.5 * size)


def host(pair=EOQ, form="ports", **options):
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock()
    m.pair.build(pair, form, **options)
    m.goal = pyo.Objective(expr=m.pair.joint_profit, sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    ("domain", "size"),
    [
        (lambda: pyo.Set(initialize=[64, 128, 256, 512]), 256),
        (lambda: pyo.Set(initialize=[100.5, 300.5, 500.5]), 300.5),
        (lambda: pyo.RangeSet(0, None, 75), 375),
        (lambda: pyo.RangeSet(10, 500, 122.5), 377.5),
        (lambda: pyo.RangeSet(0, 200, 0) | pyo.RangeSet(400, None, 0), 400),
        (lambda: pyo.RangeSet(0, 100, 0) | pyo.RangeSet(210, 1000, 70), 350),
        (lambda: pyo.Integers, 346),
    ],
)
@pytest.mark.parametrize("form", ["ports", "gdp", "own variable"])
def test_listed_and_stepped_values_are_met_exactly(domain, size, form):
    m = host(form=form.replace("own variable", "ports"))
    variable = m.pair.shipment_size
    if form == "own variable":
        variable = m.size = pyo.Var()
        m.same = pyo.Constraint(expr=m.size == m.pair.shipment_size)
    allowed = domain()
    allowed.construct()
    variable.domain = allowed
    outcome = jels.solve_host(m)
    assert (outcome.status, variable.value) == ("optimal", size)
    assert outcome.objective == pytest.approx(profit_at(size), rel=1e-9)


def test_shipments_in_powers_of_two():
    pair = jels.example("two-part-credit")
    m = host(pair)
    m.powers = pyo.Set(initialize=[1, 2, 4, 8, 16, 32])
    m.pair.shipments.domain = m.powers
    best = max(jels.solve(pair, "exact", fix={"shipments": n}).joint_profit for n in m.powers)
    assert jels.solve_host(m).objective == pytest.approx(best, rel=1e-9)


def test_random_logic_against_enumeration():
    """Booleans that are free, fixed, tied to binaries and tied to `active`, with a Param."""
    for seed in range(12):
        random, m = np.random.default_rng(seed), host(optional=True)
        m.flag = pyo.Param(initialize=bool(seed % 2), mutable=True, within=pyo.Boolean)
        m.truth, m.binary = pyo.BooleanVar(range(4)), pyo.Var(range(3), domain=pyo.Binary)
        binaries = [*m.binary.values(), m.pair.active]
        for boolean, binary in zip(m.truth.values(), binaries, strict=True):
            boolean.associate_binary_var(binary)
        m.truth[seed % 4].fix(bool(seed % 3))
        a, b, c, d = (m.truth[int(at)] for at in random.permutation(4))
        count = [pyo.atleast, pyo.atmost, pyo.exactly][seed % 3](random.choice([1, 1.5]), a, b, c)
        m.rule = pyo.LogicalConstraint(expr=pyo.implies(m.flag, count) | (a.xor(d) & ~b))
        worth = random.uniform(-100, 100, 4)
        m.goal.expr += sum(w * y for w, y in zip(worth, binaries, strict=True))
        m.goal.expr += 1732 * m.pair.active

        best, held = -np.inf, m.truth[seed % 4].value
        for values in itertools.product([False, True], repeat=4):
            if values[seed % 4] == held:
                m.truth.set_values(dict(enumerate(values)))
                earned = worth @ values + values[3] * (1732 + profit_at(120_000**0.5))
                best = max(best, earned) if pyo.value(m.rule.expr) else best
        if best == -np.inf:
            with pytest.raises(jels.NoPlanError, match="infeasible"):
                jels.solve_host(m)
            continue
        assert jels.solve_host(m).objective == pytest.approx(best, abs=1e-4)
        assert [t.value for t in m.truth.values()] == [y.value == 1 for y in binaries]


@pytest.mark.parametrize("value", [1 - 1e-7, 1e-7])
def test_integers_fixed_at_a_solvers_values_count_as_integers(value):
    m = host(jels.example("two-warehouse"), optional=True)
    m.open = pyo.Var(domain=pyo.Binary)
    m.same = pyo.Constraint(expr=m.pair.shipment_size <= 1e9 * m.open)
    m.count = pyo.Constraint(expr=m.pair.active + m.open == 2 * round(value))
    m.open.fix(value, skip_validation=True)
    m.pair.active.fix(value, skip_validation=True)
    m.pair.shipments.fix(3 * value)
    expected = 811_658 * round(value)  # The paper's Table 3.
    m.large = pyo.Constraint(expr=m.pair.shipment_size >= 5000 * m.open)
    assert jels.solve_host(m).objective == pytest.approx(expected, abs=0.5)
    assert m.open.value == round(value)


def _complementarity(m):
    m.odd = Complementarity(expr=complements(m.x >= 0, m.pair.shipment_size >= 100))


def _derivative(m):
    m.time = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    m.odd = DerivativeVar(m.level)


def _sos_suffix(m):
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.x] = 1


def _reference(m):
    m.idle = pyo.Block()
    m.idle.row = pyo.Constraint(expr=m.pair.shipment_size <= 100)
    m.idle.deactivate()
    m.odd = pyo.Reference(m.idle.row)


def _disjuncts_out_of_reach(m):
    m.idle = pyo.Block()
    m.idle.side = Disjunct(range(2))
    m.odd = Disjunction(expr=list(m.idle.side.values()))
    m.idle.deactivate()


def _objective_in_a_disjunct(m):
    m.goal.deactivate()
    m.side = Disjunct()
    m.side.odd = pyo.Objective(expr=m.x)


def _relaxed_indicator(m):
    m.either = Disjunction(expr=[[m.x <= 1], [m.x >= 2]])
    m.either.disjuncts[0].binary_indicator_var.domain = pyo.UnitInterval


def _added_to_a_case(m):
    m.pair.credit_tier_case["tier_2"].odd = pyo.Constraint(expr=m.pair.shipments <= 1)


def _scaled(m, rename=False):
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.pair.shipment_size] = 0.01
    pyo.TransformationFactory("core.scale_model").apply_to(m, rename=rename)


def _transformed(name):
    return lambda m: pyo.TransformationFactory(name).apply_to(m)


@pytest.mark.parametrize(
    ("form", "change", "words"),
    [
        ("ports", _complementarity, "Complementarity odd: apply mpec"),
        ("ports", _derivative, "DerivativeVar odd"),
        ("ports", _sos_suffix, "Suffix sosno"),
        ("ports", _reference, "Reference odd points to idle.row"),
        ("ports", _disjuncts_out_of_reach, r"odd uses idle.side\[0\]"),
        ("ports", _objective_in_a_disjunct, "side.odd is inside a Disjunct"),
        ("ports", _relaxed_indicator, "binary_indicator_var stands for a Boolean"),
        ("ports", lambda m: m.x.fix(7, skip_validation=True), "x is fixed at 7, outside"),
        ("ports", lambda m: m.pair.active.fix(0.5, skip_validation=True), "active is fixed at 0.5"),
        ("ports", lambda m: setattr(m.pair.shipments, "domain", pyo.Any), "domain of pair.ship"),
        ("ports", _scaled, "pair.shipment_size was scaled"),
        ("ports", lambda m: _scaled(m, rename=True), "ports of pair were renamed"),
        ("ports", _transformed("contrib.aggregate_vars"), "pair.cycle_time was replaced"),
        ("ports", _transformed("core.relax_integer_vars"), "pair.switch was relaxed"),
        (
            "gdp",
            lambda m: m.pair.deliveries_definition.set_value(m.x == 1),
            "definition was changed",
        ),
        ("gdp", lambda m: m.pair.scaled_cycle.setub(1), "scaled_cycle was changed"),
        ("gdp", lambda m: m.pair.deliveries_definition.deactivate(), "definition is deactivated"),
        ("gdp", _added_to_a_case, "odd was added to one of the cases"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(form, change, words):
    m = host(jels.example("two-warehouse"), form)
    m.x = pyo.Var(bounds=(0, 5), initialize=2)
    m.same = pyo.Constraint(expr=m.x == m.pair.cycle_time)
    change(m)
    before = [v.value for v in m.component_data_objects(pyo.Var)]
    with pytest.raises(jels.InputError, match=words):
        jels.solve_host(m)
    assert [v.value for v in m.component_data_objects(pyo.Var)] == before


def test_a_complementarity_is_honoured_once_it_is_a_disjunction():
    m = host()
    m.x = pyo.Var(bounds=(1, 2))
    _complementarity(m)
    _transformed("mpec.simple_disjunction")(m)
    assert jels.solve_host(m).objective == pytest.approx(profit_at(100), rel=1e-9)


@pytest.mark.parametrize("form", ["gdp", "linear"])
def test_copies_and_gdp_transformations_are_no_alterations(form):
    m = host(jels.example("two-warehouse"), form, **{"tolerance": 1000} if form == "linear" else {})
    m.either = Disjunction(expr=[[m.pair.shipments <= 2], [m.pair.shipments >= 9]])
    best = jels.solve_host(m).objective
    copies = [pyo.TransformationFactory(name).create_using(m) for name in ("gdp.bigm", "gdp.hull")]
    for copy in (*copies, pickle.loads(pickle.dumps(m))):
        assert jels.solve_host(copy).objective == pytest.approx(best, rel=1e-9)


def test_a_port_from_outside_the_block_that_is_solved():
    m = host()
    m.part = host()
    m.part.room = pyo.Constraint(expr=m.part.pair.shipment_size + m.pair.shipment_size <= 400)
    with pytest.raises(jels.InputError, match="pair lies outside part"):
        jels.solve_host(m.part)
    m.pair.shipment_size.fix(300)
    assert jels.solve_host(m.part).objective == pytest.approx(profit_at(100), rel=1e-9)


def _limit(m):
    m.room = pyo.Constraint(expr=m.pair.shipment_size <= 346.4 + 1e9 * m.y)


def _rule(m):
    m.truth = pyo.BooleanVar()
    m.truth.associate_binary_var(m.y)
    m.rule = pyo.LogicalConstraint(expr=m.truth)


@pytest.mark.parametrize(
    ("add", "words"),
    [
        (_limit, "the constraint room is broken by 0.0102"),
        (lambda m: m.pair.shipment_size.setlb(400), "pair.shipment_size = 346.41.* its bounds"),
        (lambda m: setattr(m.pair.shipment_size, "domain", pyo.Integers), "outside its domain"),
        (_rule, "the logical constraint rule is not true"),
        (lambda m: m.add_component("or", Disjunction(expr=[[], []])), "has . true disjuncts"),
    ],
)
def test_a_plan_that_the_reader_got_wrong_is_never_returned(add, words, monkeypatch):
    m = host()
    m.y = pyo.Var(domain=pyo.Binary)
    m.goal.expr -= m.y
    add(m)
    write = builder.MatrixBuilder.row

    def forgetful(writer, terms, low=-np.inf, high=np.inf, source=None, indicator=-1):
        if source is None:
            write(writer, terms, low, high, source, indicator)

    monkeypatch.setattr(builder.MatrixBuilder, "row", forgetful)
    with pytest.raises(jels.SolveError, match=words):
        jels.solve_host(m)
    assert m.pair.shipment_size.value is None


def test_an_objective_that_the_reader_got_wrong_is_never_returned(monkeypatch):
    read = reader.HostTranslation._linear
    monkeypatch.setattr(reader.HostTranslation, "_linear", lambda *given: (read(*given)[0], 0.0))
    m = host()
    m.goal.expr += 1
    with pytest.raises(jels.SolveError, match="the objective goal is -1731"):
        jels.solve_host(m)


def model_of_own(**reported):
    class Own(Pair):
        decisions = ("cycle_time",)

        def economics(self, x, book):
            book.shipment_size = 6000 * x.cycle_time
            book.retailer.pays(orders=50 / x.cycle_time, stock=15_000 * sqrt(x.cycle_time))
            book.reports(**reported)

        def search_ranges(self):
            return {"cycle_time": (0.01, 0.2)}

    return Own()


def test_a_block_that_its_search_range_keeps_off_gets_a_note():
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock()
    m.pair.build(model_of_own(), form="ports", optional=True)
    m.least = pyo.Constraint(expr=m.pair.shipment_size >= 2000 * m.pair.active)
    m.goal = pyo.Objective(expr=m.pair.joint_profit + 1e5 * m.pair.active, sense=pyo.maximize)
    outcome = jels.solve_host(m)
    assert outcome.status == "feasible"
    assert "search ranges" in outcome.notes[0]

    m.least.set_value(m.pair.shipment_size >= 1000 * m.pair.active)
    m.goal.expr = m.pair.joint_profit
    outcome = jels.solve_host(m)
    assert (outcome.status, outcome.objective, outcome.notes) == ("optimal", 0, [])


def test_a_port_cannot_take_the_name_of_a_blocks_property():
    with pytest.raises(jels.InputError, match="already has a tolerance"):
        host(model_of_own(tolerance=1))
