"""The options of every command that reads a table of pairs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from jels.cli.arguments import assignments
from jels.cli.terminal import warn
from jels.errors import InputError

if TYPE_CHECKING:
    from jels.sheets.table import Table


def _reading(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="If the table is misread")


TablePath = Annotated[
    Path, typer.Argument(metavar="TABLE", help="A CSV, TSV or xlsx file with one pair a row.")
]
Model = Annotated[
    str | None, typer.Option(metavar="NAME", help="The model of rows that do not name one.")
]
Defaults = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="TOML or JSON values for blank cells and absent columns."),
]
Column = Annotated[
    list[str] | None,
    _reading("HEADER=NAME", 'What a column holds: "Usage=demand per month", or "Price=ignore".'),
]
Columns = Annotated[Path | None, _reading("FILE", "The same from a file, a column to a line.")]
Breaks = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Price breaks, one a row: a table, or a sheet's name."),
]
Decimal = Annotated[
    str | None, _reading("MARK", "'.' if 1,500 means 1500, or ',' if 1.500 means 1500.")
]
Encoding = Annotated[str | None, _reading("NAME", "The code page, such as cp1250 or shift_jis.")]
Delimiter = Annotated[str | None, _reading("CHAR", "One character, or comma, semicolon or tab.")]
Sheet = Annotated[str | None, _reading("NAME", "The worksheet, by name or by number from 1.")]
Duplicates = Annotated[
    str | None, _reading("first|last", "Which column counts where two give the same parameter.")
]


class TableInput(NamedTuple):
    table: "Table"
    #: For rows that name no model.
    model: str | None
    #: For blank cells and absent columns.
    defaults: dict[str, Any]


def read_input(
    path: Path,
    *,
    model: str | None,
    settings: list[str] | None,
    defaults: Path | None,
    decimal: str | None,
    encoding: str | None,
    delimiter: str | None,
    sheet: str | None,
    duplicates: str | None,
    column: list[str] | None,
    columns: Path | None,
    breaks: Path | None,
) -> TableInput:
    """Read a table as the options ask, and say what was read."""
    from jels.files.defaults import merged, read_defaults, without_model
    from jels.files.pairs import read_columns
    from jels.files.tables import TableOptions, open_table
    from jels.modelling.parameters import plain_name
    from jels.sheets.reading import statement

    set_model, set_values = without_model(assignments(settings or []))
    filed_model, filed_values = read_defaults(defaults, warn)
    model = model or set_model or filed_model
    typed = _mapping(column or [])
    filed = read_columns(columns) if columns else {}
    kept = {key: to for key, to in filed.items() if plain_name(key) not in map(plain_name, typed)}
    options = TableOptions(
        model=model,
        columns=kept | typed,
        duplicates=duplicates,
        defaults=filed_values | set_values,
        decimal=decimal,
        encoding=encoding,
        delimiter=delimiter,
        sheet=sheet,
        breaks=breaks,
    )
    table = open_table(path, options)
    shared = merged(table, filed_values, set_values, warn)
    for line in (*statement(table, shared, model), *table.warnings):
        warn(line)
    return TableInput(table, model, shared)


def _mapping(texts: list[str]) -> dict[str, str]:
    """Unlike a parameter's name, a header may itself hold an equals sign."""
    found: dict[str, str] = {}
    for text in texts:
        header, _, meaning = (part.strip() for part in text.rpartition("="))
        if not header:
            raise InputError(f'--column {text!r} must be written "HEADER=NAME", in quotes')
        if found.setdefault(header, meaning) != meaning:
            raise InputError(f"--column {header!r} is given twice; keep one")
    return found
