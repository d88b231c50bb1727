"""Which combinations of cases each pair can take, and the box of decisions in each."""

import math

import numpy as np

from jels.errors import InputError
from jels.modelling.book import Array, Value
from jels.proofs.intervals.enclosures import EPSILON
from jels.proofs.intervals.expressions import ONE, Monomial
from jels.proofs.intervals.tracing import Trace
from jels.proofs.question import Question

MAX_COMBINATIONS = 2_000_000


def gather(value: Value, index: tuple[Array, ...]) -> Array:
    """An array over the choices' axes and the rows, as one entry for each root."""
    value = np.asarray(value)
    own = index[len(index) - value.ndim :]
    found = value[tuple(at if size > 1 else 0 for at, size in zip(own, value.shape, strict=True))]
    return np.broadcast_to(found, len(index[0]))


def root_nodes(
    trace: Trace, question: Question, shape: tuple[int, ...], low: Array, high: Array
) -> tuple[tuple[Array, ...], Array, Array]:
    """The combinations that simple conditions leave possible, and their boxes.

    A condition on one monomial is a limit on it, so two such can contradict each other exactly.
    """
    if math.prod(shape[:-1]) > MAX_COMBINATIONS:
        raise InputError(
            f"the model has {math.prod(shape[:-1]):,} combinations of cases and options, and the "
            f"general proof takes {MAX_COMBINATIONS:,}; merge some of its disjunctions"
        )
    possible = np.broadcast_to(trace.possible, shape)
    for name, allowed in question.cases.items():
        possible = possible & allowed[trace.cases[name], np.arange(shape[-1])]
    least: dict[Monomial, Value] = {((at, 1),): ends for at, ends in enumerate(low)}
    most: dict[Monomial, Value] = {((at, 1),): ends for at, ends in enumerate(high)}
    for applies, (excess, strict, _) in trace.tests:
        constant, slack = excess.constant
        if excess.is_constant:
            possible = possible & ~(applies & ((constant > slack) | (strict & (constant >= 0))))
        elif len(terms := excess.terms.keys() - {ONE}) == 1:
            [term] = terms
            factor, error = excess.terms[term]
            usable = applies & (error < 1e-10 * abs(factor))
            end = (slack - constant) / abs(factor)
            end = end + abs(end) * (1.01 * error / abs(factor) + 2 * EPSILON)
            most[term] = np.fmin(
                most.get(term, np.inf), np.where(usable & (factor > 0), end, np.inf)
            )
            least[term] = np.fmax(
                least.get(term, -np.inf), np.where(usable & (factor < 0), -end, -np.inf)
            )
    for term in least:
        possible = possible & (least[term] <= most[term])
    index = np.nonzero(possible)
    low, high = (
        np.array([gather(ends[((at, 1),)], index) for at in range(len(low))]).reshape(
            len(low), len(index[0])
        )
        for ends in (least, most)
    )
    return index, low, high
