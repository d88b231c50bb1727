"""What jels put in a block, as against what its user added later."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from jels.modelling.book import Span
from jels.modelling.decisions import declared
from jels.modelling.measures import PORTS
from jels.modelling.pair import Pair
from jels.proofs.closed_form.shape import Shape
from jels.proofs.ranges import Ranges, reach


class Form(Protocol):
    @property
    def pair(self) -> Pair: ...
    @property
    def fix(self) -> Mapping[str, Any]: ...
    @property
    def ports(self) -> tuple[str, ...]:
        """The names of the block's ports, besides `active`."""

    @property
    def spans(self) -> dict[str, Span]:
        """The range of each decision."""

    @property
    def reach(self) -> dict[str, Span]:
        """The least and most of the ports that the ranges confine, while the pair is on."""

    @property
    def tolerance(self) -> float: ...
    def policies(self, block: Any) -> list[dict[str, Any]]:
        """The real policies that a solved block may stand for, the most likely first."""


class OnShape:
    """What the forms that are written from a pair's closed form have in common."""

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
    def reach(self) -> dict[str, Span]:
        return reach(self.ranges, self.pair)


@dataclass(frozen=True, eq=False)
class Contents:
    """A built block's own parts. A clone of the block gets contents that name the clone's."""

    form: Form
    #: Every port but `active`, by name.
    ports: dict[str, Any]
    #: The bounds that the ports were given. Any others are the user's limits.
    bounds: dict[str, tuple[float, float]]
    domains: dict[str, Any]
    #: Variables, constraints, disjuncts and disjunctions, at any depth.
    components: list[Any]
    #: What `interior_of` said of them when they were built.
    interior: list[tuple[Any, Any, Any]]
    #: The variables that were built whole, whatever their domain is now.
    integers: list[Any]
    #: Each variable's value before any solve.
    starts: list[float | None]
    #: Whether the ports follow `active` to 0.
    switchable: bool
    #: The names of the ranges that the user gave. The others are defaults of this kind.
    given_ranges: frozenset[str]
    default_ranges: Literal["tight", "wide"]

    @property
    def tight_ranges(self) -> list[str]:
        """The ranges that were drawn close around the pair's own optimum."""
        form = self.form
        if self.default_ranges != "tight" or not isinstance(form, OnShape):
            return []
        return [
            name
            for name, (_, most) in form.spans.items()
            if name in declared(form.pair) and most > 0
            if name not in self.given_ranges and name not in form.fix
        ]

    def own(self, ctype: Any) -> Iterator[Any]:
        """Each member of the block's own components of one type."""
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
    """Note what a block holds now that it is built, but for the `earlier` components."""
    users = set(map(id, earlier))
    components = [part for part in components_of(block) if id(part) not in users]
    variables = [v for part in components if part.ctype is pyo.Var for v in part.values()]
    ports = {name: block.component(name) for name in form.ports}
    block.private_data("jels")["contents"] = Contents(
        form=form,
        ports=ports,
        bounds={name: port.bounds for name, port in ports.items()},
        domains={name: port.domain for name, port in ports.items()},
        components=components,
        interior=list(interior_of(components, [block.switch, *ports.values()])),
        integers=[variable for variable in variables if variable.is_integer()],
        starts=[variable.value for variable in variables],
        switchable=switchable,
        given_ranges=given_ranges,
        default_ranges=default_ranges,
    )


def interior_of(components: list[Any], ports: Iterable[Any]) -> Iterator[tuple[Any, Any, Any]]:
    """Each row with its expression, and each variable but the ports with its domain and bounds."""
    outer = set(map(id, ports))
    for component in components:
        if component.ctype is pyo.Constraint:
            yield from ((row, row.expr, None) for row in component.values())
        elif component.ctype is pyo.Var and id(component) not in outer:
            yield from ((v, v.domain, v.bounds) for v in component.values())


def components_of(block: Any) -> list[Any]:
    kinds = pyo.Var, pyo.Constraint, Disjunct, Disjunction
    return list(block.component_objects(kinds, descend_into=(pyo.Block, Disjunct)))


def remove_all_but(block: Any, earlier: list[Any]) -> None:
    """Take out what a failed build has added."""
    kept = set(map(id, earlier))
    for part in components_of(block):
        if id(part) not in kept and part.parent_block() is block:
            block.del_component(part)
    block.del_component("gain")


def contents_of(block: Any) -> Contents | None:
    """None for any block but a `PairBlock` that has been built."""
    contents: Contents | None = block.private_data("jels").get("contents")
    return contents
