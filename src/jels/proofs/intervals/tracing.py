"""Running a model's economics on expressions, once for all of its cases.

Each choice, be it a disjunction or a listed decision, gets an axis of its own in the coefficients'
arrays. New axes go on the left, so the arrays broadcast to (last choice, ..., first choice, rows).
One graph then serves every combination and every row.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from jels.modelling.book import ROUNDING, Array, Book, Case, Condition, Value
from jels.modelling.decisions import are_words, declared_decisions
from jels.modelling.measures import DERIVED, PORTS, STANDARD_MEASURES, on_book
from jels.modelling.numeric_book import fill_book, record_disjunction, requirements
from jels.modelling.pair import Pair
from jels.proofs.intervals.expressions import ONE, Coefficient, Expression, Graph, select


class Constraint(NamedTuple):
    """The constraint `excess <= 0`, or `excess < 0` where it is strict."""

    excess: Expression
    strict: Value
    #: The size of the constants that were compared, which sets the rounding error.
    size: Value


def constraint(graph: Graph, condition: Condition, *, exact: bool = False) -> Constraint:
    """Convert a condition to a constraint.

    Unless it is to be `exact`, it is relaxed by the rounding that `holds` allows, so that it cuts
    off no policy that evaluation accepts.
    """
    # No comparison with NaN holds.
    left = graph.lift(condition.left).as_limit(nan=np.inf)
    right = graph.lift(condition.right).as_limit(nan=-np.inf)
    size = np.maximum(abs(left.constant.value), abs(right.constant.value))
    if not (exact or condition.strict):
        widened = {k: Coefficient(v, e + ROUNDING * abs(v)) for k, (v, e) in right.terms.items()}
        right = Expression(graph, widened)
    excess = left - right
    if condition.strict:
        # `holds` keeps a margin clear of a strict boundary. Part of it is added here, since
        # otherwise no enclosure could rule out the boundary itself.
        limits = [abs(side.constant.value) for side in (right, left) if side.is_constant]
        excess = excess + (0.99 * ROUNDING * limits[0] if limits else ROUNDING / 2 * right)
    return Constraint(excess, condition.strict, size)


def select_constraint(graph: Graph, applies: Value, tests: list[Constraint | None]) -> Constraint:
    """Return the constraint that is `tests[k]` wherever `applies` is k. A None always holds."""
    always = Constraint(Expression(graph, {ONE: Coefficient(np.float64(-1))}), False, 1.0)
    excesses, strict, size = zip(*(test or always for test in tests), strict=True)
    masks = [applies == at for at in range(len(tests))]
    return Constraint(
        select(applies, excesses), np.select(masks, strict, False), np.select(masks, size)
    )


class Trace(Book):
    """A book of expressions: the graph of a model's figures, and the constraints of its cases."""

    def __init__(self, pair: Pair) -> None:
        super().__init__()
        self._pair, self.graph = pair, Graph()
        #: The position along each choice's axis, by the name of a disjunction.
        self.cases: dict[str, Array] = {}
        #: The same, by the name of a listed decision.
        self.options: dict[str, Array] = {}
        #: A mask of the combinations whose cases agree with their options.
        self.possible: Value = True
        #: The constraints for the search. The k-th conditions of a disjunction's cases share one.
        self.constraints: list[Constraint] = []
        #: Each condition by itself, after a mask of where it applies. Presolve reads these.
        self.tests: list[tuple[Value, Constraint]] = []
        #: The decisions that are not listed, in the order of the graph's variables.
        self.names = [
            name for name, decision in declared_decisions(pair).items() if not decision.is_listed
        ]
        self.values = {name: self.graph.variable() for name in self.names}
        for name, decision in declared_decisions(pair).items():
            if decision.is_listed:
                options = decision.listed(pair)
                self.options[name] = self._axis(len(options))
                numbers = range(len(options)) if are_words(options) else options
                self.values[name] = select(self.options[name], [*map(self.graph.lift, numbers)])
        with np.errstate(all="ignore"):
            fill_book(self, pair, self.values, self._improvement())
            for _, condition in requirements(self, self.values):
                self.impose(constraint(self.graph, condition))

    def impose(self, test: Constraint) -> None:
        """Add a constraint that applies in every combination."""
        self.constraints.append(test)
        self.tests.append((True, test))

    def _axis(self, length: int) -> Array:
        """Return the positions 0 to length - 1, along a new axis."""
        return np.arange(length).reshape(-1, *[1] * (len(self.cases) + len(self.options) + 1))

    def _improvement(self) -> Value:
        """Return ln(λ₀/λ) for the defect rate λ, or 0 where there are no defects to remove."""
        if "defect_rate" not in self.values:
            return 0.0
        initial = self._pair.defect_rate_range()[1]
        flawless = 1.0 * (initial == 0)
        return -np.log((self.values["defect_rate"] + flawless) / (initial + flawless))

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        """Give a disjunction a new axis, record its conditions, and return its terms."""
        record_disjunction(self._pair, self, name, cases)
        graph = self.graph
        position = self.cases[name] = self._axis(len(cases))
        tests = [[constraint(graph, condition) for condition in case.when] for case in cases]
        for at, case in enumerate(cases):
            self.tests += [(position == at, test) for test in tests[at]]
            for key, decided in case.decides.items():
                options = declared_decisions(self._pair)[key].listed(self._pair)
                masks = [self.options[key] == index for index in range(len(options))]
                agrees = np.select(masks, [option == decided for option in options], False)
                self.possible = self.possible & (agrees | (position != at))
        for slot in range(max(map(len, tests))):
            own = [found[slot] if slot < len(found) else None for found in tests]
            self.constraints.append(select_constraint(graph, position, own))
        return SimpleNamespace(
            **{
                term: select(position, [graph.lift(case.terms[term]) for case in cases])
                for term in cases[0].terms
            }
        )

    def figures(self) -> list[Expression]:
        """Return the ports and reported figures, which must all be defined at a valid policy."""
        return [self.measure(name) for name in (*PORTS, *self.reported)]

    def measure(self, name: str) -> Expression:
        """Return the expression for what `NumericBook.measures` gives under this name."""
        if name in DERIVED:
            return self.graph.lift(DERIVED[name](self.measure))
        if name == "shipments":
            return self.graph.lift(self.values.get(name, 1.0))
        if name in STANDARD_MEASURES:
            return self.graph.lift(on_book(self, name))
        return self.graph.lift((self.values | self.reported)[name])
