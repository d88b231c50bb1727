"""Whether a block's own variables hold a solution, and if not, what to do about it."""

from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from jels.errors import SolveError
from jels.programs.contents import Contents
from jels.programs.readback.rows import rows_of
from jels.programs.readback.survey import Standing, is_imposed, standing_of

# Both are far above any solver's tolerances, and far below a solution of another model.
_FRACTION, _BROKEN = 1e-3, 1e-3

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
    _require_whole(block, [switch])
    if switch.value < 0.5:
        for name, port in contents.ports.items():
            if abs(port.value) > _BROKEN * max(*map(abs, contents.bounds[name]), _BROKEN):
                raise _outdated(block, contents, f"{port.name} is not 0 though the pair is off")
        return False
    _require_whole(block, contents.integers)
    if not _was_solved(contents):
        raise _no_solution(block, contents)
    imposed = (
        constraint
        for constraint in contents.own(pyo.Constraint)
        if is_imposed(constraint) and standing_of(constraint.parent_block()) is Standing.IN_FORCE
    )
    for row in rows_of(imposed):
        if row.is_broken(_BROKEN):
            raise _outdated(block, contents, f"its values break its own row {row.name}")
    return True


def _was_solved(contents: Contents) -> bool:
    if choices := list(contents.own(Disjunction)):
        return all(
            any(standing_of(side) is Standing.IN_FORCE for side in choice.disjuncts)
            for choice in choices
        )
    decided = all(a == b for name, (a, b) in contents.form.spans.items() if name != "run_time")
    return decided or contents.starts != [variable.value for variable in contents.own(pyo.Var)]


def _require_whole(block: Any, variables: list[Any]) -> None:
    for variable in variables:
        if variable.value is not None and abs(variable.value - round(variable.value)) > _FRACTION:
            raise SolveError(
                f"{block.name} holds a relaxed solution, which is no policy: {variable.name} is "
                f"{variable.value:.4g}. Solve the host with its integer variables kept whole"
            )


def _if_untransformed(contents: Contents) -> str:
    untransformed = any(side.active for side in contents.own(Disjunct))
    return f". The block has disjunctions: {TRANSFORM}" if untransformed else ""


def if_infeasible(block: Any, contents: Contents) -> str:
    return (
        f". If the host is infeasible, the cause may be the block's {contents.default_ranges} "
        f"ranges: see {block.name}.ranges, and widen them with ranges="
        if not contents.given_ranges >= contents.form.spans.keys()
        else f". If the host is infeasible, the cause may be the ranges given to {block.name}"
    )


def _no_solution(block: Any, contents: Contents) -> SolveError:
    return SolveError(
        f"{block.name} holds no solution: solve the host model first (this one, not a copy) and "
        f"load the solution{_if_untransformed(contents)}{if_infeasible(block, contents)}"
    )


def _outdated(block: Any, contents: Contents, sign: str) -> SolveError:
    return SolveError(
        f"{block.name} holds no solution of the host as it stands: {sign}. The last solve may have "
        f"failed, so {SOLVE_AGAIN}{_if_untransformed(contents)}{if_infeasible(block, contents)}"
    )
