"""The `ports` form: the ports alone, which only `solve_host` can give values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from jels.errors import InputError, SolveError
from jels.modelling.accounts import fill
from jels.modelling.book import Book, Case, Span
from jels.modelling.decisions import declared, own_ports
from jels.modelling.measures import PORTS
from jels.modelling.pair import Pair
from jels.proofs.intervals.domain import read_spans


@dataclass(frozen=True)
class PortsForm:
    pair: Pair
    ports: tuple[str, ...]
    #: Only the ranges that were given.
    spans: dict[str, Span]
    fix: Mapping[str, Any] = field(default_factory=dict)
    reach: dict[str, Span] = field(default_factory=dict)
    tolerance: float = 0.0

    def policies(self, block: Any) -> list[dict[str, Any]]:
        raise self.unsolved(block)

    def unsolved(self, block: Any) -> SolveError:
        return SolveError(
            f"{block.name} holds no plan: jels.solve_host(model) has not been called, found none, "
            "or set values that have since been changed. No other solver takes the form 'ports'"
        )


class _Glance(Book):
    """Takes each first case, which is enough to see what a model reports, and far the quickest."""

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        return SimpleNamespace(**{k: np.float64(v) for k, v in cases[0].terms.items()})


def _ports(pair: Pair) -> tuple[str, ...]:
    book, half = _Glance(), np.float64(0.5)
    fill(book, pair, dict.fromkeys(declared(pair), half), half)
    return (*PORTS, *own_ports(pair), *book.reported)


def build_bare(
    block: Any, pair: Pair, ranges: Mapping[str, Any]
) -> tuple[PortsForm, frozenset[str]]:
    spans = read_spans(pair, ranges) if ranges else {}
    form = PortsForm(pair, _ports(pair), spans)
    for name in form.ports:
        if hasattr(type(block), name) or hasattr(block, name):  # A property may raise.
            raise InputError(f"{block.name} already has a {name}, so rename that or the port")
        block.add_component(name, pyo.Var())
    return form, frozenset(spans)
