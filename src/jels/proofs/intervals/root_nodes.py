"""The root nodes: which combinations of cases each pair can take, and the box of each."""

import math

import numpy as np

from jels.errors import InputError
from jels.modelling.book import Array, Value
from jels.proofs.intervals.enclosures import EPSILON
from jels.proofs.intervals.expressions import ONE, Monomial
from jels.proofs.intervals.tracing import Trace
from jels.proofs.question import Question

#: A model with more combinations of cases and options is refused, as arrays hold them all at once.
MAX_COMBINATIONS = 2_000_000
#: Presolve divides only by a coefficient whose relative error is below this, so that the
#: first-order bound on the quotient's error holds.
_MAX_COEFFICIENT_ERROR = 1e-10


def gather(value: Value, index: tuple[Array, ...]) -> Array:
    """Return the entry at each root of an array that broadcasts over the choices and the rows."""
    value = np.asarray(value)
    own = index[len(index) - value.ndim :]
    found = value[tuple(at if size > 1 else 0 for at, size in zip(own, value.shape, strict=True))]
    return np.broadcast_to(found, len(index[0]))


def root_nodes(
    trace: Trace, question: Question, shape: tuple[int, ...], low: Array, high: Array
) -> tuple[tuple[Array, ...], Array, Array]:
    """Return the root nodes that presolve leaves possible, and their boxes.

    `shape` has an axis for each choice and then one for the rows, and `low` and `high` are shaped
    (decisions, rows). The result is the roots' index into `shape`, as `np.nonzero` gives it, and
    their tightened `low` and `high`, shaped (decisions, roots).
    """
    if math.prod(shape[:-1]) > MAX_COMBINATIONS:
        raise InputError(
            f"the model has {math.prod(shape[:-1]):,} combinations of cases and options, and the "
            f"general proof takes {MAX_COMBINATIONS:,}; merge some of its disjunctions"
        )
    possible = np.broadcast_to(trace.possible, shape)
    for name, allowed in question.cases.items():
        possible = possible & allowed[trace.cases[name], np.arange(shape[-1])]
    variables: list[Monomial] = [((at, 1),) for at in range(len(low))]
    least, most = dict(zip(variables, low, strict=True)), dict(zip(variables, high, strict=True))
    index = np.nonzero(_presolve(trace, possible, least, most))
    low, high = (
        np.array([gather(ends[term], index) for term in variables]).reshape(len(low), len(index[0]))
        for ends in (least, most)
    )
    return index, low, high


def _presolve(
    trace: Trace, possible: Array, least: dict[Monomial, Value], most: dict[Monomial, Value]
) -> Array:
    """Tighten the monomials' bounds in place, and return `possible` less what that rules out.

    A condition on one monomial is a bound on it, so two such conditions can be seen to contradict
    each other without any search. The bounds are rounded outward.
    """
    for applies, (excess, strict, _) in trace.tests:
        constant, slack = excess.constant
        if excess.is_constant:
            possible = possible & ~(applies & ((constant > slack) | (strict & (constant >= 0))))
        elif len(terms := excess.terms.keys() - {ONE}) == 1:
            [term] = terms
            factor, error = excess.terms[term]
            usable = applies & (error < _MAX_COEFFICIENT_ERROR * abs(factor))
            end = (slack - constant) / abs(factor)
            end = end + abs(end) * (1.01 * error / abs(factor) + 2 * EPSILON)
            upper = np.where(usable & (factor > 0), end, np.inf)
            lower = np.where(usable & (factor < 0), -end, -np.inf)
            most[term] = np.fmin(most.get(term, np.inf), upper)
            least[term] = np.fmax(least.get(term, -np.inf), lower)
    for term in least:
        possible = possible & (least[term] <= most[term])
    return possible
