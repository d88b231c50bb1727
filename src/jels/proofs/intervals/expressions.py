"""Symbolic decisions that record a model's arithmetic as an expression graph.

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
    """A float or an array, with a bound on its absolute rounding error."""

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
    """One operation of the graph, on the earlier nodes at the positions in `arguments`.

    `kind` is `variable`, `sum`, `product`, `power` (with data as the exponent), `variable_power`,
    `complement` (1 - x) or a key of `functions.SMOOTH`.
    """

    kind: str
    arguments: tuple[int, ...]
    #: A variable's position, a power's exponent, or a sum's coefficients and then its constant.
    data: Any = None


class Step(NamedTuple):
    """An integer variable that stands for a discontinuous function of `argument`.

    For `ceil` it is the function's value. For `ramp`, which is max(x, 0), it is a binary that is 1
    where the argument is positive.
    """

    function: str
    node: int
    argument: "Expression"


class Graph:
    """An expression graph in topological order, in which equal subexpressions share one node."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.steps: list[Step] = []
        self.variables = 0
        self._known: dict[Hashable, int] = {}

    def add(self, kind: str, arguments: Sequence[int], data: Any = None) -> int:
        """Return the position of a node, and add it if it is new."""
        key = kind, tuple(arguments), _fingerprint(data)
        if key not in self._known:
            self._known[key] = len(self.nodes)
            self.nodes.append(Node(kind, tuple(arguments), data))
        return self._known[key]

    def variable(self, *depends_on: int) -> "Expression":
        """Add a variable. A step's variable `depends_on` the node of its argument."""
        self.variables += 1
        return self.expression(self.add("variable", depends_on, self.variables - 1))

    def expression(self, node: int) -> "Expression":
        return Expression(self, {((node, 1),): _UNIT})

    def lift(self, value: Value) -> "Expression":
        """Return a number, an array of data or an expression as an expression."""
        if isinstance(value, Expression):
            return value
        if isinstance(value, Symbolic):
            value = -value  # An unusable value raises the error that says why.
        try:
            return Expression(self, {ONE: Coefficient(np.asarray(value, dtype=float)[()])})
        except (TypeError, ValueError):
            raise no_number(value) from None

    def monomial(self, factors: Monomial) -> int:
        """Return the node of a monomial, as a chain of products."""
        *others, (base, power) = factors
        last = base if power == 1 else self.add("power", [base], float(power))
        return self.add("product", [self.monomial(tuple(others)), last]) if others else last

    def total(self, expression: "Expression") -> int:
        """Return the node of an expression, as a sum even if it has one term."""
        terms = sorted(term for term in expression.terms if term != ONE)
        coefficients = (*(expression.terms[term] for term in terms), expression.constant)
        return self.add("sum", [self.monomial(term) for term in terms], coefficients)

    def node(self, expression: "Expression") -> int:
        """Return the node of an expression, without a sum around a bare monomial."""
        (term, coefficient), *others = expression.terms.items()
        return (
            self.monomial(term) if coefficient is _UNIT and not others else self.total(expression)
        )

    def step(self, function: str, argument: "Expression") -> "Expression":
        """Return the integer variable for `ceil` or `ramp` of an argument, adding it if new."""
        inner = self.node(argument)
        if (function, inner) not in self._known:
            self._known[function, inner] = node = self.node(self.variable(inner))
            self.steps.append(Step(function, node, argument))
        return self.expression(self._known[function, inner])


def _fingerprint(data: Any) -> Hashable:
    """Return a node's data in a hashable form."""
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
        """Whether it is a constant with no rounding error, as the model's data are."""
        return self.is_constant and not np.any(self.constant.error)

    def as_limit(self, nan: float = np.nan) -> "Expression":
        """Replace infinite data, such as the top of the last tier, by a huge finite number.

        NaN in the data first becomes `nan`.
        """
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
        """Apply a named function. `ceil` and `ramp` each add an integer variable."""
        graph = self.graph
        if self.is_data:
            return graph.lift(functions.apply_to_numbers(function, self.constant.value))
        if function not in functions.SMOOTH:
            step = graph.step(function, self)
            return step if function == "ceil" else step * graph.expression(graph.node(self))
        return graph.expression(graph.add(function, [graph.node(self)]))

    def larger(self, other: Any) -> "Expression":
        """Return the maximum of two expressions, as z·first + (1 - z)·second with a binary z.

        In this form a huge side that loses takes no digits from the other.
        """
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
        """Return the expression as (monomial, coefficient). A longer sum becomes one node."""
        if len(self.terms) == 1:
            return next(iter(self.terms.items()))
        return ((self.graph.total(self), 1),), _UNIT

    def _integer_power(self, power: int) -> "Expression":
        """Raise to an integer power, by scaling the monomial's exponents."""
        factors, (value, error) = self._as_one_term()
        raised = value**power
        # The coefficient is a product, so its error is a tiny share of it unless terms cancelled.
        share: Value = np.where(error == 0, 0.0, error / abs(value))
        if np.any(share > _MAX_COEFFICIENT_ERROR) or np.any((abs(raised) < 1e-290) & (value != 0)):
            factors, raised, share = ((self.graph.total(self), 1),), 1.0, 0.0
        coefficient = Coefficient(raised, abs(raised) * (1.01 * abs(power) * share + EPSILON))
        powers = tuple((base, own * power) for base, own in factors if power)
        return Expression(self.graph, {powers: coefficient})


def select(position: Value, options: Sequence[Expression]) -> Expression:
    """Return the expression that equals `options[k]` wherever `position` is k.

    A term that an option lacks has a coefficient of 0 there.
    """
    terms = {}
    masks = [position == at for at in range(len(options))]
    for term in dict.fromkeys(term for option in options for term in option.terms):
        parts = zip(*(option.terms.get(term, _ZERO) for option in options), strict=True)
        terms[term] = Coefficient(*(np.select(masks, part) for part in parts))
    return Expression(options[0].graph, terms)
