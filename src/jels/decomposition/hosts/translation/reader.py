"""A Pyomo host as matrices. The model itself is only read."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from jels.decomposition.hosts.problem import ALWAYS, UNUSED
from jels.decomposition.hosts.translation import constants, domains, fixed
from jels.decomposition.hosts.translation.alterations import (
    alterations,
    inner_fault,
    substituted_variables,
)
from jels.decomposition.hosts.translation.builder import Writer
from jels.decomposition.hosts.translation.components import Components
from jels.decomposition.hosts.translation.logic import truth
from jels.errors import InputError
from jels.programs.contents import Contents, contents_of
from jels.programs.readback.notes import unheld
from jels.programs.readback.rows import span

Terms = dict[int, float]
_MOST_FAULTS = 10
_NO_VALUE = (ArithmeticError, TypeError, ValueError)
_LINEARISE = (
    "Write a product with a binary as a Disjunction, and a curve as a Piecewise with pw_repn='CC' "
    "(first give its port bounds, with setlb and setub). For a function of one pair's policy, use "
    "a port such as deliveries for 1/cycle_time, or let its model report the figure with "
    "book.reports(). Or solve form='gdp' blocks with SCIP"
)


@dataclass(eq=False)
class Member:
    """A PairBlock of the host, with the column of its switch and of each port that is used."""

    block: Any
    contents: Contents
    switch: int
    ports: dict[str, int]

    def inner_link(self, variable: Any) -> tuple[str, float, float] | None:
        """(port, factor, constant) if one of the block's own rows makes a variable of a port."""
        for name, port in self.contents.ports.items():
            if (definition := self.block.component(f"{name}_definition")) is not None:
                parts = generate_standard_repn(definition.body - definition.upper, quadratic=False)
                factor = dict(zip(map(id, parts.linear_vars), parts.linear_coefs, strict=True))
                if parts.is_linear() and factor.keys() == {id(port), id(variable)}:
                    own = factor[id(variable)]
                    return name, -factor[id(port)] / own, -parts.constant / own
        return None


class HostReading:
    """Raises InputError, with every fault found, for a host that it cannot state in full."""

    def __init__(self, model: Any) -> None:
        self._model, self._writer = model, Writer()
        self.members: list[Member] = []
        #: The variable and the column of each of the host's own variables, by its `id`.
        self.variables: dict[int, tuple[Any, int]] = {}
        #: The Booleans that have a binary, by their `id`.
        self.tied: dict[int, Any] = {}
        self._ports: dict[int, tuple[Member, str]] = {}
        self._own: dict[int, Member] = {}
        #: By column, the integer variable that it stands for, and its complement if it has one.
        self._integers: dict[int, Any] = {}
        self._complements: dict[int, int] = {}
        parts = Components(model)
        self.parameters, self._faults = parts.parameters, parts.faults
        if not parts.pairs:
            raise InputError(
                f"{model.name} has no PairBlock that is built and active, so any MIP solver will do"
            )
        goals = [part for part, _ in parts.statements if part.ctype is pyo.Objective]
        if len(goals) > 1:
            names = ", ".join(goal.name for goal in goals)
            raise InputError(f"the host has {len(goals)} active objectives ({names}); keep one")
        #: 1 to maximise and -1 to minimise.
        self.sense = -int(goals[0].sense) if goals else 1
        self.objective = goals[0] if goals else None

        held = fixed.fixed_variables(model)
        #: The fixed variables that are read as the nearest whole number.
        self.nearly_whole = fixed.nearly_whole(held)
        self._has_fixed_reals = not all(variable.is_integer() for variable in held)
        with fixed.rounded(self.nearly_whole):
            self._add_blocks(parts)
            cost, offset = self._linear(goals[0].expr, goals[0]) if goals else ({}, 0.0)
            self._add_statements(parts)
            own = (variable for variable in held if id(variable) not in self._ports)
            self._faults += fixed.misfits(own, (part for part, _ in parts.statements))
        self._refuse_faults()

        self.ports = list(dict.fromkeys(name for m in self.members for name in m.ports))
        self.ports += ["joint_profit"] * ("joint_profit" not in self.ports)
        self.host = self._writer.host(
            {column: self.sense * factor for column, factor in cost.items()},
            self.sense * offset,
            np.array([member.switch for member in self.members]),
            np.array([[m.ports.get(name, UNUSED) for name in self.ports] for m in self.members]),
        )
        self.sources = self._writer.sources

    def _refuse_faults(self) -> None:
        if faults := list(dict.fromkeys(self._faults)):
            more = [f"and {len(faults) - _MOST_FAULTS:,} more"] * (len(faults) > _MOST_FAULTS)
            raise InputError(*faults[:_MOST_FAULTS], *more)

    def _add_blocks(self, parts: Components) -> None:
        substituted = substituted_variables([*parts.blocks, *_ancestors(self._model)])
        altered = [
            fault
            for block, contents, _ in parts.pairs
            for fault in islice(alterations(block, contents, substituted), 1)
        ]
        if altered:  # The rows on an altered block would only give misleading faults.
            self._faults += altered
            self._refuse_faults()
        for block, contents, disjunct in parts.pairs:
            self._add_member(block, contents, self._gate(disjunct))

    def _add_statements(self, parts: Components) -> None:
        for disjunct, outer in parts.disjuncts:
            own = self._gate(disjunct)
            if outer is not None:
                self._writer.row({own: 1, self._gate(outer): -1}, high=0)
        for boolean in parts.booleans:
            if boolean.get_associated_binary() is not None:
                self.tied[id(boolean)] = boolean
                if boolean.fixed:
                    self._boolean(boolean)
        for part, disjunct in parts.statements:
            if part.ctype is not pyo.Objective:
                self._state(part, self._gate(disjunct))

    def _gate(self, disjunct: Any) -> int:
        return ALWAYS if disjunct is None else self._binary(disjunct.binary_indicator_var)

    def _add_member(self, block: Any, contents: Contents, gate: int) -> None:
        writer, switch = self._writer, block.switch
        low, high = self._fixed_at(switch, f"{block.name}.active") or span(*self._bounds(switch))
        if switch.fixed and low not in (0, 1):
            self._faults.append(f"{block.name}.active is fixed at {low:.10g}, not at 0 or 1")
        # In a Disjunct that loses, a block is off whatever its `active` is fixed at.
        column = writer.binary(max(low, 0) * (gate == ALWAYS), min(high, 1))
        if gate != ALWAYS:
            writer.row({column: 1, gate: -1}, 0 if low > 0 else -math.inf, 0)
        self.members.append(member := Member(block, contents, column, {}))
        self._own |= dict.fromkeys(map(id, contents.components), member)
        self._ports[id(switch)], self._integers[column] = (member, "active"), switch
        for name, port in contents.ports.items():
            self._ports[id(port)] = member, name
            ends = zip(self._bounds(port), contents.bounds[name], strict=True)
            low, high = span(*(None if end == own else end for end, own in ends))
            if held := self._fixed_at(port):
                low, high = max(low, held[0]), min(high, held[1])
            if math.isfinite(low) or math.isfinite(high):
                writer.row({self._port(member, name): 1}, low, high, port, gate)
            if port.domain is not contents.domains[name]:
                self._restrict(self._port(member, name), port, gate)

    def _restrict(self, column: int, variable: Any, gate: int) -> None:
        try:
            domains.restrict(self._writer, column, variable, gate)
        except (AttributeError, *_NO_VALUE) as error:
            self._faults.append(f"the domain of {variable.name} cannot be read: {error}")

    def _fixed_at(self, variable: Any, name: str | None = None) -> tuple[float, float] | None:
        """A fixed variable's value, as both its ends."""
        if not variable.fixed:
            return None
        if variable.value is None:
            self._faults.append(_blank_fault(name or variable.name))
            return None
        return float(variable.value), float(variable.value)

    def _bounds(self, variable: Any) -> tuple[Any, Any]:
        try:
            low, high = variable.bounds
        except _NO_VALUE as error:
            self._faults.append(f"the bounds of {variable.name} cannot be evaluated: {error}")
            return None, None
        return low, high

    def _port(self, member: Member, name: str) -> int:
        if name == "active":
            return member.switch
        if name not in member.ports:
            member.ports[name] = self._writer.column(-math.inf, math.inf, integer=False)
        return member.ports[name]

    def _column(self, variable: Any) -> int:
        """The column of one of the host's own variables."""
        if id(variable) not in self.variables:
            self._refuse_if_in_a_block(variable)
            logical = variable.is_logical_type()
            low, high = (0, 1) if logical else span(*self._bounds(variable))
            low, high = self._fixed_at(variable) or (low, high)
            whole = logical or variable.is_integer()
            column = self._writer.column(low, high, integer=whole)
            self.variables[id(variable)] = variable, column
            if whole:
                self._integers[column] = variable
            elif not variable.is_continuous():
                self._restrict(column, variable, ALWAYS)
        return self.variables[id(variable)][1]

    def _binary(self, variable: Any) -> int:
        """The column of a variable that stands for a Boolean."""
        low, high = span(*self._bounds(variable))
        if variable.fixed and variable.value is not None:
            is_binary = variable.value in (0, 1)
        else:
            is_binary = variable.is_integer() and low >= 0 and high <= 1
        if not is_binary:
            self._faults.append(f"{variable.name} stands for a Boolean, so it must be 0 or 1")
        member, name = self._ports.get(id(variable), (None, None))
        if member is None or name != "active":
            return self._column(variable)
        return self._writer.binary(*[variable.value or 0] * 2) if variable.fixed else member.switch

    def _boolean(self, boolean: Any) -> int:
        binary = boolean.get_associated_binary()
        if binary is None:
            return self._column(boolean)
        self.tied[id(boolean)], column = boolean, self._binary(binary)
        held = self._fixed_at(boolean)
        if held and not (binary.fixed and binary.value == held[0]):
            self._writer.row({column: 1}, *held, boolean)
        return column

    def _refuse_if_in_a_block(self, variable: Any) -> None:
        """A variable that jels built has a meaning only as a port of a block being solved."""
        holder = variable.parent_block()
        part = holder.parent_component() if holder and holder.ctype is Disjunct else None
        built = {id(variable.parent_component()), id(part)}
        if not built.isdisjoint(self._own):
            self._faults.append(inner_fault(variable, "is used by the host, but it"))
            return
        for block in _ancestors(variable):
            contents = contents_of(block) if hasattr(block, "switch") else None
            if contents and not built.isdisjoint(map(id, contents.components)):
                if any(outer is self._model for outer in _ancestors(block)):
                    self._faults.append(unheld(block))
                else:
                    self._faults.append(
                        f"{variable.name} is used, but {block.name} lies outside "
                        f"{self._model.name}: solve a block that holds both, or fix the port"
                    )

    def _linear(self, expression: Any, source: Any) -> tuple[Terms, float]:
        kind = "objective" if source.ctype is pyo.Objective else "constraint"
        try:
            parts = generate_standard_repn(expression, quadratic=False)
        except _NO_VALUE as error:
            self._faults.append(_unreadable(kind, source, error))
            return {}, 0.0
        if not parts.is_linear():
            names = ", ".join(v.name for v in list(identify_variables(parts.nonlinear_expr))[:4])
            self._faults.append(f"the {kind} {source.name} is nonlinear in {names}. {_LINEARISE}")
        terms: Terms = defaultdict(float)
        constant = float(parts.constant)
        for variable, factor in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            member = self._own.get(id(variable.parent_component()))
            if id(variable) in self._ports:
                terms[self._port(*self._ports[id(variable)])] += factor
            elif member is not None and (link := member.inner_link(variable)):
                terms[self._port(member, link[0])] += factor * link[1]
                constant += factor * link[2]
            else:
                terms[self._column(variable)] += factor
        if not all(map(math.isfinite, (constant, *terms.values()))):
            self._faults.append(f"the {kind} {source.name} has a factor that is not finite")
        return terms, constant

    def _constrain(self, constraint: Any, gate: int) -> None:
        try:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        except _NO_VALUE as error:
            self._faults.append(_unreadable("constraint", constraint, error))
            return
        (terms, constant), (low, high) = self._linear(body, constraint), span(low, high)
        if self._faults:
            return
        most = {c: self._writer.bounds(c)[1] for c in terms if c in self._integers}
        end = min(low - constant, high - constant, key=abs)
        if big := constants.big_m_columns(terms, most, end):
            at_most = {id(self._integers[column]): most[column] for column in big}
            exact = self._linear(replace_expressions(body, at_most), constraint)[1]
            if exact != constant + sum(terms[column] * most[column] for column in big):
                constant = exact
                terms |= {self._complement(column): -terms.pop(column) for column in big}
        held = constants.fixed_terms(body) if self._has_fixed_reals else 0.0
        ends = constants.widened(low, high, constant, held, is_empty=not terms)
        self._writer.row(terms, *ends, constraint, gate)

    def _complement(self, column: int) -> int:
        """A column for how far an integer is below its upper bound."""
        if column not in self._complements:
            low, high = self._writer.bounds(column)
            self._complements[column] = self._writer.column(0, high - low, integer=True)
            self._writer.row({column: 1, self._complements[column]: 1}, high, high)
        return self._complements[column]

    def _state(self, part: Any, gate: int) -> None:
        writer = self._writer
        if part.ctype is pyo.Constraint:
            self._constrain(part, gate)
            return
        if part.ctype is Disjunction:
            sides = list(map(self._gate, part.disjuncts))
        else:
            sides = [truth(writer, part.expr, self._boolean, part.name)]
        least = float(gate == ALWAYS)
        most = least if part.ctype is Disjunction and part.xor else math.inf
        terms = dict.fromkeys(sides, 1.0)
        if gate != ALWAYS:
            terms[gate] = terms.get(gate, 0.0) - 1
        writer.row(terms, least, most, part)


def _ancestors(component: Any) -> list[Any]:
    """The blocks around a component, the innermost first."""
    blocks = []
    while (component := component.parent_block()) is not None:
        blocks.append(component)
    return blocks


def _unreadable(kind: str, part: Any, error: Exception) -> str:
    blank = [v.name for v in identify_variables(part.expr) if v.fixed and v.value is None]
    if blank:
        return _blank_fault(blank[0])
    return f"the {kind} {part.name} cannot be evaluated: {error}"


def _blank_fault(name: str) -> str:
    return f"{name} is fixed but has no value: give it one, or unfix it"
