"""The steps from a grid of cells to a table of parameters, as the package's docstring lists."""

from dataclasses import replace

from jels.modelling.parameters import plain_name
from jels.sheets import names, rows, side_units
from jels.sheets.ambiguities import check_ambiguities
from jels.sheets.columns import Warn
from jels.sheets.grid import Grid
from jels.sheets.headers import read_headers
from jels.sheets.numeric import FindSeparator, parse_numbers
from jels.sheets.options import ColumnOptions
from jels.sheets.table import Table
from jels.sheets.totals import drop_totals
from jels.sheets.unapplied import warn_of_unapplied_columns
from jels.sheets.values import as_frame, invalidate_rows, parameter_values


def parse_table(
    grid: Grid,
    options: ColumnOptions,
    find_separator: FindSeparator,
    warn: Warn,
    defer_model: bool = False,
) -> Table:
    """Interpret a grid of cells as a table with one pair a row.

    A bad cell is left for its row to report, and an ambiguity raises InputError. Warnings go to
    `warn`, and the table's own `warnings` are left empty. See `read_headers` for `defer_model`.
    """
    mapped = set(map(plain_name, options.columns))
    written = {place: header for header, place in grid.places.items()}
    grid = rows.merge_unit_row(grid, lambda h: plain_name(h) in mapped or names.is_known(h))

    headers = read_headers(grid, options, warn, defer_model)

    grid = rows.drop_notes(grid, headers.value_headers, warn, headers.model_header)
    rows.refuse_break_table(grid, headers.columns)

    grid = side_units.spell_out_payment_terms(grid, headers.columns, warn)
    with_units, period_columns = side_units.apply_side_units(grid, headers.columns, warn)

    # Only the parser sees the added units. `grid` keeps the cells that the results repeat.
    numbers = parse_numbers(with_units, headers, find_separator, warn)

    grid, parsed = drop_totals(grid, numbers.parsed, headers.value_headers, warn)
    numbers = replace(numbers, parsed=parsed)

    check_ambiguities(headers, numbers, options, warn)

    warn_of_unapplied_columns(headers, options, warn)
    rows.warn_of_empty_rows(grid, headers.value_headers, warn)

    row_numbers = grid.row_numbers.tolist()
    faults = {at: grid.faults[n] for at, n in enumerate(row_numbers) if n in grid.faults}
    values = parameter_values(grid, headers, parsed, period_columns)
    invalidate_rows(values, list(faults), headers)
    return Table(
        cells=as_frame(grid.cells),
        values=values,
        row_numbers=row_numbers,
        unit_headers={at: header for header, at in grid.places.items() if header != written[at]},
        warnings=[],
        faults=faults,
        columns=headers.columns,
        models=headers.models,
        separator=numbers.separator,
        parsed=parsed,
        period_columns=period_columns,
    )
