"""`solve_host` as the Pyomo solver `jels`."""

from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.core.base.PyomoModel import Model
from pyomo.gdp import Disjunct
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from jels.errors import InputError, NoPlanError, not_one_of
from jels.plugins.base import PyomoSolver, SolutionWriter, can_ignore, check_suffixes

if TYPE_CHECKING:
    from jels.decomposition.hosts.solving import HostOutcome, Stop

#: Each accepted option, and the argument of `solve_host` that it sets.
_OPTIONS = {
    "gap": "gap",
    "mip_rel_gap": "gap",
    "mipgap": "gap",
    "rel_gap": "gap",
    "time_limit": "time_limit",
    "timelimit": "time_limit",
    "tee": "tee",
    "progress": "progress",
    "warmstart": "warmstart",
}
#: The termination condition for each status of a `NoPlanError`.
_NO_PLAN = {
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "unsolved": TerminationCondition.other,
}
#: The status and termination condition for each way that a search with a plan can stop.
_TERMINATIONS = {
    "solved": (SolverStatus.ok, TerminationCondition.optimal),
    "unproved": (SolverStatus.ok, TerminationCondition.feasible),
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "interrupted": (SolverStatus.aborted, TerminationCondition.userInterrupt),
}


class HostSolver(PyomoSolver):
    """`SolverFactory("jels")`: solves a host model by decomposition."""

    solver_name = "jels"
    capabilities = ("linear", "integer")

    def solve(self, model: Any, *, load_solutions: bool = True, **keywords: Any) -> Any:
        """Solve the model, and return Pyomo's `SolverResults`.

        The arguments of `solve_host` may be keywords or entries of `options`. A host with no plan
        gives a termination condition, not an error. With `load_solutions=False` the model's values
        are put back, and the plan is left in the results.
        """
        from jels.decomposition.hosts.solving import require_model, solve_with_details
        from jels.programs.readback.stored_policies import archive_policies

        require_model(model)
        arguments, wants_duals = self._arguments(self.call_keywords(keywords))
        earlier = None if load_solutions else _Snapshot(model)
        if earlier is not None:
            archive_policies(model)
        results = SolverResults()
        results.solver.name = self.name
        try:
            outcome, stop, duals = solve_with_details(model, **arguments, wants_duals=wants_duals)
        except NoPlanError as error:
            results.solver.status, results.solver.message = SolverStatus.warning, str(error)
            results.solver.termination_condition = _NO_PLAN[error.status]
        else:
            _Snapshot(model).add_to(results, duals, outcome.gap)
            if load_solutions:
                if isinstance(model, Model):  # `model.solutions.store_to` needs it loaded this way.
                    model.solutions.load_from(results)
                results.solution.clear()
            else:
                archive_policies(model)
            _record_outcome(results, model, outcome, stop)
        finally:
            if earlier is not None:
                earlier.restore()
        return results

    def _arguments(self, keywords: dict[str, Any]) -> tuple[dict[str, Any], bool]:
        """Return the arguments for `solve_host`, and whether duals were asked for."""
        given = (*self.options.items(), *(keywords.pop("options", None) or {}).items())
        arguments, suffixes = {}, []
        for name, value in (*given, *keywords.items()):
            if name == "suffixes":
                suffixes = [value] if isinstance(value, str) else list(value or ())
            elif name in _OPTIONS:
                # `pyomo solve` passes timelimit=None where none was given.
                if (name, value) != ("timelimit", None) or "time_limit" not in arguments:
                    arguments[_OPTIONS[name]] = value
            elif not can_ignore(name, value):
                known = dict.fromkeys(_OPTIONS.values())
                raise InputError(not_one_of("jels's option", name, known))
        check_suffixes(self.solver_name, suffixes, ["dual"])
        return arguments, bool(suffixes)


def _record_outcome(results: Any, model: Any, outcome: "HostOutcome", stop: "Stop") -> None:
    """Write the status, the time, the notes and the objective's bounds to the results."""
    solver, problem = results.solver, results.problem
    solver.wallclock_time, solver.message = outcome.seconds, "; ".join(outcome.notes)
    solver.status, solver.termination_condition = _TERMINATIONS[stop]
    problem.lower_bound, problem.upper_bound = sorted((outcome.objective, outcome.bound))
    for objective in model.component_data_objects(pyo.Objective, active=True):
        problem.sense = objective.sense


class _Snapshot:
    """A model's variable values and duals at one moment."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._variables = [
            (variable, variable.value)
            for kind in (pyo.Var, pyo.BooleanVar)
            for variable in model.component_data_objects(kind, descend_into=(pyo.Block, Disjunct))
        ]
        suffix = model.component("dual")
        self._suffix = suffix if isinstance(suffix, pyo.Suffix) else {}
        self._duals = list(self._suffix.items())

    def restore(self) -> None:
        """Put the values and duals back in the model."""
        for variable, value in self._variables:
            if variable.value is not value:
                variable.set_value(value, skip_validation=True)
        self._suffix.clear()
        self._suffix.update(self._duals)

    def add_to(self, results: Any, duals: list[tuple[Any, float]], gap: float) -> None:
        """Add the values of the unfixed variables, and these duals, to `results` as a solution."""
        writer = SolutionWriter(results, SolutionStatus.feasible)
        writer.solution.gap = gap
        for index, (variable, value) in enumerate(self._variables):
            if value is not None and not variable.fixed:
                writer.add_variable(index, variable, value)
        for index, (constraint, dual) in enumerate(duals):
            writer.add_dual(index, constraint, dual)
