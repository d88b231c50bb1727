"""Evaluating a trace's graph in floats at the guard's samples, to compare it with the model.

Unlike `Program`, this needs no question and no search ranges, and it takes each sample in the cases
that the sample names.
"""

import operator
from collections.abc import Callable

import numpy as np

from jels.modelling.book import Value
from jels.modelling.decisions import declared_decisions
from jels.modelling.functions import SMOOTH, ceil
from jels.modelling.reference import Evaluator, Reference
from jels.proofs.intervals.expressions import Node
from jels.proofs.intervals.root_nodes import gather
from jels.proofs.intervals.tracing import Trace

_OPERATIONS: dict[str, Callable[..., Value]] = {
    "product": operator.mul,
    "variable_power": operator.pow,
    "complement": lambda switch: 1 - switch,
    "ceil": ceil,
    "ramp": lambda argument: np.heaviside(argument, 0.0),
    **{name: function.value for name, function in SMOOTH.items()},
}


def evaluator(trace: Trace, reference: Reference) -> Evaluator:
    """Return a function that gives an expression's terms at each of the reference's samples.

    `trace` must be that of `reference.pair`.
    """
    pair, policy, cases = reference.pair, reference.policy, reference.cases
    graph, count = trace.graph, len(reference.rows)
    positions = [
        np.argmax(
            [policy[name] == option for option in declared_decisions(pair)[name].listed(pair)],
            axis=0,
        )
        for name in trace.options
    ]
    positions += [cases.get(name, np.zeros(count, dtype=int)) for name in trace.cases]
    index = (*positions[::-1], np.arange(count))
    steps = {step.node: step.function for step in graph.steps}
    values: list[Value] = []

    def at_samples(data: Value) -> Value:
        return gather(data, index) if np.ndim(data) else data

    def terms(node: Node) -> list[Value]:
        *weights, constant = (at_samples(coefficient.value) for coefficient in node.data)
        given = zip(weights, (values[at] for at in node.arguments), strict=True)
        # A term that only another case has may have no value here.
        return [*(np.where(weight == 0, 0.0, weight * term) for weight, term in given), constant]

    def value(node: Node) -> Value:
        """Evaluate the next node, whose position is `len(values)`. A step is computed exactly."""
        kind, given = steps.get(len(values), node.kind), [values[at] for at in node.arguments]
        if kind == "variable":
            return policy[trace.names[node.data]].astype(float)
        if kind == "sum":
            return sum(terms(node))
        if kind != "power":
            return _OPERATIONS[kind](*given)
        # The graph takes (a/b)**n apart, so a power may underflow where the model's does not.
        power = given[0] ** at_samples(node.data)
        return np.where((abs(power) < np.finfo(float).tiny) & (given[0] != 0), np.nan, power)

    def evaluate(figure: Value) -> list[Value]:
        total = graph.total(graph.lift(figure))
        for node in graph.nodes[len(values) :]:
            values.append(value(node))
        return terms(graph.nodes[total])

    return evaluate
