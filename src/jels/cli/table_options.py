"""The options of every command that reads a table of pairs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from jels.cli.common import assignments, warn

if TYPE_CHECKING:
    from jels.files.tables import Table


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
) -> TableInput:
    """Read a table as the options ask, and print the reader's warnings."""
    from jels.files.defaults import merged, read_defaults, without_model
    from jels.files.tables import TableOptions, open_table

    set_model, set_values = without_model(assignments(settings or []))
    filed_model, filed_values = read_defaults(defaults, warn)
    model = model or set_model or filed_model
    table = open_table(path, TableOptions(model, decimal, encoding, delimiter, sheet, duplicates))
    for warning in table.warnings:
        warn(warning)
    return TableInput(table, model, merged(table, filed_values, set_values, warn))
