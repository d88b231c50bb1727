"""The depth-first walk over a user's Pyomo model, which tells their components from jels's own.

`solve_host` walks a host before it solves it, and `block.result()` walks a solved one. Both must
skip the same things: what jels built inside its blocks, and the copies of constraints that a GDP
transformation made.
"""

import re
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import pyomo.environ as pyo
from pyomo.gdp import GDP_Error
from pyomo.gdp.util import get_transformed_constraints

from jels.programs.contents import Contents, contents_of

Context = TypeVar("Context")
_REFORMULATION = re.compile(r"_pyomo_gdp_(bigm|hull|mbigm|binary_multiplication)_reformulation")


class HostWalk(ABC, Generic[Context]):
    """Visits components in the order of their declaration. A subclass says what to do with each.

    A context, such as the enclosing disjunct, is handed down from each block to what it holds.
    """

    def __init__(self) -> None:
        #: Each built `PairBlock` that was visited, with what jels built in it and its context.
        self.pairs: list[tuple[Any, Contents, Context]] = []
        #: Every block that was visited.
        self.blocks: list[Any] = []
        #: The `Reference` components, which only point at components that stand elsewhere.
        self.references: list[Any] = []
        self._built: set[int] = set()

    def is_built_by_jels(self, component: Any) -> bool:
        """Whether jels built this component, in one of the blocks visited so far."""
        return id(component) in self._built

    def visit(self, block: Any, context: Context) -> None:
        """Visit one block's own components."""
        self.blocks.append(block)
        if contents := contents_of(block):
            self.pairs.append((block, contents, context))
            self._built.update(map(id, contents.components))
            self.on_pair(block, contents)
        for component in block.component_objects(descend_into=False):
            if component.is_reference():
                self.references.append(component)
            elif isinstance(component, pyo.Block):
                if not _REFORMULATION.match(component.local_name):
                    self.on_blocks(component, context)
            elif not self.is_built_by_jels(component):
                self.on_component(component, context)

    @abstractmethod
    def on_pair(self, block: Any, contents: Contents) -> None:
        """Called for a built `PairBlock`, before its components are visited."""

    @abstractmethod
    def on_blocks(self, component: Any, context: Context) -> None:
        """Called for a block or disjunct, indexed or not. Call `visit` to descend into a member."""

    @abstractmethod
    def on_component(self, component: Any, context: Context) -> None:
        """Called for any other component that the user declared."""


def is_imposed(constraint: Any) -> bool:
    """Whether a constraint is active, or was until a GDP transformation took it over."""
    if constraint.active:
        return True
    try:
        get_transformed_constraints(constraint)
    except GDP_Error:
        return False
    return True
