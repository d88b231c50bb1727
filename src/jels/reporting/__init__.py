"""Results for people: reports in words, the plan workbook and notebook display.

Start at `public.py`, which has `jels.report` and `jels.write_plan`. The commands call the same
modules, so a line that you add appears both in Python and on the command line.

To add or change a line, find it here:

- `jels solve`, `jels evaluate`: `advice.py` has the instructions (Ship, Every, Pay, ...), and
  `pair_report.py` has the headline, the accounts and the rest.
- `jels batch`: `table_report.py`. What was read from the table is worded in `jels.sheets`.
- `jels portfolio`: `portfolio_report.py`.
- The gain over today, in both of those and in the workbook: `gains.py`.
- The workbook: `plan_sheet.py` and `summary_sheet.py`, which `plan_file.py` writes.
- `jels sweep`: `sweep_report.py`.
- `jels reproduce`: `reproduction_report.py`.
- `jels example`: `examples.py`.
- An object in a notebook: `notebook.py`.
- `jels benchmark`: not here, but `jels.studies.benchmarking.summary`.

These modules word figures that `jels.studies` computes. A line may use any figure of the `Result`.
A figure that needs the model's book or another solve goes in `studies/explanation.py` for one pair,
or `studies/tables/terms.py` for a table. `Explanation` is public, so give a new field a default and
list it in `docs/reference.md`. Test a line in `tests/reporting/`.

`wording.py` formats numbers, and `text_layout.py` lays out tables and lists. `solved_table.py` is
the data behind a table's report and workbook, and `verification.py` rebuilds that from a DataFrame,
with `result_frames.py` and `result_check.py`.
"""
