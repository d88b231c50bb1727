"""`jels.report` and `jels.write_plan`: what the commands print and write, from Python.

Both check that what the user passes belongs together, and then call the commands' own code.
"""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from jels.errors import InputError
from jels.files.output import check_output
from jels.files.writers import SUFFIXES
from jels.modelling.pair import Pair, require_pair
from jels.modelling.result import Result
from jels.reporting.pair_report import evaluation_report, solve_report
from jels.reporting.plan_file import write_solved_table
from jels.reporting.portfolio_report import portfolio_report
from jels.reporting.reproduction_report import reproduction_report
from jels.reporting.result_frames import read_inputs
from jels.reporting.sweep_report import sweep_report
from jels.reporting.table_report import reading_report, table_report
from jels.reporting.verification import verified_sweep, verified_table
from jels.studies.comparison import Comparison
from jels.studies.explanation import explain, require_same_restrictions
from jels.studies.portfolios.planning import Portfolio


def write_plan(
    results: pd.DataFrame | Portfolio,
    path: str | PathLike[str],
    *,
    model: str | None = None,
    defaults: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    method: str | None = None,
) -> None:
    """Write a solved table or portfolio as `jels batch -o` or `jels portfolio -o` would.

    An `.xlsx` file is the plan workbook, with the sheets `results`, `plan` and `summary`. A
    `.csv`, `.tsv` or `.json` file holds the result table alone.

    The results are verified first: each row's policy is evaluated again, and the rows of a table
    are solved again by the exact method. So you may filter and sort a table's rows, edit its text
    and add columns at its end, but a figure that no longer fits its row is refused. A portfolio
    must keep all of its orders. Its bound, shadow prices and notes are written as they stand.

    A row's number is its index plus 1, or its position from 1 if the index is not a plain one of
    distinct integers. A named index is written as a column.

    Args:
        results: What `solve_table` or `solve_portfolio` returned.
        path: The file to write. Its suffix gives the format.
        model: The `model` that the results were solved with, if one was given.
        defaults: The `defaults` that they were solved with.
        columns: The `columns` that they were solved with.
        method: The `method` of `solve_table`, for the summary to name. It is needed only if
            that method failed on a row that the exact method solves.

    Raises:
        InputError: The results do not follow from their rows and these arguments, or the file
            cannot be written. Nothing is written then.

    Example:
        >>> import pathlib, tempfile
        >>> import pandas as pd
        >>> import jels
        >>> items = pd.DataFrame({"item": ["Bolt", "Nut"], "demand": [1200, 4800]})
        >>> shared = {"order_cost": 48, "retailer_holding_cost": 2}
        >>> results = jels.solve_table(items, defaults=shared)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "plan.xlsx")
        ...     jels.write_plan(results, path, defaults=shared)
        ...     pd.read_excel(path, "plan")["Order quantity"].tolist()
        [240, 480]
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"the path must be a file's name, not a {type(path).__name__}")
    check_output(path, suffixes=SUFFIXES)
    portfolio = results if isinstance(results, Portfolio) else None
    write_solved_table(verified_table(results, model, defaults, columns, method), path, portfolio)


def report(
    subject: Result | Comparison | pd.DataFrame | Portfolio | list[dict[str, Any]],
    pair: Pair | None = None,
    *,
    fix: Mapping[str, Any] | None = None,
    limits: Mapping[str, tuple[Any, Any]] | None = None,
    show: str | None = None,
    model: str | None = None,
    defaults: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    method: str | None = None,
) -> str:
    """Return the report in words that a command would print.

    The wording is for people, and may change between releases. Read figures from the results.

    Args:
        subject: What to report on, which is one of these.

            - A `Result` of `solve`, for the report of `jels solve`.
            - A `Comparison`, for that of `jels evaluate`.
            - A `Result` of `evaluate`, for the part of that report on today's policy alone.
            - A table from `sweep`, for that of `jels sweep`.
            - A table from `solve_table` or a `Portfolio`, for that of `jels batch` or
              `jels portfolio`. It is verified as in `write_plan`.
            - A table that is not yet solved, for which column is read as which parameter.
            - The rows from `reproduce`, for that of `jels reproduce`.
        pair: The pair that a `Result`, a `Comparison` or a sweep is of. They all need it.
        fix: The `fix` that a result, or a comparison's best result, was solved with.
        limits: The `limits` that it was solved with.
        show: Whose profit a sweep's report shows, as for `sweep`.
        model: The `model` that a table or portfolio is solved with, if one is given.
        defaults: The `defaults` that it is solved with.
        columns: The `columns` that it is solved with.
        method: The `method` of `solve_table`, as for `write_plan`.

    Returns:
        The report, as lines of text with no newline at the end.

    Raises:
        InputError: `subject` is none of these, an argument does not apply to it, or its figures do
            not follow from the other arguments.

    Example:
        >>> import jels
        >>> pair = jels.Contract(demand=1200, order_cost=48, retailer_holding_cost=2)
        >>> jels.report(jels.solve(pair, "exact"), pair).splitlines()[0]
        'Best policy for contract: 480.00 a year in cost'
    """
    given = {"pair": pair, "fix": fix, "limits": limits, "show": show, "model": model}
    given |= {"defaults": defaults, "columns": columns, "method": method}

    def takes_only(*names: str) -> None:
        for name, value in given.items():
            if value is not None and name not in names:
                taken = f"only {', '.join(names)}" if names else "no other argument"
                raise InputError(f"{name} does not apply to this report, which takes {taken}")

    if isinstance(subject, Result | Comparison):
        is_evaluated = isinstance(subject, Result) and subject.method == "evaluate"
        takes_only(*(["pair"] if is_evaluated else ["pair", "fix", "limits"]))
        return _pair_report(subject, pair, fix, limits)
    if isinstance(subject, pd.DataFrame) and pair is not None:
        takes_only("pair", "show")
        require_pair(pair)
        return sweep_report(pair, *verified_sweep(pair, subject, show))
    if isinstance(subject, pd.DataFrame | Portfolio):
        takes_only("model", "defaults", "columns", "method")
        return _table_report(subject, model, defaults, columns, method)
    is_list = isinstance(subject, list) and subject
    if is_list and all(isinstance(row, Mapping) and "verdict" in row for row in subject):
        takes_only()
        return reproduction_report(subject)
    raise InputError(
        "report takes a Result, a Comparison, a table, a Portfolio or the rows of reproduce, "
        f"not this {type(subject).__name__}"
    )


def _pair_report(
    subject: Result | Comparison,
    pair: Pair | None,
    fix: Mapping[str, Any] | None,
    limits: Mapping[str, tuple[Any, Any]] | None,
) -> str:
    """The report of `jels solve` or `jels evaluate`."""
    if pair is None:
        raise InputError("the report of a result needs its pair, as in report(result, pair)")
    if isinstance(subject, Comparison):
        require_same_restrictions(pair, subject.best, fix, limits)
        return evaluation_report(pair, subject.today, subject, fix, limits)
    if subject.method == "evaluate":
        return evaluation_report(pair, subject, None)
    require_same_restrictions(pair, subject, fix, limits)
    return solve_report(pair, subject, explain(pair, subject, fix=fix, limits=limits))


def _table_report(
    subject: pd.DataFrame | Portfolio,
    model: str | None,
    defaults: Mapping[str, Any] | None,
    columns: Mapping[str, str] | None,
    method: str | None,
) -> str:
    """What is read from a table, and then its results if it has any."""
    if isinstance(subject, pd.DataFrame) and not {"status", "joint_profit"} <= set(subject):
        return reading_report(*read_inputs(subject, model, defaults, columns))
    solved = verified_table(subject, model, defaults, columns, method)
    if isinstance(subject, Portfolio):
        results = portfolio_report(subject, solved, with_orders=True)
    else:
        results = table_report(solved)
    return f"{reading_report(solved.table, solved.model, solved.defaults)}\n{results}"
