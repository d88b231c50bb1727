"""A domain with gaps, such as a list of values or a stepped range, as rows with integers."""

import math
from typing import Any

from pyomo.core.base.range import NumericRange

from jels.decomposition.hosts.translation.builder import Writer
from jels.programs.readback.rows import span


def restrict(writer: Writer, column: int, variable: Any, gate: int) -> None:
    """Keep a column within a variable's domain, while the binary `gate` is 1.

    Raises ValueError if the domain is not made of numbers.
    """
    ranges = list(variable.domain.ranges())
    if not ranges or not all(isinstance(part, NumericRange) for part in ranges):
        raise ValueError("it must hold numbers, and nothing else")
    low, high, step = variable.domain.get_interval()
    if step is not None:
        _within(writer, column, *span(low, high), ranges[0].start, step, variable, gate)
        return
    picks = [writer.binary() for _ in ranges]
    writer.row(dict.fromkeys(picks, 1), 1, 1, variable, gate)
    if all(part.start == part.end for part in ranges):
        listed = {pick: -part.start for pick, part in zip(picks, ranges, strict=True)}
        writer.row({column: 1, **listed}, 0, 0, variable, gate)
        return
    for pick, part in zip(picks, ranges, strict=True):
        low, high = sorted((part.start, part.end))
        _within(writer, column, low, high, part.start, abs(part.step), variable, pick)


def _within(
    writer: Writer,
    column: int,
    low: float,
    high: float,
    member: float,
    step: float,
    variable: Any,
    gate: int,
) -> None:
    """A range that runs in steps from any one `member`, or is continuous if `step` is 0."""
    if step == 0:
        writer.row({column: 1}, low, high, variable, gate)
        return
    steps = writer.column((low - member) / step, (high - member) / step, integer=True)
    writer.row({column: 1, steps: -step}, member, member, variable, gate)


def nearest(variable: Any, value: float) -> float:
    """The member of a variable's domain that is nearest to a value."""
    members = []
    for part in variable.domain.ranges():
        member = min(max(value, min(part.start, part.end)), max(part.start, part.end))
        if part.step:
            member = part.start + part.step * round((member - part.start) / part.step)
        members.append(member)
    return min(members, key=lambda member: abs(member - value), default=math.nan)
