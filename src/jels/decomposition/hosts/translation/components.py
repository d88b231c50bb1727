"""A host's active components, sorted by kind. Any kind that is not listed here is refused."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Port

from jels.programs.contents import Contents
from jels.programs.host_walk import HostWalk, is_imposed

#: The kinds that `reader.py` translates.
_STATEMENTS = (pyo.Constraint, pyo.Objective, pyo.LogicalConstraint, Disjunction)
#: The kinds that restrict nothing by themselves.
_DECLARATIONS = (
    *(pyo.Var, pyo.BooleanVar, pyo.Param, pyo.Expression, pyo.ExternalFunction, pyo.Suffix),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.BuildAction, pyo.BuildCheck, Port),
)
# Other suffixes are hints to a solver, but AMPL's solvers read these as special ordered sets.
_SOS_SUFFIXES = ("sosno", "ref", "sos", "sosref")
_RESTATE = "state it with linear constraints and binaries, or with a Disjunction"
_REMEDIES = {
    "SOSConstraint": f"{_RESTATE} (for a Piecewise, pw_repn='CC')",
    "Complementarity": "apply mpec.simple_disjunction first",
    "Arc": "apply network.expand_arcs first",
    "DerivativeVar": "discretise the model first",
    "Integral": "discretise the model first",
}


class Scope(NamedTuple):
    """Where a component stands among the host's disjunctions."""

    #: The innermost Disjunct around it, or None.
    disjunct: Any = None
    #: Whether a Disjunct around it is deactivated, so that it states nothing.
    is_ruled_out: bool = False


class Components(HostWalk[Scope]):
    """What a host holds for `solve_host`, and a fault for whatever it could not honour."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        #: Each of the user's Disjuncts, with the innermost one around it or None.
        self.disjuncts: list[tuple[Any, Any]] = []
        #: Constraints, objectives, logical constraints and disjunctions, each paired likewise.
        self.statements: list[tuple[Any, Any]] = []
        self.booleans: list[Any] = []
        #: The members of the mutable Params.
        self.parameters: list[Any] = []
        self.faults: list[str] = []
        self.visit(model, Scope())
        self.faults += self._misplaced(model)

    def on_pair(self, block: Any, contents: Contents) -> None:
        """Refuse what the user added to the block's own disjuncts, which are not translated."""
        for case in contents.own(Disjunct):
            for added in case.component_objects(active=True):
                is_harmless = added.ctype in (pyo.Block, *_DECLARATIONS)
                if not (self.is_built_by_jels(added) or is_harmless):
                    self.faults.append(
                        f"{added.name} was added to one of the cases of {block.name}, which "
                        "solve_host does not use: state it on the ports, in a Disjunction"
                    )

    def on_blocks(self, component: Any, context: Scope) -> None:
        if self.is_built_by_jels(component):
            return
        if component.ctype is Disjunct:
            for disjunct in component.values():
                self._visit_disjunct(disjunct, context)
        elif component.ctype is pyo.Block:
            for block in component.values():
                if block.active:
                    self.visit(block, context)
        else:  # Such as a Complementarity, which Pyomo implements as a block.
            self.on_component(component, context)

    def on_component(self, component: Any, context: Scope) -> None:
        kind = component.ctype
        if kind is pyo.Param and component.mutable:
            self.parameters += component.sparse_values()
        elif kind is pyo.BooleanVar:
            self.booleans += component.values()
        elif context.is_ruled_out:
            return
        elif kind in _STATEMENTS:
            imposed = filter(_is_imposed, component.values())
            self.statements += [(part, context.disjunct) for part in imposed]
        elif _is_unsupported(component):
            remedy = _REMEDIES.get(kind.__name__, _RESTATE)
            self.faults.append(
                f"solve_host cannot honour the {kind.__name__} {component.name}: {remedy}"
            )

    def _visit_disjunct(self, disjunct: Any, outer: Scope) -> None:
        """Visit a Disjunct even if it is deactivated, since its indicator still needs a column."""
        self.disjuncts.append((disjunct, outer.disjunct))
        deactivated = not disjunct.active and disjunct.transformation_block is None
        indicator = disjunct.indicator_var
        if deactivated and not (indicator.fixed and indicator.value is False):
            self.faults.append(
                f"the Disjunct {disjunct.name} is deactivated, but its indicator_var is not fixed "
                "at False: activate it, or fix that"
            )
        self.visit(disjunct, Scope(disjunct, outer.is_ruled_out or deactivated))

    def _misplaced(self, model: Any) -> Iterator[str]:
        """Faults for an objective in a Disjunct, and for what is used but in no active block."""
        reached = {*map(id, self.blocks), *(id(part) for part, _ in self.statements)}
        for part, disjunct in self.statements:
            if part.ctype is pyo.Objective and disjunct is not None:
                yield f"the objective {part.name} is inside a Disjunct: move it out"
            for side in part.disjuncts if part.ctype is Disjunction else ():
                if id(side) not in reached:
                    yield (
                        f"the Disjunction {part.name} uses {side.name}, which is not in an active "
                        f"block of {model.name}"
                    )
        for reference in self.references:
            for part in () if reference.ctype in _DECLARATIONS else reference.values():
                is_built = self.is_built_by_jels(part.parent_component())
                if part.active and id(part) not in reached and not is_built:
                    yield (
                        f"the Reference {reference.name} points to {part.name}, which is not in an "
                        f"active block of {model.name}: move it there, or deactivate it"
                    )


def _is_imposed(part: Any) -> bool:
    """Whether a statement is active, or was until a GDP transformation reformulated it."""
    if part.ctype is Disjunction:
        return bool(part.active or part.algebraic_constraint is not None)
    return is_imposed(part) if part.ctype is pyo.Constraint else bool(part.active)


def _is_unsupported(component: Any) -> bool:
    """Whether a component that is no statement would restrict the solution all the same."""
    if component.ctype is pyo.Suffix:
        is_sos = component.local_name in _SOS_SUFFIXES and component.export_enabled()
        return bool(is_sos and component.active and len(component))
    if component.ctype in _DECLARATIONS or not component.active:
        return False
    if isinstance(component, pyo.Set):  # Such as a ContinuousSet.
        return False
    members = component.values() if hasattr(component, "values") else [component]
    return any(getattr(member, "active", True) for member in members)
