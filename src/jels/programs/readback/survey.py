"""One walk over a host: its pairs, the user's own parts, and a way to see that any has changed."""

import re
from collections import defaultdict
from collections.abc import Iterator
from enum import Enum, auto
from itertools import chain
from operator import attrgetter, is_
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import GDP_Error
from pyomo.gdp.disjunct import DisjunctData
from pyomo.gdp.util import get_transformed_constraints

from jels.programs.contents import Contents, contents_of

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
_RESTATING = re.compile(r"_pyomo_gdp_(bigm|hull|mbigm|binary_multiplication)_reformulation")


class Standing(Enum):
    """Whether a block is part of the solved model."""

    IN_FORCE = auto()
    DEACTIVATED = auto()
    #: In a disjunct that lost.
    UNCHOSEN = auto()
    #: In a disjunct whose indicator has no value, or a fraction.
    UNDECIDED = auto()


def standing_of(block: Any) -> Standing:
    """A block's standing, if the blocks around it are in force."""
    if not isinstance(block, DisjunctData):
        return Standing.IN_FORCE if block.active else Standing.DEACTIVATED
    # A transformation deactivates every disjunct, so only the indicator tells.
    chosen = block.binary_indicator_var.value
    if chosen is None or 0.01 < chosen < 0.99:
        return Standing.UNDECIDED
    return Standing.IN_FORCE if chosen > 0.5 else Standing.UNCHOSEN


def is_imposed(constraint: Any) -> bool:
    """Whether a constraint is active, or was until a GDP transformation took it over."""
    if constraint.active:
        return True
    try:
        get_transformed_constraints(constraint)
    except GDP_Error:
        return False
    return True


class Survey:
    """A host as it stands. What blocks and transformations wrote is left out of the lists."""

    def __init__(self, model: Any) -> None:
        self.pairs: list[tuple[Any, Contents, Standing]] = []
        self.constraints: dict[Standing, list[Any]] = {standing: [] for standing in Standing}
        #: Those outside every disjunct that lost and every deactivated block.
        self.variables: list[Any] = []
        self.objectives: list[Any] = []
        self.undecided: list[Any] = []
        self._own: set[int] = set()
        self._tables: list[dict[Any, Any]] = []
        self._watched: dict[Any, list[Any]] = defaultdict(list)
        model.private_data("jels")  # Made now, so that keeping a reading there is no change.
        self._visit(model, Standing.IN_FORCE)
        self._sizes, self._state = list(map(len, self._tables)), list(self._read_state())

    def is_current(self) -> bool:
        """Whether nothing has been added, removed, set or solved since the survey."""
        return self._sizes == list(map(len, self._tables)) and all(
            map(is_, self._state, self._read_state())
        )

    def _read_state(self) -> Iterator[Any]:
        # A table that gained one entry and lost another ends differently.
        newest = [next(reversed(table.values()), None) for table in self._tables]
        slots = (
            map(attrgetter(slot), members)
            for ctype, members in self._watched.items()
            for slot in _WATCHED[ctype]
        )
        return chain(newest, *slots)

    def _visit(self, block: Any, standing: Standing) -> None:
        if standing is Standing.IN_FORCE:
            standing = standing_of(block)
            if standing is Standing.UNDECIDED and id(block.parent_component()) not in self._own:
                self.undecided.append(block)
        if contents := contents_of(block):
            self.pairs.append((block, contents, standing))
            self._own.update(map(id, contents.components))
            self._watched[pyo.Var] += [block.switch, *contents.ports.values()]
        self._tables.append(vars(block))
        self._watched[pyo.Block].append(block)
        for component in block.component_objects(descend_into=False):
            if isinstance(component, pyo.Block):
                if not (component.is_reference() or restates_disjuncts(component)):
                    for member in self._members(component):
                        self._visit(member, standing)
            elif component.ctype in _WATCHED and id(component) not in self._own:
                self._add(component, standing)

    def _members(self, component: Any) -> list[Any]:
        if component.is_indexed():
            self._tables.append(component._data)
        return list(component._data.values())

    def _add(self, component: Any, standing: Standing) -> None:
        ctype = component.ctype
        if component.is_reference() or (ctype is pyo.Param and not component.mutable):
            return
        members = self._members(component)
        self._watched[ctype] += members
        if ctype is pyo.Constraint:
            self.constraints[standing] += filter(is_imposed, members)
        elif ctype is pyo.Var and standing is Standing.IN_FORCE:
            self.variables += members
        elif ctype is pyo.Objective and standing is Standing.IN_FORCE:
            self.objectives += [objective for objective in members if objective.active]


def restates_disjuncts(block: Any) -> bool:
    """Such a block holds copies of the constraints that are judged in their disjuncts."""
    return bool(_RESTATING.match(block.local_name))
