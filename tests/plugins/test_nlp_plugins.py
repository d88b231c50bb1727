"""The engines as Pyomo solvers."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from oracle import OPTIMA
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.mpec import Complementarity, complements

import jels
from jels.solvers.nlp import Nlp


@pytest.mark.parametrize("name", OPTIMA)
def test_stock_gdpopt_reaches_the_optimum_through_the_bridge(name, engine):
    built = jels.build_model(jels.example(name))
    pyo.SolverFactory("gdpopt.enumerate").solve(
        built, nlp_solver=f"jels.{engine}", force_subproblem_nlp=True
    )
    result = built.pair.result()
    assert pyo.value(built.joint_profit) == pytest.approx(OPTIMA[name][0], abs=1e-3)
    assert result.joint_profit == pytest.approx(OPTIMA[name][0], abs=1e-3)
    assert not any("edge" in note for note in result.notes)


def test_the_bridge_solves_a_textbook_programme(engine):
    # Problem 71 of Hock and Schittkowski.
    jels.build_model(jels.example("two-warehouse"))
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    solver = pyo.SolverFactory(f"jels.{engine}")
    pyo.assert_optimal_termination(solver.solve(m))
    assert pyo.value(m.cost) == pytest.approx(17.0140173, abs=1e-6)

    m.impossible = pyo.Constraint(expr=x[0] * x[1] >= 30)
    assert not pyo.check_optimal_termination(solver.solve(m))


def test_the_bridge_refuses_what_it_would_get_wrong(engine):
    built = jels.build_model(jels.example("two-warehouse"))
    solver = pyo.SolverFactory(f"jels.{engine}")
    with pytest.raises(jels.InputError, match="disjuncts"):
        solver.solve(built)
    pyo.TransformationFactory("gdp.bigm").apply_to(built)
    with pytest.raises(jels.InputError, match=r"pair\.shipments"):
        solver.solve(built)


@pytest.mark.parametrize(
    ("name", "fix"),
    [
        ("two-warehouse", {"shipments": 3, "cycle_time": 0.1}),
        ("two-warehouse", {"shipments": 3, "shipment_size": 3000}),
        ("advance-cash-credit", {"shipments": 2, "cycle_time": 0.2, "defect_rate": 0.01}),
        ("partial-credit", {"cycle_time": 0.2}),
        ("two-part-credit", {"shipments": 2, "cycle_time": 0.2, "pay_early": True}),
    ],
)
def test_gdpopt_needs_no_other_solver_where_decisions_are_held(name, fix, engine):
    pair = jels.example(name)
    built, solver = jels.build_model(pair, fix=fix), f"jels.{engine}"
    pyo.SolverFactory("gdpopt.enumerate").solve(
        built, nlp_solver=solver, mip_solver=solver, force_subproblem_nlp=True
    )
    best = jels.solve(pair, "exact", fix=fix).joint_profit
    assert built.pair.result().joint_profit == pytest.approx(best, abs=1e-3)


def banana():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(-5, 5), initialize=-1.2)
    m.cost = pyo.Objective(expr=(1 - m.x[0]) ** 2 + 100 * (m.x[1] - m.x[0] ** 2) ** 2)
    return m


def ending(results):
    return str(results.solver.termination_condition)


def test_options_are_read_from_all_three_places(engine):
    name, few = f"jels.{engine}", {"max_iter": 2}
    solver = pyo.SolverFactory(name)
    assert ending(solver.solve(banana(), options=few)) == "maxIterations"
    assert ending(solver.solve(banana())) == "locallyOptimal"
    solver.options.max_iter = 2
    assert ending(solver.solve(banana())) == "maxIterations"
    assert ending(solver.solve(banana(), options={"max_iter": 500, "tol": 1})) == "locallyOptimal"
    assert ending(pyo.SolverFactory(name, options=few).solve(banana())) == "maxIterations"


@pytest.mark.parametrize("keyword", ["timelimit", "time_limit"])
def test_time_limit(keyword, engine):
    solver = pyo.SolverFactory(f"jels.{engine}")
    assert ending(solver.solve(banana(), **{keyword: 0})) == "maxTimeLimit"
    assert ending(solver.solve(banana(), **{keyword: 600})) == "locallyOptimal"


def test_only_tee_prints(engine, capfd):
    solver = pyo.SolverFactory(f"jels.{engine}")
    solver.solve(banana(), tee=False, keepfiles=False, symbolic_solver_labels=True)
    assert capfd.readouterr().out == ""
    solver.solve(banana(), tee=True)
    assert "objective" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"timelimt": 5}, "timelimt"),
        ({"timelimit": "soon"}, "timelimit"),
        ({"keepfiles": True}, "keepfiles"),
        ({"options": {"colour": 1}}, "colour"),
        ({"options": {"tol": "tight"}}, "tol"),
        ({"options": {"max_iter": 1.5}}, "max_iter"),
        ({"suffixes": ["slack"]}, "slack"),
    ],
)
def test_other_requests_are_refused_by_name(keywords, named, engine):
    with pytest.raises(jels.InputError, match=named):
        pyo.SolverFactory(f"jels.{engine}").solve(banana(), **keywords)
    with pytest.raises(jels.InputError, match=named):
        pyo.SolverFactory(f"jels.{engine}", **keywords).solve(banana())


def scaling_factors(m):
    suffix = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    suffix.construct()
    suffix[m.x[0]] = 10
    return suffix


@pytest.mark.parametrize(
    "component",
    [
        lambda m: pyo.SOSConstraint(var=m.x, sos=1),
        lambda m: pyo.LogicalConstraint(expr=m.yes.implies(~m.yes)),
        lambda m: Complementarity(expr=complements(m.x[0] >= 0, m.x[1] >= 0)),
        lambda m: pyo.Suffix(direction=pyo.Suffix.IMPORT),
        scaling_factors,
    ],
)
def test_other_components_are_refused_by_name_while_active(component):
    m, solver = banana(), pyo.SolverFactory("jels.slsqp")
    m.yes, m.inner = pyo.BooleanVar(), pyo.Block()
    m.inner.extra = component(m)
    with pytest.raises(jels.InputError, match=re.escape("inner.extra")):
        solver.solve(m)
    m.inner.extra.deactivate()
    assert ending(solver.solve(m)) == "locallyOptimal"


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_prices_are_the_slopes_of_the_optimum_and_can_be_loaded_later(sense, engine):
    m, sign = pyo.ConcreteModel(), int(sense)
    m.x = pyo.Var(range(6), initialize=0)
    m.cost = pyo.Objective(expr=sign * sum((x - 5) ** 2 for x in m.x.values()), sense=sense)
    m.shared = pyo.Constraint(expr=m.x[0] + m.x[1] <= 4)
    m.single = pyo.Constraint(expr=-2 * m.x[2] >= -2)
    m.loose = pyo.Constraint(expr=m.x[0] * m.x[1] <= 100)
    m.x[3].setlb(6)
    m.x[4].setub(3)
    m.x[5].bounds = (9, 9)
    for name in ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))

    results = pyo.SolverFactory(f"jels.{engine}").solve(m, load_solutions=False)
    assert (m.x[0].value, len(m.dual)) == (0, 0)
    m.solutions.load_from(results)
    assert [x.value for x in m.x.values()] == pytest.approx([2, 2, 1, 6, 3, 9])
    assert [sign * m.dual[c] for c in (m.shared, m.single, m.loose)] == pytest.approx([-6, 4, 0])
    for suffix, prices in (
        (m.rc, [2, -4, 8]),
        (m.ipopt_zL_out, [2, 0, 8]),
        (m.ipopt_zU_out, [0, -4, 0]),
    ):
        assert [sign * suffix[x] for x in m.x.values()] == pytest.approx([0, 0, 0, *prices])


def test_a_division_by_a_fixed_zero_is_explained():
    m = banana()
    m.x[0].fix(0)
    m.cost.expr += 1 / m.x[0]
    with pytest.raises(jels.InputError, match="fixed variables"):
        pyo.SolverFactory("jels.slsqp").solve(m)


def test_a_block_is_solved_alone():
    m = pyo.ConcreteModel()
    m.part = pyo.Block()
    m.part.transfer_attributes_from(banana())
    m.outside = pyo.Constraint(expr=m.part.x[0] <= 0)
    pyo.SolverFactory("jels.slsqp").solve(m.part)
    assert m.part.x[0].value == pytest.approx(1)


def test_derivatives_equal_pyomos():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=dict(enumerate([0.7, 1.9, 0.3])))
    a, b, c = m.x.values()
    body = (
        pyo.log(a * b) / (1 - c) ** 2 - 3 * pyo.exp(-a) * pyo.sqrt(b + c) + a**b + (a + b) * (a + b)
    )
    nlp = Nlp(body, 1.0, [])
    order = nlp.variables
    point = np.array([variable.value for variable in order])
    slopes = differentiate(body, wrt_list=order, mode=Modes.reverse_symbolic)
    hessian = np.array([differentiate(slope, wrt_list=order) for slope in slopes])
    assert nlp.values(point)[0] + nlp.constant == pytest.approx(pyo.value(body))
    assert nlp.jacobian(point)[0] == pytest.approx([pyo.value(slope) for slope in slopes])
    assert nlp.hessian_triangle(point, np.ones(1)) == pytest.approx(hessian[np.tril_indices(3)])


def test_the_common_logarithm(engine):
    jels.PairBlock()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=m.x - pyo.log10(m.x))
    pyo.SolverFactory(f"jels.{engine}").solve(m)
    assert m.x.value == pytest.approx(1 / np.log(10))
