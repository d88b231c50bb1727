"""Parsing and validating the decisions that a user gives, to evaluate them or to fix them."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jels.errors import InputError, not_one_of
from jels.modelling.decisions import Decision, allowed_range, are_words, declared_decisions
from jels.modelling.pair import Pair
from jels.modelling.parameters import (
    FRACTION,
    LARGEST,
    PERIOD,
    POSITIVE,
    SMALLEST,
    Kind,
    plain_name,
    short_repr,
)

#: A typed number selects a listed option that is this near, relatively.
_OPTION_TOLERANCE = 1e-9
_COUNT = Kind("a whole number, 1 or more", least=1, most=2**53)
_STANDARD_KINDS = {
    "shipments": _COUNT,
    "cycle_time": Kind("years above 0, such as 0.25 or '45 days'", least=SMALLEST, days=True),
    "shipment_size": POSITIVE,
    "defect_rate": FRACTION,
    "stock_time": PERIOD,
}
_ANY_NUMBER = Kind("a number", least=-LARGEST)
_YES_OR_NO = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
#: What to add to the message for a decision that a policy lacks.
_HINTS = {
    "cycle_time": " (or shipment_size)",
    "defect_rate": " (the initial defect rate, if nothing is invested)",
    "stock_time": " (the cycle time, if there are no backorders)",
    "pay_early": " (yes to take the cash discount, or no)",
}


def policy_keys(model: Pair | type[Pair]) -> list[str]:
    """Return the keys of a result's `policy`: three that every model has, then its own."""
    return list(
        dict.fromkeys(["shipments", "cycle_time", "shipment_size", *declared_decisions(model)])
    )


def yes_or_no_decisions(model: Pair | type[Pair]) -> list[str]:
    """Return the names of the model's yes-or-no decisions."""
    return [name for name, decision in declared_decisions(model).items() if _is_yes_or_no(decision)]


def _is_yes_or_no(decision: Decision) -> bool:
    options = decision.options
    return isinstance(options, tuple) and all(isinstance(option, bool) for option in options)


def name_among(key: object, known: Iterable[str]) -> str | None:
    """Return the known name that a key matches, or None.

    An exact match comes first. Otherwise exactly one name must match by `plain_name`.
    """
    names = list(known)
    alike = [name for name in names if plain_name(name) == plain_name(key)]
    if key in names:
        return names[names.index(key)]  # The plain name, even for a member of a str Enum.
    return alike[0] if len(alike) == 1 else None


def number_kind(pair: Pair, name: str) -> Kind:
    """Return the `Kind` that parses a limit on a measure or a decision.

    It accepts any number, and days or percentages where those suit the name.
    """
    decision = declared_decisions(pair).get(name)
    kind = (decision.kind if decision else None) or _STANDARD_KINDS.get(name, _ANY_NUMBER)
    days = kind.days or name == "run_time"
    return dataclasses.replace(_ANY_NUMBER, days=days, percent=kind.percent)


def read_decisions(pair: Pair, given: Mapping[str, Any], *, complete: bool) -> dict[str, Any]:
    """Parse and validate a user's decisions, and return them under their proper names.

    With `complete`, they must be a full policy. Then `shipment_size` may stand in for
    `cycle_time`, and a defect rate that has only one possible value may be left out. Raises one
    InputError that lists every fault.
    """
    if not isinstance(given, Mapping):
        raise InputError(
            f"decisions are a mapping such as {{'shipments': 3}}, not {short_repr(given)}"
        )
    values, named, faults = _read_entries(pair, given)
    decisions = declared_decisions(pair)
    if "shipment_size" in named and "shipment_size" not in decisions:
        named.add("cycle_time")  # The size stands in for it.
    lowest, initial = map(float, pair.defect_rate_range())
    if complete:
        if lowest == initial and "defect_rate" in decisions:
            values.setdefault("defect_rate", initial)
            named.add("defect_rate")
        missing = [name for name in decisions if name not in named]
        faults += [f"the policy needs {name}{_HINTS.get(name, '')}" for name in missing]
    if faults:
        raise InputError(*faults)
    return values


def _read_entries(
    pair: Pair, given: Mapping[str, Any]
) -> tuple[dict[str, Any], set[str], list[str]]:
    """Return the valid values, the names of all decisions given, and the faults.

    A count of packs, or of another of the pair's `size_units`, becomes a `shipment_size`.
    """
    units = pair.size_units()
    known = [*policy_keys(pair), *units]
    values: dict[str, Any] = {}
    named: set[str] = set()
    faults = []
    for key, value in given.items():
        if (spelt := name_among(key, known)) is None:
            faults.append(not_one_of("the decision", key, known))
            continue
        name = "shipment_size" if spelt in units else spelt
        if name in named:
            has_aliases = name == "shipment_size" and units
            ways = f" (it is also given by {' or '.join(units)})" if has_aliases else ""
            faults.append(f"{name} is given twice{ways}; keep one")
            continue
        named.add(name)
        try:
            values[name] = _read_value(pair, spelt, value)
        except InputError:
            raise  # The model is at fault, and not this value.
        except ValueError as reason:
            faults.append(f"{spelt} = {short_repr(value)} {reason}")
    return values, named, faults


def _read_value(pair: Pair, name: str, value: object) -> Any:
    """Parse one decision's value. Raises ValueError with the reason."""
    if name in pair.size_units():
        if not (count := _COUNT.read(value)).is_integer():
            raise ValueError(f"has a fraction; allowed: {_COUNT.allowed}")
        return count * getattr(pair, pair.size_units()[name])
    decision = declared_decisions(pair).get(name)
    if decision is not None and decision.is_listed:
        return read_option(pair, decision, value)
    number = (_STANDARD_KINDS.get(name) or number_kind(pair, name)).read(value)
    if decision is None:
        if name == "shipments" and number != 1:
            raise ValueError(f"is out of range; {pair.model} has one shipment per order")
        return 1 if name == "shipments" else number
    return _within_bounds(pair, decision, number)


def _within_bounds(pair: Pair, decision: Decision, number: float) -> float:
    """Check a number against a decision's bounds and integrality, and return it.

    A number within rounding error of a bound is put on it. Raises ValueError with the reason.
    """
    name = decision.name
    if decision.integer and not number.is_integer():
        allowed = _COUNT.allowed if name == "shipments" else "a whole number"
        raise ValueError(f"has a fraction; allowed: {allowed}")
    least, most = allowed_range(pair, name)
    for end in (most, least):
        if math.isclose(number, end, rel_tol=4 * np.finfo(float).eps):
            number = end  # A percentage can read as one rounding error beyond it.
    if name == "defect_rate" and decision.least is None and decision.most is None:
        if not (least < number < most or number == most):
            allowed = f"above {least:g} and at most" if least < most else "only"
            raise ValueError(f"is out of range; allowed: {allowed} the initial rate, {most:g}")
    elif not least <= number <= most:
        raise ValueError(f"is out of range; allowed: {least:.10g} to {most:.10g}")
    return int(number) if decision.integer else number


def read_option(pair: Pair, decision: Decision, value: object) -> Any:
    """Return the option that a value names. Raises ValueError with the reason."""
    options = decision.listed(pair)
    if _is_yes_or_no(decision):
        answer = _YES_OR_NO.get(str(value).strip().lower().removesuffix(".0"))
        if answer not in options:
            raise ValueError("is not a yes or no; allowed: true or false")
        return answer
    if are_words(options):
        found = name_among(value, options)
        listed = ", ".join(options)
    else:
        number = number_kind(pair, decision.name).read(value)
        nearest = min(options, key=lambda option: abs(option - number))
        found = nearest if math.isclose(nearest, number, rel_tol=_OPTION_TOLERANCE) else None
        listed = ", ".join(f"{option:.10g}" for option in options)
    if found is None:
        raise ValueError(f"is not one of {listed}")
    return found
