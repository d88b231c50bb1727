"""A snapshot of a solved host: its pairs and the user's components, with a test for changes."""

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum, auto
from itertools import chain
from operator import attrgetter, is_
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp.disjunct import DisjunctData

from jels.programs.contents import Contents
from jels.programs.host_walk import HostWalk, is_imposed

# Pyomo has no sign that a model has changed, so every reading compares all of these. They are its
# private slots, as the public properties would take ten times as long.
_WATCHED = {
    pyo.Var: ("_value", "_lb", "_ub", "_fixed", "_domain"),
    pyo.Param: ("_value",),
    pyo.Constraint: ("expr", "_active"),
    pyo.Expression: ("expr",),
    pyo.Objective: ("expr", "_active", "sense"),
    pyo.Block: ("_active",),
}


class BlockStatus(Enum):
    """Whether a block's constraints are part of the solved model."""

    IN_FORCE = auto()
    DEACTIVATED = auto()
    #: In a disjunct whose indicator is 0.
    NOT_CHOSEN = auto()
    #: In a disjunct whose indicator has no value, or a fractional one.
    UNDECIDED = auto()


def block_status(block: Any) -> BlockStatus:
    """A block's own status, which applies if the blocks around it are in force."""
    if not isinstance(block, DisjunctData):
        return BlockStatus.IN_FORCE if block.active else BlockStatus.DEACTIVATED
    # A transformation deactivates every disjunct, so only the indicator tells.
    chosen = block.binary_indicator_var.value
    if chosen is None or 0.01 < chosen < 0.99:
        return BlockStatus.UNDECIDED
    return BlockStatus.IN_FORCE if chosen > 0.5 else BlockStatus.NOT_CHOSEN


class HostSnapshot(HostWalk[BlockStatus]):
    """The user's components of a host as it is now, sorted by the status of their blocks."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.constraints: dict[BlockStatus, list[Any]] = {status: [] for status in BlockStatus}
        #: The variables and the active objectives of the blocks that are in force.
        self.variables: list[Any] = []
        self.objectives: list[Any] = []
        #: The user's disjuncts that the solver did not decide.
        self.undecided: list[Any] = []
        #: Pyomo's own dictionaries of components and members, which show additions and removals.
        self._tables: list[dict[Any, Any]] = []
        self._watched: dict[Any, list[Any]] = defaultdict(list)
        model.private_data("jels")  # Made now, so that caching a reading there is no change.
        self.visit(model, BlockStatus.IN_FORCE)
        self._tables += map(vars, self.blocks)
        self._watched[pyo.Block] = self.blocks
        self._sizes, self._state = list(map(len, self._tables)), list(self._read_state())

    def is_current(self) -> bool:
        """Whether nothing has been added, removed, set or solved since the snapshot."""
        return self._sizes == list(map(len, self._tables)) and all(
            map(is_, self._state, self._read_state())
        )

    def _read_state(self) -> Iterator[Any]:
        """Every watched object, in a fixed order, to be compared by identity."""
        # A table that gained one entry and lost another has the same size, but a new last entry.
        newest = [next(reversed(table.values()), None) for table in self._tables]
        slots = (
            map(attrgetter(slot), members)
            for ctype, members in self._watched.items()
            for slot in _WATCHED[ctype]
        )
        return chain(newest, *slots)

    def visit(self, block: Any, context: BlockStatus) -> None:
        """Visit a block. One inside a block that is not in force takes that block's status."""
        status = context
        if context is BlockStatus.IN_FORCE:
            status = block_status(block)
            is_users = not self.is_built_by_jels(block.parent_component())
            if status is BlockStatus.UNDECIDED and is_users:
                self.undecided.append(block)
        super().visit(block, status)

    def on_pair(self, block: Any, contents: Contents) -> None:
        self._watched[pyo.Var] += [block.switch, *contents.ports.values()]

    def on_blocks(self, component: Any, context: BlockStatus) -> None:
        for member in self._members(component):
            self.visit(member, context)

    def on_component(self, component: Any, context: BlockStatus) -> None:
        ctype = component.ctype
        if ctype not in _WATCHED or (ctype is pyo.Param and not component.mutable):
            return
        members = self._members(component)
        self._watched[ctype] += members
        if ctype is pyo.Constraint:
            self.constraints[context] += filter(is_imposed, members)
        elif ctype is pyo.Var and context is BlockStatus.IN_FORCE:
            self.variables += members
        elif ctype is pyo.Objective and context is BlockStatus.IN_FORCE:
            self.objectives += [objective for objective in members if objective.active]

    def _members(self, component: Any) -> list[Any]:
        """A component's members. An indexed one is watched for new members from now on."""
        if component.is_indexed():
            self._tables.append(component._data)
        return list(component._data.values())
