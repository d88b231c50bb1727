"""A variable's domain with gaps, such as a list of values or a stepped range, as MILP rows."""

import math
from typing import Any

from pyomo.core.base.range import NumericRange

from jels.decomposition.hosts.translation.builder import MatrixBuilder
from jels.programs.readback.rows import numeric_bounds


def restrict(builder: MatrixBuilder, column: int, variable: Any, indicator: int) -> None:
    """Keep a column within a variable's domain, while the binary `indicator` is 1.

    A domain of several ranges gets a binary to select each. Raises ValueError if the domain is not
    made of numbers.
    """
    ranges = list(variable.domain.ranges())
    if not ranges or not all(isinstance(part, NumericRange) for part in ranges):
        raise ValueError("it must hold numbers, and nothing else")
    low, high, step = variable.domain.get_interval()
    if step is not None:
        _restrict_to_range(
            builder, column, *numeric_bounds(low, high), ranges[0].start, step, variable, indicator
        )
        return
    selectors = [builder.binary() for _ in ranges]
    builder.row(dict.fromkeys(selectors, 1), 1, 1, variable, indicator)
    if all(part.start == part.end for part in ranges):
        listed = {selector: -part.start for selector, part in zip(selectors, ranges, strict=True)}
        builder.row({column: 1, **listed}, 0, 0, variable, indicator)
        return
    for selector, part in zip(selectors, ranges, strict=True):
        low, high = sorted((part.start, part.end))
        _restrict_to_range(
            builder, column, low, high, part.start, abs(part.step), variable, selector
        )


def _restrict_to_range(
    builder: MatrixBuilder,
    column: int,
    low: float,
    high: float,
    member: float,
    step: float,
    variable: Any,
    indicator: int,
) -> None:
    """Keep a column at `member` plus an integer times `step`, or continuous if `step` is 0."""
    if step == 0:
        builder.row({column: 1}, low, high, variable, indicator)
        return
    steps = builder.column((low - member) / step, (high - member) / step, integer=True)
    builder.row({column: 1, steps: -step}, member, member, variable, indicator)


def nearest(variable: Any, value: float) -> float:
    """The member of a variable's domain that is nearest to a value."""
    members = []
    for part in variable.domain.ranges():
        member = min(max(value, min(part.start, part.end)), max(part.start, part.end))
        if part.step:
            member = part.start + part.step * round((member - part.start) / part.step)
        members.append(member)
    return min(members, key=lambda member: abs(member - value), default=math.nan)
