"""Checks on fixed variables, which Pyomo treats as constants whatever their bounds and domains."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction

from jels.decomposition.hosts.translation.domains import nearest
from jels.modelling.decisions import declared_decisions
from jels.programs.contents import contents_of
from jels.programs.readback.rows import numeric_bounds

#: The usual feasibility tolerance of MIP solvers, whose results users fix variables at.
_TOLERANCE = 1e-6


def fixed_variables(model: Any) -> list[Any]:
    """The fixed variables that have a value, in the whole Pyomo model.

    `model` may be one block of it, whose rows can use variables from outside.
    """
    top = model if model.model() is None else model.model()
    every = top.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct))
    return [variable for variable in every if variable.fixed and variable.value is not None]


def nearly_integral(fixed: Iterable[Any]) -> list[Any]:
    """The integer variables that are fixed just off an integer, within a solver's tolerance."""
    return [
        v for v in fixed if 0 < abs(v.value - round(v.value, 0)) <= _TOLERANCE and _is_integer(v)
    ]


def _is_integer(variable: Any) -> bool:
    """Whether a variable is integer, or is the continuous port of an integer decision."""
    if variable.is_integer():
        return True
    contents, name = contents_of(variable.parent_block()), variable.local_name
    if contents is None or name not in contents.ports:
        return False
    decision = declared_decisions(contents.form.pair).get(name)
    return name == "shipments" or (decision is not None and decision.integer)


@contextmanager
def rounded(variables: list[Any]) -> Iterator[None]:
    """Round the variables inside a `with` block, and restore their values after it."""
    values = [variable.value for variable in variables]
    for variable in variables:
        variable.set_value(round(variable.value), skip_validation=True)
    try:
        yield
    finally:
        for variable, value in zip(variables, values, strict=True):
            variable.set_value(value, skip_validation=True)


def out_of_bounds_faults(fixed: Iterable[Any], statements: Iterable[Any]) -> Iterator[str]:
    """A fault for each variable in use that is fixed outside its own bounds or domain."""
    outside = {id(variable): variable for variable in fixed if _is_out_of_bounds(variable)}
    for part in statements if outside else ():
        for used in () if part.ctype is Disjunction else identify_variables(part.expr):
            if (variable := outside.pop(id(used), None)) is not None:
                yield (
                    f"{variable.name} is fixed at {variable.value:.10g}, outside its bounds or its "
                    "domain: change the one or the other"
                )


def _is_out_of_bounds(variable: Any) -> bool:
    try:
        low, high = numeric_bounds(*variable.bounds)
        allowed = nearest(variable, min(max(variable.value, low), high))
    except (ArithmeticError, AttributeError, TypeError, ValueError):
        return False  # Bounds that have no value yet, or a domain that is not of numbers.
    return not abs(allowed - variable.value) <= _TOLERANCE * max(abs(allowed), 1)
