"""The engines as Pyomo solvers, `jels.ipopt` and `jels.slsqp`, for use under GDPopt or alone."""

from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.gdp import Disjunction
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from jels.errors import InputError, SolveError
from jels.solvers.engines import engine_named, has_ipopt, run_engine
from jels.solvers.nlp import Nlp

_ENDINGS = {
    "solved": (SolverStatus.ok, TerminationCondition.locallyOptimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
}


class _Bridge:
    """Solves a continuous Pyomo model to a local optimum, and loads it into the variables."""

    engine: str

    def __init__(self, **_: Any) -> None:
        self.name = f"jels.{self.engine}"
        self.options = Bunch()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = False) -> bool:
        if exception_flag:
            engine_named(self.engine)
        return self.engine != "ipopt" or has_ipopt()

    def license_is_valid(self) -> bool:
        return True

    def solve(self, model: Any, **_: Any) -> Any:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"{self.name} needs one active objective, not {len(objectives)}")
        if next(model.component_data_objects(Disjunction, active=True), None) is not None:
            raise InputError(f"{self.name} cannot choose among disjuncts: use it under GDPopt")
        objective = objectives[0]
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        nlp = Nlp(objective.expr, float(objective.sense), constraints)
        # Relaxing an integer in silence would let a caller report 3.4 shipments as optimal.
        if loose := [v.name for v in nlp.variables if not v.is_continuous()]:
            raise InputError(f"{self.name} solves continuous models: fix {', '.join(loose)} first")

        start = np.array([variable.value or 0.0 for variable in nlp.variables], dtype=float)
        # The engines' tolerances are absolute, so the objective is scaled to slopes of about 1.
        steepest = abs(nlp.slopes(np.clip(start, nlp.lower, nlp.upper))[0]).max(initial=1.0)
        nlp = Nlp(objective.expr, float(objective.sense) / steepest, constraints)
        outcome = run_engine(engine_named(self.engine), nlp, nlp.lower, nlp.upper, start)
        if outcome.status == "failed":
            # GDPopt would take most failures for an infeasible case, and drop it in silence.
            raise SolveError(f"{self.name} failed on {model.name}: {outcome.message}")
        results = SolverResults()
        results.solver.name, results.solver.message = self.name, outcome.message
        results.solver.status, results.solver.termination_condition = _ENDINGS[outcome.status]
        results.problem.sense = objective.sense
        if outcome.status == "solved":
            nlp.load(outcome.x)
        return results


@pyo.SolverFactory.register("jels.ipopt", doc="Ipopt through cyipopt, with exact derivatives")
class IpoptBridge(_Bridge):
    engine = "ipopt"


@pyo.SolverFactory.register("jels.slsqp", doc="SciPy's SLSQP, with exact gradients")
class SlsqpBridge(_Bridge):
    engine = "slsqp"
