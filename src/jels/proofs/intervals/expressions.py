"""Symbolic decisions that record a model's arithmetic as a graph.

Like terms are gathered, so that what one party pays the other cancels before any interval is
formed. Arithmetic on the data alone is done in floats, as `evaluate` does it. Once a decision is
involved, each coefficient carries a bound on its rounding error.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jels.modelling import functions
from jels.modelling.book import Value
from jels.modelling.symbolic import Symbolic, no_number
from jels.proofs.intervals.enclosures import EPSILON

#: A product of integer powers of nodes, as sorted (node, exponent) pairs.
Monomial = tuple[tuple[int, int], ...]
ONE: Monomial = ()
#: An integer power up to this size joins the exponents of a monomial, where it can cancel. A larger
#: one gets a node of its own.
_MAX_MERGED_POWER = 64
#: Stands for infinite data in a comparison: beyond any figure, yet finite in arithmetic.
_NO_LIMIT = 1e200
#: A coefficient is raised to a power only if its relative error is below this, so that the
#: first-order bound on the power's error holds.
_MAX_COEFFICIENT_ERROR = 1e-10


class Coefficient(NamedTuple):
    value: Value
    error: Value = 0.0

    def plus(self, other: "Coefficient") -> "Coefficient":
        value = self.value + other.value
        return Coefficient(value, self.error + other.error + EPSILON / 2 * abs(value))

    def times(self, other: "Coefficient") -> "Coefficient":
        value = self.value * other.value
        carried = (abs(self.value) + self.error) * other.error + abs(other.value) * self.error
        underflow = 1e-300 * ((abs(value) < 1e-290) & (self.value != 0) & (other.value != 0))
        return Coefficient(value, carried + EPSILON / 2 * abs(value) + underflow)


_ZERO, _UNIT = Coefficient(np.float64(0)), Coefficient(np.float64(1))


class Node(NamedTuple):
    """`variable`, `sum`, `product`, `power`, `raised`, `flipped`, or one of `functions.SMOOTH`."""

    kind: str
    arguments: tuple[int, ...]
    #: A variable's position, a power's exponent, or a sum's coefficients and then its constant.
    data: Any = None


class Step(NamedTuple):
    """A whole variable that stands for `ceil(argument)`, or for whether a `ramp`'s is above 0."""

    function: str
    node: int
    argument: "Expression"


class Graph:
    """Nodes in an order in which they can be computed, each of them once."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.steps: list[Step] = []
        self.variables = 0
        self._known: dict[Hashable, int] = {}

    def add(self, kind: str, arguments: Sequence[int], data: Any = None) -> int:
        key = kind, tuple(arguments), _fingerprint(data)
        if key not in self._known:
            self._known[key] = len(self.nodes)
            self.nodes.append(Node(kind, tuple(arguments), data))
        return self._known[key]

    def variable(self, *depends_on: int) -> "Expression":
        self.variables += 1
        return self.expression(self.add("variable", depends_on, self.variables - 1))

    def expression(self, node: int) -> "Expression":
        return Expression(self, {((node, 1),): _UNIT})

    def lift(self, value: Value) -> "Expression":
        """A number, an array of data or an expression, as an expression."""
        if isinstance(value, Expression):
            return value
        if isinstance(value, Symbolic):
            value = -value  # Whatever has no number says why.
        try:
            return Expression(self, {ONE: Coefficient(np.asarray(value, dtype=float)[()])})
        except (TypeError, ValueError):
            raise no_number(value) from None

    def monomial(self, factors: Monomial) -> int:
        *others, (base, power) = factors
        last = base if power == 1 else self.add("power", [base], float(power))
        return self.add("product", [self.monomial(tuple(others)), last]) if others else last

    def total(self, expression: "Expression") -> int:
        """The node of an expression, as a sum even if it has one term."""
        terms = sorted(term for term in expression.terms if term != ONE)
        coefficients = (*(expression.terms[term] for term in terms), expression.constant)
        return self.add("sum", [self.monomial(term) for term in terms], coefficients)

    def node(self, expression: "Expression") -> int:
        (term, coefficient), *others = expression.terms.items()
        return (
            self.monomial(term) if coefficient is _UNIT and not others else self.total(expression)
        )

    def step(self, function: str, argument: "Expression") -> "Expression":
        inner = self.node(argument)
        if (function, inner) not in self._known:
            self._known[function, inner] = node = self.node(self.variable(inner))
            self.steps.append(Step(function, node, argument))
        return self.expression(self._known[function, inner])


def _fingerprint(data: Any) -> Hashable:
    if isinstance(data, tuple):
        return tuple(map(_fingerprint, data))
    return (data.shape, data.tobytes()) if isinstance(data, np.ndarray) else data


class Expression(Symbolic):
    """A sum of monomials. A coefficient may be an array, over rows and over cases."""

    __slots__ = ("graph", "terms")

    def __init__(self, graph: Graph, terms: dict[Monomial, Coefficient]) -> None:
        self.graph, self.terms = graph, terms

    @property
    def constant(self) -> Coefficient:
        return self.terms.get(ONE, _ZERO)

    @property
    def is_constant(self) -> bool:
        return self.terms.keys() == {ONE}

    @property
    def is_data(self) -> bool:
        return self.is_constant and not np.any(self.constant.error)

    def as_limit(self, nan: float = np.nan) -> "Expression":
        """Infinite data, such as the top of the last tier, as a number beyond any figure."""
        if not self.is_data:
            return self
        value = np.where(np.isnan(self.constant.value), nan, self.constant.value)
        return self.graph.lift(np.where(np.isinf(value), np.sign(value) * _NO_LIMIT, value))

    def __add__(self, other: Any) -> "Expression":
        other = self.graph.lift(other)
        if self.is_data and other.is_data:
            return self.graph.lift(self.constant.value + other.constant.value)
        terms = self.terms.copy()
        for term, coefficient in other.terms.items():
            terms[term] = terms[term].plus(coefficient) if term in terms else coefficient
        return Expression(self.graph, terms)

    def __neg__(self) -> "Expression":
        return Expression(self.graph, {k: Coefficient(-v, e) for k, (v, e) in self.terms.items()})

    def __mul__(self, other: Any) -> "Expression":
        other = self.graph.lift(other)
        if self.is_data and other.is_data:
            return self.graph.lift(self.constant.value * other.constant.value)
        for scaled, factor in ((self, other), (other, self)):
            if factor.is_constant:
                terms = {term: c.times(factor.constant) for term, c in scaled.terms.items()}
                return Expression(self.graph, terms)
        (first, a), (second, b) = self._as_one_term(), other._as_one_term()
        powers = dict(first)
        for base, power in second:
            powers[base] = powers.get(base, 0) + power
        merged = tuple(sorted(factor for factor in powers.items() if factor[1]))
        return Expression(self.graph, {merged: a.times(b)})

    def __truediv__(self, divisor: Any) -> "Expression":
        other = self.graph.lift(divisor)
        if self.is_data and other.is_data:
            return self.graph.lift(self.constant.value / other.constant.value)
        return self * other._integer_power(-1)

    def __rtruediv__(self, other: Any) -> "Expression":
        return self.graph.lift(other) / self

    def __pow__(self, exponent: Any) -> "Expression":
        graph = self.graph
        exponent = graph.lift(exponent)
        if not exponent.is_data:
            return graph.expression(
                graph.add("variable_power", [graph.node(self), graph.node(exponent)])
            )
        power = exponent.constant.value
        if self.is_data:
            return graph.lift(self.constant.value**power)
        if np.ndim(power) == 0 and power % 1 == 0 and abs(power) <= _MAX_MERGED_POWER:
            return self._integer_power(int(power))
        return graph.expression(graph.add("power", [graph.node(self)], power))

    def __rpow__(self, base: Any) -> "Expression":
        return self.graph.lift(base) ** self

    def apply(self, function: str) -> "Expression":
        graph = self.graph
        if self.is_data:
            return graph.lift(functions.applied(function, self.constant.value))
        if function not in functions.SMOOTH:
            integer = graph.step(function, self)
            return integer if function == "ceil" else integer * graph.expression(graph.node(self))
        return graph.expression(graph.add(function, [graph.node(self)]))

    def larger(self, other: Any) -> "Expression":
        """Each side times a switch, so that a huge one which loses takes no digits with it."""
        graph = self.graph
        other = graph.lift(other)
        if self.is_data and other.is_data:
            return graph.lift(np.maximum(self.constant.value, other.constant.value))
        if other.is_data and not np.any(other.constant.value):
            return self.apply("ramp")
        first, second = self.as_limit(), graph.lift(other).as_limit()
        switch = graph.step("ramp", first - second)
        complement = graph.expression(graph.add("complement", [graph.node(switch)]))
        return switch * first + complement * second

    def _as_one_term(self) -> tuple[Monomial, Coefficient]:
        if len(self.terms) == 1:
            return next(iter(self.terms.items()))
        return ((self.graph.total(self), 1),), _UNIT

    def _integer_power(self, power: int) -> "Expression":
        factors, (value, error) = self._as_one_term()
        variable_power = value**power
        # The coefficient is a product, so its error is a tiny share of it unless terms cancelled.
        share: Value = np.where(error == 0, 0.0, error / abs(value))
        if np.any(share > _MAX_COEFFICIENT_ERROR) or np.any(
            (abs(variable_power) < 1e-290) & (value != 0)
        ):
            factors, variable_power, share = ((self.graph.total(self), 1),), 1.0, 0.0
        coefficient = Coefficient(
            variable_power, abs(variable_power) * (1.01 * abs(power) * share + EPSILON)
        )
        powers = tuple((base, own * power) for base, own in factors if power)
        return Expression(self.graph, {powers: coefficient})


def select(position: Value, options: Sequence[Expression]) -> Expression:
    """The option at each entry of `position`: a term that an option lacks is 0 there."""
    terms = {}
    masks = [position == at for at in range(len(options))]
    for term in dict.fromkeys(term for option in options for term in option.terms):
        parts = zip(*(option.terms.get(term, _ZERO) for option in options), strict=True)
        terms[term] = Coefficient(*(np.select(masks, part) for part in parts))
    return Expression(options[0].graph, terms)
