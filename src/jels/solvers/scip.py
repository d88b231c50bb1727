"""Solving a Pyomo model with SCIP, a global MINLP solver, as an independent check.

SCIP runs in a child process. Inside this process it can outlast any time limit: Pyomo reads its
output through a pipe, which SCIP's warnings can fill while the reading thread cannot run.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo

from jels.errors import SolveError
from jels.programs.export import write_nl
from jels.programs.gdp.book import Scales

#: Time past the limit for the process to start, read the model and exit, before it is killed.
_GRACE_SECONDS = 5.0
#: SCIP's feasibility tolerance. Its bound is valid only to about this fraction of the stake.
_FEASIBILITY = 1e-8
#: SCIP stops at a gap of `_PROFIT_GAP` of the profit, kept between two fractions of the stake.
#: A smaller gap takes longer, and a larger one may be too wide for the status `optimal`.
_PROFIT_GAP, _MIN_STAKE_GAP, _MAX_STAKE_GAP = 5e-8, 2e-8, 1e-6


class NoSolutionError(SolveError):
    """SCIP ran, but gave no policy."""


class ScipOutcome(NamedTuple):
    """How a SCIP run that found a solution ended."""

    #: The dual bound on the objective, if SCIP has one.
    bound: float | None
    #: SCIP's status, or its error message.
    ending: str


def run_scip(model: Any, settings: Mapping[str, Any], time_limit: float) -> ScipOutcome:
    """Solve a model that has no disjunctions left, and load the best solution into it.

    `settings` are SCIP's own parameters. Raises NoSolutionError if SCIP finds no solution in time,
    and SolveError if it is not installed or crashes.
    """
    if find_spec("pyscipopt") is None:
        raise SolveError("SCIP is not installed: install the extra [scip]")
    with tempfile.TemporaryDirectory() as folder:
        problem, answer = Path(folder, "model.nl"), Path(folder, "outcome.json")
        variables = write_nl(model, problem)
        options = json.dumps({**settings, "limits/time": min(time_limit, 1e9)})
        script = Path(__file__).with_name("scip_process.py")
        try:
            process = subprocess.run(
                [sys.executable, "-P", script, problem, options, answer],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=min(time_limit + _GRACE_SECONDS, 1e6),
            )
        except subprocess.TimeoutExpired:
            raise NoSolutionError(f"SCIP overran its time limit of {time_limit:g} s") from None
        if not answer.exists():
            last_line = process.stderr.decode(errors="replace").strip().splitlines()[-1:]
            raise SolveError(f"SCIP failed with status {process.returncode}: {''.join(last_line)}")
        outcome = json.loads(answer.read_text(encoding="utf-8"))
    if outcome["values"] is None:
        raise NoSolutionError(f"SCIP found no policy within {time_limit:g} s ({outcome['ending']})")
    for name, variable in variables.items():
        variable.set_value(outcome["values"][name], skip_validation=True)
    return ScipOutcome(outcome["bound"], outcome["ending"])


def solve_with_scip(model: Any, scales: Scales, time_limit: float) -> ScipOutcome:
    """Solve one pair's model, and return a bound on its joint profit.

    This changes the model: it gets the scaled objective `gain` and the hull reformulation.
    """
    model.joint_profit.deactivate()
    model.gain = pyo.Objective(expr=model.pair.gain, sense=pyo.maximize)
    pyo.TransformationFactory("gdp.hull").apply_to(model)
    gap = _PROFIT_GAP * abs(scales.joint_profit) / scales.stake
    settings = {
        "limits/absgap": max(min(gap, _MAX_STAKE_GAP), _MIN_STAKE_GAP),
        "numerics/feastol": _FEASIBILITY,
    }
    bound, ending = run_scip(model, settings, time_limit)
    if bound is None:
        return ScipOutcome(None, ending)
    # SCIP's bound holds only to its feasibility tolerance, on each of a few equations.
    return ScipOutcome(scales.joint_profit + scales.stake * (bound + 10 * _FEASIBILITY), ending)
