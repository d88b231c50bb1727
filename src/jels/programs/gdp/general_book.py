"""The book of the general formulation, which writes any model's disjunctions in `Term`s."""

import math
from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import polynomial_degree

from jels.errors import InputError
from jels.modelling.book import Case, Value
from jels.modelling.decisions import are_words, declared_decisions, port_value
from jels.modelling.numeric_book import record_disjunction
from jels.modelling.pair import Pair
from jels.programs.gdp.book import at_most_zero, padded
from jels.programs.gdp.term_writer import FALLBACK_BOUND, ConstraintSet, TermWriter, finite_bounds
from jels.programs.gdp.terms import Term, as_term


class GeneralBook(TermWriter):
    """Writes any model's economics to a block, with linear disjuncts.

    `best_cases` gives the position of each disjunction's case at the best policy, where the
    variables start.
    """

    def __init__(
        self, block: Any, pair: Pair, margin: float, best_cases: Mapping[str, int]
    ) -> None:
        super().__init__(block, pair, margin)
        self._best_cases = best_cases
        #: By (disjunction, case), the constraints that apply besides the `unconditional` ones.
        self.by_case: dict[tuple[str, str], ConstraintSet] = {}
        #: For each listed decision that is not fixed, a binary for each option.
        self.binaries: dict[str, list[Any]] = {}
        self._fixed_options: dict[str, Any] = {}

    def add_listed_decision(self, name: str, best: Any, *, fixed: bool) -> Term:
        """Return a listed decision as a number, with a binary for each option unless it is fixed.

        `best` is the option to start at. Options that are words are numbered by their position.
        """
        options = declared_decisions(self.pair)[name].listed(self.pair)
        if fixed or len(options) == 1:
            self._fixed_options[name] = best
            return as_term(self, port_value(options, best))
        chosen = options.index(best)
        start = {at: int(at == chosen) for at in range(len(options))}
        binaries = self.add(f"{name}_is", pyo.Var(list(start), domain=pyo.Binary, initialize=start))
        self.add(f"{name}_is_one", pyo.Constraint(expr=sum(binaries.values()) == 1))
        self.binaries[name] = list(binaries.values())
        numbers = [float(n) for n in (range(len(options)) if are_words(options) else options)]
        total = sum(number * binaries[at] for at, number in enumerate(numbers))
        value = Term(self, total, min(numbers), max(numbers), numbers[chosen])
        variable = self.define(f"{name}_value", value)
        self.discrete_ids.add(id(variable))
        return replace(value, expression=variable)

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        record_disjunction(self.pair, self, name, cases)
        return super().choose(name, *cases)

    def _case_excesses(self, case: Case) -> list[Value] | None:
        """Return each condition's excess, or True for one that always holds.

        Return None if a condition cannot hold, a term is undefined, or the case contradicts a fixed
        option.
        """
        excesses = [*map(self.excess, case.when)]
        is_impossible = (
            any(excess is False for excess in excesses)
            or any(math.isnan(as_term(self, term).low) for term in case.terms.values())
            or any(
                self._fixed_options.get(k, option) != option for k, option in case.decides.items()
            )
        )
        return None if is_impossible else excesses

    def _add_conditions(self, disjunction: str, case: Case, excesses: list[Value]) -> None:
        """Add the case's conditions, and make each option that it decides be the chosen one."""
        rules = self.by_case.setdefault((disjunction, case.name), ConstraintSet())
        for number, excess in enumerate(excesses, start=1):
            if isinstance(excess, Term):
                linear = self._linear(disjunction, case, f"test{number}", excess)
                rules.rows.append(self._add_to_disjunct(disjunction, case, at_most_zero(linear)))
        for name, option in case.decides.items():
            if name in self.binaries:
                options = declared_decisions(self.pair)[name].listed(self.pair)
                agreeing = [
                    b for b, o in zip(self.binaries[name], options, strict=True) if o == option
                ]
                self._add_to_disjunct(disjunction, case, sum(agreeing) >= 1)

    def _linear(self, disjunction: str, case: Case, label: str, term: Term) -> Value:
        """Return a term in a form that a disjunct can hold: itself, or a variable defined outside.

        Any links that the term needs are added to the case's disjunct.
        """
        name, rules = f"{disjunction}_{label}_if_{case.name}", self.step_links(term)
        is_linear = term.is_constant or polynomial_degree(term.expression) in (0, 1)
        if not (is_linear or term.well_defined):
            # It may be undefined where another case applies, and must cut nothing off there.
            term = self.on_copies(name, term, rules)
        for copy, original in self.by_case[disjunction, case.name].merge(rules):
            self._add_to_disjunct(disjunction, case, copy == original)
        return term.expression if is_linear else self.define(name, term)

    def _add_term(self, disjunction: str, term: str, cases: list[Case]) -> Term:
        """Return a term over the cases, as origin + scale × a variable that each disjunct sets."""
        values = [as_term(self, case.terms[term]) for case in cases]
        if len(cases) == 1 or all(v.is_constant and v.typical == values[0].typical for v in values):
            return values[0]
        sizes = [abs(value.typical) for value in values if math.isfinite(value.typical)]
        for case, value in zip(cases, values, strict=True):
            if value.is_constant and not value.well_defined:
                raise InputError(
                    f"{self.pair.model}: the term {term} of the case {case.name} is infinite, "
                    "which Pyomo cannot hold; give it a finite value, or use method 'exact'"
                )
        spans = [finite_bounds(value, max(sizes, default=0.0)) for value in values]
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        scale = max(sizes, default=0.0) or 1.0
        scale = min(max(scale, (high - low) / FALLBACK_BOUND), high - low or scale)
        origin = max(low - scale, 0.0) if low > high - low else 0.0
        best = self.disjunctions[disjunction][self._best_cases[disjunction]]
        typical = values[cases.index(best) if best in cases else 0].typical
        bounds = padded((low - origin) / scale, (high - origin) / scale)
        variable = self.variable(f"{disjunction}_{term}", *bounds, (typical - origin) / scale)
        if all(map(self.is_discrete, values)):
            self.discrete_ids.add(id(variable))
        for case, value, span in zip(cases, values, spans, strict=True):
            scaled = (replace(value, low=span[0], high=span[1]) - origin) / scale
            linear = self._linear(disjunction, case, term, scaled)
            self._add_to_disjunct(disjunction, case, variable == linear)
            self.by_case[disjunction, case.name].definitions.append((variable, linear))
        return Term(self, origin + scale * variable, low, high, typical)
