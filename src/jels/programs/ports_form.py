"""The `ports` form: port variables with no constraints, which only `solve_host` can solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from jels.errors import InputError, SolveError
from jels.modelling.book import Book, Case, Span
from jels.modelling.decisions import declared_decisions, own_ports
from jels.modelling.measures import PORTS
from jels.modelling.numeric_book import fill_book
from jels.modelling.pair import Pair
from jels.proofs.intervals.domain import read_search_ranges


@dataclass(frozen=True)
class PortsForm:
    """The `Form` of a block that has only its ports."""

    pair: Pair
    ports: tuple[str, ...]
    #: Only the ranges that the user gave.
    spans: dict[str, Span]
    fix: Mapping[str, Any] = field(default_factory=dict)
    port_bounds: dict[str, Span] = field(default_factory=dict)
    tolerance: float = 0.0

    def policies(self, block: Any) -> list[dict[str, Any]]:
        raise self.no_plan_error(block)

    def no_plan_error(self, block: Any) -> SolveError:
        """Return the error for a block that holds no plan from `solve_host`."""
        return SolveError(
            f"{block.name} holds no plan: jels.solve_host(model) has not been called, found none, "
            "or set values that have since been changed. No other solver takes the form 'ports'"
        )


class _FirstCaseBook(Book):
    """Takes the first case of each disjunction: the quickest way to see what a model reports."""

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        return SimpleNamespace(**{k: np.float64(v) for k, v in cases[0].terms.items()})


def _port_names(pair: Pair) -> tuple[str, ...]:
    """Return the pair's ports. The reported ones are found by running it at an arbitrary point."""
    book, half = _FirstCaseBook(), np.float64(0.5)
    fill_book(book, pair, dict.fromkeys(declared_decisions(pair), half), half)
    return (*PORTS, *own_ports(pair), *book.reported)


def build_ports(
    block: Any, pair: Pair, ranges: Mapping[str, Any]
) -> tuple[PortsForm, frozenset[str]]:
    """Add a free variable for each port. Return the form, and the names of the given ranges."""
    spans = read_search_ranges(pair, ranges) if ranges else {}
    form = PortsForm(pair, _port_names(pair), spans)
    for name in form.ports:
        if hasattr(type(block), name) or hasattr(block, name):  # A property may raise.
            raise InputError(f"{block.name} already has a {name}, so rename that or the port")
        block.add_component(name, pyo.Var())
    return form, frozenset(spans)
