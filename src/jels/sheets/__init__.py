"""Interpreting a table: which column is which parameter, in what unit, and which rows are items.

The input is a `Grid` of cells (grid.py, cells.py), from `jels.files` or from a user's DataFrame
(frames.py), with the user's `ColumnOptions` (options.py). The output is a `Table` (table.py).
Start reading at `parse_table` in pipeline.py, which takes these steps in order:

1. Move a row of units into the headers: rows.py.
2. Choose the models, and match the headers to their parameters: headers.py.
3. Drop headings and notes, and refuse a table of price breaks below the items: rows.py.
4. Add units that stand outside the numbers, as in a `Lead time unit` column: side_units.py.
5. Find the decimal separator, and parse the numeric columns: numeric.py, separator.py.
6. Drop the rows of totals: totals.py.
7. Stop if a column has two readings, and name the option that settles it: ambiguities.py.
8. Warn of unapplied columns that could change the plan: unapplied.py.
9. Convert the numbers to the parameters' units: values.py.

After that, breaks.py can join a second table of price breaks, and summary.py tells the user what
was read. To accept another name for a column, edit `data/headers.toml`; names.py explains how a
header is matched against it.

Every step follows the same rules. A bad cell is left as text, so that only its row fails when the
parameters are validated. An assumption goes to the `warn` callback. What only the user can decide
raises `InputError`.
"""
