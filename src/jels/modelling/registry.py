"""The registry of models by name."""

import warnings
from typing import TYPE_CHECKING

from jels.modelling.parameters import plain_name

if TYPE_CHECKING:
    from jels.modelling.pair import Pair


#: Every model that has a name, built-in or not, by the `plain_name` of that name.
REGISTRY: dict[str, type["Pair"]] = {}


def is_built_in(model: type["Pair"]) -> bool:
    return model.__module__.startswith("jels.models.")


def register(model: type["Pair"]) -> None:
    """A user's model keeps its name against a built-in one, whichever is defined first."""
    name = plain_name(model.model)
    existing = REGISTRY.get(name, model)
    if is_built_in(existing) != is_built_in(model):
        model = existing if is_built_in(model) else model
        warnings.warn(
            f"{model.__name__} takes the name of the built-in model {model.model}, and replaces "
            "it in files, tables and examples; give it a `model` name of its own to keep both",
            stacklevel=4,
        )
    REGISTRY[name] = model
