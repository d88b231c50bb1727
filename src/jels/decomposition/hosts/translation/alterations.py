"""Refusing changes inside a built block, which `solve_host` would otherwise ignore in silence.

It reads only the ports, and gets their values from the proofs. So a fixed inner variable, a
deactivated inner row or a Pyomo transformation that rewrites the ports would have no effect.
"""

from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from jels.programs.contents import Contents, internals_of
from jels.programs.host_walk import is_imposed

_UNTRANSFORMED = "solve the model as it was before the transformation"


def substituted_variables(blocks: Iterable[Any]) -> dict[int, str]:
    """By `id`, each variable that a transformation has scaled or replaced, and words for how."""
    found = {}
    for block in blocks:
        for variable, factor in getattr(block, "component_scaling_factor_map", {}).items():
            if factor != 1:
                found[id(variable)] = "scaled by core.scale_model"
        if (aggregation := block.component("_var_aggregator_info")) is not None:
            found |= dict.fromkeys(
                map(id, aggregation.var_to_z), "replaced by contrib.aggregate_vars"
            )
    return found


def alterations(block: Any, contents: Contents, substituted: dict[int, str]) -> Iterator[str]:
    """A fault for each change to a block. The first one usually explains the others."""
    ports = {"switch": block.component("switch"), **contents.ports}
    for name, port in ports.items():
        if port is None or block.component(name) is not port:
            yield (
                f"the ports of {block.name} were renamed or removed, as core.scale_model renames "
                f"them: {_UNTRANSFORMED}"
            )
            return
        if id(port) in substituted:
            yield f"the port {port.name} was {substituted[id(port)]}: {_UNTRANSFORMED}"
    for port in (block.switch, *contents.integers):
        if not port.is_integer():
            yield f"{port.name} was relaxed, but a policy needs it whole: give it its domain back"
    if not contents.switchable and not (block.switch.fixed and block.switch.value == 1):
        yield (
            f"{block.name}.active was freed or fixed at 0, but this block is always on: "
            "build it with optional=True, or fix active at 1 again"
        )
    indicators = [side.binary_indicator_var for side in contents.own(Disjunct)]
    outer = set(map(id, ports.values()))
    for variable in (*contents.own(pyo.Var), *indicators):
        if variable.fixed and id(variable) not in outer:
            yield inner_fault(variable, "is fixed, but it")
    for row in contents.own(pyo.Constraint):
        if not is_imposed(row):
            yield inner_fault(row, "is deactivated, but it")
    now = internals_of(contents.components, ports.values())
    for built, current in zip_longest(contents.internals, now, fillvalue=(None, None, None)):
        if built[0] is not current[0] or built[1] is not current[1] or built[2] != current[2]:
            part = built[0] if current[0] is None else current[0]
            yield inner_fault(part, "was changed after the block was built, but it")


def inner_fault(part: Any, how: str) -> str:
    """The fault for a use or change of one of a block's inner components."""
    return (
        f"{part.name} {how} belongs to the inside of its block, which solve_host does not "
        "use: limit the ports instead, or give the block ranges="
    )
