"""The built-in models, and making a pair of the right model from a mapping.

Importing this module imports, and so registers, every built-in model.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from jels.errors import InputError, not_one_of
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import field_named
from jels.modelling.parameters import plain_name
from jels.modelling.registry import REGISTRY
from jels.models.advance_cash_credit import AdvanceCashCredit
from jels.models.consignment import Consignment
from jels.models.contract import Contract
from jels.models.growing_shipments import GrowingShipments
from jels.models.lead_time import LeadTime
from jels.models.partial_credit import PartialCredit
from jels.models.perishable import Perishable
from jels.models.pricing import Pricing
from jels.models.two_part_credit import TwoPartCredit
from jels.models.two_warehouse import TwoWarehouse

#: The models that follow a paper, and have its algorithm and its tables.
PAPERS: tuple[type[Pair], ...] = (AdvanceCashCredit, PartialCredit, TwoPartCredit, TwoWarehouse)
BUILT_IN: tuple[type[Pair], ...] = (
    *PAPERS,
    Contract,
    Consignment,
    GrowingShipments,
    LeadTime,
    Perishable,
    Pricing,
)


def model_named(name: object) -> type[Pair]:
    """Return the built-in or user's model with this name. Raises InputError if none has it."""
    try:
        return REGISTRY[plain_name(name)]
    except KeyError:
        known = [model.model for model in REGISTRY.values()]
        own = "; load a model of your own with --models FILE.py, or import it in Python"
        raise InputError(not_one_of("model", name, known, otherwise=own)) from None


def default_model(keys: Iterable[object]) -> type[Pair]:
    """Return the model for parameters that come with no model name, which is `Contract`.

    Raises InputError if the keys look meant for another model. That is so if it knows a key that
    `Contract` does not, and either has all that it requires or knows more of the keys.
    """
    names = list(keys)

    def known(model: type[Pair]) -> list[object]:
        return [name for name in names if field_named(model, name)]

    for model in sorted(REGISTRY.values(), key=lambda model: -len(known(model))):
        foreign = [name for name in known(model) if not field_named(Contract, name)]
        needed = {name for name, field in model.model_fields.items() if field.is_required()}
        has_required = needed <= {field_named(model, name) for name in names}
        if foreign and (has_required or len(known(model)) > len(known(Contract))):
            raise InputError(
                f"model is missing, and {foreign[0]} is a parameter of {model.model}, not of "
                f"{Contract.model}, which applies where no model is named; name the one that is "
                "meant, in a `model` line or column, or with --model"
            )
    return Contract


def from_dict(values: Mapping[str, Any]) -> Pair:
    """Make a pair from a flat mapping, such as `Pair.to_dict` returns.

    Args:
        values: The parameters by name or symbol, as numbers or as text such as `"45 days"`. The
            key `model` names the model, and may be left out for a `Contract`.

    Returns:
        A validated pair of that model.

    Raises:
        InputError: If the model is unknown, or a parameter is unknown, missing or invalid.

    Example:
        >>> import jels
        >>> pair = jels.from_dict({"demand": "100/month", "order_cost": 48, "h": 2})
        >>> pair.model, pair.demand
        ('contract', 1200.0)
    """
    if not isinstance(values, Mapping):
        raise InputError(f"a pair is a mapping of names to values, not a {type(values).__name__}")
    names = [value for key, value in values.items() if plain_name(key) == "model"]
    model = model_named(names[0]) if names else default_model(values)
    return model(**{str(key): value for key, value in values.items()})


def apply_overrides(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge `changes` into a pair's unvalidated mapping.

    A change replaces the entry for the same parameter, even if one uses its name and the other its
    symbol.
    """
    names = [value for key, value in {**values, **changes}.items() if plain_name(key) == "model"]
    model = REGISTRY.get(plain_name(names[-1])) if names else Contract

    def meaning(key: str) -> str:
        return (field_named(model, key) if model else None) or plain_name(key)

    changed = set(map(meaning, changes))
    kept = {key: value for key, value in values.items() if meaning(key) not in changed}
    return {**kept, **changes}
