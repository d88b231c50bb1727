"""The Pyomo solvers `jels.ipopt` and `jels.slsqp`, for use under GDPopt or alone."""

import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.PyomoModel import Model, ModelSolutions
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from jels.errors import InputError, SolveError
from jels.plugins.base import PyomoSolver, SolutionWriter
from jels.plugins.nlp_options import BOUND_SUFFIXES, check_components, read_controls, read_suffixes
from jels.solvers.engines import has_ipopt, resolve_engine
from jels.solvers.local import Outcome, solve_locally
from jels.solvers.nlp import Nlp

_TERMINATIONS = {
    "solved": TerminationCondition.locallyOptimal,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "iterations": TerminationCondition.maxIterations,
    "time": TerminationCondition.maxTimeLimit,
}


class _NlpSolver(PyomoSolver):
    """Solves a continuous Pyomo model to a local optimum, checked against the KKT conditions."""

    engine: str
    capabilities = ("linear", "quadratic_objective", "quadratic_constraint")

    def available(self, exception_flag: bool = False) -> bool:
        if exception_flag:
            resolve_engine(self.engine)
        return self.engine != "ipopt" or has_ipopt()

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Solve the model, and return Pyomo's `SolverResults`.

        The keywords are `options`, `timelimit` or `time_limit`, `tee`, `load_solutions` and
        `suffixes`. Raises InputError for a request or a component that is not supported, and
        SolveError if the engines fail.
        """
        started = time.monotonic()
        keywords = self.call_keywords(keywords)
        load = keywords.pop("load_solutions", True)
        suffixes = read_suffixes(self.name, model, keywords.pop("suffixes", None) or ())
        controls = read_controls(resolve_engine(self.engine), self.options, keywords)
        check_components(self.name, model)
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        # A variable that is eliminated would get no reduced cost.
        eliminate_fixed = suffixes.isdisjoint(BOUND_SUFFIXES)
        nlp = self._read_nlp(model, objective, constraints, eliminate_fixed=eliminate_fixed)
        # Start at 1: at 0, products have no gradient, and ratios and logarithms no value.
        start = np.array([1.0 if v.value is None else v.value for v in nlp.variables], dtype=float)
        outcome = solve_locally(self.engine, nlp, nlp.lower, nlp.upper, start, controls)
        if outcome.status == "failed":
            # GDPopt would take most failures for an infeasible case, and drop it in silence.
            raise SolveError(
                f"{self.name} failed on {model.name}: {outcome.message.rstrip('.')}. "
                "Bound the variables, or start them nearer to the answer"
            )
        results = _solver_results(nlp, outcome, objective)
        results.solver.name, results.solver.wallclock_time = self.name, time.monotonic() - started
        if outcome.status not in ("infeasible", "unbounded"):
            _add_solution(results, nlp, outcome, objective, constraints, suffixes)
            if load:
                # A block that is not a whole model has no `solutions` of its own.
                solutions = model.solutions if isinstance(model, Model) else ModelSolutions(model)
                solutions.load_from(results)
                results.solution.clear()
        return results

    def _read_nlp(
        self, model: Any, objective: Any, constraints: list[Any], *, eliminate_fixed: bool
    ) -> Nlp:
        """Return the model as an `Nlp`. Raise InputError for a bad constant or a free integer."""
        try:
            nlp = Nlp(
                objective.expr, float(objective.sense), constraints, eliminate_fixed=eliminate_fixed
            )
        except InputError:
            raise
        except (ArithmeticError, ValueError) as error:
            raise InputError(
                f"{self.name} cannot evaluate a constant part of {model.name} ({error}): "
                "check the values of its parameters and fixed variables"
            ) from error
        # Relaxing an integer in silence would let a caller report 3.4 shipments as optimal.
        if integers := [
            v.name for v in nlp.variables if not (v.is_continuous() or _has_equal_bounds(v))
        ]:
            raise InputError(
                f"{self.name} solves continuous models: fix {', '.join(integers)} first"
            )
        return nlp


def _has_equal_bounds(variable: Any) -> bool:
    return variable.lb is not None and variable.lb == variable.ub


def _solver_results(nlp: Nlp, outcome: Outcome, objective: Any) -> Any:
    """Return results with the status and termination condition, but no solution yet."""
    results, solved = SolverResults(), outcome.status == "solved"
    results.solver.message = outcome.message
    results.solver.status = SolverStatus.ok if solved else SolverStatus.warning
    # A linear model's local optimum is global, and GDPopt needs `optimal` from its `mip_solver`.
    results.solver.termination_condition = (
        TerminationCondition.optimal if solved and nlp.is_linear else _TERMINATIONS[outcome.status]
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
    """Add the point to the results, and at an optimum the suffixes that were asked for."""
    sense, solved = float(objective.sense), outcome.status == "solved"
    writer = SolutionWriter(
        results, SolutionStatus.locallyOptimal if solved else SolutionStatus.stoppedByLimit
    )
    writer.add_objective(objective, sense * (float(nlp.values(outcome.x)[0]) + nlp.constant))
    for index, (variable, value) in enumerate(nlp.assignment(outcome.x)):
        writer.add_variable(index, variable, value)
    if outcome.multipliers is not None and suffixes:
        reduced_costs, duals = nlp.duals(outcome.multipliers)
        for name in suffixes.intersection(BOUND_SUFFIXES):
            for index, cost in enumerate(np.clip(reduced_costs, *BOUND_SUFFIXES[name]).tolist()):
                writer.add_variable_suffix(index, name, sense * cost)
        if "dual" in suffixes:
            for index, dual in enumerate(duals.tolist()):
                writer.add_dual(index, constraints[index], sense * dual)


class IpoptSolver(_NlpSolver):
    """`SolverFactory("jels.ipopt")`."""

    solver_name, engine = "jels.ipopt", "ipopt"


class SlsqpSolver(_NlpSolver):
    """`SolverFactory("jels.slsqp")`."""

    solver_name, engine = "jels.slsqp", "slsqp"
