"""The values that fill a table's blank cells: a `--defaults` file, overridden by `--set`."""

from collections.abc import Mapping
from itertools import combinations
from os import PathLike
from typing import Any

from jels.errors import InputError
from jels.files.pairs import read_values
from jels.files.text import Warn
from jels.modelling.notation import EITHER, decimal_marks
from jels.modelling.parameter_lookup import field_named
from jels.modelling.parameters import plain_name
from jels.sheets.names import known_models
from jels.sheets.table import Table


def read_defaults(
    path: str | PathLike[str] | None, warn: Warn
) -> tuple[str | None, dict[str, Any]]:
    """Return the model that a defaults file names, if any, and its other values."""
    return split_model(read_values(path, warn) if path else {})


def split_model(values: Mapping[str, Any]) -> tuple[str | None, dict[str, Any]]:
    """Split a mapping into its `model`, or None if it has none, and its other values."""
    models = [str(value) for name, value in values.items() if plain_name(name) == "model"]
    if len(models) > 1:
        raise InputError(f"model is given twice, as {models[0]!r} and {models[1]!r}; keep one")
    others = {name: value for name, value in values.items() if plain_name(name) != "model"}
    return models[0] if models else None, others


def merge_defaults(
    table: Table, from_file: Mapping[str, Any], settings: Mapping[str, str], warn: Warn
) -> dict[str, Any]:
    """Return the file's values overridden by the settings, whether each uses a name or a symbol.

    Raises InputError if either gives one parameter twice, or a setting is ambiguous beside the
    table's decimal commas.
    """
    models = table.models or known_models()

    def meanings(*names: str) -> set[tuple[str, str]]:
        """Return every (model, parameter) that the names or symbols stand for."""
        return {(m.model, field) for m in models for n in names if (field := field_named(m, n))}

    for given in (from_file, settings):
        for first, second in combinations([name for name in given if meanings(name)], 2):
            if same := meanings(first) & meanings(second):
                raise InputError(
                    f"{min(same)[1]} is given twice, as {first!r} and {second!r}; keep one"
                )
    never_blank = meanings(*(n for n in table.parameter_columns if table.values[n].notna().all()))
    for name, text in settings.items():
        if table.separator == "," and "." in text and EITHER in decimal_marks(text):
            raise InputError(
                f"--set {name}={text} is ambiguous beside a table with decimal commas; "
                "leave the point out if it separates thousands, or else add a 0"
            )
        if meanings(name) and meanings(name) <= never_blank:
            warn(f"--set {name} changes nothing: it fills blank cells, and its column has none")
    overridden = meanings(*settings)
    kept = {
        name: value
        for name, value in from_file.items()
        if not (meanings(name) and meanings(name) <= overridden)
    }
    return {**kept, **settings}
