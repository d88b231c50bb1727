"""The engines, or local NLP solvers: Ipopt through cyipopt, and SciPy's SLSQP.

Each makes one run on a scaled problem. Its final point is only a candidate, which `local.py` checks
against the KKT conditions.
"""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from jels.errors import InputError, SolveError, not_one_of
from jels.modelling.book import Array
from jels.solvers.nlp import SmoothProblem
from jels.solvers.scaling import scales_at

#: For one run, unless the caller sets a limit. A run that needs more is rescaled and restarted.
_MAX_ITERATIONS = 300
_IPOPT_OPTIONS = {
    "sb": "yes",
    "option_file_name": "",  # A stray ipopt.opt in the working directory must not apply.
    "tol": 1e-11,
    "acceptable_tol": 1e-8,
    "nlp_scaling_method": "user-scaling",
    # By default Ipopt relaxes bounds by 1e-8, which is enough to change the case.
    "bound_relax_factor": 0.0,
    # Starts are good and the problems nearly convex, so the barrier begins low and falls fast.
    "mu_init": 1e-6,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "bound_mult_init_method": "mu-based",
    "barrier_tol_factor": 1e3,
    "mu_superlinear_decrease_power": 1.99,
    # On systems this small a call to MUMPS is nearly all overhead, so none is made needlessly.
    "min_refinement_steps": 0,
    "constr_mult_init_max": 0.0,
    "mumps_mem_percent": 20,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
}
#: Ipopt's return codes. A stop that `_Callbacks.intermediate` requests is 5.
_IPOPT_OUT_OF_ITERATIONS, _IPOPT_OUT_OF_TIME, _IPOPT_BAD_OPTION = -1, (5, -4, -5), -12
#: Scaled bounds are cut to this distance, as SLSQP loses its digits on ones much further off.
_SLSQP_MAX_BOUND = 1e6
#: SLSQP stops when the scaled objective changes by less. Tighter costs iterations, looser reruns.
_SLSQP_FTOL = 1e-13


@dataclass
class Controls:
    """A caller's options and limits for a solve. The limits cover all of its runs together."""

    #: The engine's own options.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Each run subtracts the iterations that it took.
    iterations_left: float = math.inf
    #: On the clock of `time.monotonic`.
    deadline: float = math.inf
    tee: bool = False

    def out_of_time(self) -> bool:
        return time.monotonic() >= self.deadline

    def iterations(self) -> int:
        """Return the iteration limit for the next run."""
        return _MAX_ITERATIONS if math.isinf(self.iterations_left) else int(self.iterations_left)


@dataclass(frozen=True)
class Run:
    """Where one run of an engine ended, and what the engine said."""

    x: Array
    message: str
    #: The caller's limit that ended the run, if one did.
    limit: Literal["iterations", "time"] | None = None


class _Callbacks:
    """A problem under the method names that cyipopt calls."""

    def __init__(self, nlp: SmoothProblem, controls: Controls, error: type[Exception]) -> None:
        self._nlp, self._controls, self._error = nlp, controls, error
        self.iterations = 0

    def _values(self, x: Array) -> Array:
        try:
            return self._nlp.values(x)
        except (ArithmeticError, ValueError):
            raise self._error from None  # Tells Ipopt to take a shorter step.

    def objective(self, x: Array) -> float:
        return float(self._values(x)[0])

    def constraints(self, x: Array) -> Array:
        return self._values(x)[1:]

    def gradient(self, x: Array) -> Array:
        return np.asarray(self._nlp.jacobian(x)[0])

    def jacobian(self, x: Array) -> Array:
        return self._nlp.jacobian(x)[1:].ravel()

    def hessian(self, x: Array, multipliers: Array, factor: float) -> Array:
        return self._nlp.hessian_triangle(x, np.concatenate(([factor], multipliers)))

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        """Count the iterations, and stop Ipopt at the deadline by returning False."""
        self.iterations = iteration
        return not self._controls.out_of_time()


def _ipopt(nlp: SmoothProblem, lower: Array, upper: Array, start: Array, controls: Controls) -> Run:
    """Run Ipopt once, with exact Hessians. Raise InputError if it refuses an option."""
    import cyipopt

    callbacks = _Callbacks(nlp, controls, cyipopt.CyIpoptEvaluationError)
    problem = cyipopt.Problem(
        n=len(start),
        m=len(nlp.row_lower),
        problem_obj=callbacks,
        lb=lower,
        ub=upper,
        cl=nlp.row_lower,
        cu=nlp.row_upper,
    )
    try:
        scales = scales_at(nlp, lower, upper, start)
        problem.set_problem_scaling(1 / scales.objective, 1 / scales.variables, 1 / scales.rows)
        asked = {"print_level": 5 if controls.tee else 0, "max_iter": controls.iterations()}
        for name, setting in {**_IPOPT_OPTIONS, **asked, **controls.options}.items():
            _set_ipopt_option(problem, name, setting)
        x, info = problem.solve(start)
    finally:
        problem.close()
    controls.iterations_left -= callbacks.iterations
    status, message = info["status"], info["status_msg"].decode()
    if status == _IPOPT_BAD_OPTION:
        raise InputError(f"this Ipopt cannot run with the options {dict(controls.options)}")
    if status in _IPOPT_OUT_OF_TIME:
        return Run(x, "the time limit was reached", "time")
    if status == _IPOPT_OUT_OF_ITERATIONS and math.isfinite(controls.iterations_left):
        return Run(x, message, "iterations")
    return Run(x, message)


def _set_ipopt_option(problem: Any, name: str, setting: Any) -> None:
    # Ipopt refuses 60 where it wants 60.0.
    for form in (setting, float(setting)) if isinstance(setting, int) else (setting,):
        try:
            problem.add_option(name, form)
        except TypeError:
            continue
        return
    raise InputError(f"Ipopt does not take the option {name} = {setting!r}")


class _ScaledProblem:
    """An NLP as SLSQP sees it: `y` is the scaled step of the unfixed variables from `start`."""

    def __init__(
        self, nlp: SmoothProblem, lower: Array, upper: Array, start: Array, controls: Controls
    ) -> None:
        self._nlp, self._start, self._controls = nlp, start, controls
        self._free = free = np.flatnonzero(lower < upper)
        self._lower, self._upper = lower[free], upper[free]
        scales = scales_at(nlp, lower, upper, start)
        self._variable_scales = scales.variables[free]
        self._output_scales = np.append(scales.objective, scales.rows)
        self._start_values = nlp.values(start)
        bounds = (np.array([lower, upper]) - start)[:, free] / self._variable_scales
        #: The lower and the upper bounds of `y`.
        self.bounds = np.clip(bounds, -_SLSQP_MAX_BOUND, _SLSQP_MAX_BOUND)
        #: The last iterate, unscaled, for a run that is cut short.
        self.latest = start

    def unscaled(self, y: Array) -> Array:
        x, free = self._start.copy(), self._free
        x[free] = np.clip(x[free] + self._variable_scales * y, self._lower, self._upper)
        return x

    def objective(self, y: Array) -> Any:
        return (self._values(y)[0] - self._start_values[0]) / self._output_scales[0]

    def gradient(self, y: Array) -> Array:
        """Return the objective's gradient. SLSQP asks for it at each iterate, so record that."""
        gradient, self.latest = self._jacobian(y)[0].copy(), self.unscaled(y)
        if self._controls.tee:
            change = self._nlp.values(self.latest)[0] - self._start_values[0]
            print(f"SLSQP: scaled objective {change / self._output_scales[0]:.12g}")
        return np.asarray(gradient)

    def constraints(self) -> list[dict[str, Any]]:
        """Return the equalities, the lower limits and the upper limits, in SciPy's form."""
        low, high = self._nlp.row_lower, self._nlp.row_upper
        groups = (
            ("eq", low == high, low, 1),
            ("ineq", (low < high) & np.isfinite(low), low, 1),
            ("ineq", (low < high) & np.isfinite(high), high, -1),
        )
        return [self._constraint(*group) for group in groups if group[1].any()]

    def _constraint(self, kind: str, chosen: Array, limit: Array, sign: int) -> dict[str, Any]:
        """Return the `chosen` rows as one vector constraint on `sign` × (body - `limit`)."""
        rows = np.flatnonzero(chosen)
        scales = self._output_scales[rows + 1]
        return {
            "type": kind,
            "fun": lambda y: sign * (self._values(y)[rows + 1] - limit[rows]) / scales,
            "jac": lambda y: sign * self._jacobian(y)[rows + 1],
        }

    def _values(self, y: Array) -> Array:
        """Return the unscaled objective and rows. Raise TimeoutError past the deadline."""
        if self._controls.out_of_time():
            raise TimeoutError
        try:
            return self._nlp.values(self.unscaled(y))
        except (ArithmeticError, ValueError):
            # Outside a function's domain, a huge objective makes the line search step back.
            start = self._start_values
            return np.append(start[0] + 1e30 * self._output_scales[0], start[1:])

    def _jacobian(self, y: Array) -> Array:
        jacobian = self._nlp.jacobian(self.unscaled(y))[:, self._free]
        return np.asarray(jacobian * self._variable_scales / self._output_scales[:, None])


def _slsqp(nlp: SmoothProblem, lower: Array, upper: Array, start: Array, controls: Controls) -> Run:
    """Run SLSQP once, with exact gradients."""
    from scipy.optimize import Bounds, minimize

    problem = _ScaledProblem(nlp, lower, upper, start, controls)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                problem.objective,
                np.zeros(problem.bounds.shape[1]),
                jac=problem.gradient,
                bounds=Bounds(*problem.bounds),
                constraints=problem.constraints(),
                method="SLSQP",
                options={"ftol": _SLSQP_FTOL, "maxiter": controls.iterations(), **controls.options},
            )
    except TimeoutError:
        return Run(problem.latest, "the time limit was reached", "time")
    except (ArithmeticError, ValueError) as error:
        return Run(problem.latest, f"the model cannot be evaluated: {error}")
    controls.iterations_left = max(controls.iterations_left - found.nit, 0)
    hit_limit = not found.success and controls.iterations_left == 0
    return Run(problem.unscaled(found.x), found.message, "iterations" if hit_limit else None)


#: By name, a function of (problem, lower, upper, start, controls) that makes one run.
ENGINES: dict[str, Callable[[SmoothProblem, Array, Array, Array, Controls], Run]] = {
    "ipopt": _ipopt,
    "slsqp": _slsqp,
}


def has_ipopt() -> bool:
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        return False
    return True


def resolve_engine(name: str | None) -> str:
    """Return the name of the engine to use. The default is Ipopt if installed, or else SLSQP."""
    if name is None:
        return "ipopt" if has_ipopt() else "slsqp"
    if name not in ENGINES:
        raise InputError(not_one_of("solver", name, ENGINES))
    if name == "ipopt" and not has_ipopt():
        raise SolveError("Ipopt is not installed: install the extra [ipopt], or use solver='slsqp'")
    return name


def other_engines(engine: str) -> list[str]:
    """Return the installed engines other than this one."""
    return [name for name in ENGINES if name != engine and (name != "ipopt" or has_ipopt())]
