"""The user's options for reading a table, and the columns that `--column` maps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

from jels.errors import MISSPELLING_CUTOFF, InputError, did_you_mean, not_one_of
from jels.modelling.notation import normalise_text
from jels.modelling.parameters import plain_name
from jels.sheets import names
from jels.sheets.columns import (
    IGNORE,
    LABELS,
    Column,
    column_option,
    exact_column,
    guessed_column,
    quoted_list,
)
from jels.sheets.names import AS_WRITTEN, IGNORED, Models, Targets


@dataclass(frozen=True, kw_only=True)
class ColumnOptions:
    """The options that decide what a table's columns mean, whatever the table came from."""

    #: The model of rows that name none. It decides which columns are parameters.
    model: str | None = None
    #: By header, what a column gives, such as `demand per month`.
    columns: Mapping[str, str] = field(default_factory=dict)
    #: Which of two columns that give the same parameter counts: "first" or "last".
    duplicates: str | None = None
    #: By parameter, the value for blank cells and absent columns. The solvers fill these in.
    defaults: Mapping[str, Any] = field(default_factory=dict)
    #: A file of price breaks, or the name of their sheet in the table's workbook.
    breaks: str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.duplicates not in (None, "first", "last"):
            raise InputError(not_one_of("--duplicates", self.duplicates, ["first", "last"]))
        if not isinstance(self.columns, Mapping):
            raise InputError("columns are a mapping such as {'Usage': 'demand per month'}")


def mapped_columns(
    headers: Sequence[str], mapping: Mapping[str, str], models: Models
) -> list[Column]:
    """Return the columns that the user maps, as to `demand`, `demand per month` or `ignore`.

    Raises one InputError that lists every bad entry of the mapping.
    """
    targets, found, faults = names.targets_of(models), {}, []
    for key, meaning in mapping.items():
        try:
            header = _find_header(normalise_text(str(key)), headers)
            if header in found:
                raise ValueError(f"the column {header!r} is mapped twice; keep one")
            found[header] = _mapped_column(
                header, normalise_text(str(meaning)).rstrip("."), models, targets
            )
        except ValueError as reason:
            faults.append(f"{column_option(key, meaning)}: {reason}")
    if faults:
        raise InputError(*faults)
    return list(found.values())


def _find_header(key: str, headers: Sequence[str]) -> str:
    """Return the one header that the user's key refers to, or raise ValueError.

    The two may differ, because a result file or a row of units may have added to the header.
    """
    for found in (
        [header for header in headers if header in (key + AS_WRITTEN, key + IGNORED)],
        [header for header in headers if header == key],
        [header for header in headers if plain_name(header) == plain_name(key)],
        [header for header in headers if plain_name(names.stem(header)) == plain_name(key)],
    ):
        if len(found) == 1:
            return found[0]
    raise ValueError(f"no one column has that name; the columns are {quoted_list(headers)}")


def _mapped_column(header: str, meaning: str, models: Models, targets: Targets) -> Column:
    """Read a meaning: a label, `ignore`, or a parameter and perhaps its unit.

    If the meaning has no unit, the header's applies. Raises ValueError with the reason.
    """
    if plain_name(meaning) in (*LABELS, IGNORE):
        return Column(header, plain_name(meaning), "mapped")
    name, unit_text = _split_meaning(meaning, models, targets)
    guess = names.read_as(unit_text or header.removesuffix(AS_WRITTEN), name, targets)
    if unit_text and guess.unknown_words:
        raise ValueError(f"{unit_text!r} is no unit; write one such as per month, days or %")
    if guess.misfit:
        advice = "" if unit_text else f"; if it is not, add its unit after {name}"
        raise ValueError(f"the column {guess.misfit}{advice}")
    return replace(guessed_column(header, guess, targets), uom="", has_stated_unit=bool(unit_text))


def _split_meaning(meaning: str, models: Models, targets: Targets) -> tuple[str, str]:
    """Split `lead time days` into the longest parameter name that begins it, and the rest."""
    words = meaning.replace("%", " %").replace("/", " /").replace("(", " (").split()
    for length in range(len(words), 0, -1):
        if column := exact_column(" ".join(words[:length]), models):
            if column.parameters:
                return column.name, " ".join(words[length:])
            break
    name = words[0] if words else ""
    whose = " or ".join(model.model for model in models) or "any model"
    hint = did_you_mean(plain_name(name), [*targets, *LABELS, IGNORE], MISSPELLING_CUTOFF)
    raise ValueError(f"{name!r} is not a parameter of {whose}{hint}")
