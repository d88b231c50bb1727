"""The base of every model: an immutable, validated set of parameters."""

import dataclasses
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping
from functools import cache
from inspect import getattr_static
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from jels.errors import MISSPELT, InputError, LanguageError, did_you_mean
from jels.modelling.absence import given
from jels.modelling.book import Book, Condition, Decisions, Value, holds
from jels.modelling.decisions import Decision, declared
from jels.modelling.parameters import Parameter, plain_name, shown
from jels.modelling.vocabulary import SHARED

REGISTRY: dict[str, type["Pair"]] = {}


class Rule(NamedTuple):
    """A test on several parameters. `holds` takes their values, in the order of `fields`.

    A user's model is tested a row at a time, and a built-in one on arrays too.
    It applies only where all of them are given, unless it is `about_absence`.
    """

    fields: tuple[str, ...]
    holds: Callable[..., Any]
    words: str
    about_absence: bool = False

    def __bool__(self) -> NoReturn:
        raise LanguageError(
            "a Rule is neither true nor false: list the rules that must all hold, as in "
            "requires = (first, second), and write `or` inside one rule's test"
        )

    def is_kept(self, values: Mapping[str, Any]) -> Value:
        """A bool, or a mask over a stack's rows."""
        own = [values[name] for name in self.fields]
        if not self.about_absence and any(value is None for value in own):
            return True
        try:
            kept = self.holds(*own)
        except (AttributeError, TypeError) as error:
            raise LanguageError(
                f"the test of the rule {self.words!r} fails ({error}): it is given the value of "
                f"each field, in order, as in lambda {', '.join(self.fields)}: ..."
            ) from error
        if isinstance(kept, Condition):
            kept = holds(kept)
        for value in () if self.about_absence else own:
            kept = np.logical_or(kept, ~given(value))
        return kept

    def broken(self, values: Mapping[str, Any]) -> str:
        names = (name for name in self.fields if given(values.get(name)))
        quoted = ", ".join(f"{name} = {shown(values[name])}" for name in names)
        return f"{self.words} ({quoted})"


class Pair(BaseModel):
    """A supplier and a retailer who plan together. Each model is a subclass.

    Fields take numbers or text (`"45 days"`, `"3%"`), under their names or the paper's symbols.
    Every fault is reported at once, in one `InputError`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    model: ClassVar[str]
    decisions: ClassVar[tuple[str | Decision, ...]] = ("shipments", "cycle_time")
    #: The standard decisions that are the retailer's here, though usually the supplier's.
    retailer_decides: ClassVar[tuple[str, ...]] = ()
    #: Rules that the mathematics needs. Breaking one is an error.
    requires: ClassVar[tuple[Rule, ...]] = ()
    #: Rules that only the source assumes. Breaking one gives a note.
    assumes: ClassVar[tuple[Rule, ...]] = ()
    #: Whether the general proof searches any number of shipments and any cycle, with no range.
    searched_everywhere: ClassVar[bool] = False

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**_checked(type(self), values.items()))

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """The parameters, without the values that a `cached_property` keeps beside them."""
        known = parameters(type(self))
        return (item for item in vars(self).items() if item[0] in known)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        declared(cls)  # A faulty declaration is refused where it is written.
        if "model" in vars(cls):
            _register(cls)

    def economics(self, x: Decisions, book: Book) -> None:
        """Enter every yearly line for the decisions `x`, in plain arithmetic."""
        raise NotImplementedError(f"{type(self).__name__} must define economics()")

    def defect_rate_range(self) -> tuple[Value, Value]:
        """The lowest and the initial defect rate, for a model that decides `defect_rate`."""
        return 0.0, 0.0

    def search_ranges(self) -> Mapping[str, tuple[float, float]]:
        """Where the general proof searches each decision that the model leaves without an end."""
        return {}

    def layout(self) -> Mapping[str, Value]:
        """Yes-or-no traits, by row, that rows must share to be solved together as one stack."""
        return {}

    def size_units(self) -> Mapping[str, str]:
        """What a shipment is a whole number of, such as packs, and the parameter for its size."""
        return {}

    def lacking(self) -> str:
        """Which figure to give, for a pair that turns out to have no best policy."""
        return ""

    def without_coordination(self) -> "Pair":
        """The pair as it trades when nobody plans for both, if that is a simpler model.

        That model must decide or report each of this one's decisions and figures.
        """
        return self

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy with some parameters changed."""
        changed = {field_named(type(self), name) for name in changes}
        kept = {name: value for name, value in self if name not in changed}
        require_rebuildable(self, kept)
        return type(self)(**kept, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The flat mapping that `jels.from_dict` reads."""
        return {"model": self.model, **self.model_dump(mode="json", exclude_none=True)}

    def _repr_html_(self) -> str:
        from jels.reporting.notebook import pair_html

        return pair_html(self)


def is_built_in(model: type[Pair]) -> bool:
    return model.__module__.startswith("jels.models.")


class State(NamedTuple):
    """What a model's constructor has kept on a pair beside its parameters."""

    attributes: dict[str, Any]
    private: dict[str, Any]


def state_of(pair: Pair) -> State:
    model, known = type(pair), parameters(type(pair))
    own = vars(pair) if _may_keep_state(model) else {}
    attributes = {k: v for k, v in own.items() if k not in known and not _is_cached(model, k)}
    return State(attributes, dict(pair.__pydantic_private__ or {}))


def _may_keep_state(model: type[Pair]) -> bool:
    """Whether the model has a constructor hook. Without one, any extra attribute is a cache."""
    after = model.model_post_init
    return (
        model.__init__ is not Pair.__init__
        or (after is not Pair.model_post_init and after.__name__ != "init_private_attributes")
        or bool(model.__pydantic_decorators__.model_validators)
    )


def _is_cached(model: type[Pair], name: str) -> bool:
    return hasattr(getattr_static(model, name, None), "__get__")


def restored(model: type[Pair], fields: Mapping[str, Any], state: State | None = None) -> Pair:
    """A pair of values that have been through the constructor, whose hooks must not run twice."""
    attributes, private = state or ({}, {})
    pair = model.__new__(model)
    pair.__setstate__(
        {
            "__dict__": {**fields, **attributes},
            "__pydantic_fields_set__": set(fields),
            "__pydantic_extra__": None,
            "__pydantic_private__": dict(private) if model.__private_attributes__ else None,
        }
    )
    return pair


def require_rebuildable(pair: Pair, kept: Iterable[str]) -> None:
    """Refuse to copy a pair through a constructor that would change what is to be kept."""
    if is_built_in(type(pair)):
        return
    try:
        again = type(pair)(**dict(pair))
    except (TypeError, ValueError):
        return  # The copy itself reports it, unless its changes mend it.
    before, after = ({**vars(one), **state_of(one).private} for one in (pair, again))
    extras = (name for part in state_of(pair) for name in part if _may_keep_state(type(pair)))
    for name in (*kept, *(name for name in extras if isinstance(before[name], float | int | str))):
        if before[name] != after.get(name):
            raise LanguageError(
                f"{pair.model}: its __init__ or a validator turns {name} = {shown(before[name])} "
                f"into {shown(after.get(name))} when the pair is built again from its parameters, "
                "so it cannot be copied or swept; compute that value in economics() or a property"
            )


def _register(model: type[Pair]) -> None:
    """A user's model keeps its name against a built-in one, whichever is defined first."""
    name = plain_name(model.model)
    rival = REGISTRY.get(name, model)
    if is_built_in(rival) != is_built_in(model):
        model = rival if is_built_in(model) else model
        warnings.warn(
            f"{model.__name__} takes the name of the built-in model {model.model}, and replaces "
            "it in files, tables and examples; give it a `model` name of its own to keep both",
            stacklevel=4,
        )
    REGISTRY[name] = model


def require_pair(pair: object) -> None:
    """Refuse anything but a pair, at the door of a public function."""
    if not isinstance(pair, Pair):
        raise InputError(
            f"expected a pair, not a {type(pair).__name__}; "
            "make one with jels.load, jels.from_dict or jels.example"
        )


@cache
def parameters(model: type[Pair]) -> dict[str, Parameter]:
    """A model's parameters by name, completed from the shared vocabulary."""
    found = {}
    for name, field in model.model_fields.items():
        own = next((m for m in field.metadata if isinstance(m, Parameter)), Parameter(name))
        if name in SHARED and not own.meaning:
            meaning, unit, kind = SHARED[name]
            own = dataclasses.replace(own, meaning=meaning, unit=unit, kind=kind)
        kind = dataclasses.replace(own.kind, unit=own.unit)
        found[name] = dataclasses.replace(own, kind=kind, is_optional=field.default is None)
    return found


@cache
def _symbols(model: type[Pair]) -> dict[str, str]:
    return {parameter.symbol: name for name, parameter in parameters(model).items()}


@cache
def _plain_names(model: type[Pair]) -> dict[str, str]:
    """Each parameter by its plain name. One that several share is left to its exact owner."""
    counts = Counter(map(plain_name, parameters(model)))
    return {
        plain: name
        for name in parameters(model)
        if counts[plain := plain_name(name)] == 1 or plain == name
    }


def field_named(model: type[Pair], key: object) -> str | None:
    """The parameter that a name in any letter case, or a symbol in its exact case, stands for.

    An exact spelling comes first, as one model may have both `A` and `a`.
    """
    spelt = str(key).strip()
    if spelt in parameters(model):
        return spelt
    return _symbols(model).get(spelt) or _plain_names(model).get(plain_name(spelt))


def unknown_parameter(model: type[Pair], key: object) -> str:
    """The fault for a name that is no parameter of the model."""
    by_symbol = [s for s in _symbols(model) if s.lower() == str(key).lower()]
    hint = did_you_mean(plain_name(key), parameters(model), MISSPELT)
    longer = [name for name in parameters(model) if name.endswith(f"_{plain_name(key)}")]
    if longer and not hint:
        hint = f"; did you mean {' or '.join(longer[:4])}?"
    if by_symbol:
        hint = f"; did you mean {by_symbol[0]}? Symbols keep their letter case"
    return f"{key} is not a parameter of {model.model}{hint}"


@cache
def cautions(model: type[Pair]) -> list[Rule]:
    """Every rule that gives a note when broken: the assumptions, and likely slips of units."""

    def usual(parameter: Parameter) -> Callable[[Any], Any]:
        most = parameter.kind.usual_most
        if parameter.is_list:
            return lambda entries: sum(entry > most for entry in entries) == 0
        return lambda value: value <= most

    slips = [
        Rule((name,), usual(parameter), f"{name} {parameter.kind.slip}")
        for name, parameter in parameters(model).items()
        if parameter.kind.slip
    ]
    return [*model.assumes, *slips]


def broken_rules(rules: Iterable[Rule], values: Mapping[str, Any]) -> list[str]:
    """The words of each broken rule, among those whose parameters are all at hand."""
    return [
        rule.broken(values)
        for rule in rules
        if all(name in values for name in rule.fields) and not rule.is_kept(values)
    ]


@cache
def _check_rule_fields(model: type[Pair]) -> None:
    for rule in (*model.requires, *model.assumes):
        if not set(rule.fields) <= parameters(model).keys():
            raise LanguageError(
                f"the fields of the rule {rule.words!r} must be a tuple of names of parameters of "
                f"{model.model}, not {shown(rule.fields)}"
            )


def _checked(model: type[Pair], items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    known = parameters(model)
    faults, values = [], {}
    spelt: dict[str, str] = {}
    for key, value in items:
        name = field_named(model, key)
        if plain_name(key) == "model":
            if plain_name(value) != plain_name(model.model):
                faults.append(f"model = {shown(value)} cannot be set on a {model.model} pair")
        elif name is None:
            faults.append(unknown_parameter(model, key))
        elif name in spelt:
            faults.append(f"{name} is given twice, as {spelt[name]!r} and {key!r}; keep one")
        else:
            spelt[name] = key
            try:
                values[name] = known[name].read(value)
            except ValueError as reason:
                faults.append(f"{name} = {shown(value)} {reason}")
    for name, parameter in known.items():
        if name in spelt:
            continue
        if parameter.is_optional:
            values[name] = None
        elif model.model_fields[name].is_required():
            faults.append(f"{name} ({parameter.symbol}) is missing; give {parameter.kind.allowed}")
        else:
            values[name] = parameter.read(model.model_fields[name].default)
    _check_rule_fields(model)
    faults += broken_rules(model.requires, values)
    if faults:
        raise InputError(*faults)
    return values
