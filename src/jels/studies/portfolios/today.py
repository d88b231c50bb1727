"""Compare a portfolio with today, when today's supplier may be a rival of the chosen one."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from jels.modelling.book import Array
from jels.studies.tables.reading import Rows
from jels.studies.tables.solving import solve_fixed
from jels.studies.tables.today import evaluate_today, gain, with_remarks


def with_item_today_columns(
    frame: pd.DataFrame,
    rows: Rows,
    results: pd.DataFrame,
    item: Array,
    labels: Sequence[int],
    objective: str = "joint",
) -> pd.DataFrame:
    """The results with today's columns added, if the table gives today's policies.

    Each item's comparison stands in its chosen row, and `today_row` is the number of the row that
    gave the policy. Where several rivals give one, the best of them counts. `item` has each row's
    item as an integer from 0, and `labels` has the rows' numbers.
    """
    today = evaluate_today(frame, rows, results, partial(solve_fixed, objective=objective))
    if today is None:
        return results
    profit, positions = f"{objective}_profit", np.arange(len(item))
    earned = today.profits[f"today_{profit}"]
    # Sort each item's rows with its best policy first, or else one that could not be compared.
    # NaN sorts last. `source` is then, for each row, the first row of its item.
    order = np.lexsort((~np.isin(positions, today.faulty), -earned, item))
    source = order[np.searchsorted(item[order], item)]
    chosen = results["chosen"].to_numpy(dtype=bool)
    compared = chosen & ~np.isnan(earned[source])
    policies_of_item = np.bincount(item, ~np.isnan(earned))[item]
    numbers = np.array(labels)[source]

    assumed = np.where(compared, today.assumed[source], "")
    for at in np.flatnonzero(compared & (policies_of_item > 1)).tolist():
        assumed[at] = ", ".join(filter(None, [f"supplier = row {numbers[at]}", assumed[at]]))
    remarks = dict(today.remarks)
    for at in np.flatnonzero(chosen & (source != positions)).tolist():
        moved = " | ".join(today.remarks.get(source[at], ()))
        remarks[at] = [f"{moved} (row {numbers[at]})"] if moved else []
    profits = {name: np.where(compared, own[source], np.nan) for name, own in today.profits.items()}
    return results.assign(
        notes=with_remarks(results["notes"], remarks),
        **profits,
        gain=gain(results[profit].to_numpy(), profits[f"today_{profit}"]),
        today_assumed=assumed,
        today_row=pd.array(np.where(compared, numbers, np.nan), dtype="Int64"),
    )
