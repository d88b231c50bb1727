"""Writing a pair file for the user to fill in, for a model that has no example."""

import json

from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import parameters


def template(model: type[Pair]) -> str:
    """Return TOML with each default. A parameter with none is a comment, so it stays missing."""
    lines = [
        f"# {model_title(model)}",
        '# Rates are per year and periods in years. You may also type "3%" and "45 days".',
        f"model = {json.dumps(model.model, ensure_ascii=False)}",
        "",
    ]
    for name, parameter in parameters(model).items():
        field, key = model.model_fields[name], name if name.isascii() else f'"{name}"'
        if field.is_required() or field.default is None:
            entry = f"# {key} = {'[?, ?]' if parameter.is_list else '?'}"
        else:
            entry = f"{key} = {json.dumps(parameter.read(field.default)).removesuffix('.0')}"
        symbol = f"{parameter.symbol}: " if parameter.symbol != name else ""
        unit = f" ({parameter.unit})" if parameter.unit else ""
        meaning = " ".join((parameter.meaning or parameter.kind.allowed).split())
        lines.append(f"{entry:<35} # {symbol}{meaning}{unit}")
    if any(field.is_required() for field in model.model_fields.values()):
        lines.insert(2, "# To give a value, put it for the ? and take away the line's first #.")
    return "\n".join(lines) + "\n"


def model_title(model: type[Pair]) -> str:
    """Return the first line of a model's docstring, or a stand-in if it has none."""
    return (model.__doc__ or "").strip().partition("\n")[0] or "A model of your own."
