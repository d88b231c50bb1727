"""Running a model's economics on expressions, once for all of its cases.

Each choice, be it a disjunction or a listed decision, gets an axis of its own in the coefficients'
arrays, to the left of the rows' axis.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from jels.modelling.accounts import check_cases, fill, requirements
from jels.modelling.book import ROUNDING, Array, Book, Case, Condition, Value
from jels.modelling.decisions import are_words, declared
from jels.modelling.measures import DERIVED, PORTS, STANDARD_MEASURES, on_book
from jels.modelling.pair import Pair
from jels.proofs.intervals.expressions import ONE, Coefficient, Expression, Graph, select


class Constraint(NamedTuple):
    """`excess <= 0`, or `< 0` if strict."""

    excess: Expression
    strict: Value
    #: The size of the constants that were compared, which sets the rounding error.
    size: Value


def constraint(graph: Graph, condition: Condition, *, exact: bool = False) -> Constraint:
    """A condition, which admits all that `holds` admits unless it is to be `exact`."""
    # No comparison with NaN holds.
    left = graph.lift(condition.left).as_limit(nan=np.inf)
    right = graph.lift(condition.right).as_limit(nan=-np.inf)
    size = np.maximum(abs(left.constant.value), abs(right.constant.value))
    if not (exact or condition.strict):
        widened = {k: Coefficient(v, e + ROUNDING * abs(v)) for k, (v, e) in right.terms.items()}
        right = Expression(graph, widened)
    excess = left - right
    if condition.strict:
        # Without part of what `holds` keeps clear, no enclosure could rule out the boundary itself.
        limits = [abs(side.constant.value) for side in (right, left) if side.is_constant]
        excess = excess + (0.99 * ROUNDING * limits[0] if limits else ROUNDING / 2 * right)
    return Constraint(excess, condition.strict, size)


def select_constraint(graph: Graph, applies: Value, tests: list[Constraint | None]) -> Constraint:
    """The test at each entry of `applies`. One that is None always holds."""
    always = Constraint(Expression(graph, {ONE: Coefficient(np.float64(-1))}), False, 1.0)
    excesses, strict, size = zip(*(test or always for test in tests), strict=True)
    masks = [applies == at for at in range(len(tests))]
    return Constraint(
        select(applies, excesses), np.select(masks, strict, False), np.select(masks, size)
    )


class Trace(Book):
    """A book of expressions."""

    def __init__(self, pair: Pair) -> None:
        super().__init__()
        self._pair, self.graph = pair, Graph()
        #: The position along each choice's axis, by the name of a disjunction.
        self.cases: dict[str, Array] = {}
        #: The same, by the name of a listed decision.
        self.options: dict[str, Array] = {}
        #: Whether a combination of choices agrees with itself.
        self.possible: Value = True
        self.constraints: list[Constraint] = []
        #: Each condition by itself, with where it applies.
        self.tests: list[tuple[Value, Constraint]] = []
        #: The decisions that are not listed, in the order of the graph's variables.
        self.names = [name for name, decision in declared(pair).items() if not decision.is_listed]
        self.values = {name: self.graph.variable() for name in self.names}
        for name, decision in declared(pair).items():
            if decision.is_listed:
                options = decision.listed(pair)
                self.options[name] = self._axis(len(options))
                numbers = range(len(options)) if are_words(options) else options
                self.values[name] = select(self.options[name], [*map(self.graph.lift, numbers)])
        with np.errstate(all="ignore"):
            fill(self, pair, self.values, self._improvement())
            for _, condition in requirements(self, self.values):
                self.impose(constraint(self.graph, condition))

    def impose(self, test: Constraint) -> None:
        self.constraints.append(test)
        self.tests.append((True, test))

    def _axis(self, length: int) -> Array:
        return np.arange(length).reshape(-1, *[1] * (len(self.cases) + len(self.options) + 1))

    def _improvement(self) -> Value:
        if "defect_rate" not in self.values:
            return 0.0
        initial = self._pair.defect_rate_range()[1]
        flawless = 1.0 * (initial == 0)
        return -np.log((self.values["defect_rate"] + flawless) / (initial + flawless))

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        check_cases(self._pair, self, name, cases)
        graph = self.graph
        position = self.cases[name] = self._axis(len(cases))
        tests = [[constraint(graph, condition) for condition in case.when] for case in cases]
        for at, case in enumerate(cases):
            self.tests += [(position == at, test) for test in tests[at]]
            for key, decided in case.decides.items():
                options = declared(self._pair)[key].listed(self._pair)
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
        """All that must have a value at a valid policy."""
        return [self.measure(name) for name in (*PORTS, *self.reported)]

    def measure(self, name: str) -> Expression:
        """What `Accounts.measures` gives under this name."""
        if name in DERIVED:
            return self.graph.lift(DERIVED[name](self.measure))
        if name == "shipments":
            return self.graph.lift(self.values.get(name, 1.0))
        if name in STANDARD_MEASURES:
            return self.graph.lift(on_book(self, name))
        return self.graph.lift((self.values | self.reported)[name])
