"""The report of `jels batch`: what was read, how the rows fared, and their gain over today."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jels.reporting.gains import gain_lines
from jels.reporting.solved_table import SolvedTable
from jels.sheets.summary import summarise_table
from jels.sheets.table import Table

#: How many rows' errors the report gives in full. The rest are only counted.
_ERRORS_SHOWN = 5


def reading_report(table: Table, model: str | None, defaults: Mapping[str, Any]) -> str:
    """Which column is read as which parameter, what the defaults fill, and the warnings."""
    return "\n".join([*summarise_table(table, defaults, model), *table.warnings])


def table_report(solved: SolvedTable, written: Path | None = None) -> str:
    """The first errors, a line of counts and the gains. It names the file `written`, if any."""
    results = solved.results
    errors = results["message"][results["status"] == "error"].tolist()
    counts = [f"Solved {len(results) - len(errors):,} of {len(results):,} rows"]
    if errors:
        counts.append(f"{len(errors):,} failed (see the message column)")
    if unproved := int((results["status"] == "feasible").sum()):
        counts.append(f"{unproved:,} not proved optimal")
    if noted := results["notes"].fillna("").astype(bool).sum():
        counts.append(f"{noted:,} with notes (see the notes column)")
    if written:
        counts.append(f"wrote {written}")
    return "\n".join([*errors[:_ERRORS_SHOWN], "; ".join(counts) + ".", *gain_lines(solved)])
