"""Listing a model's parameters, and finding one by its name or its symbol."""

import dataclasses
from collections import Counter
from functools import cache
from typing import TYPE_CHECKING

from jels.errors import MISSPELLING_CUTOFF, did_you_mean
from jels.modelling.parameters import Parameter, plain_name
from jels.modelling.vocabulary import SHARED

if TYPE_CHECKING:
    from jels.modelling.pair import Pair


@cache
def parameters(model: type["Pair"]) -> dict[str, Parameter]:
    """Return a model's parameters by name. The result is cached, so do not change it.

    One that has a shared name and states no meaning takes its meaning, unit and kind from
    `vocabulary.SHARED`.
    """
    found = {}
    for name, field in model.model_fields.items():
        own = next((m for m in field.metadata if isinstance(m, Parameter)), Parameter(name))
        if name in SHARED and not own.meaning:
            meaning, unit, kind = SHARED[name]
            own = dataclasses.replace(own, meaning=meaning, unit=unit, kind=kind)
        kind = dataclasses.replace(own.kind, unit=own.unit)
        found[name] = dataclasses.replace(own, kind=kind, is_optional=field.default is None)
    return found


def field_named(model: type["Pair"], key: object) -> str | None:
    """Return the name of the parameter that a key stands for, or None.

    A name matches in any letter case, and a symbol only in its own. An exact spelling comes first,
    as one model may have both `A` and `a`.
    """
    spelt = str(key).strip()
    if spelt in parameters(model):
        return spelt
    return _symbols(model).get(spelt) or _plain_names(model).get(plain_name(spelt))


def unknown_parameter(model: type["Pair"], key: object) -> str:
    """Word the fault for a key that is no parameter of the model, with any near miss."""
    by_symbol = [s for s in _symbols(model) if s.lower() == str(key).lower()]
    hint = did_you_mean(plain_name(key), parameters(model), MISSPELLING_CUTOFF)
    longer = [name for name in parameters(model) if name.endswith(f"_{plain_name(key)}")]
    if longer and not hint:
        hint = f"; did you mean {' or '.join(longer[:4])}?"
    if by_symbol:
        hint = f"; did you mean {by_symbol[0]}? Symbols keep their letter case"
    return f"{key} is not a parameter of {name_of(model)}{hint}"


def name_of(model: type["Pair"]) -> str:
    """Return a model's name for a message, which is that of its class if it has declared none."""
    return getattr(model, "model", model.__name__)


@cache
def _symbols(model: type["Pair"]) -> dict[str, str]:
    """Map each parameter's symbol to its name."""
    return {parameter.symbol: name for name, parameter in parameters(model).items()}


@cache
def _plain_names(model: type["Pair"]) -> dict[str, str]:
    """Map the `plain_name` of each parameter to its name.

    A plain name that several parameters share maps only to the one that is spelt exactly so.
    """
    counts = Counter(map(plain_name, parameters(model)))
    return {
        plain: name
        for name in parameters(model)
        if counts[plain := plain_name(name)] == 1 or plain == name
    }
