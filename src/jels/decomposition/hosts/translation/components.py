"""A host's active components, sorted by kind. Any kind that is not listed here is refused."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Port

from jels.programs.contents import Contents, contents_of
from jels.programs.readback.survey import is_imposed, restates_disjuncts

_STATEMENTS = (pyo.Constraint, pyo.Objective, pyo.LogicalConstraint, Disjunction)
_CONTAINERS = (pyo.Block, Disjunct)
#: These restrict nothing by themselves.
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


class Components:
    """Each is listed with its innermost Disjunct, or with None if it is in none."""

    def __init__(self, model: Any) -> None:
        self.pairs: list[tuple[Any, Contents, Any]] = []
        self.disjuncts: list[tuple[Any, Any]] = []
        #: Constraints, objectives, logical constraints and disjunctions.
        self.statements: list[tuple[Any, Any]] = []
        self.booleans: list[Any] = []
        self.parameters: list[Any] = []
        self.blocks: list[Any] = []
        self.faults: list[str] = []
        self._built: set[int] = set()
        self._references: list[Any] = []
        self._visit(model, None, ruled_out=False)
        self.faults += self._out_of_reach(model)

    def _visit(self, block: Any, disjunct: Any, *, ruled_out: bool) -> None:
        self.blocks.append(block)
        if contents := contents_of(block):
            self.pairs.append((block, contents, disjunct))
            self._built.update(map(id, contents.components))
            self.faults += self._added_to_cases(block, contents)
        for component in block.component_objects(descend_into=False):
            kind = component.ctype
            if id(component) in self._built:
                continue
            if component.is_reference():
                self._references.append(component)
            elif kind in _CONTAINERS:
                for inner in () if restates_disjuncts(component) else component.values():
                    self._enter(inner, disjunct, ruled_out=ruled_out)
            elif kind is pyo.Param and component.mutable:
                self.parameters += component.sparse_values()
            elif kind is pyo.BooleanVar:
                self.booleans += component.values()
            elif ruled_out:
                continue
            elif kind in _STATEMENTS:
                self.statements += [(part, disjunct) for part in component.values() if _holds(part)]
            elif _is_unsupported(component):
                remedy = _REMEDIES.get(kind.__name__, _RESTATE)
                self.faults.append(
                    f"solve_host cannot honour the {kind.__name__} {component.name}: {remedy}"
                )

    def _enter(self, block: Any, disjunct: Any, *, ruled_out: bool) -> None:
        if block.ctype is Disjunct:
            self.disjuncts.append((block, disjunct))
            deactivated = not block.active and block.transformation_block is None
            indicator = block.indicator_var
            if deactivated and not (indicator.fixed and indicator.value is False):
                self.faults.append(
                    f"the Disjunct {block.name} is deactivated, but its indicator_var is not fixed "
                    "at False: activate it, or fix that"
                )
            self._visit(block, block, ruled_out=ruled_out or deactivated)
        elif block.active:
            self._visit(block, disjunct, ruled_out=ruled_out)

    def _added_to_cases(self, block: Any, contents: Contents) -> Iterator[str]:
        for case in contents.own(Disjunct):
            for added in case.component_objects(active=True):
                if id(added) not in self._built and added.ctype not in (pyo.Block, *_DECLARATIONS):
                    yield (
                        f"{added.name} was added to one of the cases of {block.name}, which "
                        "solve_host does not use: state it on the ports, in a Disjunction"
                    )

    def _out_of_reach(self, model: Any) -> Iterator[str]:
        """What the model points to, but does not hold in an active block."""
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
        for reference in self._references:
            for part in () if reference.ctype in _DECLARATIONS else reference.values():
                is_built = id(part.parent_component()) in self._built
                if part.active and id(part) not in reached and not is_built:
                    yield (
                        f"the Reference {reference.name} points to {part.name}, which is not in an "
                        f"active block of {model.name}: move it there, or deactivate it"
                    )


def _holds(part: Any) -> bool:
    """Whether a statement is active, or was until a GDP transformation restated it."""
    if part.ctype is Disjunction:
        return bool(part.active or part.algebraic_constraint is not None)
    return is_imposed(part) if part.ctype is pyo.Constraint else bool(part.active)


def _is_unsupported(component: Any) -> bool:
    if component.ctype is pyo.Suffix:
        is_sos = component.local_name in _SOS_SUFFIXES and component.export_enabled()
        return bool(is_sos and component.active and len(component))
    if component.ctype in _DECLARATIONS or not component.active:
        return False
    if isinstance(component, pyo.Set):  # Such as a ContinuousSet.
        return False
    members = component.values() if hasattr(component, "values") else [component]
    return any(getattr(member, "active", True) for member in members)
