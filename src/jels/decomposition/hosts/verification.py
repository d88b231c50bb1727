"""The last check on a plan: Pyomo evaluates the user's own model at the values that it holds.

This shares no code with the reader or the scaling, so that a fault in those cannot hide itself.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction, GDP_Error
from pyomo.gdp.util import get_transformed_constraints

from jels.modelling.accounts import Accounts
from jels.modelling.decisions import declared
from jels.programs.contents import contents_of
from jels.programs.readback.planned import plan_of

# A row may miss by this share of its continuous terms, and by the second of all its terms.
# So a big-M adds next to nothing to the tolerance.
_TOLERANCE, _ROUNDING = 1e-7, 1e-13
_ADDITIVE = (SumExpression, NegationExpression, NamedExpressionData)
_NO_VALUE = (ArithmeticError, TypeError, ValueError)


def violations(model: Any, objective: float, tolerance: float) -> list[str]:
    """What the values break, and whether the objective is within `tolerance` of the one claimed."""
    check = _Check(model)
    found = [*check.statements(), *check.variables()]
    for goal in check.in_force(pyo.Objective):
        real = pyo.value(goal, exception=False)
        if real is None or not check.is_within(goal.expr, abs(real - objective) - tolerance):
            found.append(f"the objective {goal.name} is {real}, not {objective}")
    return found


class _Check:
    def __init__(self, model: Any) -> None:
        every = list(model.block_data_objects(descend_into=(pyo.Block, Disjunct)))
        #: Each port's block, and the components that jels or a GDP transformation wrote.
        self._pair_of: dict[int, Any] = {}
        self._generated: set[int] = set()
        for block in every:
            if contents := contents_of(block):
                self._pair_of |= dict.fromkeys(map(id, contents.ports.values()), block)
                self._generated.update(map(id, contents.components))
            elif block.ctype is Disjunct and block.transformation_block is not None:
                self._generated.add(id(block.transformation_block.parent_block()))
        self._blocks = list(self._chosen(model))
        self._every = every

    def _chosen(self, block: Any) -> Iterator[Any]:
        """The block, and those in it that are active or are a Disjunct that holds."""
        yield block
        for inner in self._parts(block, (pyo.Block, Disjunct)):
            is_on = inner.indicator_var.value if inner.ctype is Disjunct else inner.active
            if is_on and id(inner) not in self._generated:
                yield from self._chosen(inner)

    def _parts(self, block: Any, kind: Any) -> Iterator[Any]:
        for component in block.component_objects(kind, descend_into=False):
            if id(component) not in self._generated and not component.is_reference():
                yield from component.values()

    def in_force(self, kind: Any) -> Iterator[Any]:
        for block in self._blocks:
            yield from (p for p in self._parts(block, kind) if p.active or _was_transformed(p))

    def statements(self) -> Iterator[str]:
        for row in self.in_force(pyo.Constraint):
            try:
                low, body, high = row.to_bounded_expression(evaluate_bounds=True)
                excess = _excess(pyo.value(body), low, high)
            except _NO_VALUE:
                yield f"the constraint {row.name} has no value"
                continue
            if not self.is_within(body, excess):
                yield f"the constraint {row.name} is broken by {excess:.3g}"
        for rule in self.in_force(pyo.LogicalConstraint):
            if not pyo.value(rule.expr, exception=False):
                yield f"the logical constraint {rule.name} is not true"
        for choice in self.in_force(Disjunction):
            count = sum(side.indicator_var.value is True for side in choice.disjuncts)
            if count == 0 or (choice.xor and count > 1):
                yield f"the Disjunction {choice.name} has {count} true disjuncts"

    def variables(self) -> Iterator[str]:
        for block in self._blocks:
            if contents := contents_of(block):
                for name, port in contents.ports.items():
                    # The bounds that it was built with are default ranges, which do not apply.
                    ends = zip(port.bounds, contents.bounds[name], strict=True)
                    yield from self._misfit(port, *(None if e == own else e for e, own in ends))
                yield from self._misfit(block.switch, *block.switch.bounds)
        for block in self._every:
            for variable in self._parts(block, pyo.Var):
                if not variable.stale and not variable.fixed:
                    yield from (
                        fault
                        for fault in self._misfit(variable, *_bounds(variable))
                        if id(variable) in self._in_use
                    )
            for boolean in self._parts(block, pyo.BooleanVar):
                binary = boolean.get_associated_binary()
                if binary is None or boolean.value == binary.value:
                    continue
                if id(binary) in self._in_use:
                    yield f"{boolean.name} is {boolean.value}, but its binary is {binary.value}"

    def _misfit(self, variable: Any, low: float | None, high: float | None) -> Iterator[str]:
        if (value := variable.value) is None:
            if id(variable) in self._pair_of:
                yield f"{variable.name} has no value"
            return
        if not self.is_within(variable, _excess(value, low, high)):
            yield f"{variable.name} = {value:.10g} is outside its bounds"
        if variable.domain is not pyo.Reals and value not in variable.domain:
            distance = min((_distance(value, part) for part in variable.domain.ranges()), default=1)
            if not self.is_within(variable, distance):
                yield f"{variable.name} = {value:.10g} is outside its domain"

    @cached_property
    def _in_use(self) -> set[int]:
        """A variable that nothing mentions keeps whatever value it had."""
        kinds = pyo.Constraint, pyo.Objective, pyo.LogicalConstraint
        parts = (part for kind in kinds for part in self.in_force(kind))
        used = [variable for part in parts for variable in identify_variables(part.expr)]
        used += [v.get_associated_binary() for v in used if v.is_logical_type()]
        return set(map(id, used))

    def is_within(self, expression: Any, excess: float) -> bool:
        """Whether a linear expression's excess is no more than its terms' tolerance."""
        if excess <= 0:
            return True
        variables = list(identify_variables(expression))
        factors = differentiate(expression, wrt_list=variables) if variables else []
        smooth = [
            (abs(factor), v)
            for factor, v in zip(factors, variables, strict=True)
            if not v.is_integer() or id(v) in self._pair_of
        ]
        rounding = _ROUNDING * _magnitude(expression)
        return any(
            excess <= rounding + _TOLERANCE * sum(factor * size(v) for factor, v in smooth)
            for size in (lambda v: abs(v.value), self._swing)
        )

    def _swing(self, variable: Any) -> float:
        """A port may be 0 by chance, so its size is the most it has at policies a factor 2 off."""
        block = self._pair_of.get(id(variable))
        contents = None if block is None else contents_of(block)
        planned = contents and plan_of(block, contents)
        sizes = [abs(variable.value)]
        if contents and planned and planned.policy:
            pair = contents.form.pair
            moving = [k for k, d in declared(pair).items() if not (d.integer or d.is_listed)]
            for factor in (0.5, 2):
                policy = planned.policy | {k: factor * planned.policy[k] for k in moving}
                sizes.append(abs(float(Accounts(pair, policy).measures()[variable.local_name])))
        return float(max(filter(math.isfinite, sizes)))


def _magnitude(node: Any) -> float:
    """What an expression's rounding error is in proportion to. M*(1 - z) has none at z = 1."""
    size = abs(float(pyo.value(node)))
    if size and isinstance(node, ProductExpression):
        return math.prod(map(_magnitude, node.args))
    if size and isinstance(node, _ADDITIVE):
        return sum(map(_magnitude, node.args))
    return size


def _was_transformed(part: Any) -> bool:
    if part.ctype is Disjunction:
        return part.algebraic_constraint is not None
    try:
        return part.ctype is pyo.Constraint and get_transformed_constraints(part) is not None
    except GDP_Error:
        return False


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    return pyo.value(variable.lower, exception=False), pyo.value(variable.upper, exception=False)


def _excess(value: float, low: float | None, high: float | None) -> float:
    if math.isnan(value):
        return math.inf
    return max(0 if low is None else low - value, 0 if high is None else value - high, 0)


def _distance(value: float, part: Any) -> float:
    """From a value to one of the ranges of a Pyomo set."""
    beyond = _excess(value, *sorted((part.start, part.end)))
    return beyond or (abs(math.remainder(value - part.start, part.step)) if part.step else 0.0)
