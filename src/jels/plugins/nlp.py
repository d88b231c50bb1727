"""The engines as Pyomo solvers, `jels.ipopt` and `jels.slsqp`, for use under GDPopt or alone."""

import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.PyomoModel import Model, ModelSolutions
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from jels.errors import InputError, SolveError
from jels.plugins.base import PyomoSolver, SolutionWriter
from jels.plugins.nlp_options import BOUND_SUFFIXES, check_components, read_controls, read_suffixes
from jels.solvers.engines import engine_named, has_ipopt
from jels.solvers.local import Outcome, solve_locally
from jels.solvers.nlp import Nlp

_ENDINGS = {
    "solved": TerminationCondition.locallyOptimal,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "iterations": TerminationCondition.maxIterations,
    "time": TerminationCondition.maxTimeLimit,
}


class _Bridge(PyomoSolver):
    """Solves a continuous Pyomo model to a local optimum."""

    engine: str
    capabilities = ("linear", "quadratic_objective", "quadratic_constraint")

    def available(self, exception_flag: bool = False) -> bool:
        if exception_flag:
            engine_named(self.engine)
        return self.engine != "ipopt" or has_ipopt()

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Takes `options`, `timelimit`, `tee`, `load_solutions` and `suffixes`."""
        started = time.monotonic()
        keywords = self.call_keywords(keywords)
        load = keywords.pop("load_solutions", True)
        suffixes = read_suffixes(self.name, model, keywords.pop("suffixes", None) or ())
        controls = read_controls(engine_named(self.engine), self.options, keywords)
        check_components(self.name, model)
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        pin = suffixes.isdisjoint(BOUND_SUFFIXES)
        nlp = self._read_nlp(model, objective, constraints, pin=pin)
        # At 0, products have no slope, and ratios and logarithms no value.
        start = np.array([1.0 if v.value is None else v.value for v in nlp.variables], dtype=float)
        outcome = solve_locally(self.engine, nlp, nlp.lower, nlp.upper, start, controls)
        if outcome.status == "failed":
            # GDPopt would take most failures for an infeasible case, and drop it in silence.
            raise SolveError(
                f"{self.name} failed on {model.name}: {outcome.message.rstrip('.')}. "
                "Bound the variables, or start them nearer to the answer"
            )
        results = _results(nlp, outcome, objective)
        results.solver.name, results.solver.wallclock_time = self.name, time.monotonic() - started
        if outcome.status not in ("infeasible", "unbounded"):
            _add_solution(results, nlp, outcome, objective, constraints, suffixes)
            if load:
                # A block that is not a whole model has no `solutions` of its own.
                solutions = model.solutions if isinstance(model, Model) else ModelSolutions(model)
                solutions.load_from(results)
                results.solution.clear()
        return results

    def _read_nlp(self, model: Any, objective: Any, constraints: list[Any], *, pin: bool) -> Nlp:
        try:
            nlp = Nlp(objective.expr, float(objective.sense), constraints, pin=pin)
        except InputError:
            raise
        except (ArithmeticError, ValueError) as error:
            raise InputError(
                f"{self.name} cannot evaluate a constant part of {model.name} ({error}): "
                "check the values of its parameters and fixed variables"
            ) from error
        # Relaxing an integer in silence would let a caller report 3.4 shipments as optimal.
        if loose := [v.name for v in nlp.variables if not (v.is_continuous() or _is_pinned(v))]:
            raise InputError(f"{self.name} solves continuous models: fix {', '.join(loose)} first")
        return nlp


def _is_pinned(variable: Any) -> bool:
    return variable.lb is not None and variable.lb == variable.ub


def _results(nlp: Nlp, outcome: Outcome, objective: Any) -> Any:
    results, solved = SolverResults(), outcome.status == "solved"
    results.solver.message = outcome.message
    results.solver.status = SolverStatus.ok if solved else SolverStatus.warning
    # A linear model's local optimum is global, and GDPopt takes no less from its `mip_solver`.
    results.solver.termination_condition = (
        TerminationCondition.optimal if solved and nlp.is_linear else _ENDINGS[outcome.status]
    )
    results.problem.sense = objective.sense
    return results


def _add_solution(
    results: Any,
    nlp: Nlp,
    outcome: Outcome,
    objective: Any,
    constraints: list[Any],
    suffixes: set[str],
) -> None:
    """The point and its prices, in the form that `model.solutions.load_from` reads."""
    sense, solved = float(objective.sense), outcome.status == "solved"
    writer = SolutionWriter(
        results, SolutionStatus.locallyOptimal if solved else SolutionStatus.stoppedByLimit
    )
    writer.add_objective(objective, sense * (float(nlp.values(outcome.x)[0]) + nlp.constant))
    for index, (variable, value) in enumerate(nlp.assignment(outcome.x)):
        writer.add_variable(index, variable, value)
    if outcome.prices is not None and suffixes:
        reduced_costs, duals = nlp.duals(outcome.prices)
        for name in suffixes.intersection(BOUND_SUFFIXES):
            for index, cost in enumerate(np.clip(reduced_costs, *BOUND_SUFFIXES[name]).tolist()):
                writer.add_variable_suffix(index, name, sense * cost)
        if "dual" in suffixes:
            for index, dual in enumerate(duals.tolist()):
                writer.add_dual(index, constraints[index], sense * dual)


class IpoptBridge(_Bridge):
    solver_name, engine = "jels.ipopt", "ipopt"


class SlsqpBridge(_Bridge):
    solver_name, engine = "jels.slsqp", "slsqp"
