"""A sweep's table, to be read on a terminal."""

import pandas as pd

from jels.modelling.decisions import declared
from jels.modelling.measures import USAGE
from jels.modelling.notation import DAYS_PER_YEAR
from jels.modelling.pair import Pair, parameters
from jels.reporting.text_layout import aligned, bullets
from jels.reporting.wording import (
    Yardstick,
    change_text,
    decision_text,
    own_decisions,
    quantity,
    setting_text,
    size_text,
    spaced,
)
from jels.studies.sweeps.planning import base_profit, profit_changes

_ROWS_SHOWN, _NOTES_SHOWN = 200, 8


def sweep_report(pair: Pair, results: pd.DataFrame, party: str) -> str:
    """The report of `jels sweep`, on the profit of `party`: `joint`, `retailer` or `supplier`."""
    report = _one_at_a_time_report if is_one_at_a_time(results) else _grid_report
    heading = "With no coordination:\n" if "objective" in results else ""
    return heading + report(pair, results, party)


def _grid_report(pair: Pair, results: pd.DataFrame, party: str) -> str:
    known = parameters(type(pair))
    columns = list(results.columns)
    inputs = columns[: columns.index("status")]
    names = [name if name in known else name.removeprefix("input_") for name in inputs]
    shown = results.head(_ROWS_SHOWN).to_dict("records")
    decided = [name for name in ("defect_rate",) if name in declared(pair)]
    reported = columns[columns.index(USAGE[-1]) + 1 : columns.index("upper_bound")]
    own = [*own_decisions(pair), *reported]
    stick = Yardstick.of([pair], results, party)
    runs = ["shipments"] * _has_runs(stick, results)
    rows = [[*names, stick.words, *runs, "size", "days apart", *decided, *own]]
    for row in shown:
        rows.append([setting_text(known[n], row[at]) for n, at in zip(names, inputs, strict=True)])
        if row["status"] == "error":
            rows[-1] += ["error", *["-"] * (2 + len(runs) + len(decided) + len(own))]
            continue
        rows[-1] += [stick.text(row[stick.column]), *(str(row[name]) for name in runs)]
        rows[-1].append(size_text(row["shipment_size"], row["notes"]))
        rows[-1].append(quantity(row["cycle_time"] * DAYS_PER_YEAR))
        rows[-1] += [f"{row[name]:.5g}" for name in decided]
        rows[-1] += [decision_text(pair, name, row[name]) for name in own]
    cases = [spaced(row["case"]) for row in shown]
    cases.insert(0, "case" if any(cases) else "")
    lines = [
        f"{line}  {case}".rstrip() for line, case in zip(aligned(rows, left=0), cases, strict=True)
    ]
    if len(results) > len(shown):
        lines.append(f"and {len(results) - len(shown):,} more rows: -o or --json gives them all")
    return "\n".join([*lines, *_notes(results)])


def _one_at_a_time_report(pair: Pair, results: pd.DataFrame, party: str) -> str:
    known, stick = parameters(type(pair)), Yardstick.of([pair], results, party)
    gains, base = profit_changes(results, party), base_profit(results, party)
    has_runs = _has_runs(stick, results)
    rows = [["parameter", "value", *(change_text(float(change)) for change in gains.columns)]]
    counts = results.pivot(index="parameter", columns="change", values="shipments")
    widest = len(str(counts.max().max()))
    for name in gains.index:
        cells = [
            "error"
            if pd.isna(gain)
            else stick.text(gain, signed=True) + f" {f'({count})':>{widest + 2}}" * has_runs
            for gain, count in zip(gains.loc[name], counts.loc[name], strict=True)
        ]
        rows.append([name, setting_text(known[name], getattr(pair, name)), *cells])
    start = "" if pd.isna(base) else f" from {stick.text(base)} a year"
    headline = (
        f"Change in {stick.words}{start}{', and (shipments a run)' * has_runs}, for {pair.model}"
    )
    return "\n".join([headline, "", *aligned(rows), *_notes(results)])


def is_one_at_a_time(results: pd.DataFrame) -> bool:
    """Whether a sweep moved its parameters one at a time. Otherwise it is a grid."""
    return "joint_profit_change" in results


def _has_runs(stick: Yardstick, results: pd.DataFrame) -> bool:
    return stick.has_supplier or bool((results["shipments"] > 1).any())


def _notes(results: pd.DataFrame) -> list[str]:
    counts = (
        results["notes"]
        .str.split(" | ", regex=False)
        .explode()
        .value_counts()
        .drop("", errors="ignore")
    )
    notes = [f"{note} ({count:,} row{'s' * (count > 1)})" for note, count in counts.items()]
    if len(notes) > _NOTES_SHOWN:
        notes[_NOTES_SHOWN:] = ["and more: see the notes column of -o or --json"]
    if unproved := int((results["status"] == "feasible").sum()):
        notes.insert(0, f"not proved optimal: {unproved:,} of {len(results):,} rows")
    return bullets("Notes", notes)
