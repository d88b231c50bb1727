"""The report of `jels sweep`: a grid's points, or the changes of one parameter at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from jels.modelling.decisions import declared_decisions
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import parameters
from jels.modelling.units import DAYS_PER_YEAR
from jels.reporting.solved_table import size_texts
from jels.reporting.text_layout import aligned, bullets
from jels.reporting.wording import (
    ProfitView,
    change_text,
    counted,
    decision_text,
    own_decisions,
    quantity,
    setting_text,
    spaced,
)
from jels.studies.sweeps.planning import base_profit, profit_changes
from jels.studies.tables.reading import read_rows
from jels.studies.tables.results import reported_columns

#: How many points of a grid, and how many distinct notes, the report lists.
_ROWS_SHOWN, _NOTES_SHOWN = 200, 8


def sweep_report(pair: Pair, results: pd.DataFrame, party: str) -> str:
    """The report of `jels sweep`, on the profit of `party`: `joint`, `retailer` or `supplier`."""
    report = _one_at_a_time_report if is_one_at_a_time(results) else _grid_report
    heading = "With no coordination:\n" if "objective" in results else ""
    return heading + report(pair, results, party)


def grid_points(pair: Pair, results: pd.DataFrame) -> pd.DataFrame:
    """The columns of a grid's table that hold the parameters, under the parameters' own names."""
    known = parameters(type(pair))
    points = results.iloc[:, : list(results).index("status")]
    return points.rename(columns=lambda n: n if n in known else n.removeprefix("input_"))


def _grid_report(pair: Pair, results: pd.DataFrame, party: str) -> str:
    """A row for each point of the grid, with its profit, its policy and its case."""
    known, view = parameters(type(pair)), ProfitView.of([pair], results, party)
    shown = results.head(_ROWS_SHOWN)
    points = grid_points(pair, shown)
    figures = _policy_columns(pair, results, view)
    rows = [[*map(str, points), *(heading for heading, _ in figures)]]
    for at, point in enumerate(points.to_dict("records")):
        settings = [setting_text(known[str(name)], value) for name, value in point.items()]
        failure = ["error", *["-"] * (len(figures) - 1)]
        is_solved = shown["status"].iloc[at] != "error"
        rows.append(settings + ([own[at] for _, own in figures] if is_solved else failure))
    cases = [spaced(case) for case in shown["case"]]
    cases.insert(0, "case" if any(cases) else "")
    lines = [
        f"{line}  {case}".rstrip() for line, case in zip(aligned(rows, left=0), cases, strict=True)
    ]
    if len(results) > len(shown):
        lines.append(f"and {len(results) - len(shown):,} more rows: -o or --json gives them all")
    return "\n".join([*lines, *_notes(results)])


def _policy_columns(
    pair: Pair, results: pd.DataFrame, view: ProfitView
) -> list[tuple[str, dict[int, str]]]:
    """A grid's columns, each as its heading and the text of the shown, solved rows by position."""
    shown = results.head(_ROWS_SHOWN)
    rows = {at: row for at, row in enumerate(shown.to_dict("records")) if row["status"] != "error"}

    def column(name: str, text: Callable[[Any], str]) -> dict[int, str]:
        return {at: text(row[name]) for at, row in rows.items()}

    columns = [(view.words, column(view.column, view.text))]
    if _has_runs(view, results):
        columns.append(("shipments", column("shipments", str)))
    pairs = read_rows(grid_points(pair, shown), None, pair.to_dict())
    columns.append(("size", size_texts(pairs, shown, list(rows))))
    columns.append(
        ("days apart", column("cycle_time", lambda years: quantity(years * DAYS_PER_YEAR)))
    )
    if "defect_rate" in declared_decisions(pair):
        columns.append(("defect_rate", column("defect_rate", "{:.5g}".format)))
    for name in (*own_decisions(pair), *reported_columns(results)):
        columns.append((name, column(name, partial(decision_text, pair, name))))
    return columns


def _one_at_a_time_report(pair: Pair, results: pd.DataFrame, party: str) -> str:
    """A row for each parameter and a column for each step, with the change in profit."""
    known, view = parameters(type(pair)), ProfitView.of([pair], results, party)
    gains, base = profit_changes(results, party), base_profit(results, party)
    has_runs = _has_runs(view, results)
    rows = [["parameter", "value", *(change_text(float(change)) for change in gains.columns)]]
    counts = results.pivot(index="parameter", columns="change", values="shipments")
    widest = len(str(counts.max().max()))

    def cell(gain: float, count: int) -> str:
        if pd.isna(gain):
            return "error"
        text = view.text(gain, signed=True)
        return f"{text} {f'({count})':>{widest + 2}}" if has_runs else text

    for name in gains.index:
        cells = map(cell, gains.loc[name], counts.loc[name])
        rows.append([name, setting_text(known[name], getattr(pair, name)), *cells])
    start = "" if pd.isna(base) else f" from {view.text(base)} a year"
    runs = ", and (shipments a run)" if has_runs else ""
    headline = f"Change in {view.words}{start}{runs}, for {pair.model}"
    return "\n".join([headline, "", *aligned(rows), *_notes(results)])


def is_one_at_a_time(results: pd.DataFrame) -> bool:
    """Whether a sweep moved its parameters one at a time. Otherwise it is a grid."""
    return "joint_profit_change" in results


def _has_runs(view: ProfitView, results: pd.DataFrame) -> bool:
    """Whether the number of shipments in a production run is worth showing."""
    return view.has_supplier or bool((results["shipments"] > 1).any())


def _notes(results: pd.DataFrame) -> list[str]:
    """The commonest notes, each with its number of rows, after the count of unproved rows."""
    counts = (
        results["notes"]
        .str.split(" | ", regex=False)
        .explode()
        .value_counts()
        .drop("", errors="ignore")
    )
    notes = [f"{note} ({counted(count, 'row')})" for note, count in counts.items()]
    if len(notes) > _NOTES_SHOWN:
        notes[_NOTES_SHOWN:] = ["and more: see the notes column of -o or --json"]
    if unproved := int((results["status"] == "feasible").sum()):
        notes.insert(0, f"not proved optimal: {unproved:,} of {len(results):,} rows")
    return bullets("Notes", notes)
