"""Notes on where the retailer would earn more by itself than it does in a joint plan.

Each item is compared on its own, with the rest of the plan as it is: it may use what it uses in
the plan, and whatever the plan leaves of each limit.
"""

import time
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jels.arrays import argmax_by_group
from jels.modelling.book import Array
from jels.proofs.bilevel.proof import best_for
from jels.proofs.question import Question
from jels.proofs.reasons import Cause
from jels.studies.portfolios.rows import PortfolioRows
from jels.studies.tables.cells import blank_mask, column_named

#: The time for each comparison. It only adds notes, so rows that it does not reach stay unknown.
_SECONDS = 10.0
#: The items that get a note of their own. Each costs one more solve.
_MOST_NAMED = 5
#: The least loss that shows when rounded to cents.
_HALF_A_CENT = 0.005
#: A row may use this share more than it does, so that rounding cannot rule out its own policy.
_ROUNDING = 1e-12


def loss_notes(
    table: PortfolioRows, frame: pd.DataFrame, plan: pd.DataFrame, *, with_total: bool
) -> list[str]:
    """Name the items in which the retailer, by itself, would do better with another supplier.

    `frame` is the user's table, and `plan` has its results. Only the items with rivals are
    compared, unless the notes are to start `with_total` loss over all the items.
    """
    item, chosen = table.item, np.flatnonzero(plan["chosen"])
    planned = chosen[np.argsort(item[chosen])]  # By item, its row in the plan.
    has_supplier = plan["supplier_profit"].to_numpy()[planned] != 0
    wanted = (has_supplier & (with_total | (np.bincount(item) > 1)))[item]
    allowed = _allowed_use(table, plan, planned)
    alone, unknown = _retailer_profits(table, "retailer", wanted, allowed)
    preferred = argmax_by_group(item, alone)  # By item, the row that the retailer would pick.
    loss = alone[preferred] - plan["retailer_profit"].to_numpy()[planned]
    losing = [at for at in np.argsort(-loss).tolist() if loss[at] >= _HALF_A_CENT]
    switched = [at for at in losing if alone[preferred[at]] > alone[planned[at]] + _HALF_A_CENT]

    notes = [_total_note(table, loss, losing)] if with_total and losing else []
    for at in switched[:_MOST_NAMED]:
        rival = preferred[at]
        jointly = _retailer_profits(table, "joint", np.arange(len(item)) == rival, allowed)[0]
        joint_loss = jointly[rival] - alone[rival] + loss[at]
        notes.append(_switch_note(table, frame, planned[at], rival, loss[at], joint_loss))
    if len(switched) > _MOST_NAMED:
        notes.append(
            f"the retailer loses by the choice of supplier in {len(switched):,} items in all"
        )
    if with_total and unknown:
        notes.append(
            f"in {unknown:,} {'rows' if unknown > 1 else 'row'} no best policy was found without "
            "coordination, so the retailer may lose there too"
        )
    return notes


def _allowed_use(table: PortfolioRows, plan: pd.DataFrame, planned: Array) -> dict[str, Array]:
    """By resource and row, what its item uses in the plan, plus what is left of the limit."""
    allowed = {}
    for name, limit in table.limits.items():
        use = plan["shipment_size"] * table.volume if name == "space" else plan.get(name, 0)
        use = np.nan_to_num(np.broadcast_to(use, len(table.item)))
        allowed[name] = use[planned][table.item] * (1 + _ROUNDING) + max(limit - use.sum(), 0.0)
    return allowed


def _retailer_profits(
    table: PortfolioRows, objective: str, wanted: Array, allowed: Mapping[str, Array]
) -> tuple[Array, int]:
    """Solve each `wanted` row alone for an objective, within its `allowed` use.

    Returns the retailer's profit by row, with -inf where there is none, and the number of rows
    that were neither solved nor proved infeasible.
    """
    profit, unknown = np.full(len(wanted), -np.inf), 0
    deadline = time.monotonic() + _SECONDS
    for stack in table.stacks(wanted):
        limits = table.port_limits(stack, {name: use[stack.rows] for name, use in allowed.items()})
        question = Question(limits=limits, deadline=deadline)
        try:
            if time.monotonic() > deadline:
                raise TimeoutError
            answer = best_for(objective, stack.pair, {}, question, rows=len(stack.rows))
        except Exception:  # The joint plan stands, whatever a model does away from it.
            unknown += len(stack.rows)
            continue
        profit[stack.rows] = answer.measures["retailer_profit"]
        profit[stack.rows[list(answer.failures)]] = -np.inf
        for row, failure in answer.failures.items():
            # A row that the limits rule out is no rival. With none, the closed form cannot say why.
            is_ruled_out = failure.cause is Cause.INFEASIBLE and (limits or answer.general[row])
            unknown += not is_ruled_out
    return profit, unknown


def _total_note(table: PortfolioRows, loss: Array, losing: list[int]) -> str:
    """Word the total of `loss`, which is by item, over the `losing` items."""
    note = (
        f"the retailer loses {loss[losing].sum():,.2f} a year by the joint plan, in "
        f"{len(losing):,} of {len(loss):,} items, unless its suppliers share their gains"
    )
    if table.limits:
        note += "; each item is compared within what the limits leave it"
    return note


def _switch_note(
    table: PortfolioRows, frame: pd.DataFrame, row: int, rival: int, loss: float, joint_loss: float
) -> str:
    """Word the retailer's loss in the planned `row`, against its `rival` alone and jointly."""
    taken, other = _supplier(table, frame, row), _supplier(table, frame, rival)
    amounts = f"{loss:,.2f} a year against ordering by itself from {other}"
    if joint_loss >= _HALF_A_CENT:
        amounts = f"{joint_loss:,.2f} a year against a joint plan with {other}, or {amounts}"
    item = _cell_text(frame, "item", row)
    return f"{item}: the plan buys from {taken}, and the retailer loses {amounts}"


def _supplier(table: PortfolioRows, frame: pd.DataFrame, position: int) -> str:
    name, row = _cell_text(frame, "supplier", position), table.label(position)
    return f"{name} ({row})" if name else row


def _cell_text(frame: pd.DataFrame, name: str, position: int) -> str:
    """Return a cell's text on one line, or "" if it is blank or the table has no such column."""
    column = column_named(frame, name)
    if column is None or blank_mask(column.iloc[[position]])[0]:
        return ""
    return " ".join(str(column.iloc[position]).split())
