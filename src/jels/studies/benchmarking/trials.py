"""Run one heuristic once, in this process, and read its answer as a policy."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

from jels.errors import InputError
from jels.modelling.evaluation import evaluate
from jels.modelling.result import Result
from jels.modelling.tracebacks import describe_error, error_location
from jels.solvers.methods import solve
from jels.studies.benchmarking.problem import Problem

#: A function of a problem and a seed, or the name of one of `solve`'s methods.
Heuristic: TypeAlias = Callable[[Problem, int], Any] | str
#: An integer coordinate is always rounded, but gets a note only if it is further off than this.
_INTEGRALITY_TOLERANCE = 1e-6


@dataclass
class Trial:
    """The outcome of one run, as plain data that any process can send back."""

    #: None if the run failed.
    policy: dict[str, Any] | None = None
    #: Why the run failed, or notes on its answer.
    message: str = ""
    #: The joint profit that the heuristic itself reported, if any.
    claimed_profit: float = np.nan
    evaluations: int | None = None
    seconds: float = np.nan


def preload(heuristic: Heuristic) -> None:
    """Import what a built-in method needs, so that the import is not timed."""
    if isinstance(heuristic, str) and heuristic in ("minlp", "scip"):
        import_module("jels.solvers.pyomo_methods")


def run_trial(heuristic: Heuristic, problem: Problem, seed: int) -> Trial:
    """Time a heuristic on a problem, and check that it returns a feasible policy.

    Any exception but `KeyboardInterrupt`, and any unusable answer, gives a failed trial.
    """
    # Take copies first, as the heuristic may change the problem's attributes.
    trial, pair, names = Trial(), problem.pair, list(problem.names)
    integers = problem.integrality.copy()
    started = time.perf_counter()
    try:
        answer = solve(pair, heuristic) if isinstance(heuristic, str) else heuristic(problem, seed)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        function = getattr(heuristic, "func", heuristic)
        trial.message = describe_error(
            error, error_location(error, {getattr(function, "__module__", "")})
        )
        return trial
    finally:
        trial.seconds = time.perf_counter() - started
        trial.evaluations = None if isinstance(heuristic, str) else problem.evaluations
    try:
        point, trial.claimed_profit = _extract_point(answer)
        trial.policy = evaluate(pair, **problem.policy(point)).policy
    except Exception as error:
        trial.message = f"its answer is no policy: {' '.join(describe_error(error, None).split())}"
        return trial
    notes = []
    if not isinstance(point, Mapping):
        values = np.asarray(point, dtype=float).ravel()
        notes += [
            f"{name} = {value:.10g} was rounded"
            for name, value, is_integer in zip(names, values, integers, strict=True)
            if is_integer and abs(value - round(value)) > _INTEGRALITY_TOLERANCE
        ]
    if problem.evaluations is None:
        notes.append("it sent the problem to other processes, where evaluations are not counted")
    trial.message = "; ".join(notes)
    return trial


def _extract_point(answer: Any) -> tuple[Any, float]:
    """Return the point or policy in an answer, and the profit claimed for it, or NaN."""
    if isinstance(answer, Result):
        return answer.policy, answer.joint_profit
    if hasattr(answer, "fun") and hasattr(answer, "x"):  # SciPy's result.
        answer = answer.x
    elif hasattr(answer, "F") and hasattr(answer, "X"):  # pymoo's.
        answer = answer.X
    if answer is None:
        raise InputError("it is None; return the best point, or a policy as a mapping")
    if isinstance(answer, tuple) and len(answer) == 2 and any(map(_has_several_values, answer)):
        raise InputError("it is a tuple of two things; return the point alone, without its profit")
    if hasattr(answer, "to_dict") and all(isinstance(k, str) for k in answer.to_dict()):
        answer = answer.to_dict()  # A labelled Series need not be in the order of the names.
    if not isinstance(answer, Mapping):
        return answer, np.nan
    policy = {str(name): value for name, value in answer.items()}
    return policy, float(policy.pop("joint_profit", np.nan))


def _has_several_values(part: object) -> bool:
    return isinstance(part, Mapping) or np.size(np.asarray(part, dtype=object)) > 1
