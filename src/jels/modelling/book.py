"""The language in which a model writes its economics, once, for every reader.

`Pair.economics` does plain arithmetic on decisions and enters the results in a `Book`. The
decisions may be floats, NumPy arrays or symbols: each reader passes its own kind,
with a book that knows what a disjunction means to it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jels.errors import ModelError, UndeclaredError, did_you_mean
from jels.modelling.symbolic import refuse

#: A float, an array or a symbolic expression, depending on who runs `economics`.
Value: TypeAlias = Any
Array: TypeAlias = NDArray[Any]
#: A closed range, as (lower, upper).
Span: TypeAlias = tuple[float, float]

#: A value this near a boundary, relatively, is on it: 5000 / D * D must not change tier.
ROUNDING = 1e-14


@dataclass(frozen=True)
class Decisions:
    """Each decision by its name. `improvement` is ln(initial rate / `defect_rate`)."""

    shipments: Value
    cycle_time: Value
    defect_rate: Value = 0.0
    improvement: Value = 0.0
    stock_time: Value = 0.0
    declared: Mapping[str, Value] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Value:
        own = vars(self).get("declared", {})
        if name not in own:
            raise UndeclaredError(
                f"economics() uses x.{name}, which is not in the model's decisions"
                + (did_you_mean(name, [*vars(self), *own]) or f"; declare Decision({name!r}, ...)")
            )
        return own[name]


class _Sides(NamedTuple):
    left: Value
    right: Value
    strict: bool


class Condition(_Sides):
    """`left <= right`, or `left < right` if strict."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        refuse(
            "a condition from at_most, at_least, below or above is neither true nor false, so it "
            "cannot go into if, and, or, not, all(), any() or arithmetic. For both of two, list "
            "them: book.require(name, first, second) or when=[first, second]. For either, or for "
            "a value that depends on one, write book.choose(name, Case(..., when=[...]), ...). "
            "Compare parameters alone with <= or >="
        )

    __bool__ = __array__ = __invert__ = __and__ = __rand__ = __or__ = __ror__ = _refuse
    __mul__ = __rmul__ = _refuse


class Above(Condition):
    """A strict condition whose limit is on the left."""


def at_most(value: Value, limit: Value) -> Condition:
    """value <= limit"""
    return Condition(value, limit, strict=False)


def below(value: Value, limit: Value) -> Condition:
    """value < limit"""
    return Condition(value, limit, strict=True)


def at_least(value: Value, limit: Value) -> Condition:
    """value >= limit"""
    return Condition(limit, value, strict=False)


def above(value: Value, limit: Value) -> Condition:
    """value > limit"""
    return Above(limit, value, strict=True)


def holds(condition: Condition) -> Value:
    left, right, strict = condition
    slack = ROUNDING * np.minimum(abs(right), 1e300)  # A limit may be infinite.
    return left < right - slack if strict else left <= right + slack


def _as_conditions(owner: str, conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    one = isinstance(conditions, Condition) or not isinstance(conditions, Iterable)
    found = (conditions,) if one else tuple(conditions)
    if not all(isinstance(condition, Condition) for condition in found):
        raise ModelError(
            f"write each condition of {owner} as at_most(a, b), at_least, below or above, "
            "not with <= or >="
        )
    return found  # type: ignore[return-value]


class Case:
    """One side of a disjunction: when it applies, and the value it gives each term.

    `words` describes the case in a result, and may quote a term as `{term}` or `{term:days}`.
    `decides` ties the case to an option of a decision, as in `{"pay_early": True}`.
    """

    def __init__(
        self,
        name: str,
        words: str,
        when: Iterable[Condition] = (),
        decides: Mapping[str, Any] | None = None,
        **terms: Value,
    ) -> None:
        self.name = name
        self.words = words
        self.when = _as_conditions(name, when)
        self.decides = dict(decides or {})
        self.terms = terms

    def __bool__(self) -> NoReturn:
        refuse(
            "a Case is neither true nor false, so it cannot go into if, and or or: give every "
            "case to book.choose(name, first, second), and compute with the terms that it returns"
        )


@dataclass
class Account:
    """One party's lines, per year. Costs are negative, so the lines add up to the profit."""

    lines: dict[str, Value] = field(default_factory=dict)

    def earns(self, **lines: Value) -> None:
        if twice := self.lines.keys() & lines.keys():
            raise ModelError(f"economics() enters the line {min(twice)} twice for one party")
        self.lines.update(lines)

    def pays(self, **lines: Value) -> None:
        self.earns(**{name: -amount for name, amount in lines.items()})

    @property
    def profit(self) -> Value:
        return sum(self.lines.values(), 0.0)


class Book(ABC):
    """What a model fills in: both accounts, the shipment size and the use of capital."""

    def __init__(self) -> None:
        self.supplier = Account()
        self.retailer = Account()
        self.shipment_size: Value = None
        self.investment: Value = 0.0
        self.credit_outstanding: Value = 0.0
        self.cycle_time: Value = None
        self.price_paid: Value = None
        self.payments: Sequence[tuple[Value, Value]] = ()
        self.offers: dict[str, Sequence[Value]] = {}
        self.remarks: list[str] = []
        # What `choose`, `require` and `reports` have been given, by name.
        self.disjunctions: dict[str, tuple[Case, ...]] = {}
        self.required: dict[str, tuple[Condition, ...]] = {}
        self.reported: dict[str, Value] = {}
        #: For a disjunction or a reported figure that only some rows of a stack have, their mask.
        self.only_for: dict[str, Value] = {}

    def require(self, name: str, *conditions: Condition) -> None:
        """Allow only the policies that meet these conditions."""
        if name in self.required or not isinstance(name, str) or not conditions:
            raise ModelError("each requirement needs a name of its own, and then its conditions")
        self.required[name] = _as_conditions(name, conditions)

    def reports(self, **figures: Value) -> None:
        """Add figures of the model's own to a result's `usage`. Each is a port, too."""
        if twice := self.reported.keys() & figures.keys():
            raise ModelError(f"economics() reports {min(twice)} twice")
        self.reported.update(figures)

    @abstractmethod
    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        """Declare a disjunction, and get the terms of whichever case applies.

        The cases must cover every policy. Where two overlap they must earn the same, and the
        first is reported.
        """
