"""Load a plan into the user's Pyomo model, or clear the last one from it."""

from collections.abc import Mapping
from typing import Any

from jels.decomposition.hosts.translation.columns import TranslatedBlock
from jels.decomposition.hosts.translation.domains import nearest
from jels.decomposition.hosts.translation.reader import HostTranslation
from jels.decomposition.pricing import PricingProblem
from jels.decomposition.regions import Policies
from jels.modelling.book import Array
from jels.programs.readback.stored_policies import (
    ParameterValues,
    StoredPolicy,
    own_values,
    store_policy,
)

#: The variables of an exact block that `build_model`'s objective is written in.
_GAINS = ("supplier_gain", "retailer_gain")


def _solved_variables(translation: HostTranslation) -> list[Any]:
    """Return every variable that a solve gives a value."""
    found = [*(variable for variable, _ in translation.variables.values()), *_booleans(translation)]
    for member in translation.members:
        found += [member.block.switch, *member.contents.ports.values(), *_linked_variables(member)]
    return [variable for variable in found if not variable.fixed]


def _booleans(translation: HostTranslation) -> list[Any]:
    """Return the Booleans whose binaries a solve gives a value, or finds fixed."""
    known = {*translation.variables, *(id(member.block.switch) for member in translation.members)}
    binaries = ((boolean, boolean.get_associated_binary()) for boolean in translation.tied.values())
    return [boolean for boolean, binary in binaries if id(binary) in known or binary.fixed]


def _linked_variables(member: TranslatedBlock) -> list[Any]:
    """Return those of a block's inner variables that are a linear function of one of its ports."""
    inner = (member.block.component(name) for name in (*_GAINS, "scaled_cycle"))
    return [variable for variable in inner if variable is not None and member.inner_link(variable)]


def clear(translation: HostTranslation) -> None:
    """Set those variables to None, and forget each block's policy."""
    for variable in _solved_variables(translation):
        variable.set_value(None)
    for member in translation.members:
        store_policy(member.block, None)


def load(
    translation: HostTranslation,
    pricing: PricingProblem,
    x: Array,
    policies: Policies,
    notes: Mapping[int, list[str]],
) -> None:
    """Set the host's variables from `x`, and each block's ports from its policy, or to 0 if off.

    `x` is by column, in the user's units. `notes` are by block, and are recorded with its policy.
    """
    for variable, column in translation.variables.values():
        value = float(x[column]) + 0.0
        if variable.is_logical_type():
            _set(variable, value > 0.5)
        elif variable.is_integer():
            _set(variable, round(value))
        else:
            _set(variable, value if variable.is_continuous() else nearest(variable, value))
    for variable in translation.nearly_integral:
        variable.set_value(round(variable.value), skip_validation=True)
    chosen = pricing.describe(policies)
    parameters = ParameterValues.of(translation.parameters)
    for at, member in enumerate(translation.members):
        policy, figures = chosen.get(at, (None, {}))
        _set(member.block.switch, int(policy is not None))
        for name, port in member.contents.ports.items():
            _set(port, figures.get(name, 0.0))
        for variable in _linked_variables(member):
            name, factor, constant = member.inner_link(variable) or ("", 0.0, 0.0)
            _set(variable, factor * figures.get(name, 0.0) + constant)
        values = own_values(member.contents)
        store_policy(member.block, StoredPolicy(policy, notes.get(at, []), values, parameters))
    for boolean in _booleans(translation):
        _set(boolean, boolean.get_associated_binary().value == 1)


def _set(variable: Any, value: float) -> None:
    """Give a variable a value, unless it is fixed."""
    # A port's own bounds are those of its form's default ranges, which do not apply here.
    if not variable.fixed:
        variable.set_value(value, skip_validation=True)
