"""The final feasibility check: Pyomo evaluates the user's own model at the plan's values.

This shares no code with the translation or the scaling, not even the walk over the host, so that
a fault in those cannot hide itself.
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

from jels.modelling.decisions import declared_decisions
from jels.modelling.numeric_book import NumericBook
from jels.programs.contents import contents_of
from jels.programs.readback.stored_policies import stored_policy_of

#: A row may be violated by this share of its continuous terms. Integer terms are left out, or a
#: big-M would widen the tolerance.
_TOLERANCE = 1e-7
#: It may also be violated by this share of all its terms, for rounding.
_ROUNDING = 1e-13
_ADDITIVE = (SumExpression, NegationExpression, NamedExpressionData)
_NO_VALUE = (ArithmeticError, TypeError, ValueError)


def violations(model: Any, objective: float, tolerance: float) -> list[str]:
    """A sentence for each constraint, bound or domain that the model's values violate.

    There is one too if the model's objective is not within `tolerance` of the `objective` claimed.
    """
    check = _PlanCheck(model)
    found = [*check.constraint_violations(), *check.variable_violations()]
    for stated in check.in_force(pyo.Objective):
        real = pyo.value(stated, exception=False)
        if real is None or not check.is_tolerated(stated.expr, abs(real - objective) - tolerance):
            found.append(f"the objective {stated.name} is {real}, not {objective}")
    return found


class _PlanCheck:
    """The user's components that are in force at the model's values, and the tests on them."""

    def __init__(self, model: Any) -> None:
        all_blocks = list(model.block_data_objects(descend_into=(pyo.Block, Disjunct)))
        #: By `id`, each port's block.
        self._pair_of: dict[int, Any] = {}
        #: The `id` of each component that jels or a GDP transformation wrote.
        self._generated: set[int] = set()
        for block in all_blocks:
            if contents := contents_of(block):
                self._pair_of |= dict.fromkeys(map(id, contents.ports.values()), block)
                self._generated.update(map(id, contents.components))
            elif block.ctype is Disjunct and block.transformation_block is not None:
                self._generated.add(id(block.transformation_block.parent_block()))
        self._blocks = list(self._blocks_in_force(model))
        self._all_blocks = all_blocks

    def _blocks_in_force(self, block: Any) -> Iterator[Any]:
        """The block, and those in it that are active or are a Disjunct whose indicator is true."""
        yield block
        for inner in self._user_components(block, (pyo.Block, Disjunct)):
            is_on = inner.indicator_var.value if inner.ctype is Disjunct else inner.active
            if is_on and id(inner) not in self._generated:
                yield from self._blocks_in_force(inner)

    def _user_components(self, block: Any, kind: Any) -> Iterator[Any]:
        """The members of the block's own components of one kind, if the user declared them."""
        for component in block.component_objects(kind, descend_into=False):
            if id(component) not in self._generated and not component.is_reference():
                yield from component.values()

    def in_force(self, kind: Any) -> Iterator[Any]:
        """The constraints, objectives or disjunctions of one kind that apply to the plan."""
        for block in self._blocks:
            yield from (
                p for p in self._user_components(block, kind) if p.active or _was_transformed(p)
            )

    def constraint_violations(self) -> Iterator[str]:
        """The constraints, logical constraints and disjunctions that do not hold."""
        for row in self.in_force(pyo.Constraint):
            try:
                low, body, high = row.to_bounded_expression(evaluate_bounds=True)
                violation = _violation(pyo.value(body), low, high)
            except _NO_VALUE:
                yield f"the constraint {row.name} has no value"
                continue
            if not self.is_tolerated(body, violation):
                yield f"the constraint {row.name} is broken by {violation:.3g}"
        for rule in self.in_force(pyo.LogicalConstraint):
            if not pyo.value(rule.expr, exception=False):
                yield f"the logical constraint {rule.name} is not true"
        for disjunction in self.in_force(Disjunction):
            count = sum(disjunct.indicator_var.value is True for disjunct in disjunction.disjuncts)
            if count == 0 or (disjunction.xor and count > 1):
                yield f"the Disjunction {disjunction.name} has {count} true disjuncts"

    def variable_violations(self) -> Iterator[str]:
        """The variables outside their bounds or domains, and Booleans at odds with their binary."""
        for block in self._blocks:
            if contents := contents_of(block):
                for name, port in contents.ports.items():
                    # The bounds that it was built with are default ranges, which do not apply.
                    ends = zip(port.bounds, contents.bounds[name], strict=True)
                    yield from self._bound_violations(
                        port, *(None if e == own else e for e, own in ends)
                    )
                yield from self._bound_violations(block.switch, *block.switch.bounds)
        for block in self._all_blocks:
            for variable in self._user_components(block, pyo.Var):
                if not variable.stale and not variable.fixed:
                    yield from (
                        fault
                        for fault in self._bound_violations(variable, *_bounds(variable))
                        if id(variable) in self._in_use
                    )
            for boolean in self._user_components(block, pyo.BooleanVar):
                binary = boolean.get_associated_binary()
                if binary is None or boolean.value == binary.value:
                    continue
                if id(binary) in self._in_use:
                    yield f"{boolean.name} is {boolean.value}, but its binary is {binary.value}"

    def _bound_violations(
        self, variable: Any, low: float | None, high: float | None
    ) -> Iterator[str]:
        """What is wrong with one variable: no value in a port, or one outside bounds or domain."""
        if (value := variable.value) is None:
            if id(variable) in self._pair_of:
                yield f"{variable.name} has no value"
            return
        if not self.is_tolerated(variable, _violation(value, low, high)):
            yield f"{variable.name} = {value:.10g} is outside its bounds"
        if variable.domain is not pyo.Reals and value not in variable.domain:
            distance = min((_distance(value, part) for part in variable.domain.ranges()), default=1)
            if not self.is_tolerated(variable, distance):
                yield f"{variable.name} = {value:.10g} is outside its domain"

    @cached_property
    def _in_use(self) -> set[int]:
        """The `id` of each variable in a row or the objective. The others keep any old value."""
        kinds = pyo.Constraint, pyo.Objective, pyo.LogicalConstraint
        parts = (part for kind in kinds for part in self.in_force(kind))
        used = [variable for part in parts for variable in identify_variables(part.expr)]
        used += [v.get_associated_binary() for v in used if v.is_logical_type()]
        return set(map(id, used))

    def is_tolerated(self, expression: Any, violation: float) -> bool:
        """Whether a linear expression's violation is within the tolerance for terms of its size."""
        if violation <= 0:
            return True
        variables = list(identify_variables(expression))
        factors = differentiate(expression, wrt_list=variables) if variables else []
        continuous = [
            (abs(factor), v)
            for factor, v in zip(factors, variables, strict=True)
            if not v.is_integer() or id(v) in self._pair_of
        ]
        rounding = _ROUNDING * _magnitude(expression)
        return any(
            violation <= rounding + _TOLERANCE * sum(factor * size(v) for factor, v in continuous)
            for size in (lambda v: abs(v.value), self._nearby_size)
        )

    def _nearby_size(self, variable: Any) -> float:
        """A variable's magnitude, and for a port the largest at nearby policies too.

        A port such as a profit may be 0 by chance, which would leave its row no tolerance. So it
        is also evaluated with the continuous decisions halved and doubled.
        """
        block = self._pair_of.get(id(variable))
        contents = None if block is None else contents_of(block)
        stored = contents and stored_policy_of(block, contents)
        sizes = [abs(variable.value)]
        if contents and stored and stored.policy:
            pair = contents.form.pair
            continuous = [
                k for k, d in declared_decisions(pair).items() if not (d.integer or d.is_listed)
            ]
            for factor in (0.5, 2):
                policy = stored.policy | {k: factor * stored.policy[k] for k in continuous}
                sizes.append(abs(float(NumericBook(pair, policy).measures()[variable.local_name])))
        return float(max(filter(math.isfinite, sizes)))


def _magnitude(node: Any) -> float:
    """The size to which an expression's rounding error is proportional.

    It is 0 for a subexpression that is exactly 0, such as M*(1 - z) at z = 1.
    """
    size = abs(float(pyo.value(node)))
    if size and isinstance(node, ProductExpression):
        return math.prod(map(_magnitude, node.args))
    if size and isinstance(node, _ADDITIVE):
        return sum(map(_magnitude, node.args))
    return size


def _was_transformed(part: Any) -> bool:
    """Whether a GDP transformation, and not the user, deactivated a constraint or disjunction."""
    if part.ctype is Disjunction:
        return part.algebraic_constraint is not None
    try:
        return part.ctype is pyo.Constraint and get_transformed_constraints(part) is not None
    except GDP_Error:
        return False


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    return pyo.value(variable.lower, exception=False), pyo.value(variable.upper, exception=False)


def _violation(value: float, low: float | None, high: float | None) -> float:
    if math.isnan(value):
        return math.inf
    return max(0 if low is None else low - value, 0 if high is None else value - high, 0)


def _distance(value: float, part: Any) -> float:
    """The distance from a value to one of the ranges of a Pyomo set."""
    beyond = _violation(value, *sorted((part.start, part.end)))
    return beyond or (abs(math.remainder(value - part.start, part.step)) if part.step else 0.0)
