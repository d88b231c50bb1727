"""The engines at any scale and from any start, against closed forms."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sqrt

import jels
import jels.plugins.nlp
from jels.solvers import engines

FREE, POSITIVE = (None, None), (0, None)
EOQ = math.sqrt(2 * 800 * 30_000)


@pytest.fixture
def alone(engine, monkeypatch):
    """The engine, with no other to take over."""
    monkeypatch.setattr("jels.solvers.local.other_engines", lambda _: [])
    return engine


def programme(bounds, start, write):
    """`write` gives the cost, or the cost and then the constraints."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(bounds)), bounds=lambda _, i: bounds[i], initialize=start)
    written = write(*m.x.values())
    cost, *rows = written if isinstance(written, tuple) else (written,)
    m.cost = pyo.Objective(expr=cost)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda _, i: rows[i])
    return m


def ending(engine, m):
    return str(pyo.SolverFactory(f"jels.{engine}").solve(m).solver.termination_condition)


# The bounds, the start, the programme and its optimum.
SOLVABLE = {
    "eoq": ([(1e-3, 1e5)], None, lambda q: 24e6 / q + q / 2, [EOQ]),
    "eoq from its bound": ([(1e-9, 1e12)], 0, lambda q: 24e6 / q + q / 2, [EOQ]),
    "eoq from its pole": ([POSITIVE], 0, lambda q: 24e6 / q + q / 2, [EOQ]),
    "eoq from afar": ([POSITIVE], 1e12, lambda q: 24e6 / q + q / 2, [EOQ]),
    "tiny cost": ([POSITIVE], None, lambda q: 1e-15 * (24e6 / q + q / 2), [EOQ]),
    "tiny variable": ([(1e-14, 1)], None, lambda q: 1e-18 / q + q, [1e-9]),
    "huge variable": ([POSITIVE], None, lambda q: 1e24 / q + q, [1e12]),
    "dwarfed": ([(1, 2), POSITIVE], 1.5, lambda x, q: 1e15 * x + 24e6 / q + q / 2, [1, EOQ]),
    "cost in a row": (
        [FREE, (1e-3, 1e5)],
        None,
        lambda z, q: (z, z >= 24e6 / q + q / 2),
        [EOQ, EOQ],
    ),
    "huge row": ([POSITIVE] * 2, None, lambda x, y: (x + 4 * y, 1e12 * x * y == 4e12), [4, 1]),
    "tiny row": ([POSITIVE] * 2, 0, lambda x, y: (x + 4 * y, 1e-12 * x * y >= 4e-12), [4, 1]),
    "narrow valley": ([FREE] * 2, 0, lambda x, y: 1e9 * (x - y) ** 2 + (x - 5) ** 2, [5, 5]),
    "banana": ([FREE] * 2, -1.2, lambda x, y: (1 - x) ** 2 + 100 * (y - x**2) ** 2, [1, 1]),
    "log": ([(0, 10)], 0, lambda x: x - log(x), [1]),
    "log out of its domain": ([FREE], None, lambda x: x - log(x - 50), [51]),
    "entropy": ([(0, 1)], None, lambda x: x * log(x), [1 / math.e]),
    "root from its pole": ([(5, 100)], 5, lambda x: x - 4 * sqrt(x - 5), [9]),
    "root at its pole": ([(0, 1)], 0.5, lambda x: sqrt(x), [0]),
    "real power": ([POSITIVE], 0, lambda x: x**1.5 - 3 * x, [4]),
    "steep": ([FREE], 200, lambda x: exp(x) - 2 * x, [math.log(2)]),
    "flat": ([FREE], 3, lambda x: x**4, [0]),
    "summit": ([(0, 2)], 0, lambda x: -(x**2), [2]),
    "inflection": ([(-1, 2)], 0, lambda x: x**3, [-1]),
    "box": ([POSITIVE] * 3, 0, lambda x, y, z: (-x * y * z, x + y + z <= 6), [2, 2, 2]),
    "repeated rows": (
        [POSITIVE] * 2,
        None,
        lambda x, y: (x**2 + y**2, x + y == 2, 2 * x + 2 * y == 4, x + y >= 2),
        [1, 1],
    ),
    "crowded corner": (
        [POSITIVE] * 2,
        None,
        lambda x, y: (-9 * x - y, x + y <= 2, x - y <= 0, 3 * x + y <= 4, x + 3 * y <= 4),
        [1, 1],
    ),
}


@pytest.mark.parametrize("name", SOLVABLE)
def test_the_optimum_is_found(name, alone):
    *problem, best = SOLVABLE[name]
    m = programme(*problem)
    assert ending(alone, m) in ("locallyOptimal", "optimal")
    assert [x.value for x in m.x.values()] == pytest.approx(best, rel=1e-7, abs=1e-12 * (0 in best))


def test_a_run_that_ends_outside_a_row_does_not_confirm_a_saddle(alone, monkeypatch):
    run = engines.ENGINES[alone]

    def overshoot(nlp, lower, upper, start, controls):
        if 0 < start.max() < 1:
            return engines.Run(np.full(3, 2.1), "the line search failed")
        return run(nlp, lower, upper, start, controls) if start.any() else engines.Run(start, "")

    monkeypatch.setitem(engines.ENGINES, alone, overshoot)
    *problem, best = SOLVABLE["box"]
    m = programme(*problem)
    assert ending(alone, m) in ("locallyOptimal", "optimal")
    assert [x.value for x in m.x.values()] == pytest.approx(best, rel=1e-7)


def shared_space(seed):
    """Items whose holding costs are in proportion to their space, so all shrink by one factor."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 9)
    money, space = 10 ** random.uniform(-9, 9, 2)
    free = 10 ** random.uniform(-4, 6) * 10 ** random.uniform(-1, 1, count)
    holding = 10 ** random.uniform(-1, 1, count)
    best = random.uniform(0.1, 0.9) * free

    def write(*sizes):
        cost = sum(h * (f**2 / q + q) for h, f, q in zip(holding, free, sizes, strict=True))
        used = sum(space * h * q for h, q in zip(holding, sizes, strict=True))
        return money * cost, used <= space * holding @ best

    return programme([(1e-9, None)] * count, None, write), best


@pytest.mark.parametrize("seed", range(8))
def test_units_do_not_matter(seed, alone):
    m, best = shared_space(seed)
    assert ending(alone, m) == "locallyOptimal"
    assert [x.value for x in m.x.values()] == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(
    ("verdict", "bounds", "write"),
    [
        ("infeasible", [FREE] * 2, lambda x, y: (x, x**2 + y**2 <= 1, x + y >= 2)),
        ("infeasible", [(0, 1)] * 2, lambda x, y: (x, 1e-12 * (x + y) >= 3e-12)),
        ("infeasible", [FREE] * 2, lambda x, y: (x, x + y == 1, x + y == 1.0001)),
        ("infeasible", [(0, 1)], lambda x: (x, 2 * x >= 3)),
        ("unbounded", [POSITIVE], lambda x: -x),
        ("unbounded", [FREE], lambda x: -(x**2)),
        ("unbounded", [POSITIVE] * 2, lambda x, y: (-x - y, x - 2 * y <= 1)),
    ],
)
def test_a_model_with_no_optimum_is_named_and_left_alone(verdict, bounds, write, alone):
    m = programme(bounds, 0.5, write)
    assert ending(alone, m) == verdict
    assert m.x[0].value == 0.5


@pytest.mark.parametrize("cost", [lambda x: 1 / x, lambda x: -log(x), lambda x: exp(-x)])
def test_a_slope_that_only_fades_is_no_optimum(cost, engine):
    with pytest.raises(jels.SolveError, match="Bound the variables"):
        ending(engine, programme([(1, None)], None, cost))


def break_down(monkeypatch, engine):
    def stay(_nlp, _lower, _upper, start, _controls):
        return engines.Run(start, "gave up")

    monkeypatch.setitem(engines.ENGINES, engine, stay)
    # Newton's method would finish most of these small problems unaided.
    monkeypatch.setattr("jels.solvers.kkt._MAX_STEPS", 2)


def test_a_breakdown_is_not_infeasibility(alone, monkeypatch):
    break_down(monkeypatch, alone)
    m = programme([POSITIVE] * 2, 1, lambda x, y: (x + y, x * y >= 400))
    with pytest.raises(jels.SolveError, match="gave up"):
        ending(alone, m)


@pytest.mark.ipopt
def test_the_other_engine_takes_over_and_is_named(engine, monkeypatch):
    break_down(monkeypatch, engine)
    (other,) = set(engines.ENGINES) - {engine}
    result = jels.solve(jels.example("two-warehouse"), solver=engine)
    assert (result.status, result.policy["shipments"], result.solver) == ("optimal", 6, other)
    assert any(f"{engine} broke down" in note and other in note for note in result.notes)

    m = programme([POSITIVE] * 2, 1, lambda x, y: (x + y, x * y >= 400))
    assert f"{other} took over" in pyo.SolverFactory(f"jels.{engine}").solve(m).solver.message
    assert m.x[0].value == pytest.approx(20)


@pytest.mark.parametrize("efficiency", [1e-18, 1e-14, 3e-13, 1e-12, 1e-11, 1e-8, 1e3])
def test_investment_that_achieves_next_to_nothing_or_everything(efficiency, alone):
    pair = jels.example("advance-cash-credit").replace(investment_efficiency=efficiency)
    result, best = jels.solve(pair, solver=alone), jels.solve(pair, "exact")
    assert result.joint_profit == pytest.approx(best.joint_profit, abs=1e-5)
    assert not any("failed" in note for note in result.notes)


def test_any_figure_may_be_extreme(model, alone):
    example, random = jels.example(model), np.random.default_rng(0)
    figures = {k: v for k, v in example.to_dict().items() if isinstance(v, float)}
    solved = 0
    while solved < 4:
        name = random.choice(list(figures))
        try:
            pair = example.replace(**{name: figures[name] * 10 ** random.uniform(-12, 12)})
            best = jels.solve(pair, "exact")
        except (jels.InputError, jels.SolveError):
            continue
        found = jels.solve(pair, solver=alone)
        assert found.joint_profit == pytest.approx(best.joint_profit, rel=1e-8), name
        solved += 1
