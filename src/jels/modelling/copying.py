"""Copying a pair without running its constructor.

A user's model may have constructor hooks, which must run only once for each pair. Stacks, their
rows and variants are therefore built directly from fields and saved state. That also lets a stack
hold arrays, which validation would refuse.
"""

from collections.abc import Iterable, Mapping
from inspect import getattr_static
from typing import TYPE_CHECKING, Any, NamedTuple

from jels.errors import LanguageError
from jels.modelling.parameter_lookup import parameters
from jels.modelling.parameters import short_repr
from jels.modelling.registry import is_built_in

if TYPE_CHECKING:
    from jels.modelling.pair import Pair


class ConstructorState(NamedTuple):
    """What a model's constructor has stored on a pair, besides its parameters."""

    #: Extra entries of the instance's `__dict__`.
    attributes: dict[str, Any]
    #: Pydantic's private attributes.
    private: dict[str, Any]


def constructor_state(pair: "Pair") -> ConstructorState:
    """Return what the constructor has stored on a pair, without any cached values."""
    model, known = type(pair), parameters(type(pair))
    own = vars(pair) if model._has_constructor_hook() else {}
    attributes = {k: v for k, v in own.items() if k not in known and not _is_cached(model, k)}
    return ConstructorState(attributes, dict(pair.__pydantic_private__ or {}))


def _is_cached(model: type["Pair"], name: str) -> bool:
    """Whether an attribute belongs to a descriptor of the class, such as a `cached_property`."""
    return hasattr(getattr_static(model, name, None), "__get__")


def build_unchecked(
    model: type["Pair"], fields: Mapping[str, Any], state: ConstructorState | None = None
) -> "Pair":
    """Build a pair from fields that are already valid, with no validation and no hooks."""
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


def require_rebuildable(pair: "Pair", kept: Iterable[str]) -> None:
    """Raise LanguageError if building the pair again from its parameters would alter it.

    That happens if a hook is not idempotent, as when it doubles a cost. The parameters named in
    `kept` are compared, and any number or string that a hook has stored.
    """
    if is_built_in(type(pair)):
        return
    try:
        again = type(pair)(**dict(pair))
    except (TypeError, ValueError):
        return  # Building the copy raises this error again, unless its changes mend it.
    before, after = ({**vars(one), **constructor_state(one).private} for one in (pair, again))
    names = list(kept)
    if pair._has_constructor_hook():
        state = constructor_state(pair)
        extras = (*state.attributes, *state.private)
        names += [name for name in extras if isinstance(before[name], float | int | str)]
    for name in names:
        if before[name] != after.get(name):
            raise LanguageError(
                f"{pair.model}: its __init__ or a validator turns {name} = "
                f"{short_repr(before[name])} into {short_repr(after.get(name))} when the pair is "
                "built again from its parameters, so it cannot be copied or swept; compute that "
                "value in economics() or a property"
            )
