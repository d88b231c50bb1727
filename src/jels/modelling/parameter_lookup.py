"""A model's parameters, and finding one by its name or its symbol."""

import dataclasses
from collections import Counter
from functools import cache
from typing import TYPE_CHECKING

from jels.errors import MISSPELT, did_you_mean
from jels.modelling.parameters import Parameter, plain_name
from jels.modelling.vocabulary import SHARED

if TYPE_CHECKING:
    from jels.modelling.pair import Pair


@cache
def parameters(model: type["Pair"]) -> dict[str, Parameter]:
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


def field_named(model: type["Pair"], key: object) -> str | None:
    """The parameter that a name in any letter case, or a symbol in its exact case, stands for.

    An exact spelling comes first, as one model may have both `A` and `a`.
    """
    spelt = str(key).strip()
    if spelt in parameters(model):
        return spelt
    return _symbols(model).get(spelt) or _plain_names(model).get(plain_name(spelt))


def unknown_parameter(model: type["Pair"], key: object) -> str:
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
def _symbols(model: type["Pair"]) -> dict[str, str]:
    return {parameter.symbol: name for name, parameter in parameters(model).items()}


@cache
def _plain_names(model: type["Pair"]) -> dict[str, str]:
    """Each parameter by its plain name. One that several share is left to its exact owner."""
    counts = Counter(map(plain_name, parameters(model)))
    return {
        plain: name
        for name in parameters(model)
        if counts[plain := plain_name(name)] == 1 or plain == name
    }
