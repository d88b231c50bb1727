"""The options, suffixes and components that `jels.ipopt` and `jels.slsqp` accept.

Anything else raises InputError, so that no request is ignored in silence.
"""

import math
import time
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.gdp import Disjunct, Disjunction

from jels.errors import InputError, not_one_of
from jels.plugins.base import can_ignore, check_suffixes
from jels.solvers.engines import Controls

#: The suffixes for the multipliers of a variable's bounds, and each one's range in a minimisation.
BOUND_SUFFIXES = {
    "rc": (-math.inf, math.inf),
    "ipopt_zL_out": (0.0, math.inf),
    "ipopt_zU_out": (-math.inf, 0.0),
}
_SUFFIXES = ("dual", *BOUND_SUFFIXES)
_KEYWORDS = ("options", "timelimit", "time_limit", "tee", "load_solutions", "suffixes")
_SLSQP_OPTIONS = {"max_iter": "max_iter", "maxiter": "max_iter", "tol": "ftol", "ftol": "ftol"}
_IPOPT_TIME_LIMITS = ("max_cpu_time", "max_wall_time")


def read_controls(
    engine: str, solver_options: Mapping[str, Any], keywords: Mapping[str, Any]
) -> Controls:
    """Return the controls for one call. Its own options override the solver's."""
    unknown = [
        not_one_of(f"jels.{engine}'s keyword", name, _KEYWORDS)
        for name, value in keywords.items()
        # The variables' values are always the start, so `warmstart` changes nothing.
        if name not in (*_KEYWORDS, "warmstart") and not can_ignore(name, value)
    ]
    if unknown:
        raise InputError(*unknown)
    given = keywords.get("options") or {}
    if not isinstance(given, Mapping):
        raise InputError(f"options must be a dict of names and values, not {given!r}")
    options = {}
    for name, value in (*solver_options.items(), *given.items()):
        if engine == "slsqp" and name not in _SLSQP_OPTIONS:
            raise InputError(not_one_of("jels.slsqp's option", name, _SLSQP_OPTIONS))
        options[_SLSQP_OPTIONS[name] if engine == "slsqp" else name] = value
    if "ftol" in options:
        options["ftol"] = _nonnegative("tol", options["ftol"])

    # Ipopt would start these limits afresh on each run, so jels enforces them itself.
    time_limits = {name: options.pop(name, None) for name in _IPOPT_TIME_LIMITS}
    time_limits |= {name: keywords.get(name) for name in ("timelimit", "time_limit")}
    seconds = min(_nonnegative(name, value) for name, value in time_limits.items())
    iterations = _nonnegative("max_iter", options.pop("max_iter", None))
    if math.isfinite(iterations) and not iterations.is_integer():
        raise InputError(f"max_iter must be a whole number, not {iterations!r}")
    return Controls(options, iterations, time.monotonic() + seconds, bool(keywords.get("tee")))


def _nonnegative(name: str, value: Any) -> float:
    """Return a number that must be at least 0, with None read as infinity."""
    if value is None:
        return math.inf
    if not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"{name} must be a number, 0 or more, not {value!r}")
    return float(value)


def read_suffixes(solver: str, model: Any, named: Iterable[str]) -> set[str]:
    """Return the suffixes to fill: those named in the call, and those that the model imports."""
    wanted = set(named)
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled():
            if suffix.parent_block() is not model:
                raise InputError(
                    f"{solver} fills suffixes only on the block that it solves: "
                    f"move {suffix.name} there, or deactivate it"
                )
            wanted.add(suffix.local_name)
        elif suffix.export_enabled() and len(suffix):
            raise InputError(f"{solver} cannot use the suffix {suffix.name}: deactivate it")
    check_suffixes(solver, sorted(wanted), _SUFFIXES)
    return wanted


def check_components(solver: str, model: Any) -> None:
    """Raise InputError unless the model is one objective and algebraic constraints alone."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"{solver} needs one active objective, not {len(objectives)}")
    kinds = model.collect_ctypes(active=True) - {
        pyo.Block,
        pyo.Constraint,
        pyo.Objective,
        pyo.Suffix,
    }
    for kind in sorted(kinds, key=lambda kind: str(kind.__name__)):
        if not issubclass(kind, ActiveComponent):
            continue
        for component in model.component_data_objects(kind, active=True):
            if kind in (Disjunct, Disjunction):
                raise InputError(f"{solver} cannot choose among disjuncts: use it under GDPopt")
            raise InputError(
                f"{solver} cannot honour the {kind.__name__} {component.name}: "
                "transform it into algebraic constraints, or use a solver that can"
            )
