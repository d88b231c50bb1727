"""The gain over today's policies, in words, for the reports of tables and portfolios."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jels.modelling.book import Array
from jels.modelling.parameters import plain_name
from jels.modelling.policy import policy_keys
from jels.reporting.solved_table import SolvedTable
from jels.reporting.text_layout import aligned
from jels.reporting.wording import HALF_CENT, counted, money
from jels.studies.portfolios.rivals import item_numbers
from jels.studies.tables.today import COLUMNS, PREFIX, gives_today, today_columns

#: How many of the largest gains a report lists.
_GAINS_SHOWN = 5


def gain_lines(solved: SolvedTable) -> list[str]:
    """The total gain over today, the largest gains and the caveats, as lines of a report."""
    results, lines = solved.results, _unused_today_columns(solved)
    if "gain" not in results:
        return lines
    gains = results["gain"]
    if compared := int(gains.notna().sum()):
        whose = "The retailer's total gain" if "objective" in results else "Total gain"
        lines.append(f"{whose} over today: {money(gains.sum())} a year, in {_rows(compared)}.")
    if largest := largest_gains(results, _GAINS_SHOWN):
        rows = [[f"  {solved.row_name(at)}", money(gains.iloc[at])] for at in largest]
        lines += ["Largest gains:", *aligned(rows)]
    return [*lines, *gain_caveats(solved)]


def largest_gains(results: pd.DataFrame, count: int) -> list[int]:
    """The positions of up to `count` rows that gain the most, the largest first."""
    gains = results["gain"].to_numpy()
    return [at for at in np.argsort(-gains, kind="stable")[:count].tolist() if gains[at] > 0]


def gain_caveats(solved: SolvedTable) -> Iterator[str]:
    """Sentences on the rows that the total gain leaves out, on its assumptions and on losses."""
    results = solved.results
    uncompared = results["status"].isin(["optimal", "feasible"]) & results["gain"].isna()
    is_given = _items_give_today(solved) if uncompared.any() else uncompared
    if count := int((uncompared & is_given).sum()):
        yield f"Today's policy cannot be compared in {_rows(count)}; the notes say why."
    if count := int((uncompared & ~is_given).sum()):
        yield f"Today's policy is blank in {_rows(count)}."
    assumed = results["today_assumed"][results["today_assumed"] != ""]
    if len(assumed):
        # The column is a list of `name = value`, separated by commas.
        names = assumed.str.findall(r"(?:^|, )(\w+) = ").explode().unique()
        yield (
            f"In {_rows(len(assumed))}, today's policy leaves out {', '.join(names)}. That is "
            "taken at its best (see today_assumed), so the true gain may be larger."
        )
    if count := int((results["gain"] < -HALF_CENT).sum()):
        why = ": only the plan is held to the shared limits" if "chosen" in results else ""
        yield f"In {_rows(count)}, today's policy earns more than the plan{why}."
    if "objective" not in results:
        change = results["retailer_profit"] - results["today_retailer_profit"]
        losing = change[change < np.minimum(results["gain"], 0) - HALF_CENT]
        if len(losing):
            yield (
                f"In {_rows(len(losing))}, the retailer earns less than today, by "
                f"{money(-losing.sum())} a year in all, unless the supplier shares its gain."
            )


def _items_give_today(solved: SolvedTable) -> Array:
    """For each row, whether today's policy is given in it or, in a portfolio, in a rival's row."""
    is_given = gives_today(solved.table.values, solved.rows)
    if "chosen" not in solved.results:
        return is_given
    item = item_numbers(solved.table.values, solved.rows.batches, [])
    return np.isin(item, item[is_given])


def _unused_today_columns(solved: SolvedTable) -> list[str]:
    """A remark on the columns that start with `today_` and name no decision, if there are any."""
    headers = [h for h in solved.table.values if plain_name(h).startswith(PREFIX)]
    models = solved.rows.models if headers else []
    used = {*today_columns(headers, models).values(), *COLUMNS}
    known = dict.fromkeys(PREFIX + key for model in models for key in policy_keys(model))
    unused = ", ".join(repr(header) for header in headers if header not in used)
    if not (unused and known):
        return []
    return [f"Not compared with today: {unused}. Today's policy goes in {', '.join(known)}."]


def _rows(count: int) -> str:
    return counted(count, "row")
