"""Loading one pair from a TOML or JSON file, or from a table of one row."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from jels.catalogue import from_dict
from jels.errors import InputError
from jels.files import limits
from jels.files.documents import parse_document
from jels.files.examples import example_path
from jels.files.text import Warn, errors_prefixed_with, read_bytes
from jels.modelling.notation import EITHER, currencies, decimal_marks, normalise_text
from jels.modelling.pair import Pair
from jels.modelling.parameters import list_entries, plain_name, short_repr

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


def load(path: str | PathLike[str]) -> Pair:
    """Load a pair from a file.

    The file gives the pair's parameters, and its `model` unless that is `contract`. A value may be
    text with a unit, such as `"45 days"` or `"3%"`. What the reader of a table had to assume is
    issued as a `UserWarning`.

    Args:
        path: A flat TOML or JSON file, or a CSV, TSV or xlsx table with one row.

    Returns:
        An instance of the model that the file names.

    Raises:
        InputError: The file cannot be read, it is a table of several rows, it names an unknown
            model, or a parameter is missing, unknown or invalid. Each fault begins with the path.
    """
    values = read_values(path)
    with errors_prefixed_with(path):
        return from_dict(values)


def example(name: str) -> Pair:
    """Load one of the built-in example pairs.

    Args:
        name: The name of a built-in model, such as `"two-warehouse"`, or `"partial-credit-2"` for
            that model's second example.

    Returns:
        The example, as an instance of its model.

    Raises:
        InputError: No example has that name. The message lists those that there are.

    Example:
        >>> import jels
        >>> jels.example("two-warehouse").model
        'two-warehouse'
    """
    return load(example_path(name))


def read_values(path: str | PathLike[str], warn: Warn = warnings.warn) -> dict[str, Any]:
    """Return the flat mapping in a pair file or a defaults file, its values not yet validated."""
    with errors_prefixed_with(path):
        suffix = Path(str(path)).suffix.lower()
        if suffix not in _TABLE_SUFFIXES:
            data = read_bytes(path, limits.PAIR_BYTES)
            if (values := parse_document(data, suffix)) is not None:
                _check_document(values)
                return values
    return _read_only_row(path, warn)


def _check_document(values: dict[str, Any]) -> None:
    """Refuse what is wrong with the file as a whole, which no single value would show."""
    if not values:
        raise InputError("it gives no values")
    faults = [
        f"{name} is a section of its own; put every name at the top level, with no sections"
        for name, value in values.items()
        if isinstance(value, dict)
    ]
    texts = [
        (name, normalise_text(entry))
        for name, value in values.items()
        for entry in list_entries(value)
        if isinstance(entry, str)
    ]
    if len(named := currencies(text for _, text in texts)) > 1:
        faults.append(f"it mixes currencies ({', '.join(sorted(named))}); convert them to one")
    if comma := next((text for _, text in texts if "," in decimal_marks(text)), None):
        faults += [
            f"{name} = {short_repr(text)} is ambiguous beside the decimal comma of "
            f"{short_repr(comma)}; write it with no thousands separator, or as a number without "
            "quotes"
            for name, text in texts
            if "." in text and EITHER in decimal_marks(text)
        ]
    if faults:
        raise InputError(*faults)


def _read_only_row(path: str | PathLike[str], warn: Warn) -> dict[str, Any]:
    """Return the model and the parameters that are not blank in a table of one row."""
    # Imported here so that loading TOML or JSON does not load pandas.
    from jels.files.tables import open_table

    table = open_table(path)
    if len(table.values) > 1:
        raise InputError(
            f"{path}: it has {len(table.values):,} rows, and one is needed; "
            "jels batch solves a table of many"
        )
    if table.faults:
        raise InputError(f"{path}: {table.faults[0]}")
    for warning in table.warnings:
        warn(warning)
    row = table.values.iloc[0].dropna()
    return {
        str(name): value
        for name, value in row.items()
        if name in table.parameter_columns or plain_name(name) == "model"
    }
