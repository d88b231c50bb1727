"""Declaring a model's decisions, and finding their bounds, options and owners.

An entry of `Pair.decisions` is one of `STANDARD_NAMES`, any other word for a yes or no, or a
`Decision`. The functions here treat all three as `Decision` objects.
"""

import dataclasses
import keyword
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np

from jels.errors import InputError, not_one_of
from jels.modelling.book import Decisions, Value
from jels.modelling.measures import PORTS
from jels.modelling.parameters import Kind, short_repr
from jels.modelling.symbolic import Unusable

#: A bound of a decision: a number, a function of the pair, or None for no bound.
End: TypeAlias = float | Callable[[Any], float] | None
PARTIES = ("retailer", "supplier")
#: A computed bound of an integer decision may miss an integer by this much, and still allow it.
_INTEGER_TOLERANCE = 1e-9
#: Keys of a result or columns of a table, which a model's own name would hide.
_RESERVED_NAMES = {
    *PORTS,
    *("model", "status", "message", "upper_bound", "gap", "case", "notes", "chosen"),
    *("objective", "active", "run_time", "improvement", "declared", "defect_rate", "stock_time"),
}


@dataclass(frozen=True)
class Decision:
    """A decision variable of a model's own: continuous, integer, or one of a list of options.

    It may also give bounds or an owner to a standard decision, as in `Decision("shipments", 1,
    12)`.

    Attributes:
        name: It is `x.NAME` in `economics`, a key of a result's `policy`, and a port.
        least: The lower bound, as a number or a function of the pair. Where the model sets no
            bound, leave it out, and give the decision a range in `Pair.search_ranges`.
        most: The upper bound, likewise.
        integer: Whether only integers are allowed.
        options: The numbers or words to choose from, or a function of the pair that gives them.
            A decision with options takes neither bounds nor `integer`.
        owner: `"retailer"` or `"supplier"`: who decides it when the parties do not coordinate. By
            default the supplier owns `shipments` and `defect_rate`, and the retailer all others.
        kind: How a user may type it, such as `PERIOD` for `"28 days"`.

    Raises:
        InputError: If the name is reserved or is no identifier, or the other arguments are
            malformed or contradict each other.

    Example:
        >>> price = Decision("price", 2, 100)
        >>> crew = Decision("crew", 1, lambda pair: pair.staff, integer=True, owner="supplier")
        >>> carrier = Decision("carrier", options=["road", "rail"])
    """

    name: str
    least: End = None
    most: End = None
    _: KW_ONLY
    integer: bool = False
    options: Sequence[Any] | Callable[[Any], Sequence[Any]] | None = None
    owner: Literal["retailer", "supplier"] | None = None
    kind: Kind | None = None

    def __post_init__(self) -> None:
        if self.name not in STANDARD_NAMES:
            check_own_name("a decision", self.name)
        if self.owner is not None and self.owner not in PARTIES:
            raise InputError(not_one_of(f"the owner of {self.name},", self.owner, PARTIES))
        ends = [end for end in (self.least, self.most) if end is not None]
        if not all(callable(end) or isinstance(end, Real) for end in ends):
            raise InputError(
                f"each end of the decision {self.name} must be a number or a function of the "
                "pair; for a list, write options=[...]"
            )
        if self.options is not None and (ends or self.integer or self.name in STANDARD_NAMES):
            raise InputError(
                f"the decision {self.name} has options, so it needs a name of its own, "
                "no ends and no integer="
            )
        if self.options is not None and not callable(self.options):
            object.__setattr__(self, "options", _checked_options(self.name, self.options))

    @property
    def is_listed(self) -> bool:
        """Whether the decision is a choice among `options`."""
        return self.options is not None

    def listed(self, pair: Any) -> tuple[Any, ...]:
        """Return the options for this pair, if any. For a stack, each may be an array."""
        if callable(self.options):
            return _checked_options(self.name, self.options(pair))
        return tuple(self.options or ())


def check_own_name(what: str, name: object) -> None:
    """Raise InputError unless a model may give this name to a decision or a figure."""
    if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
        raise InputError(
            f"{short_repr(name)} cannot name {what}: use letters, digits and underscores"
        )
    if name in _RESERVED_NAMES or name.startswith("_"):
        raise InputError(f"{name} cannot name {what}, as jels uses that name; choose another")


def _checked_options(name: str, options: object) -> tuple[Any, ...]:
    """Return options as a tuple of Python numbers, arrays or words, or raise InputError."""
    found: tuple[Any, ...] = ()
    if isinstance(options, Iterable) and not isinstance(options, str | set | frozenset):
        found = tuple(options)
    numbers = all(isinstance(option, Real | np.ndarray) for option in found)
    if not found or not (numbers or are_words(found)):
        raise InputError(f"the options of {name} must be a list of numbers, or a list of words")
    return tuple(option.item() if isinstance(option, np.generic) else option for option in found)


def are_words(options: Sequence[Any]) -> bool:
    return all(isinstance(option, str) for option in options)


STANDARD_NAMES = ("shipments", "cycle_time", "shipment_size", "defect_rate", "stock_time")
YES_OR_NO = (False, True)


class OptionalDecisions(tuple[str, ...]):
    """A value for `Pair.decisions` where the decisions depend on the pair's parameters.

    It is a descriptor. On the class it lists every possible decision. On a pair it omits each one
    whose entry in `layout()` is false.
    """

    def __get__(self, pair: Any, model: type | None = None) -> tuple[str, ...]:
        if pair is None:
            return self
        layout = pair.layout()
        return tuple(name for name in self if name not in layout or layout[name].any())


def declared_decisions(model: Any) -> Mapping[str, Decision]:
    """Return the decisions of a model or a pair by name, each a `Decision` with its owner."""
    decisions = model.decisions
    if isinstance(decisions, str | Decision):
        raise InputError("decisions must be a tuple: end a single one with a comma")
    return _with_defaults(tuple(decisions), tuple(model.retailer_decides))


@lru_cache(maxsize=256)
def _with_defaults(
    decisions: tuple[str | Decision, ...], retailers: tuple[str, ...]
) -> dict[str, Decision]:
    """Turn bare names into `Decision` objects, and fill in `integer` and `owner`.

    `retailers` is the model's `retailer_decides`.
    """
    found: dict[str, Decision] = {}
    for given in decisions:
        if not isinstance(given, Decision):
            given = Decision(given, options=None if given in STANDARD_NAMES else YES_OR_NO)
        if given.name in found:
            raise InputError(f"the decision {given.name} is declared twice")
        is_suppliers = given.name in ("shipments", "defect_rate") and given.name not in retailers
        usual = "supplier" if is_suppliers else "retailer"
        changes: dict[str, Any] = {
            "integer": given.integer or given.name == "shipments",
            "owner": given.owner or usual,
        }
        found[given.name] = dataclasses.replace(given, **changes)
    return found


def own_ports(model: Any) -> list[str]:
    """Name the ports that the model adds to the standard ones by declaring a `Decision`."""
    return [d.name for d in model.decisions if isinstance(d, Decision) and d.name not in PORTS]


def as_decisions(
    pair: Any, values: Mapping[str, Value], improvement: Value, *, shows_options: bool = False
) -> Decisions:
    """Build the `x` for `economics`, from a number, array or symbol for each decision.

    A decision among words, or a yes or no, is replaced by an `Unusable`, since only a `Case` may
    depend on it. `shows_options` passes its real value instead, so that a model that tests it with
    `is` or `str()` behaves differently and is found out.
    """
    own: dict[str, Value] = {}
    for name, decision in declared_decisions(pair).items():
        is_yes_or_no = decision.is_listed and name in pair.decisions
        if shows_options and name not in Decisions.__dataclass_fields__:
            own[name] = bool(values[name]) if is_yes_or_no else values[name]
        elif is_yes_or_no:
            own[name] = Unusable(
                f"{name} is only named in decisions, so it is a yes or no for "
                f"Case(..., decides={{{name!r}: True}}); to compute with it, "
                f"declare Decision({name!r}, least, most)"
            )
        elif decision.is_listed and are_words(options := decision.listed(pair)):
            own[name] = Unusable(
                f"{name} is one of {', '.join(options)}, which economics() cannot compare or "
                "compute with: write book.choose(name, Case(..., "
                f"decides={{{name!r}: {options[0]!r}}}), ...) with a case for each"
            )
        elif name not in Decisions.__dataclass_fields__:
            own[name] = values[name]
    no_cycle = "economics() uses x.cycle_time, which is not in the model's decisions; add it there"
    # A rate that is not decided stays the initial one.
    rate = values["defect_rate"] if "defect_rate" in values else pair.defect_rate_range()[1]
    return Decisions(
        shipments=values.get("shipments", 1),
        cycle_time=values["cycle_time"] if "cycle_time" in values else Unusable(no_cycle),
        defect_rate=rate,
        improvement=improvement,
        stock_time=values.get("stock_time", 0.0),
        declared=own,
    )


def defect_rate_bounds(pair: Any) -> tuple[Value, Value]:
    """Return the bounds of `defect_rate` if it is decided, and (0, 0) if not.

    A model may inherit a `defect_rate_range` without having the decision.
    """
    return pair.defect_rate_range() if "defect_rate" in declared_decisions(pair) else (0.0, 0.0)


def allowed_range(pair: Any, name: str) -> tuple[float, float]:
    """Return the model's own bounds on a decision of one pair. They may be infinite.

    They are the declared bounds, within the natural ones of a standard decision, and rounded inward
    for an integer. Raises InputError if they cannot be computed or allow no value.
    """
    decision = declared_decisions(pair)[name]
    least, most = 0.0, math.inf
    if name == "shipments":
        least = 1.0
    elif name == "defect_rate":
        least, most = map(float, pair.defect_rate_range())
    elif name not in STANDARD_NAMES:
        least = -math.inf
    ends = []
    for end, usual in ((decision.least, least), (decision.most, most)):
        try:
            ends.append(usual if end is None else float(end(pair) if callable(end) else end))
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f"an end of the decision {name} cannot be computed: {error}") from None
    low, high = max(ends[0], least), min(ends[1], most)
    if decision.integer:
        low, high = (
            float(np.ceil(low - _INTEGER_TOLERANCE)) + 0.0,
            float(np.floor(high + _INTEGER_TOLERANCE)),
        )
    if not low <= high:
        raise InputError(f"the decision {name} allows no value from {ends[0]:g} to {ends[1]:g}")
    return low, high


def port_value(options: Sequence[Any], chosen: Value) -> Value:
    """Return a chosen option as a number: itself, or for a word its position, from 0."""
    if are_words(options):
        return sum(position * (chosen == word) for position, word in enumerate(options)) * 1.0
    return chosen * 1.0
