"""Running a model's economics on polynomials, for every combination of its cases.

A *combination* takes one case of each disjunction. Combinations are numbered in lexicographic
order, so the last disjunction varies fastest.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from types import SimpleNamespace

import numpy as np

from jels.modelling.book import Array, Book, Case, Condition, Value
from jels.modelling.columns import read_only
from jels.modelling.decisions import declared_decisions
from jels.modelling.functions import ceil
from jels.modelling.numeric_book import fill_book, improvement_at, record_disjunction
from jels.modelling.pair import Pair
from jels.modelling.reference import Evaluator, Reference
from jels.modelling.registry import is_built_in
from jels.modelling.symbolic import Symbolic
from jels.proofs.closed_form.forms import OutsideFormError
from jels.proofs.closed_form.polynomial import Polynomial, has_value, symbol, terms_of, unknown

_POWERS = {
    "shipments": "shipments",
    "cycle_time": "cycle",
    "defect_rate": "defect",
    "stock_time": "stock",
}


def symbols(pair: Pair) -> tuple[dict[str, Value], Value]:
    """Return a symbol for each decision, and one for the improvement in quality, ln(λ₀/λ).

    Raises OutsideFormError unless the model decides the cycle time, and each decision other than n,
    T, λ and t is a list of options.
    """
    decisions = declared_decisions(pair)
    others = [d for name, d in decisions.items() if name not in _POWERS]
    if "cycle_time" not in decisions or not all(d.is_listed for d in others):
        raise OutsideFormError
    values = {n: symbol(**{_POWERS[n]: 1}) if n in _POWERS else unknown() for n in decisions}
    return values, symbol(improvement=1) if "defect_rate" in decisions else 0.0


class Trace(Book):
    """A book of polynomials, for all combinations at once or for a single one.

    Each disjunction adds an axis to the coefficients' arrays, on the left. So they broadcast to
    (last disjunction, ..., first disjunction, rows). `path` selects a single combination, by the
    position of its case in each disjunction. Where it runs out, the first case is taken.
    """

    def __init__(self, pair: Pair, path: list[int] | None = None) -> None:
        super().__init__()
        self._pair, self._path = pair, None if path is None else iter(path)
        #: For each disjunction, the positions of the cases that this trace takes, along its axis.
        self.positions: dict[str, Array] = {}
        fill_book(self, pair, *symbols(pair))
        #: How many cases of each disjunction it takes.
        self.counts = tuple(map(len, self.positions.values()))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        """Give a disjunction a new axis, and return its terms with the cases along that axis."""
        record_disjunction(self._pair, self, name, cases)
        taken = range(len(cases)) if self._path is None else [next(self._path, 0)]
        axes = len(self.positions) + 2
        self.positions[name] = np.reshape(taken, (-1, *[1] * (axes - 1)))
        terms = {
            k: _stack_cases([cases[at].terms[k] for at in taken], axes) for k in cases[0].terms
        }
        if not is_built_in(type(self._pair)):
            terms = {term: read_only(value) for term, value in terms.items()}
        return SimpleNamespace(**terms)

    def cases(self) -> Iterator[tuple[Array, Case]]:
        """Yield each case that the trace takes, after a mask of where along the axes it applies."""
        for name, positions in self.positions.items():
            for at in positions.flat:
                yield positions == at, self.disjunctions[name][at]

    def conditions(self) -> Iterator[tuple[Value, Condition]]:
        """Yield each condition of a case or a requirement, after a mask of where it applies."""
        for applies, case in self.cases():
            yield from ((applies, condition) for condition in case.when)
        for conditions in self.required.values():
            yield from ((np.True_, condition) for condition in conditions)

    def where(self, mask: Value, rows: int) -> tuple[Array, Array]:
        """Return the combination, counted within this trace, and the row of each true entry."""
        spread = np.broadcast_to(mask, (*self.counts[::-1], rows))
        in_order = spread.transpose(*reversed(range(len(self.counts))), -1)
        return np.divmod(np.flatnonzero(in_order), rows)

    def gatherer(self, combination: Array, row: Array) -> Callable[[Value], Value]:
        """Return a function that gathers a coefficient's entries at these combinations and rows."""
        index = (*np.unravel_index(combination, self.counts or 1)[::-1], row)
        places: dict[tuple[int, ...], Value] = {}

        def gather(value: Value) -> Value:
            shape = getattr(value, "shape", ())
            if not shape:
                return value
            if shape not in places:
                places[shape] = np.zeros(len(row), dtype=int)
                for size, at in zip(shape, index[-len(shape) :], strict=True):
                    if size > 1:
                        places[shape] = places[shape] * size + at
            return value.take(places[shape])

        return gather

    def evaluator(self, reference: Reference) -> tuple[Evaluator, Value]:
        """Return an evaluator at the guard's samples, and a mask of those in this trace's cases."""
        policy, cases, rows = reference.policy, reference.cases, reference.rows
        combination, is_own = np.zeros(len(rows), dtype=int), np.True_
        for name, positions in self.positions.items():
            matches = positions.reshape(-1, 1) == cases.get(name, 0)
            combination = combination * len(positions) + matches.argmax(axis=0)
            is_own = is_own & matches.any(axis=0)
        gather = self.gatherer(combination, rows)
        count, cycle, rate, stock = (1.0 * policy.get(name, np.ones(len(rows))) for name in _POWERS)
        improvement = improvement_at(reference.pair, policy)
        bases = count, cycle, stock, improvement, rate, 1 - rate

        def evaluate(figure: Value) -> list[Value] | None:
            terms = terms_of(figure)
            if not all(map(has_value, terms)) or isinstance(figure, str):
                return None
            return [
                gather(coefficient)
                * math.prod(base**power for base, power in zip(bases, key, strict=False) if power)
                * math.prod(ceil(gather(step.rate) * cycle) for step in key[6])
                for key, coefficient in terms.items()
            ]

        return evaluate, is_own


def _stack_cases(values: Sequence[Value], axes: int) -> Value:
    """Stack the cases' values of one term along a new first axis, to give `axes` axes in all."""
    if len(values) == 1:
        return values[0]
    if any(isinstance(value, Symbolic) for value in values):
        terms = [terms_of(value) for value in values]
        keys = dict.fromkeys(key for own in terms for key in own)
        return Polynomial({k: _stack_cases([own.get(k, 0.0) for own in terms], axes) for k in keys})
    shape = np.broadcast_shapes((1,) * (axes - 1), *map(np.shape, values))
    merged = np.empty((len(values), *shape))
    for at, value in enumerate(values):
        merged[at] = value
    return merged


def traces(pair: Pair, check: Callable[[Trace], None] = lambda _: None) -> list[Trace]:
    """Return one trace of all combinations if possible, and otherwise one for each.

    A single trace fails if the economics use `max` or `math` on a case's term, which is an array.
    It may also fail `check`, as when `np.sum` of terms adds across the cases.
    """
    with suppress(TypeError, ValueError):
        check(combined := Trace(pair))
        return [combined]
    found = list(_trace_each_combination(pair))
    for trace in found:
        check(trace)
    return found


def _trace_each_combination(pair: Pair) -> Iterator[Trace]:
    """Yield a trace for each combination, in order, by depth-first search over the disjunctions."""
    path: list[int] = []
    while True:
        trace = Trace(pair, path)
        yield trace
        forks = [(at.item(), len(trace.disjunctions[k])) for k, at in trace.positions.items()]
        while forks and forks[-1][0] + 1 == forks[-1][1]:
            forks.pop()
        if not forks:
            return
        path = [position for position, _ in forks]
        path[-1] += 1
