"""What a table's results gain on today's policies, in words."""

import numpy as np
import pandas as pd

from jels.modelling.parameters import plain_name
from jels.modelling.policy import policy_keys
from jels.reporting.pair_report import table
from jels.reporting.plan import Plan
from jels.reporting.wording import money
from jels.studies.tables.today import COLUMNS, NO_GAIN, PREFIX, today_columns

_SHOWN = 5


def largest(results: pd.DataFrame, count: int) -> list[int]:
    """The positions of the rows that gain the most, the largest first."""
    gains = results["gain"].to_numpy()
    return [at for at in np.argsort(-gains, kind="stable")[:count].tolist() if gains[at] > 0]


def caveats(results: pd.DataFrame) -> list[str]:
    """What the total gain leaves out, and what it rests on."""
    found = []
    faulty = results["notes"].str.contains(NO_GAIN, regex=False)
    planned = results["status"].isin(["optimal", "feasible"])
    if count := int((planned & faulty).sum()):
        found.append(f"Today's policy cannot be compared in {_rows(count)}; the notes say why.")
    if count := int((planned & ~faulty & results["gain"].isna()).sum()):
        found.append(f"Today's policy is blank in {_rows(count)}.")
    assumed = results["today_assumed"][results["today_assumed"] != ""]
    if len(assumed):
        names = assumed.str.findall(r"(?:^|, )(\w+) = ").explode().unique()
        found.append(
            f"In {_rows(len(assumed))}, today's policy leaves out {', '.join(names)}. That is "
            "taken at its best (see today_assumed), so the true gain may be larger."
        )
    if count := int((results["gain"] < -0.005).sum()):
        why = ": only the plan is held to the shared limits" * ("chosen" in results)
        found.append(f"In {_rows(count)}, today's policy earns more than the plan{why}.")
    if "objective" not in results:
        change = results["retailer_profit"] - results["today_retailer_profit"]
        losing = change[change < np.minimum(results["gain"], 0) - 0.005]
        if len(losing):
            found.append(
                f"In {_rows(len(losing))}, the retailer earns less than today, by "
                f"{money(-losing.sum())} a year in all, unless the supplier shares its gain."
            )
    return found


def report(plan: Plan) -> list[str]:
    """The total gain and the largest gains, for the screen."""
    results, lines = plan.results, _unused_columns(plan)
    if "gain" not in results:
        return lines
    gains = results["gain"]
    if compared := int(gains.notna().sum()):
        whose = "The retailer's total gain" if "objective" in results else "Total gain"
        lines.append(f"{whose} over today: {money(gains.sum())} a year, in {_rows(compared)}.")
    if best := largest(results, _SHOWN):
        rows = [[f"  {plan.name(at)}", money(gains.iloc[at])] for at in best]
        lines += ["Largest gains:", *table(rows)]
    return [*lines, *caveats(results)]


def _unused_columns(plan: Plan) -> list[str]:
    """A remark on the columns that look like today's policy and name no decision."""
    headers = [h for h in plan.table.values if plain_name(h).startswith(PREFIX)]
    models = plan.rows.models if headers else []
    used = {*today_columns(headers, models).values(), *COLUMNS}
    known = dict.fromkeys(PREFIX + key for model in models for key in policy_keys(model))
    unused = ", ".join(repr(header) for header in headers if header not in used)
    if not (unused and known):
        return []
    return [f"Not compared with today: {unused}. Today's policy goes in {', '.join(known)}."]


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
