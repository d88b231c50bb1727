"""The book that writes a model's economics to a Pyomo.GDP block: what both formulations share.

`book.choose(name, ...)` becomes an indexed `Disjunct`, `<name>_case`, and a `Disjunction`,
`<name>_choice`. Every disjunct is linear. Nonlinear expressions stand outside the disjuncts, each
defining a variable, so that the hull reformulation needs no perspective function and every big-M
comes from a finite bound.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from jels.errors import InputError, SolveError
from jels.modelling.book import Book, Case, Span, Value
from jels.modelling.pair import Pair
from jels.programs.ports import row_unit

#: A defined variable's bounds are widened by these fractions of its range and of its magnitude.
#: More padding weakens each big-M.
_RANGE_PADDING, _MAGNITUDE_PADDING = 1e-3, 1e-9
#: A disjunct counts as chosen if its binary is at least this.
_CHOSEN = 0.99


@dataclass(frozen=True)
class Scales:
    """Typical magnitudes, which keep the values that a solver sees near 1.

    A block's `gain` is (joint profit - `joint_profit`) / `stake`.
    """

    #: A typical cycle time, in years.
    cycle: float
    #: The yearly costs that the decisions control.
    stake: float
    supplier_profit: float
    retailer_profit: float

    @property
    def joint_profit(self) -> float:
        return self.supplier_profit + self.retailer_profit


class GdpBook(Book):
    """Adds variables, equations and disjunctions to `block` as the economics run.

    A subclass says how conditions and terms become linear rows. Strict conditions must hold by
    the relative `margin`, and at a margin of 0 those on continuous variables are closed.
    """

    def __init__(self, block: Any, pair: Pair, margin: float) -> None:
        super().__init__()
        self.block, self.pair, self.margin = block, pair, margin

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        """Write a disjunction of the cases that can apply, and return a value for each term."""
        excesses = {case.name: self._case_excesses(case) for case in cases}
        possible = [case for case in cases if excesses[case.name] is not None]
        if not possible:
            raise InputError(f"no case of {name} applies within the ranges")
        sides = self.add(f"{name}_case", Disjunct([case.name for case in possible]))
        for case in possible:
            sides[case.name].rules = pyo.ConstraintList()
            self._add_conditions(name, case, excesses[case.name] or [])
        terms = {term: self._add_term(name, term, possible) for term in cases[0].terms}
        self.add(f"{name}_choice", Disjunction(expr=list(sides.values())))
        return SimpleNamespace(**terms)

    @abstractmethod
    def _case_excesses(self, case: Case) -> list[Value] | None:
        """Return scaled values that are at most 0 in the case, or None if it can never apply."""

    @abstractmethod
    def _add_conditions(self, disjunction: str, case: Case, excesses: list[Value]) -> None:
        """Add the case's conditions to its disjunct, as linear rows."""

    @abstractmethod
    def _add_term(self, disjunction: str, term: str, cases: list[Case]) -> Value:
        """Return a term's value: a scaled variable that each disjunct sets, if the cases differ."""

    def _add_to_disjunct(self, disjunction: str, case: Case, relation: Any) -> Any:
        """Add a row to a case's disjunct, and return the row."""
        return disjuncts(self.block, disjunction)[case.name].rules.add(relation)

    def require_unused(self, name: str) -> None:
        """Raise InputError if the block already has something of this name."""
        if hasattr(self.block, name):
            raise InputError(
                f"{self.pair.model} needs the name {name} in its Pyomo block, where it is taken; "
                "rename that decision, figure, term or requirement"
            )

    def add(self, name: str, component: Any) -> Any:
        """Add a component to the block, and return it."""
        self.require_unused(name)
        self.block.add_component(name, component)
        return component

    def variable(self, name: str, low: float, high: float, start: float, **options: Any) -> Any:
        """Add a bounded variable, which starts at `start` moved into its bounds."""
        start = min(max(start if math.isfinite(start) else 0.0, low), high)
        return self.add(name, pyo.Var(bounds=(low, high), initialize=start, **options))

    def add_definition(self, name: str, equation: Any) -> None:
        """Add the equation that defines the variable of this name."""
        self.add(f"{name}_definition", pyo.Constraint(expr=equation))

    def add_switched_port(self, name: str, figure: Any) -> None:
        """Add the port `active` × `figure`, by McCormick's inequalities, exact for a binary."""
        (low, high), on = figure.bounds, self.block.active
        port = self.add(name, pyo.Var(bounds=(min(low, 0), max(high, 0))))
        rules = self.add(f"{name}_switch", pyo.ConstraintList())
        unit = row_unit(low, high)
        rules.add((port - low * on) / unit >= 0)
        rules.add((port - high * on) / unit <= 0)
        rules.add((port - figure + low * (1 - on)) / unit <= 0)
        rules.add((port - figure + high * (1 - on)) / unit >= 0)


def padded(low: float, high: float, width: float | None = None) -> Span:
    """Widen a defined variable's bounds a little, keeping a positive lower bound positive.

    A bound that the definition can touch would make a solver's multipliers degenerate. The padding
    is in proportion to `width`, which is `high - low` by default.
    """
    width = high - low if width is None else width
    padding = _RANGE_PADDING * width + _MAGNITUDE_PADDING * max(abs(low), abs(high))
    return (low - padding if low <= 0 else max(low - padding, low / 2)), high + padding


def at_most_zero(expression: Value) -> Any:
    """Return `expression <= 0`, negated if it is one variable with a negative coefficient.

    Pyomo's `gdp.mbigm` misreads such a row.
    """
    factors = generate_standard_repn(expression).linear_coefs
    return -expression >= 0 if len(factors) == 1 and factors[0] < 0 else expression <= 0


def disjuncts(block: Any, disjunction: str) -> Any:
    """Return a disjunction's disjuncts, indexed by the names of the cases that the data allow."""
    return block.component(f"{disjunction}_case")


def chosen_case(block: Any, disjunction: str) -> str:
    """Return the name of the case that a solver chose. Raise SolveError if it chose none."""
    cases = disjuncts(block, disjunction)
    binaries = {case: cases[case].binary_indicator_var.value or 0.0 for case in cases}
    chosen: str = max(binaries, key=binaries.__getitem__)
    if binaries[chosen] < _CHOSEN:
        raise SolveError(f"{block.name} holds no solution: solve the host model first")
    return chosen
