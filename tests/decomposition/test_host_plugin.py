"""`solve_host` as Pyomo's tools use it, with warm starts and Ctrl-C."""

import _thread
import subprocess
import sys
import threading

import numpy as np
import pyomo.environ as pyo
import pytest
from test_host_numerics import bays
from test_host_reading import host, profit_at

import jels
from benchmarks.network import network


def run(*words, cwd=None):
    done = subprocess.run([sys.executable, *words], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_importing_jels_registers_its_solvers_and_loads_no_pyomo():
    script = """
import sys, jels
assert not {"pyomo", "numpy"} & sys.modules.keys()
from pyomo.opt import SolverFactory
print([type(SolverFactory(name)).__name__ for name in ("jels", "jels.slsqp")])
"""
    assert run("-c", script).strip() == "['HostSolver', 'SlsqpSolver']"


def test_the_pyomo_command(tmp_path):
    (tmp_path / "host.py").write_text("""
import pyomo.environ as pyo, jels
model = pyo.ConcreteModel()
model.pair = jels.PairBlock()
model.pair.build(jels.Contract(demand=6000, order_cost=50, retailer_holding_cost=5), "ports")
model.room = pyo.Constraint(expr=model.pair.shipment_size <= 200)
model.profit = pyo.Objective(expr=model.pair.joint_profit, sense=pyo.maximize)
""")
    command = "from pyomo.scripting.pyomo_main import main_console_script as main; exit(main())"
    options = "--solver=jels --solver-options=gap=1e-4 --solver-suffix=dual --json --show-results"
    printed = run("-c", command, "solve", *options.split(), "host.py", cwd=tmp_path)
    assert '"Value": -2000.0' in printed
    assert '"Dual": 5.00' in printed or '"Dual": 4.99' in printed


def test_the_standard_methods():
    m, solver = host(), pyo.SolverFactory("jels")
    m.room = pyo.Constraint(expr=m.pair.shipment_size <= 200)
    assert ".".join(map(str, solver.version()[:3])) == jels.__version__
    assert solver.warm_start_capable()
    assert (solver.has_capability("integer"), solver.has_capability("sos1")) == (True, False)
    found = solver.solve(m, suffixes=["dual"], load_solutions=False)
    assert found.solution(0).constraint["c0"]["Dual"] == pytest.approx(5, rel=1e-3)
    with pytest.raises(jels.InputError, match="suffix 'rc'"):
        solver.solve(m, suffixes=["rc"])
    with pytest.raises(jels.InputError, match="gap = 7"):
        solver.solve(m, options_string="gap=7")
    solver.set_options("time_limit=-1")
    with pytest.raises(jels.InputError, match="time_limit = -1"):
        solver.solve(m, timelimit=None)


def test_results_can_be_loaded_after_later_solves():
    m, solver = host(), pyo.SolverFactory("jels")
    m.room = pyo.Param(initialize=100, mutable=True)
    m.fits = pyo.Constraint(expr=m.pair.shipment_size <= m.room)
    solver.solve(m)
    kept = {
        size: solver.solve(m, load_solutions=False)
        for size in (200, 300)
        if not m.room.set_value(size)
    }
    assert m.pair.result().policy["shipment_size"] == 100
    for size, results in kept.items():
        m.solutions.load_from(results)
        assert m.pair.result().joint_profit == pytest.approx(profit_at(size), rel=1e-12)


def test_a_warm_start_is_the_first_plan():
    def first_plan(m):
        seen = []
        solver = pyo.SolverFactory("jels")
        solver.solve(m, warmstart=True, progress=lambda plan, _: seen.append(plan))
        return next(plan for plan in seen if plan is not None)

    m = network(8)
    best = jels.solve_host(m).objective
    assert first_plan(m) == pytest.approx(best, rel=1e-12)

    m, best = bays()
    for count, size, reached in (2, 150, 150), (1, None, 100), (2, 999, 200):
        m.pair.cycle_time.value, m.pair.shipment_size.value, m.bays.value = None, size, count
        assert first_plan(m) == pytest.approx(profit_at(reached) - 230 * count, rel=1e-6)
        assert pyo.value(m.goal) == pytest.approx(best, rel=1e-6)


def test_ctrl_c_keeps_the_best_plan_and_stops_highs():
    m, weights = host(), np.random.default_rng(0).integers(100, size=(6, 50))
    m.take = pyo.Var(range(50), domain=pyo.Binary, initialize=0)
    m.miss = pyo.Var(range(6), [-1, 1], domain=pyo.NonNegativeReals)
    m.halves = pyo.ConstraintList()  # A market split, on which any MIP solver takes hours.
    for row, each in enumerate(weights.tolist()):
        taken = sum(weight * m.take[at] for at, weight in enumerate(each))
        m.halves.add(taken + m.miss[row, 1] - m.miss[row, -1] == sum(each) // 2)
    m.goal.expr -= sum(m.miss.values())
    ctrl_c, plans = threading.Timer(0.5, _thread.interrupt_main), []

    def progress(plan, _):
        if plan is not None and not plans:
            ctrl_c.start()
        plans.extend([plan] * (plan is not None))

    found = pyo.SolverFactory("jels").solve(m, warmstart=True, progress=progress, timelimit=600)
    assert found.solver.termination_condition == pyo.TerminationCondition.userInterrupt
    assert pyo.value(m.goal) == pytest.approx(max(plans), rel=1e-9)
    assert m.pair.result().joint_profit == m.pair.joint_profit.value
    for thread in threading.enumerate():
        if thread.name == "HiGHS":
            thread.join(60)
            assert not thread.is_alive()


def test_ctrl_c_keeps_a_plan_from_before_a_far_limit_was_found_to_bind():
    m, seen = host(), []
    m.x = pyo.Var(bounds=(0, 1e15))
    m.goal.expr += m.x

    def progress(plan, _):
        seen.extend([plan] * (plan is not None))
        if len(seen) > 1:
            raise KeyboardInterrupt

    outcome = jels.solve_host(m, progress=progress)
    assert (outcome.status, outcome.objective) == ("feasible", pytest.approx(max(seen)))
    assert outcome.bound >= 1e15 - 1733


def test_ctrl_c_before_any_plan_is_raised():
    def progress(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jels.solve_host(host(), progress=progress)
