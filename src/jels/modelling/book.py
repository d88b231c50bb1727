"""The book in which a model writes its economics, with its conditions and disjunctions.

`Pair.economics` does plain arithmetic on the decisions, and enters the results in a `Book`. A
*reader* is any code that calls it: numeric evaluation, a proof's tracer or the Pyomo writer. Each
reader passes its own type of value (floats, NumPy arrays or symbols) and its own subclass of
`Book`, which says what a disjunction means to it. So a model is written only once.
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
    """The argument `x` of `economics`, which has each decision as an attribute.

    A decision that the model declares with `Decision` is `x.NAME`, like the standard ones. A value
    may be a float, an array or a symbol.

    Attributes:
        shipments: The number of shipments in a production run. It is 1 if it is not decided.
        cycle_time: The years between shipments. Using it is an error if it is not decided.
        defect_rate: The share of defectives. It is the initial rate if it is not decided.
        improvement: ln(initial rate / `defect_rate`), in which investment is usually linear.
        stock_time: The years of each cycle with stock on hand. It is 0 if it is not decided.
        declared: The other decisions, by name.
    """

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
    """The fields of a `Condition`."""

    left: Value
    right: Value
    strict: bool


class Condition(_Sides):
    """The inequality `left <= right`, or `left < right` if `strict`.

    It has no truth value, because its sides may be symbols. `holds` tests it on numbers.
    """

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
    """A condition made by `above`. Its limit is the left side, which messages need to know."""


def at_most(value: Value, limit: Value) -> Condition:
    """State the condition `value <= limit`.

    Args:
        value: A number, or an expression in the decisions.
        limit: Another such number or expression.

    Returns:
        A condition for `Case` or `Book.require`. It cannot be used in an `if`.
    """
    return Condition(value, limit, strict=False)


def below(value: Value, limit: Value) -> Condition:
    """State the condition `value < limit`. Use it on one side of a jump in profit.

    Args:
        value: A number, or an expression in the decisions.
        limit: Another such number or expression.

    Returns:
        A condition for `Case` or `Book.require`. It cannot be used in an `if`.
    """
    return Condition(value, limit, strict=True)


def at_least(value: Value, limit: Value) -> Condition:
    """State the condition `value >= limit`.

    Args:
        value: A number, or an expression in the decisions.
        limit: Another such number or expression.

    Returns:
        A condition for `Case` or `Book.require`. It cannot be used in an `if`.
    """
    return Condition(limit, value, strict=False)


def above(value: Value, limit: Value) -> Condition:
    """State the condition `value > limit`. Use it on one side of a jump in profit.

    Args:
        value: A number, or an expression in the decisions.
        limit: Another such number or expression.

    Returns:
        A condition for `Case` or `Book.require`. It cannot be used in an `if`.
    """
    return Above(limit, value, strict=True)


def holds(condition: Condition) -> Value:
    """Test a condition on numbers or arrays. Sides within `ROUNDING` of each other are equal."""
    left, right, strict = condition
    slack = ROUNDING * np.minimum(abs(right), 1e300)  # A limit may be infinite.
    return left < right - slack if strict else left <= right + slack


def _as_conditions(owner: str, conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    """Return one or several conditions as a tuple, or raise ModelError for anything else."""
    one = isinstance(conditions, Condition) or not isinstance(conditions, Iterable)
    found = (conditions,) if one else tuple(conditions)
    if not all(isinstance(condition, Condition) for condition in found):
        raise ModelError(
            f"write each condition of {owner} as at_most(a, b), at_least, below or above, "
            "not with <= or >="
        )
    return found  # type: ignore[return-value]


class Case:
    """One disjunct of a disjunction: when it applies, and the value that it gives each term.

    Args:
        name: The name of the case, unique within its disjunction.
        words: Its description in a result's `regime`. It may quote a term as `{term}`, or a term
            in years as `{term:days}`.
        when: The conditions that must all hold, from `at_most`, `at_least`, `below` and `above`.
        decides: The options of decisions to which the case is tied, as in `{"pay_early": True}`.
        **terms: The value of each term in this case. All cases of a disjunction give the same
            terms, and a term needs a value only where its case applies.

    Raises:
        InputError: If a condition is written in another way, such as with `<=`.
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
    """One party's revenues and costs: `book.supplier` or `book.retailer`.

    Attributes:
        lines: The amount of each line by name, in money per year. Costs are negative.

    Example:
        >>> account = Account()
        >>> account.earns(sales=900.0)
        >>> account.pays(ordering=50.0, holding=30.0)
        >>> account.profit
        820.0
    """

    lines: dict[str, Value] = field(default_factory=dict)

    def earns(self, **lines: Value) -> None:
        """Enter revenues.

        Args:
            **lines: The amount of each line, in money per year.

        Raises:
            InputError: If the account already has a line of that name.
        """
        if twice := self.lines.keys() & lines.keys():
            raise ModelError(f"economics() enters the line {min(twice)} twice for one party")
        self.lines.update(lines)

    def pays(self, **lines: Value) -> None:
        """Enter costs.

        Args:
            **lines: The amount of each line, in money per year. A cost is given as a positive
                amount, and stored as a negative one.

        Raises:
            InputError: If the account already has a line of that name.
        """
        self.earns(**{name: -amount for name, amount in lines.items()})

    @property
    def profit(self) -> Value:
        """The sum of the lines, in money per year."""
        return sum(self.lines.values(), 0.0)


class Book(ABC):
    """What `economics` fills in: both parties' accounts, the constraints and some figures.

    jels makes the book. A model enters lines in the accounts, sets `shipment_size`, and may set the
    other attributes.

    Attributes:
        supplier: The supplier's `Account`, with the methods `earns` and `pays`.
        retailer: The retailer's `Account`.
        shipment_size: The units in a shipment. It must be set, unless it is a decision.
        cycle_time: The years between shipments, to be set only by a model that does not decide
            them. The default is the shipment size over the parameter `demand`.
        investment: The capital that is put into quality.
        credit_outstanding: A year's purchases on credit, times their credit period.
        price_paid: For reports only: what a unit costs the retailer after every discount.
        payments: For reports only: a list of (share of the bill, years after delivery).
        offers: For reports only: the shipment sizes from which better terms apply, under the name
            of those terms.
        remarks: Sentences for a report's notes.
    """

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
        """Add a constraint: allow only the policies that meet all these conditions.

        Args:
            name: A unique name. If it is that of the parameter that sets the limit, a report says
                what the constraint costs.
            *conditions: One or more from `at_most`, `at_least`, `below` and `above`.

        Raises:
            InputError: If the name is taken, or there is no condition or a malformed one.
        """
        if name in self.required or not isinstance(name, str) or not conditions:
            raise ModelError("each requirement needs a name of its own, and then its conditions")
        self.required[name] = _as_conditions(name, conditions)

    def reports(self, **figures: Value) -> None:
        """Add figures of the model's own to a result's `usage`.

        Each is also a port of a `PairBlock`, and can be limited.

        Args:
            **figures: The value of each figure, by name.

        Raises:
            InputError: If a figure is reported twice.
        """
        if twice := self.reported.keys() & figures.keys():
            raise ModelError(f"economics() reports {min(twice)} twice")
        self.reported.update(figures)

    @abstractmethod
    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        """Declare a disjunction, and get the terms of whichever case applies.

        The cases should cover every policy: one that none covers is infeasible. Where two overlap
        they must earn the same, and the first is reported.

        Args:
            name: A unique name, which is a key of a result's `regime`.
            *cases: The disjuncts, which all give the same terms.

        Returns:
            An object with each term as an attribute, to compute with as with a decision.

        Raises:
            InputError: If the name is taken, two cases share a name or differ in their terms, or a
                case is tied to an unknown option.

        Example:
            Freight is free from 500 units::

                freight = book.choose(
                    "freight",
                    Case("paid", "the retailer pays", when=[below(size, 500)], cost=30),
                    Case("free", "freight is free", when=[at_least(size, 500)], cost=0),
                )
                book.retailer.pays(freight=freight.cost / x.cycle_time)
        """
