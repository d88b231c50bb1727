"""Parsers from the text of arguments to the values that the Python functions take."""

import re
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from jels.cli.terminal import warn
from jels.errors import InputError

if TYPE_CHECKING:
    from jels.modelling.pair import Pair


def assignments(texts: list[str] | None) -> dict[str, str]:
    """Parse `name=value` arguments into a mapping. The values stay text."""
    found, faults = {}, []
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            faults.append(f"{text!r} must be written name=value")
        elif name in found:
            faults.append(f"{name} is given twice; keep one")
        found[name] = value
    if faults:
        raise InputError(*faults)
    return found


def port_limits(texts: list[str] | None, pair: "Pair") -> dict[str, tuple[str | None, str | None]]:
    """Parse `name<=value`, `name>=value` and `name=value` into (least, most) by name."""
    from jels.modelling.decisions import declared_decisions
    from jels.modelling.parameters import plain_name

    # Names ignore letter case, except those of decisions that differ in nothing else.
    spellings = [plain_name(name) for name in declared_decisions(pair)]
    exact_names = [
        name for name in declared_decisions(pair) if spellings.count(plain_name(name)) > 1
    ]
    ends: dict[str, dict[str, str]] = {}
    faults = []
    for text in texts or []:
        match = re.fullmatch(r"([^<>=]*\w)\s*([<>]?=)\s*([^<>=\s][^<>=]*)", text.strip())
        if match is None:
            faults.append(
                f'the limit {text!r} must be written "name<=value", "name>=value" or '
                '"name=value", in quotes'
            )
            continue
        name, sign, value = match.groups()
        if name not in exact_names:
            name = next((known for known in ends if plain_name(known) == plain_name(name)), name)
        for side in {">=": ["lower"], "<=": ["upper"], "=": ["lower", "upper"]}[sign]:
            if side in ends.setdefault(name, {}):
                faults.append(f"the {side} limit on {name} is given twice; keep one")
            ends[name][side] = value
    if faults:
        raise InputError(*faults)
    return {name: (sides.get("lower"), sides.get("upper")) for name, sides in ends.items()}


def read_pair(file: Path | None, example: str | None, settings: list[str] | None) -> "Pair":
    """The pair in FILE or --example, with --set applied before it is validated."""
    from jels.catalogue import apply_overrides, from_dict
    from jels.cli.own_models import own_model
    from jels.files.examples import example_path
    from jels.files.pairs import read_values
    from jels.files.text import errors_prefixed_with

    if file is None and example is not None and (model := own_model(example)):
        return from_dict(apply_overrides({"model": model.model}, assignments(settings)))
    if file is None and example is None and settings:
        return from_dict(assignments(settings))
    if file is not None and example is None:
        source = file
    elif example is not None and file is None:
        source = example_path(example)
    else:
        raise InputError(
            "give either a FILE or --example NAME, or else figures with --set; "
            "`jels example` lists the names"
        )
    values = apply_overrides(read_values(source, warn), assignments(settings))
    with errors_prefixed_with(source) if file and not settings else nullcontext():
        return from_dict(values)
