"""Verify the result table, `Portfolio` or sweep that a user hands back, before it is reported.

A result table does not hold the `model`, `defaults` and `columns` that it was solved with, and the
user may have filtered, sorted or edited it since. So its input columns are read again, and each
row's policy is evaluated again. Any figure that differs from the table's raises `InputError`.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.files.defaults import split_model
from jels.modelling.book import Array
from jels.modelling.decisions import declared_decisions
from jels.modelling.measures import PROFITS
from jels.modelling.pair import Pair
from jels.modelling.parameters import AMOUNT
from jels.modelling.result import OPTIMAL_GAP, shown_party
from jels.reporting.plan_sheet import REPORTED_TITLES
from jels.reporting.solved_table import SolvedTable
from jels.reporting.sweep_report import grid_points, is_one_at_a_time
from jels.sheets.frames import read_frame
from jels.sheets.table import Table
from jels.studies.portfolios.planning import Portfolio
from jels.studies.portfolios.rivals import item_numbers
from jels.studies.portfolios.today import with_item_today_columns
from jels.studies.sweeps.planning import input_table, plan_sweep
from jels.studies.tables.cells import blank_mask, column_named, read_numbers
from jels.studies.tables.reading import Rows, read_rows
from jels.studies.tables.results import assemble_results, result_columns
from jels.studies.tables.solving import solve_fixed, solve_rows
from jels.studies.tables.terms import policy_books
from jels.studies.tables.today import COLUMNS, today_columns, with_today_columns

#: The relative difference allowed between two evaluations of one policy. It covers rounding in
#: floating point, and must stay far below any change that a user would make by hand.
_EVALUATION_TOLERANCE = 1e-9
#: The same between two solves of one row, each of which is proved only to `OPTIMAL_GAP`.
_SOLVE_TOLERANCE = 2 * OPTIMAL_GAP
#: What an error about a table or a portfolio tells the user to do.
_TABLE_ADVICE = (
    "pass the same model, defaults, columns and method as when the table was solved, and solve it "
    "again after you change a figure"
)


def verified_table(
    results: pd.DataFrame | Portfolio,
    model: str | None,
    defaults: Mapping[str, Any] | None,
    columns: Mapping[str, str] | None,
    method: str | None = None,
) -> SolvedTable:
    """What `solve_table` or `solve_portfolio` returned, as the commands hold it after solving."""
    portfolio = results if isinstance(results, Portfolio) else None
    frame = results.plan if isinstance(results, Portfolio) else results
    inputs, stated = _split(frame)
    if "chosen" in stated and portfolio is None:
        raise InputError("this is a portfolio's plan; pass the Portfolio, which has its limits")
    if portfolio and method is not None:
        raise InputError("method is for the results of solve_table, and not for a portfolio")
    table, model, defaults = read_inputs(inputs, model, defaults, columns)
    if len(table.values) < len(frame):
        raise InputError(f"{'; '.join(table.warnings)}; but those rows have results: solve again")
    check = ResultCheck(frame, read_rows(table.values, model, defaults), table.row_numbers)
    found = check.evaluated()
    for name in REPORTED_TITLES.keys() & set(stated) - set(found):
        check.refuse_any(check.has_policy & check.column(name).notna().to_numpy(), name)
    if "objective" in stated:
        check.refuse_any(check.text("objective").to_numpy() != "retailer", "objective")
        found = found.assign(objective="retailer")
    if portfolio:
        found = _with_portfolio_columns(portfolio, table, check, found)
    else:
        found = _with_table_columns(table, model, defaults, method, check, found)
    if "gain" in found:
        _check_today(check, found)
    elif "gain" in stated:
        check.refuse("the table has a gain, but no column for today's policy")
    # So that every sheet has the same figures for today, and the same numbers for the rows.
    recomputed = {name: found[name].array for name in ("message", *COLUMNS) if name in found}
    written = stated.reset_index(drop=True).assign(**recomputed)
    return SolvedTable(table, model, defaults, found, method, written)


def read_inputs(
    frame: pd.DataFrame,
    model: str | None,
    defaults: Mapping[str, Any] | None,
    columns: Mapping[str, str] | None,
) -> tuple[Table, str | None, dict[str, Any]]:
    """Read a user's frame as `solve_table` does, but keep the warnings in the table.

    Returns the table, the model of rows that name none, and the defaults without a `model` key.
    """
    row_numbers = _row_numbers(frame.index)
    # A named index, such as the item's code, is part of what a reader needs.
    is_named = all(name is not None and name not in frame for name in frame.index.names)
    frame = frame.reset_index(drop=not is_named)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        kept, table = read_frame(frame, model, defaults, columns)
    remarks = [str(each.message) for each in caught if each.category is UserWarning]
    if remarks and row_numbers != list(range(1, len(frame) + 1)):
        remarks.insert(0, "The warnings that follow count rows from 1 in their present order.")
    # `read_frame` turns numbers into floats, which would show the item 7 as 7.0.
    cells = table.cells.copy(deep=False)
    for place, header in enumerate(cells):
        if header not in table.parsed and kept.iloc[:, place].dtype.kind in "fiu":
            cells[header] = _as_written(kept.iloc[:, place])
    numbered = [row_numbers[number - 1] for number in table.row_numbers]
    named, shared = split_model(defaults or {})
    return (
        replace(table, cells=cells, row_numbers=numbered, warnings=remarks),
        model or named,
        shared,
    )


def _row_numbers(index: "pd.Index[Any]") -> list[int]:
    """Each row's index plus 1, which survives sorting and filtering, or else its position."""
    is_plain = index.dtype.kind in "iu" and index.name is None and index.is_unique
    if is_plain and not index.hasnans and (index >= 0).all():
        return [label + 1 for label in index.tolist()]
    return list(range(1, len(index) + 1))


def _as_written(column: "pd.Series[Any]") -> Array:
    """Numbers as a file's cells hold them: "" for a blank, and an integer as an `int`."""
    cells = column.astype(object).where(column.notna(), "").tolist()
    return np.array(
        [int(c) if isinstance(c, float) and c.is_integer() else c for c in cells], object
    )


def _split(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A result table's input columns under their first names, and its result columns.

    The results run from `status` to `notes` or today's last column. Whatever the user has added
    after them counts as input.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"expected what solve_table or solve_portfolio returned, not a {type(frame).__name__}"
        )
    headers = list(frame.columns)
    if "status" not in headers or "notes" not in headers[headers.index("status") :]:
        raise InputError(
            "the table lacks its result columns, from status to notes; pass what solve_table "
            "returned, with its columns in their order"
        )
    if frame.empty:
        raise InputError("the table has no rows")
    start = headers.index("status")
    stop = headers.index("notes", start) + 1
    if "today_joint_profit" in headers[stop:] or "today_assumed" in headers[stop:]:
        stop = 1 + max(at for at, header in enumerate(headers) if header in COLUMNS)
    stated = frame.iloc[:, start:stop]
    inputs = frame.iloc[:, [*range(start), *range(stop, len(headers))]]
    first_names = {f"input_{name}": name for name in stated if name not in inputs}
    return inputs.rename(columns=first_names), stated


@dataclass
class ResultCheck:
    """The comparison of a user's result table with what its rows' pairs give."""

    #: The whole table. A decision may stand among the inputs, in a column that it shares.
    frame: pd.DataFrame
    rows: Rows
    row_numbers: list[int]
    #: What an error tells the user to do.
    advice: str = _TABLE_ADVICE

    def column(self, name: str) -> "pd.Series[Any]":
        """The table's column of this name, indexed by position."""
        places = [at for at, header in enumerate(self.frame.columns) if header == name]
        if not places:
            self.refuse(f"the table has no column {name}, which its results need")
        return self.frame.iloc[:, places[-1]].reset_index(drop=True)

    def text(self, name: str) -> "pd.Series[Any]":
        """A column of text, with "" for the NaN that pandas makes of a blank in a file."""
        column = self.column(name)
        return column.astype(object).where(column.notna(), "").astype(str)

    def figures(self, name: str) -> Array:
        """A column as floats, with NaN for whatever is no number."""
        column = pd.to_numeric(self.column(name), errors="coerce")
        return column.to_numpy(dtype=float, na_value=np.nan)

    @property
    def has_policy(self) -> Array:
        return self.column("status").isin(["optimal", "feasible"]).to_numpy()

    def refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{fault}; {self.advice}") from None

    def refuse_any(self, is_wrong: Array, name: str) -> None:
        """Refuse the first row that the mask marks, for the value in its column `name`."""
        for at in np.flatnonzero(is_wrong)[:1].tolist():
            self.refuse(
                f"row {self.row_numbers[at]}: {name} = {self.column(name).iloc[at]} does not "
                "follow from the row's other figures"
            )

    def evaluated(self) -> pd.DataFrame:
        """The result columns from evaluating each row's policy, once they match the table's.

        `status`, `message` and `notes` are the table's own, and there is no bound.
        """
        has_policy = self.has_policy
        for at, fault in self.rows.faults.items():
            if self.column("status").iloc[at] != "error":
                self.refuse(f"row {self.row_numbers[at]}: {fault}")
        found, is_valid = self._evaluate(has_policy)
        found = found.drop(columns=["upper_bound", "gap"])
        own = {name: self.text(name) for name in ("status", "message", "notes")}
        for name in (name for name in map(str, found) if name not in own):
            if pd.api.types.is_float_dtype(found[name]):
                stated, expected = self.figures(name), found[name].to_numpy()
                is_close = np.isclose(stated, expected, rtol=_EVALUATION_TOLERANCE, atol=1e-12)
                self.refuse_any(~np.isnan(expected) & ~is_close, name)
        self.refuse_any(has_policy & (self.text("case") != found["case"]).to_numpy(), "case")
        for at in np.flatnonzero(has_policy & ~is_valid)[:1].tolist():
            self.refuse(f"row {self.row_numbers[at]}: its policy breaks a requirement of the row")
        return found.assign(**own)

    def _evaluate(self, has_policy: Array) -> tuple[pd.DataFrame, Array]:
        """The figures of each row's policy, and whether that policy is feasible."""
        solved = [b for b in self.rows.batches if has_policy[b.positions].any()]
        names = dict.fromkeys(
            name for batch in solved for name in declared_decisions(batch.as_pair())
        )
        index = pd.RangeIndex(len(has_policy))
        policies = pd.DataFrame({name: self.column(name) for name in names}, index=index)
        parts, is_valid = [], np.zeros(len(has_policy), dtype=bool)
        try:
            with np.errstate(all="ignore"):
                for batch, policy, book in policy_books(self.rows, policies, has_policy):
                    parts.append((batch.positions, result_columns(batch, policy, book)))
                    is_valid[batch.positions] = book.is_valid()
                return assemble_results(parts, self.rows.models, index), is_valid
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            self.refuse(f"the table's policies cannot be evaluated ({error})")


def _with_table_columns(
    table: Table,
    model: str | None,
    defaults: Mapping[str, Any],
    method: str | None,
    check: ResultCheck,
    found: pd.DataFrame,
) -> pd.DataFrame:
    """Verify each row's status by solving it again, and add today's columns.

    Evaluation alone would miss a change that leaves the policy's profit as it is but allows a
    better policy, such as a lower minimum order.
    """
    objective = "retailer" if "objective" in found else "joint"
    today = today_columns(table.values.columns, check.rows.models).values()
    best = solve_rows(
        table.values.drop(columns=list(today)),
        model=model,
        defaults=defaults,
        objective=objective,
        row_numbers=table.row_numbers,
    )
    status, profit = found["status"].to_numpy(), f"{objective}_profit"
    has_failed = (best["status"] == "error").to_numpy()
    stated, optimum = found[profit].to_numpy(), best[profit].to_numpy()
    shortfall, allowed = optimum - stated, _SOLVE_TOLERANCE * abs(optimum) + 1e-12
    is_unproved = (best["status"] == "feasible").to_numpy()
    # A profit above a proved optimum is wrong too: it is not that of this objective.
    is_best = (shortfall <= allowed) & ((shortfall >= -allowed) | is_unproved)
    for at in np.flatnonzero((status == "optimal") & ~is_best)[:1].tolist():
        check.refuse(f"row {table.row_numbers[at]}: its policy is not the best for its figures")
    # Another method may fail on a row that the exact method solves.
    may_fail = has_failed | (method not in (None, "exact"))
    check.refuse_any(~check.has_policy & ~((status == "error") & may_fail), "status")
    found = found.assign(
        message=np.where(has_failed & ~check.has_policy, best["message"], found["message"])
    )
    solve_today = partial(solve_fixed, objective=objective)
    with_today = with_today_columns(table.values, check.rows, found, solve_today, objective)
    return with_today.assign(notes=found["notes"])


def _with_portfolio_columns(
    portfolio: Portfolio, table: Table, check: ResultCheck, found: pd.DataFrame
) -> pd.DataFrame:
    """Verify that the rows make up the portfolio's totals, and add `chosen` and today's columns."""
    chosen = check.has_policy
    check.refuse_any(chosen != (check.figures("chosen") == 1), "chosen")
    status = np.where(chosen, portfolio.status, "not chosen")
    check.refuse_any(found["status"].to_numpy() != status, "status")
    volume = np.ones(len(found))
    if (cells := column_named(table.values, "unit_volume")) is not None:
        volume[~blank_mask(cells)] = read_numbers(cells[~blank_mask(cells)], AMOUNT)
    amounts = found.assign(space=found["shipment_size"] * volume)
    for name, total in ({n: getattr(portfolio, n) for n in PROFITS} | portfolio.usage).items():
        added = math.fsum(amounts[name].dropna()) if name in amounts else 0.0
        if not math.isclose(added, total, rel_tol=_EVALUATION_TOLERANCE, abs_tol=1e-9):
            check.refuse(
                f"the plan's rows add up to a {name} of {added:,.10g}, but the portfolio has "
                f"{total:,.10g}, and its bound and limits are for all of its rows"
            )
    item = item_numbers(table.values, check.rows.batches, [])
    check.refuse_any(np.bincount(item, chosen)[item] != 1, "chosen")
    found = found.assign(chosen=chosen)
    if ("objective" in found) != (portfolio.objective == "retailer"):
        check.refuse("the plan's column objective is not the portfolio's objective")
    with_today = with_item_today_columns(
        table.values, check.rows, found, item, table.row_numbers, portfolio.objective
    )
    return with_today.assign(notes=found["notes"])


def _check_today(check: ResultCheck, found: pd.DataFrame) -> None:
    """Verify the table's gains against those from evaluating today's policies again."""
    profit = found["retailer_profit" if "objective" in found else "joint_profit"]
    stated, expected = check.figures("gain"), found["gain"].to_numpy()
    allowed = _SOLVE_TOLERANCE * (abs(profit.to_numpy()) + abs(expected))
    is_same = (abs(stated - expected) <= allowed) | (np.isnan(stated) & np.isnan(expected))
    check.refuse_any(~is_same, "gain")


def verified_sweep_party(pair: Pair, results: pd.DataFrame, show: str | None) -> str:
    """Verify that a table is a sweep of this pair, and return whose profit its report shows."""
    stated = _split(results)[1]
    party = shown_party("retailer" if "objective" in stated else "joint", show)
    if is_one_at_a_time(results):
        # The last of these columns is that of the party that `sweep` was to show.
        parties = [p for p in ("joint", "retailer", "supplier") if f"{p}_profit_change" in results]
        party = show or parties[-1]
        if party not in parties:
            raise InputError(f"the sweep has no {party}_profit_change; sweep with show={party!r}")
        points = _one_at_a_time_points(pair, results)
    else:
        points = grid_points(pair, results)
        if other := [name for name in points if name not in dict(pair)]:
            raise InputError(
                f"{other[0]!r} is no parameter of {pair.model}; pass a pair only with its sweep"
            )
    rows = read_rows(points.reset_index(drop=True), None, pair.to_dict())
    advice = "pass the pair that was swept, and the table as sweep returned it"
    frame = results.rename(columns={f"result_{name}": name for name in declared_decisions(pair)})
    ResultCheck(frame, rows, _row_numbers(results.index), advice).evaluated()
    return party


def _one_at_a_time_points(pair: Pair, results: pd.DataFrame) -> pd.DataFrame:
    """The parameters of each row of a sweep that moved them one at a time from this pair."""
    names, changes = (results[column].unique().tolist() for column in ("parameter", "change"))
    steps = list(zip(results["parameter"], results["change"], strict=True))
    if not len(set(steps)) == len(steps) == len(names) * len(changes):
        raise InputError("the report needs one row for each change of each of its parameters")
    points = {}
    for variation in plan_sweep(pair, names, {}, changes, lambda _: None).variations:
        moved = input_table(pair, {variation.name: variation.values}).to_dict("records")
        for change, point in zip(variation.changes or (), moved, strict=True):
            points[variation.name, change] = dict(pair) | point
    return pd.DataFrame([points[step] for step in steps])
