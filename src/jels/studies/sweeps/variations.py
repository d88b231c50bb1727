"""The parameters that a sweep varies, and the values or relative changes that each takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from jels.errors import InputError
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import field_named, parameters, unknown_parameter
from jels.modelling.parameters import plain_name
from jels.modelling.policy import policy_keys

#: The most points in a sweep. It keeps a mistyped range from exhausting memory or time.
MAX_POINTS = 250_000

#: A parameter's value: a number, a list of numbers, or a word.
Setting = float | tuple[float, ...] | str
#: The value that leaves an optional parameter out.
NOTHING = "none"


@dataclass(frozen=True)
class Variation:
    """The values that one parameter takes."""

    name: str
    values: list[Setting]
    #: Each value's change from the pair's own (0.1 is +10%), if they were given as changes.
    changes: list[float] | None = None


def parameter_names(pair: Pair, keys: Iterable[object]) -> list[str]:
    """Return the parameter that each name or symbol stands for, or raise `InputError`."""
    model, names, faults = type(pair), [], []
    for key in keys:
        name = field_named(model, key)
        if name is None and plain_name(key) in policy_keys(model):
            near = [known for known in parameters(model) if plain_name(key) in known]
            hint = f"; did you mean {near[0]}?" if near else "; `solve` can hold it fixed"
            faults.append(f"{key} is a result of {model.model}, not a parameter{hint}")
        elif name is None:
            faults.append(unknown_parameter(model, key))
        elif name in names:
            faults.append(f"{name} is given twice; keep one")
        else:
            names.append(name)
    if faults:
        raise InputError(*faults)
    return names


def scaled(value: float | tuple[float, ...], change: float) -> Setting:
    """Apply a relative change to a number, or to each entry of a list."""
    if isinstance(value, tuple):
        return tuple(scaled_number(entry, change) for entry in value)
    return scaled_number(value, change)


def scalable(pair: Pair) -> list[str]:
    """Return the parameters that a relative change can move: the pair's numbers and lists."""
    return [name for name, value in pair if not isinstance(value, str | bool | None)]


def by_changes(pair: Pair, name: str, changes: list[float]) -> Variation:
    """Return the variation that applies each relative change to the pair's own value."""
    if name not in scalable(pair):
        what = "is not given" if getattr(pair, name) is None else "is no number"
        raise InputError(f"{name} {what}, so no relative change moves it; give it values instead")
    return Variation(name, [scaled(getattr(pair, name), change) for change in changes], changes)


def check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"a sweep may have at most {MAX_POINTS:,} points; give fewer values")


def scaled_number(number: float, change: float) -> float:
    """Apply a relative change in exact arithmetic on the decimals, so that 800 + 10% is 880."""
    return float(Fraction(repr(number)) * (1 + Fraction(repr(change))))
