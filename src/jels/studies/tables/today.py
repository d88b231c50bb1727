"""Evaluate today's policies, from a table's `today_` columns, and the results' gain over them.

The decisions that a row gives are fixed, and any that it leaves out are optimised. A policy that is
unreadable or infeasible costs its row only the gain, and the row's notes say why.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.book import Array
from jels.modelling.decisions import declared_decisions
from jels.modelling.pair import Pair
from jels.modelling.parameters import plain_name
from jels.modelling.policy import policy_keys, read_decisions
from jels.modelling.stacks import rows_of
from jels.modelling.units import DAYS_PER_YEAR
from jels.studies.tables.batch import Batch
from jels.studies.tables.cells import blank_mask
from jels.studies.tables.jobs import Outcome
from jels.studies.tables.reading import Rows
from jels.studies.tables.results import assemble_results
from jels.studies.tables.violations import violated_requirements

PREFIX = "today_"
#: The columns that are added to the results. Only a portfolio has the last.
COLUMNS = ("today_joint_profit", "today_retailer_profit", "gain", "today_assumed", "today_row")
#: Either of these decisions determines the other.
_SIZE_AND_CYCLE = {"shipment_size", "cycle_time"}
#: The share by which a given cycle may differ from the one that the given size implies. It lets
#: 30 days stand for a month, and still catches a size and a cycle that contradict each other.
_CYCLE_TOLERANCE = 0.02
#: A gain below this share of the profit is rounding error, and is given as 0.
_GAIN_TOLERANCE = 1e-12
#: In a row that lacks the decision, these cells only confirm that, and so get no note.
_LIKE_BLANK = ("no", "false", "0", "0.0")


def today_columns(headers: Iterable[Any], models: Sequence[type[Pair]]) -> dict[str, Any]:
    """The header of the column that gives today's value of each decision that has one."""
    names = {plain_name(PREFIX + key): key for model in models for key in policy_keys(model)}
    found: dict[str, Any] = {}
    for header in headers:
        if (name := names.get(plain_name(header))) in found:
            raise InputError(
                f"the columns {found[name]!r} and {header!r} both give {PREFIX}{name}; keep one"
            )
        if name:
            found[name] = header
    return found


class TodayOutcome(NamedTuple):
    """What today's policy earns in each row of a table, and what there is to say about it."""

    #: The columns `today_joint_profit` and `today_retailer_profit`, NaN where not compared.
    profits: dict[str, Array]
    #: For each row, the decisions that its policy leaves out, as `name = value, ...`.
    assumed: Array
    #: The positions of the rows whose policy is given but cannot be compared.
    faulty: list[int]
    #: The notes to add to a row, by its position.
    remarks: dict[int, list[str]]


def with_today_columns(
    frame: pd.DataFrame,
    rows: Rows,
    results: pd.DataFrame,
    solve: Callable[[Sequence[Batch]], Outcome],
    objective: str = "joint",
) -> pd.DataFrame:
    """The results with today's profits and the gain added, if the table has `today_` columns."""
    if (today := evaluate_today(frame, rows, results, solve)) is None:
        return results
    profit = f"{objective}_profit"
    return results.assign(
        notes=with_remarks(results["notes"], today.remarks),
        **today.profits,
        gain=gain(results[profit].to_numpy(), today.profits[PREFIX + profit]),
        today_assumed=today.assumed,
    )


def evaluate_today(
    frame: pd.DataFrame,
    rows: Rows,
    results: pd.DataFrame,
    solve: Callable[[Sequence[Batch]], Outcome],
) -> TodayOutcome | None:
    """Evaluate today's policy in each row that has no error. None if no column gives one.

    `solve` optimises the decisions that a policy leaves out, with the others fixed. So the gain
    is never overstated.
    """
    if not (headers := today_columns(frame.columns, rows.models)):
        return None
    today = _TodayCells({name: frame[header] for name, header in headers.items()}, len(frame))
    wanted = (results["status"] != "error").to_numpy()
    batches = [
        fixed
        for batch in rows.batches
        for fixed in today.fixed_batches(batch.take(wanted[batch.positions]))
    ]
    outcome = solve(batches)
    found = assemble_results(outcome.parts, rows.models, frame.index)
    for batch in batches:
        today.record_outcome(batch, found, outcome)
    is_faulty = np.isin(np.arange(len(frame)), list(today.faults))
    profits = {
        PREFIX + name: np.where(is_faulty, np.nan, found[name])
        for name in ("joint_profit", "retailer_profit")
    }
    faults = {at: [f"no gain is given: {fault}"] for at, fault in today.faults.items()}
    return TodayOutcome(profits, today.assumed, list(today.faults), today.remarks | faults)


def gives_today(frame: pd.DataFrame, rows: Rows) -> Array:
    """For each row, whether a `today_` cell gives, readably or not, a decision that it has."""
    found = np.zeros(len(frame), dtype=bool)
    for name, header in today_columns(frame.columns, rows.models).items():
        is_filled = ~blank_mask(frame[header])
        for batch in rows.batches:
            if name in policy_keys(rows_of(batch.as_pair(), 0)):
                found[batch.positions] |= is_filled[batch.positions]
    return found


def with_remarks(notes: "pd.Series[str]", remarks: Mapping[int, Sequence[str]]) -> Array:
    """A copy of a `notes` column, with more notes after those of the rows at some positions."""
    found = notes.to_numpy(dtype=object, copy=True)
    for position, more in remarks.items():
        found[position] = " | ".join(filter(None, [found[position], *more]))
    return found


def free_decisions(batch: Batch) -> list[str]:
    """The decisions that remain to be optimised, given those that the batch fixes."""
    determined = (
        {*batch.fixed, *_SIZE_AND_CYCLE} if _SIZE_AND_CYCLE & {*batch.fixed} else {*batch.fixed}
    )
    return [name for name in declared_decisions(batch.as_pair()) if name not in determined]


def gain(best: Array, today: Array) -> Array:
    """`best` less `today`, and exactly 0 where the difference is only rounding error."""
    return np.where(abs(best - today) <= _GAIN_TOLERANCE * abs(best), 0.0, best - today)


class _TodayCells:
    """Reads a table's `today_` cells, and collects each row's fault, remarks and assumptions."""

    def __init__(self, columns: Mapping[str, "pd.Series[Any]"], count: int) -> None:
        self._cells = {name: column.tolist() for name, column in columns.items()}
        self._is_given = {name: ~blank_mask(column) for name, column in columns.items()}
        self.remarks: dict[int, list[str]] = defaultdict(list)
        #: By position, the cycles that are given beside a size. They are checked, and not fixed.
        self._cycles: dict[int, float] = {}
        #: By position, why a row's policy cannot be compared.
        self.faults: dict[int, str] = {}
        self.assumed = np.full(count, "", dtype=object)

    def fixed_batches(self, batch: Batch) -> Iterator[Batch]:
        """The rows with a readable policy, as batches that each fix the same decisions."""
        policies: list[dict[str, Any]] = [{} for _ in range(len(batch))]
        for name in self._cells if len(batch) else ():
            for row, value in self._values(batch, name):
                policies[row][name] = value
        groups = defaultdict(list)
        for row, (position, policy) in enumerate(
            zip(batch.positions.tolist(), policies, strict=True)
        ):
            if policy.keys() >= _SIZE_AND_CYCLE:
                self._cycles[position] = policy.pop("cycle_time")
            if policy and position not in self.faults:
                groups[tuple(policy)].append(row)
        for names, group in groups.items():
            fixed = {name: np.array([policies[row][name] for row in group]) for name in names}
            yield replace(batch.take(np.array(group)), fixed=fixed)

    def _values(self, batch: Batch, name: str) -> Iterator[tuple[int, Any]]:
        """Yield (row of the batch, value) for each readable cell of one decision.

        An unreadable cell is recorded as a fault, and one for a decision that the row lacks as a
        remark.
        """
        stack = batch.as_pair()
        first = rows_of(stack, 0)
        is_decided, decision = name in policy_keys(first), declared_decisions(first).get(name)
        ends = (decision.least, decision.most, decision.options) if decision else ()
        varies = name == "defect_rate" or any(map(callable, ends))
        # Equal cells are read once, unless the decision's range varies from row to row.
        read: dict[str, Any] = {}
        for row in np.flatnonzero(self._is_given[name][batch.positions]).tolist():
            position = int(batch.positions[row])
            cell = self._cells[name][position]
            if not is_decided:
                if str(cell).strip().lower() not in _LIKE_BLANK:
                    remark = f"{PREFIX}{name} is not used, as this row has no such decision"
                    self.remarks[position].append(remark)
                continue
            try:
                if varies or repr(cell) not in read:
                    pair = rows_of(stack, row) if varies else first
                    read[repr(cell)] = read_decisions(pair, {name: cell}, complete=False)[name]
                yield row, read[repr(cell)]
            except InputError as error:
                self.faults.setdefault(position, PREFIX + error.faults[0])

    def record_outcome(self, batch: Batch, found: pd.DataFrame, outcome: Outcome) -> None:
        """Record why a batch's failed rows failed, and what was assumed in the others.

        `found` has the results of today's policies, and `outcome` the failures.
        """
        causes = outcome.unsolved | outcome.refused
        failed = np.isin(batch.positions, list(causes))
        for position, broken in violated_requirements(batch.take(failed)).items():
            cause = "no policy of the model has today's figures"
            if position not in outcome.infeasible:
                cause = f"with today's figures, {causes[position]}"
            self.faults[position] = f"today's policy breaks {broken}" if broken else cause
        left = free_decisions(batch)
        positions = batch.positions[~failed].tolist()
        rows = found.iloc[positions].reindex(columns=[*{"status", "cycle_time", *left}])
        for position, row in zip(positions, rows.to_dict("records"), strict=True):
            given, meant = self._cycles.get(position, row["cycle_time"]), row["cycle_time"]
            if abs(given - meant) > _CYCLE_TOLERANCE * meant:
                self.faults[position] = (
                    f"{PREFIX}shipment_size means a cycle of {meant * DAYS_PER_YEAR:,.4g} days, "
                    f"but {PREFIX}cycle_time is {given * DAYS_PER_YEAR:,.4g} days; keep one"
                )
                continue
            self.assumed[position] = ", ".join(
                f"{name} = {_value_text(row[name])}" for name in left
            )
            if left and row["status"] != "optimal":
                self.remarks[position].append(f"{PREFIX}assumed is not proved the best")


def _value_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
