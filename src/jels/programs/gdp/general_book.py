"""Any model's economics written to a Pyomo block, with linear disjuncts as in the closed form."""

import math
from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import polynomial_degree

from jels.errors import InputError
from jels.modelling.accounts import check_cases
from jels.modelling.book import Case, Value
from jels.modelling.decisions import are_words, declared, port_value
from jels.modelling.pair import Pair
from jels.programs.gdp.book import at_most_zero, padded
from jels.programs.gdp.terms import Term, as_term
from jels.programs.gdp.writer import FURTHEST, Rules, Writer, finite_bounds


class GeneralBook(Writer):
    def __init__(
        self, block: Any, pair: Pair, margin: float, usual_cases: Mapping[str, int]
    ) -> None:
        super().__init__(block, pair, margin)
        self._usual = usual_cases
        #: What each case adds to the rules that are `shared`.
        self.by_case: dict[tuple[str, str], Rules] = {}
        #: For each listed decision that is not held, a binary for each option.
        self.binaries: dict[str, list[Any]] = {}
        self._held_options: dict[str, Any] = {}

    def listed(self, name: str, best: Any, *, held: bool) -> Term:
        """A listed decision as a number, with a binary for each option unless it is held."""
        options = declared(self.pair)[name].listed(self.pair)
        if held or len(options) == 1:
            self._held_options[name] = best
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
        self.discrete.add(id(variable))
        return replace(value, expression=variable)

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        check_cases(self.pair, self, name, cases)
        return super().choose(name, *cases)

    def _case_excesses(self, case: Case) -> list[Value] | None:
        excesses = [*map(self.test, case.when)]
        is_impossible = (
            any(excess is False for excess in excesses)
            or any(math.isnan(as_term(self, term).low) for term in case.terms.values())
            or any(
                self._held_options.get(k, option) != option for k, option in case.decides.items()
            )
        )
        return None if is_impossible else excesses

    def _add_conditions(self, disjunction: str, case: Case, excesses: list[Value]) -> None:
        rules = self.by_case.setdefault((disjunction, case.name), Rules())
        for number, excess in enumerate(excesses, start=1):
            if isinstance(excess, Term):
                linear = self._linear(disjunction, case, f"test{number}", excess)
                rules.rows.append(self._add_to_disjunct(disjunction, case, at_most_zero(linear)))
        for name, option in case.decides.items():
            if name in self.binaries:
                options = declared(self.pair)[name].listed(self.pair)
                agreeing = [
                    b for b, o in zip(self.binaries[name], options, strict=True) if o == option
                ]
                self._add_to_disjunct(disjunction, case, sum(agreeing) >= 1)

    def _linear(self, disjunction: str, case: Case, label: str, term: Term) -> Value:
        """A term as a case's disjunct can hold it: itself, or a variable defined outside."""
        name, rules = f"{disjunction}_{label}_if_{case.name}", self.rules_of_steps(term)
        is_linear = term.is_constant or polynomial_degree(term.expression) in (0, 1)
        if not (is_linear or term.total):
            # Its definition must not bind where another case applies.
            term = self.on_copies(name, term, rules)
        for copy, original in self.by_case[disjunction, case.name].take_in(rules):
            self._add_to_disjunct(disjunction, case, copy == original)
        return term.expression if is_linear else self.define(name, term)

    def _add_term(self, disjunction: str, term: str, cases: list[Case]) -> Term:
        values = [as_term(self, case.terms[term]) for case in cases]
        if len(cases) == 1 or all(v.is_constant and v.typical == values[0].typical for v in values):
            return values[0]
        sizes = [abs(value.typical) for value in values if math.isfinite(value.typical)]
        for case, value in zip(cases, values, strict=True):
            if value.is_constant and not value.total:
                raise InputError(
                    f"{self.pair.model}: the term {term} of the case {case.name} is infinite, "
                    "which Pyomo cannot hold; give it a finite value, or use method 'exact'"
                )
        spans = [finite_bounds(value, max(sizes, default=0.0)) for value in values]
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        scale = max(sizes, default=0.0) or 1.0
        scale = min(max(scale, (high - low) / FURTHEST), high - low or scale)
        origin = max(low - scale, 0.0) if low > high - low else 0.0
        usual = self.disjunctions[disjunction][self._usual[disjunction]]
        typical = values[cases.index(usual) if usual in cases else 0].typical
        ends = padded((low - origin) / scale, (high - origin) / scale)
        variable = self.variable(f"{disjunction}_{term}", *ends, (typical - origin) / scale)
        if all(map(self.is_discrete, values)):
            self.discrete.add(id(variable))
        for case, value, span in zip(cases, values, spans, strict=True):
            scaled = (replace(value, low=span[0], high=span[1]) - origin) / scale
            linear = self._linear(disjunction, case, term, scaled)
            self._add_to_disjunct(disjunction, case, variable == linear)
            self.by_case[disjunction, case.name].definitions.append((variable, linear))
        return Term(self, origin + scale * variable, low, high, typical)
