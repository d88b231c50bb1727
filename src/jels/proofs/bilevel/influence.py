"""Dependency analysis on a model's expression graph: which decisions can move a figure."""

from collections.abc import Iterable

import numpy as np

from jels.modelling.book import Value
from jels.modelling.pair import Pair
from jels.modelling.stacks import rows_of
from jels.proofs.intervals.expressions import ONE
from jels.proofs.intervals.tracing import Trace


class Influence:
    """Finds the decisions on which expressions depend, from the first row's graph.

    It is conservative: it may name a decision that has no effect, but never omits one that has.
    """

    def __init__(self, pair: Pair) -> None:
        self._trace = Trace(rows_of(pair, 0))
        self._by_node: list[set[str]] = []

    def on(self, *figures: Value) -> set[str]:
        """Return the decisions on which some expressions of the trace may depend."""
        names, graph = self._trace.names, self._trace.graph
        nodes = [graph.total(graph.lift(figure)) for figure in figures]
        for kind, arguments, data in graph.nodes[len(self._by_node) :]:
            found = set[str]().union(*(self._by_node[at] for at in arguments))
            if kind == "variable" and data < len(names):
                found.add(names[data])
            elif kind == "sum" and any(np.ndim(coefficient.value) for coefficient in data):
                found.update(self._trace.options)  # Cases and options are axes of coefficients.
            self._by_node.append(found)
        return set[str]().union(*(self._by_node[node] for node in nodes))

    def on_measures(self, names: Iterable[str]) -> set[str]:
        return self.on(*map(self._trace.measure, names))

    def on_requirement(self, name: str) -> set[str]:
        return self.on(
            *(side for condition in self._trace.required[name] for side in condition[:2])
        )

    def on_conditions(self) -> set[str]:
        """Return the decisions in any requirement, or in the condition of any case."""
        return self.on(*(test.excess for _, test in self._trace.tests))

    def is_constant(self, name: str) -> bool:
        """Whether a measure of the first row is the same at every policy."""
        measure = self._trace.measure(name)
        moves = any(np.any(factor.value) for term, factor in measure.terms.items() if term != ONE)
        return not (moves or np.ptp(measure.constant.value))
