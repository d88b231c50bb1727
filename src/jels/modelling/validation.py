"""Validating a pair's parameters: the faults that are errors, and the rules that give notes."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import TYPE_CHECKING, Any

from jels.errors import InputError, LanguageError
from jels.modelling.parameter_lookup import field_named, name_of, parameters, unknown_parameter
from jels.modelling.parameters import Parameter, plain_name, short_repr
from jels.modelling.rules import Rule, broken_rules

if TYPE_CHECKING:
    from jels.modelling.pair import Pair


def read_parameters(model: type["Pair"], items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Parse and check a constructor's arguments, and return every parameter by name.

    Defaults are filled in, and the model's `requires` are tested. All faults are collected into one
    InputError.
    """
    known = parameters(model)
    faults, values = [], {}
    spelt: dict[str, str] = {}
    for key, value in items:
        name = field_named(model, key)
        if plain_name(key) == "model":
            if plain_name(value) != plain_name(name_of(model)):
                faults.append(
                    f"model = {short_repr(value)} cannot be set on a {name_of(model)} pair"
                )
        elif name is None:
            faults.append(unknown_parameter(model, key))
        elif name in spelt:
            faults.append(f"{name} is given twice, as {spelt[name]!r} and {key!r}; keep one")
        else:
            spelt[name] = key
            try:
                values[name] = known[name].read(value)
            except ValueError as reason:
                faults.append(f"{name} = {short_repr(value)} {reason}")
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


@cache
def _check_rule_fields(model: type["Pair"]) -> None:
    """Raise LanguageError if one of the model's rules names an unknown parameter."""
    for rule in (*model.requires, *model.assumes):
        if not set(rule.fields) <= parameters(model).keys():
            raise LanguageError(
                f"the fields of the rule {rule.words!r} must be a tuple of names of parameters of "
                f"{name_of(model)}, not {short_repr(rule.fields)}"
            )


@cache
def warning_rules(model: type["Pair"]) -> list[Rule]:
    """Return the rules whose breach gives a note, and not an error.

    They are the model's `assumes`, and a rule for each parameter whose kind warns of a value that
    is probably in the wrong unit, such as a period of 30 years.
    """

    def is_usual(parameter: Parameter) -> Callable[[Any], Any]:
        most = parameter.kind.usual_most
        if parameter.is_list:
            return lambda entries: sum(entry > most for entry in entries) == 0
        return lambda value: value <= most

    unit_checks = [
        Rule((name,), is_usual(parameter), f"{name} {parameter.kind.slip}")
        for name, parameter in parameters(model).items()
        if parameter.kind.slip
    ]
    return [*model.assumes, *unit_checks]
