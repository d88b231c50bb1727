"""The registry of models by name, which a model joins when its class is defined."""

import warnings
from typing import TYPE_CHECKING

from jels.modelling.parameters import plain_name

if TYPE_CHECKING:
    from jels.modelling.pair import Pair


#: Every model that has a name, built-in or not, by the `plain_name` of that name.
REGISTRY: dict[str, type["Pair"]] = {}


def is_built_in(model: type["Pair"]) -> bool:
    """Whether the model ships with jels. A user's subclass of such a model does not."""
    return model.__module__.startswith("jels.models.")


def register(model: type["Pair"]) -> None:
    """Add a model under its name, in place of any earlier one of that name.

    If a user's model and a built-in one share a name, the user's keeps it whichever was defined
    first, and a warning says so.
    """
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
