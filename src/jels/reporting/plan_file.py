"""Writing a solved table to a file, which as xlsx is the plan workbook."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING

from jels.files.layout import ReportSheets
from jels.files.writers import write_table
from jels.reporting.plan_sheet import plan_columns
from jels.reporting.solved_table import SolvedTable
from jels.reporting.summary_sheet import summary_sections

if TYPE_CHECKING:
    from jels.studies.portfolios.planning import Portfolio


def write_solved_table(
    solved: SolvedTable,
    path: str | PathLike[str],
    portfolio: "Portfolio | None" = None,
    inputs: Iterable[str | PathLike[str] | None] = (),
) -> None:
    """Write the result table, and in a workbook the plan and its summary too.

    The files in `inputs` are never overwritten.
    """

    def sheets() -> ReportSheets:
        return ReportSheets(plan_columns(solved), summary_sections(solved, portfolio))

    write_table(solved.result_table(path), path, inputs, sheets)
