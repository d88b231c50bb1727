"""The record of what jels built in a block, to tell it from what the user adds or changes later."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from jels.modelling.book import Span
from jels.modelling.decisions import declared_decisions
from jels.modelling.measures import PORTS
from jels.modelling.pair import Pair
from jels.proofs.closed_form.shape import Shape
from jels.proofs.ranges import Ranges, measure_ranges


class Form(Protocol):
    """What a built block keeps about its formulation, whichever form it has."""

    @property
    def pair(self) -> Pair: ...
    @property
    def fix(self) -> Mapping[str, Any]:
        """The decisions that were fixed when the block was built."""

    @property
    def ports(self) -> tuple[str, ...]:
        """The names of the block's ports, besides `active`."""

    @property
    def spans(self) -> dict[str, Span]:
        """The range of each decision."""

    @property
    def port_bounds(self) -> dict[str, Span]:
        """The bounds that the ranges imply for the ports while the pair is on, where known."""

    @property
    def tolerance(self) -> float:
        """The accuracy of the profit ports, in money per year."""

    def policies(self, block: Any) -> list[dict[str, Any]]:
        """Return the feasible policies that a solved block may stand for, the likeliest first."""


class ShapeBasedForm:
    """The part of `Form` that is shared by the formulations built from a pair's closed form."""

    shape: Shape
    ranges: Ranges
    ports: tuple[str, ...] = PORTS

    @property
    def pair(self) -> Pair:
        return self.shape.pair

    @property
    def fix(self) -> Mapping[str, Any]:
        return self.shape.fix

    @property
    def spans(self) -> dict[str, Span]:
        return dict(vars(self.ranges))

    @property
    def port_bounds(self) -> dict[str, Span]:
        return measure_ranges(self.ranges, self.pair)


@dataclass(frozen=True, eq=False)
class Contents:
    """A built block's own components. A clone of the block gets contents that name the clone's."""

    form: Form
    #: Every port but `active`, by name.
    ports: dict[str, Any]
    #: The bounds that the ports were built with. Any others are the user's limits.
    bounds: dict[str, tuple[float, float]]
    #: The domains that the ports were built with.
    domains: dict[str, Any]
    #: Variables, constraints, disjuncts and disjunctions, at any depth.
    components: list[Any]
    #: Their rows and inner variables as built, from `internals_of`, to detect later changes.
    internals: list[tuple[Any, Any, Any]]
    #: The variables that were built as integers, whatever their domain is now.
    integers: list[Any]
    #: Each variable's value before any solve.
    initial_values: list[float | None]
    #: Whether the ports follow `active` to 0.
    switchable: bool
    #: The names of the ranges that the user gave. The others are defaults of this kind.
    given_ranges: frozenset[str]
    default_ranges: Literal["tight", "wide"]

    @property
    def tight_ranges(self) -> list[str]:
        """The names of the decisions whose default ranges were drawn close around the optimum."""
        form = self.form
        if self.default_ranges != "tight" or not isinstance(form, ShapeBasedForm):
            return []
        return [
            name
            for name, (_, most) in form.spans.items()
            if name in declared_decisions(form.pair) and most > 0
            if name not in self.given_ranges and name not in form.fix
        ]

    def own(self, ctype: Any) -> Iterator[Any]:
        """Yield each member of the block's own components of one type."""
        for component in self.components:
            if component.ctype is ctype:
                yield from component.values()


def record_contents(
    block: Any,
    form: Form,
    earlier: list[Any],
    *,
    switchable: bool,
    given_ranges: frozenset[str],
    default_ranges: Literal["tight", "wide"],
) -> None:
    """Store a newly built block's `Contents`, leaving out the user's `earlier` components."""
    existing = set(map(id, earlier))
    components = [part for part in components_of(block) if id(part) not in existing]
    variables = [v for part in components if part.ctype is pyo.Var for v in part.values()]
    ports = {name: block.component(name) for name in form.ports}
    block.private_data("jels")["contents"] = Contents(
        form=form,
        ports=ports,
        bounds={name: port.bounds for name, port in ports.items()},
        domains={name: port.domain for name, port in ports.items()},
        components=components,
        internals=list(internals_of(components, [block.switch, *ports.values()])),
        integers=[variable for variable in variables if variable.is_integer()],
        initial_values=[variable.value for variable in variables],
        switchable=switchable,
        given_ranges=given_ranges,
        default_ranges=default_ranges,
    )


def internals_of(components: list[Any], ports: Iterable[Any]) -> Iterator[tuple[Any, Any, Any]]:
    """Yield (row, expression, None) for rows, and (variable, domain, bounds) for non-ports."""
    port_ids = set(map(id, ports))
    for component in components:
        if component.ctype is pyo.Constraint:
            yield from ((row, row.expr, None) for row in component.values())
        elif component.ctype is pyo.Var and id(component) not in port_ids:
            yield from ((v, v.domain, v.bounds) for v in component.values())


def components_of(block: Any) -> list[Any]:
    """Return a block's variables, constraints, disjuncts and disjunctions, at any depth."""
    kinds = pyo.Var, pyo.Constraint, Disjunct, Disjunction
    return list(block.component_objects(kinds, descend_into=(pyo.Block, Disjunct)))


def remove_all_but(block: Any, earlier: list[Any]) -> None:
    """Remove what a failed build has added, keeping the `earlier` components."""
    kept = set(map(id, earlier))
    for part in components_of(block):
        if id(part) not in kept and part.parent_block() is block:
            block.del_component(part)
    block.del_component("gain")


def contents_of(block: Any) -> Contents | None:
    """Return a built `PairBlock`'s contents, or None for any other block."""
    contents: Contents | None = block.private_data("jels").get("contents")
    return contents
