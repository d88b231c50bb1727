"""Verify the result table, `Portfolio` or sweep that a user hands back, before it is reported.

A result table does not hold the `model`, `defaults` and `columns` that it was solved with, and the
user may have filtered, sorted or edited it since. So its input columns are read again, and each
row's policy is evaluated again. Any figure that differs from the table's raises `InputError`.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.book import Array
from jels.modelling.measures import PROFITS
from jels.modelling.pair import Pair
from jels.modelling.result import OPTIMAL_GAP, relative_gap, shown_party
from jels.reporting.plan_sheet import REPORTED_TITLES
from jels.reporting.result_check import EVALUATION_TOLERANCE, ResultCheck
from jels.reporting.result_frames import (
    read_inputs,
    row_numbers_of,
    split_columns,
    with_figures_parsed,
)
from jels.reporting.solved_table import SolvedTable
from jels.reporting.sweep_report import grid_points, is_one_at_a_time
from jels.sheets.table import Table
from jels.solvers.methods import check_method
from jels.studies.portfolios.planning import Portfolio
from jels.studies.portfolios.rivals import item_numbers
from jels.studies.portfolios.rows import unit_volumes
from jels.studies.portfolios.today import with_item_today_columns
from jels.studies.sweeps.planning import input_table, plan_sweep
from jels.studies.tables.reading import read_rows
from jels.studies.tables.solving import solve_fixed, solve_rows
from jels.studies.tables.today import COLUMNS, today_columns, with_today_columns

#: The relative difference allowed between two solves of one row, each proved to `OPTIMAL_GAP`.
_SOLVE_TOLERANCE = 2 * OPTIMAL_GAP
#: The columns that say which step of a one-at-a-time sweep a row is.
_STEP_COLUMNS = ("parameter", "change", "value")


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
    frame = with_figures_parsed(frame)
    inputs, stated = split_columns(frame)
    if "chosen" in stated and portfolio is None:
        raise InputError("this is a portfolio's plan; pass the Portfolio, which has its limits")
    if portfolio and method is not None:
        raise InputError("method is for the results of solve_table, and not for a portfolio")
    if method is not None:
        check_method(method)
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
    _check_bounds(check, stated)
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
    volume, _ = unit_volumes(table.values, {})
    amounts = found.assign(space=found["shipment_size"] * volume)
    for name, total in ({n: getattr(portfolio, n) for n in PROFITS} | portfolio.usage).items():
        added = math.fsum(amounts[name].dropna()) if name in amounts else 0.0
        if not math.isclose(added, total, rel_tol=EVALUATION_TOLERANCE, abs_tol=1e-9):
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


def _check_bounds(check: ResultCheck, profit: Array) -> None:
    """Verify each row's bound and gap against its `profit` and status, if the user kept them."""
    gaps = {}
    if "upper_bound" in check.frame:
        gaps["upper_bound"] = relative_gap(check.figures("upper_bound"), profit)
    if "gap" in check.frame:
        gaps["gap"] = check.figures("gap")
    is_optimal = (check.text("status") == "optimal").to_numpy()
    for name, gap in gaps.items():
        is_too_wide = is_optimal & ~(gap <= _SOLVE_TOLERANCE)
        check.refuse_any(is_too_wide | (gap < -_SOLVE_TOLERANCE), name)


def _check_today(check: ResultCheck, found: pd.DataFrame) -> None:
    """Verify the table's gains against those from evaluating today's policies again."""
    profit = found["retailer_profit" if "objective" in found else "joint_profit"]
    stated, expected = check.figures("gain"), found["gain"].to_numpy()
    allowed = _SOLVE_TOLERANCE * (abs(profit.to_numpy()) + abs(expected))
    is_same = (abs(stated - expected) <= allowed) | (np.isnan(stated) & np.isnan(expected))
    check.refuse_any(~is_same, "gain")


def verified_sweep(pair: Pair, results: pd.DataFrame, show: str | None) -> tuple[pd.DataFrame, str]:
    """Verify that a table is a sweep of this pair.

    Returns the table as `sweep` gave it, and whose profit its report shows.
    """
    results = with_figures_parsed(results)
    party = shown_party("retailer" if "objective" in results else "joint", show)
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
    # A result that has the name of one of the sweep's own columns was given a prefix.
    frame = results.rename(columns={f"result_{name}": name for name in _STEP_COLUMNS})
    check = ResultCheck(frame, rows, row_numbers_of(results.index), advice)
    check.evaluated()
    if "objective" in results:
        check.refuse_any(check.text("objective").to_numpy() != "retailer", "objective")
    if is_one_at_a_time(results):
        _check_changes(check, party)
    return results.assign(**{name: check.text(name).array for name in ("case", "notes")}), party


def _check_changes(check: ResultCheck, party: str) -> None:
    """Verify that every solved row's change in profit is measured from one and the same profit."""
    name = f"{party}_profit_change"
    profit = check.figures(f"{party}_profit")
    base = (profit - check.figures(name))[check.has_policy]
    is_wrong = np.zeros(len(profit), dtype=bool)
    allowed = EVALUATION_TOLERANCE * abs(profit[check.has_policy]).max(initial=0.0)
    is_wrong[check.has_policy] = ~(abs(base - base[:1]) <= allowed)
    check.refuse_any(is_wrong, name)


def _one_at_a_time_points(pair: Pair, results: pd.DataFrame) -> pd.DataFrame:
    """The parameters of each row of a sweep that moved them one at a time from this pair."""
    if missing := [name for name in ("parameter", "change") if name not in results]:
        raise InputError(f"the sweep has no column {missing[0]}; pass it as sweep returned it")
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
