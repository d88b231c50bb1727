"""Whether a block's own variables hold an integer solution of the model as it is now.

Pyomo leaves old values in place when a solve fails. Each error says what the user should do.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from jels.errors import SolveError
from jels.programs.contents import Contents
from jels.programs.host_walk import is_imposed
from jels.programs.readback.rows import rows_of
from jels.programs.readback.snapshot import BlockStatus, block_status
from jels.programs.readback.stored_policies import own_values

#: The fraction that an integer may have, and the share by which a block's row may be violated.
#: Both are far above any solver's tolerances, and far below what another model's solution shows.
_INTEGRALITY, _VIOLATION = 1e-3, 1e-3

TRANSFORM = "transform the host with gdp.hull or gdp.bigm before you solve it, or use GDPopt"
SOLVE_AGAIN = "solve the host again and check the solver's termination condition"


def is_on(block: Any, contents: Contents) -> bool:
    """Whether the solution uses the pair. Raises SolveError if the block holds no solution."""
    switch = block.switch
    if not contents.switchable and not (switch.fixed and switch.value == 1):
        raise SolveError(
            f"{block.name}.active was freed or fixed at 0, but this block is always on: "
            "build it with optional=True, or fix active at 1 again"
        )
    if switch.fixed and switch.value == 0:
        return False
    if switch.value is None or any(port.value is None for port in contents.ports.values()):
        raise _no_solution(block, contents)
    _require_integral(block, [switch])
    if switch.value < 0.5:
        for name, port in contents.ports.items():
            if abs(port.value) > _VIOLATION * max(*map(abs, contents.bounds[name]), _VIOLATION):
                raise _stale_solution(
                    block, contents, f"{port.name} is not 0 though the pair is off"
                )
        return False
    _require_integral(block, contents.integers)
    if not _was_solved(contents):
        raise _no_solution(block, contents)
    imposed = (
        constraint
        for constraint in contents.own(pyo.Constraint)
        if is_imposed(constraint)
        and block_status(constraint.parent_block()) is BlockStatus.IN_FORCE
    )
    for row in rows_of(imposed):
        if row.is_violated(_VIOLATION):
            raise _stale_solution(block, contents, f"its values break its own row {row.name}")
    return True


def _was_solved(contents: Contents) -> bool:
    """Whether a solver has written to the block: a disjunct is chosen, or a variable has moved."""
    if disjunctions := list(contents.own(Disjunction)):
        return all(
            any(
                block_status(disjunct) is BlockStatus.IN_FORCE for disjunct in disjunction.disjuncts
            )
            for disjunction in disjunctions
        )
    is_all_fixed = all(a == b for name, (a, b) in contents.form.spans.items() if name != "run_time")
    return is_all_fixed or contents.initial_values != own_values(contents)


def _require_integral(block: Any, variables: list[Any]) -> None:
    """Raise SolveError if a variable is fractional, as after solving a relaxation."""
    for variable in variables:
        if (
            variable.value is not None
            and abs(variable.value - round(variable.value)) > _INTEGRALITY
        ):
            raise SolveError(
                f"{block.name} holds a relaxed solution, which is no policy: {variable.name} is "
                f"{variable.value:.4g}. Solve the host with its integer variables kept whole"
            )


def _transformation_hint(contents: Contents) -> str:
    """A sentence to append to an error if the disjunctions are still untransformed."""
    untransformed = any(disjunct.active for disjunct in contents.own(Disjunct))
    return f". The block has disjunctions: {TRANSFORM}" if untransformed else ""


def infeasibility_hint(block: Any, contents: Contents) -> str:
    """A sentence to append to an error, which points to the block's ranges."""
    return (
        f". If the host is infeasible, the cause may be the block's {contents.default_ranges} "
        f"ranges: see {block.name}.ranges, and widen them with ranges="
        if not contents.given_ranges >= contents.form.spans.keys()
        else f". If the host is infeasible, the cause may be the ranges given to {block.name}"
    )


def _no_solution(block: Any, contents: Contents) -> SolveError:
    return SolveError(
        f"{block.name} holds no solution: solve the host model first (this one, not a copy) and "
        f"load the solution{_transformation_hint(contents)}{infeasibility_hint(block, contents)}"
    )


def _stale_solution(block: Any, contents: Contents, sign: str) -> SolveError:
    """The error for values that are left from another solve. `sign` is what shows it."""
    return SolveError(
        f"{block.name} holds no solution of the host as it stands: {sign}. The last solve may have "
        f"failed, so {SOLVE_AGAIN}{_transformation_hint(contents)}"
        f"{infeasibility_hint(block, contents)}"
    )
