"""The report of `jels batch`: how the rows fared, and what they gain over today."""

from pathlib import Path

from jels.reporting.gains import gain_lines
from jels.reporting.solved_table import SolvedTable

#: How many rows' errors the report gives in full. The rest are only counted.
_ERRORS_SHOWN = 5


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
