"""The same Pyomo model on SCIP, a global solver, as an independent check."""

import threading
from importlib.util import find_spec
from typing import Any

import pyomo.environ as pyo

from jels.errors import SolveError
from jels.programs.disjunctive import DisjunctiveForm

DEFAULT_TIME_LIMIT = 60.0
# Pyomo redirects the whole process's output during a solve, which deadlocks across threads.
_ONE_AT_A_TIME = threading.Lock()


def solve_with_scip(
    model: Any, form: DisjunctiveForm, time_limit: float
) -> tuple[float | None, str]:
    """Load SCIP's best solution into the model. Returns its bound on profit, and how it ended."""
    if find_spec("pyscipopt") is None:
        raise SolveError("method='scip' needs PySCIPOpt: install the extra [scip]")
    from pyomo.contrib.solver.common.factory import SolverFactory

    scales = form.scales
    model.joint_profit.deactivate()
    model.gain = pyo.Objective(expr=model.pair.gain, sense=pyo.maximize)
    pyo.TransformationFactory("gdp.hull").apply_to(model)
    options = {
        # A long log can block the pipe that Pyomo reads it from, past any time limit.
        "display/verblevel": 0,
        "limits/absgap": max(min(2e-8 * abs(scales.joint_profit) / scales.stake, 1e-6), 1e-8),
        "numerics/feastol": 1e-8,
    }
    try:
        with _ONE_AT_A_TIME:
            found = SolverFactory("scip_direct").solve(
                model,
                time_limit=time_limit,
                solver_options=options,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
            )
    except Exception as error:  # PySCIPOpt raises a bare Exception for SCIP's own errors.
        raise SolveError(f"SCIP failed: {error}") from error
    ending = found.termination_condition.name
    if found.incumbent_objective is None:
        raise SolveError(f"SCIP found no policy within {time_limit:g} s ({ending})")
    found.solution_loader.load_vars()
    bound = found.objective_bound
    known = bound is not None and abs(bound) < 1e19
    return (scales.joint_profit + scales.stake * bound if known else None), ending
