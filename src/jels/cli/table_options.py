"""The options of the commands that read a table of pairs, and the reading that they ask for."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from jels.cli.arguments import assignments
from jels.cli.terminal import warn
from jels.errors import InputError

if TYPE_CHECKING:
    from jels.sheets.table import Table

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


def _if_misread(metavar: str, help: str) -> Any:
    """An option in the panel of the help that is for tables that jels misreads."""
    return typer.Option(metavar=metavar, help=help, rich_help_panel="If the table is misread")


class ReadingOptions(NamedTuple):
    """How to read a table's file. `with_reading_options` makes each field a command's option."""

    decimal: Annotated[
        str | None, _if_misread("MARK", "'.' if 1,500 means 1500, or ',' if 1.500 means 1500.")
    ] = None
    encoding: Annotated[
        str | None, _if_misread("NAME", "The code page, such as cp1250 or shift_jis.")
    ] = None
    delimiter: Annotated[
        str | None, _if_misread("CHAR", "One character, or comma, semicolon or tab.")
    ] = None
    sheet: Annotated[
        str | None, _if_misread("NAME", "The worksheet, by name or by number from 1.")
    ] = None
    duplicates: Annotated[
        str | None,
        _if_misread("first|last", "Which column counts where two give the same parameter."),
    ] = None
    column: Annotated[
        list[str] | None,
        _if_misread(
            "HEADER=NAME", 'What a column holds: "Usage=demand per month", or "Price=ignore".'
        ),
    ] = None
    columns: Annotated[
        Path | None, _if_misread("FILE", "The same from a file, a column to a line.")
    ] = None
    breaks: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Price breaks, one a row: a table, or a sheet's name."),
    ] = None


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of `ReadingOptions` as options, and pass them on as `reading`.

    Typer reads a command's options off its signature, so the wrapper's signature has the fields
    in place of the parameter `reading`.
    """

    @wraps(command)
    def wrapper(**arguments: Any) -> None:
        reading = ReadingOptions(*map(arguments.pop, ReadingOptions._fields))
        command(**arguments, reading=reading)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    parameters = [*own, *inspect.signature(ReadingOptions).parameters.values()]
    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper


class TableInput(NamedTuple):
    """A table as it was read, with what the options say about all of its rows."""

    table: "Table"
    #: The model of rows that name none.
    model: str | None
    #: The values for blank cells and absent columns.
    defaults: dict[str, Any]


def read_input(
    path: Path,
    model: str | None,
    settings: list[str] | None,
    defaults: Path | None,
    reading: ReadingOptions,
) -> TableInput:
    """Read a table as the options ask, and say on standard error what was read.

    `--model` overrides `--set`, which overrides `--defaults`. `--column` overrides `--columns`.
    """
    from jels.files.column_maps import read_column_map
    from jels.files.defaults import merge_defaults, read_defaults, split_model
    from jels.files.tables import TableOptions, open_table
    from jels.modelling.parameters import plain_name
    from jels.reporting.table_report import reading_report

    set_model, set_values = split_model(assignments(settings or []))
    filed_model, filed_values = read_defaults(defaults, warn)
    model = model or set_model or filed_model
    typed = _column_meanings(reading.column or [])
    filed = read_column_map(reading.columns) if reading.columns else {}
    kept = {key: to for key, to in filed.items() if plain_name(key) not in map(plain_name, typed)}
    options = TableOptions(
        model=model,
        columns=kept | typed,
        duplicates=reading.duplicates,
        defaults=filed_values | set_values,
        decimal=reading.decimal,
        encoding=reading.encoding,
        delimiter=reading.delimiter,
        sheet=reading.sheet,
        breaks=reading.breaks,
    )
    table = open_table(path, options)
    shared = merge_defaults(table, filed_values, set_values, warn)
    warn(reading_report(table, model, shared))
    return TableInput(table, model, shared)


def _column_meanings(texts: list[str]) -> dict[str, str]:
    """Parse `--column HEADER=NAME`, at the last equals sign because a header may hold one."""
    found: dict[str, str] = {}
    for text in texts:
        header, _, meaning = (part.strip() for part in text.rpartition("="))
        if not header:
            raise InputError(f'--column {text!r} must be written "HEADER=NAME", in quotes')
        if found.setdefault(header, meaning) != meaning:
            raise InputError(f"--column {header!r} is given twice; keep one")
    return found
