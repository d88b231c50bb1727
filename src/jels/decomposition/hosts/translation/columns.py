"""The columns of a host's matrix: one for each variable, port and indicator that the host uses."""

import math
from dataclasses import dataclass
from typing import Any

from pyomo.gdp import Disjunct
from pyomo.repn import generate_standard_repn

from jels.decomposition.hosts.problem import ALWAYS
from jels.decomposition.hosts.translation import domains
from jels.decomposition.hosts.translation.alterations import inner_fault
from jels.decomposition.hosts.translation.builder import MatrixBuilder
from jels.modelling.book import Span
from jels.programs.contents import Contents, contents_of
from jels.programs.readback.notes import deactivated_but_used
from jels.programs.readback.rows import NO_VALUE, numeric_bounds


@dataclass(eq=False)
class TranslatedBlock:
    """A `PairBlock` of the host, with the column of its switch and of each port that is used."""

    block: Any
    contents: Contents
    switch: int
    ports: dict[str, int]

    def inner_link(self, variable: Any) -> tuple[str, float, float] | None:
        """(port, factor, constant) if an inner variable equals `factor * port + constant`.

        The objective of `build_model` uses such variables: the parties' scaled profits.
        """
        for name, port in self.contents.ports.items():
            if (definition := self.block.component(f"{name}_definition")) is not None:
                parts = generate_standard_repn(definition.body - definition.upper, quadratic=False)
                factor = dict(zip(map(id, parts.linear_vars), parts.linear_coefs, strict=True))
                if parts.is_linear() and factor.keys() == {id(port), id(variable)}:
                    own = factor[id(variable)]
                    return name, -factor[id(port)] / own, -parts.constant / own
        return None


class Columns:
    """Creates each column when it is first asked for, with its bounds and its domain.

    Whatever is wrong with a variable is appended to `faults`.
    """

    def __init__(self, model: Any, builder: MatrixBuilder, faults: list[str]) -> None:
        self._model, self._builder, self._faults = model, builder, faults
        self.members: list[TranslatedBlock] = []
        #: By `id`, each of the host's own variables with its column.
        self.variables: dict[int, tuple[Any, int]] = {}
        #: By `id`, the Booleans that have an associated binary variable.
        self.tied: dict[int, Any] = {}
        #: By column, the integer variable that it stands for.
        self.integers: dict[int, Any] = {}
        #: By the `id` of each port or switch, its block and its name.
        self._ports: dict[int, tuple[TranslatedBlock, str]] = {}
        #: By the `id` of each component that jels built, its block.
        self._member_of: dict[int, TranslatedBlock] = {}
        self._complements: dict[int, int] = {}

    def is_port(self, variable: Any) -> bool:
        return id(variable) in self._ports

    def add_block(self, block: Any, contents: Contents, indicator: int) -> None:
        """Add a block's switch, and rows for the bounds and domains that the user gave its ports.

        `indicator` is the indicator column of the Disjunct around the block, or `ALWAYS`.
        """
        member = TranslatedBlock(block, contents, self._add_switch(block, indicator), {})
        self.members.append(member)
        self._member_of |= dict.fromkeys(map(id, contents.components), member)
        self._ports[id(block.switch)] = member, "active"
        self.integers[member.switch] = block.switch
        for name, port in contents.ports.items():
            self._ports[id(port)] = member, name
            # The bounds that the port was built with are default ranges, which do not apply.
            ends = zip(self._bounds(port), contents.bounds[name], strict=True)
            low, high = numeric_bounds(*(None if end == own else end for end, own in ends))
            if fixed := self._fixed_bounds(port):
                low, high = max(low, fixed[0]), min(high, fixed[1])
            if math.isfinite(low) or math.isfinite(high):
                self._builder.row({self._of_port(member, name): 1}, low, high, port, indicator)
            if port.domain is not contents.domains[name]:
                self._restrict_to_domain(self._of_port(member, name), port, indicator)

    def _add_switch(self, block: Any, indicator: int) -> int:
        """The binary column of a block's `active` port."""
        switch = block.switch
        fixed = self._fixed_bounds(switch, f"{block.name}.active")
        low, high = fixed or numeric_bounds(*self._bounds(switch))
        if switch.fixed and low not in (0, 1):
            self._faults.append(f"{block.name}.active is fixed at {low:.10g}, not at 0 or 1")
        if indicator == ALWAYS:
            return self._builder.binary(max(low, 0), min(high, 1))
        # In a Disjunct that is not chosen, a block is off whatever its `active` is fixed at.
        column = self._builder.binary(0, min(high, 1))
        self._builder.row({column: 1, indicator: -1}, 0 if low > 0 else -math.inf, 0)
        return column

    def affine(self, variable: Any) -> tuple[int, float, float]:
        """(column, factor, constant) such that a variable equals `factor * column + constant`."""
        if id(variable) in self._ports:
            return self._of_port(*self._ports[id(variable)]), 1, 0
        member = self._member_of.get(id(variable.parent_component()))
        if member is not None and (link := member.inner_link(variable)):
            name, factor, constant = link
            return self._of_port(member, name), factor, constant
        return self._of_variable(variable), 1, 0

    def of_disjunct(self, disjunct: Any) -> int:
        """The indicator column of a Disjunct, or `ALWAYS` for None."""
        return ALWAYS if disjunct is None else self._of_binary(disjunct.binary_indicator_var)

    def of_boolean(self, boolean: Any) -> int:
        """The binary column of a BooleanVar: that of its associated binary, if it has one."""
        binary = boolean.get_associated_binary()
        if binary is None:
            return self._of_variable(boolean)
        self.tied[id(boolean)], column = boolean, self._of_binary(binary)
        fixed = self._fixed_bounds(boolean)
        if fixed and not (binary.fixed and binary.value == fixed[0]):
            self._builder.row({column: 1}, *fixed, boolean)
        return column

    def complement(self, column: int) -> int:
        """A column that equals an integer column's upper bound less its value, such as 1 - z."""
        if column not in self._complements:
            low, high = self._builder.bounds(column)
            self._complements[column] = self._builder.column(0, high - low, integer=True)
            self._builder.row({column: 1, self._complements[column]: 1}, high, high)
        return self._complements[column]

    def _of_port(self, member: TranslatedBlock, name: str) -> int:
        if name == "active":
            return member.switch
        if name not in member.ports:
            member.ports[name] = self._builder.column(-math.inf, math.inf, integer=False)
        return member.ports[name]

    def _of_variable(self, variable: Any) -> int:
        """The column of one of the host's own variables."""
        if id(variable) not in self.variables:
            self._refuse_if_built_by_jels(variable)
            logical = variable.is_logical_type()
            low, high = (0, 1) if logical else numeric_bounds(*self._bounds(variable))
            low, high = self._fixed_bounds(variable) or (low, high)
            integer = logical or variable.is_integer()
            column = self._builder.column(low, high, integer=integer)
            self.variables[id(variable)] = variable, column
            if integer:
                self.integers[column] = variable
            elif not variable.is_continuous():
                self._restrict_to_domain(column, variable, ALWAYS)
        return self.variables[id(variable)][1]

    def _of_binary(self, variable: Any) -> int:
        """The column of a variable that stands for a Boolean, and so must be binary."""
        low, high = numeric_bounds(*self._bounds(variable))
        if variable.fixed and variable.value is not None:
            is_binary = variable.value in (0, 1)
        else:
            is_binary = variable.is_integer() and low >= 0 and high <= 1
        if not is_binary:
            self._faults.append(f"{variable.name} stands for a Boolean, so it must be 0 or 1")
        member, name = self._ports.get(id(variable), (None, None))
        if member is None or name != "active":
            return self._of_variable(variable)
        value = variable.value or 0
        return self._builder.binary(value, value) if variable.fixed else member.switch

    def _restrict_to_domain(self, column: int, variable: Any, indicator: int) -> None:
        try:
            domains.restrict(self._builder, column, variable, indicator)
        except (AttributeError, *NO_VALUE) as error:
            self._faults.append(f"the domain of {variable.name} cannot be read: {error}")

    def _fixed_bounds(self, variable: Any, name: str | None = None) -> Span | None:
        """A fixed variable's value as both its bounds, and None for one that is free."""
        if not variable.fixed:
            return None
        if variable.value is None:
            self._faults.append(no_value_fault(name or variable.name))
            return None
        return float(variable.value), float(variable.value)

    def _bounds(self, variable: Any) -> tuple[Any, Any]:
        """Pyomo's bounds, or none and a fault if they depend on a Param that has no value."""
        try:
            low, high = variable.bounds
        except NO_VALUE as error:
            self._faults.append(f"the bounds of {variable.name} cannot be evaluated: {error}")
            return None, None
        return low, high

    def _refuse_if_built_by_jels(self, variable: Any) -> None:
        """A variable that jels built has a meaning only as a port of a block being solved."""
        holder = variable.parent_block()
        disjunct = holder.parent_component() if holder and holder.ctype is Disjunct else None
        owners = {id(variable.parent_component()), id(disjunct)}
        if not owners.isdisjoint(self._member_of):
            self._faults.append(inner_fault(variable, "is used by the host, but it"))
            return
        for block in ancestors(variable):
            contents = contents_of(block) if hasattr(block, "switch") else None
            if contents and not owners.isdisjoint(map(id, contents.components)):
                if any(outer is self._model for outer in ancestors(block)):
                    self._faults.append(deactivated_but_used(block))
                else:
                    self._faults.append(
                        f"{variable.name} is used, but {block.name} lies outside "
                        f"{self._model.name}: solve a block that holds both, or fix the port"
                    )


def ancestors(component: Any) -> list[Any]:
    """The blocks around a component, the innermost first."""
    blocks = []
    while (component := component.parent_block()) is not None:
        blocks.append(component)
    return blocks


def no_value_fault(name: str) -> str:
    return f"{name} is fixed but has no value: give it one, or unfix it"
