"""The report of `jels portfolio`: the total, its bound, the shared limits and the orders."""

from typing import TYPE_CHECKING

import numpy as np

from jels.modelling.units import DAYS_PER_YEAR
from jels.reporting.gains import gain_lines
from jels.reporting.solved_table import SolvedTable, size_texts
from jels.reporting.text_layout import aligned, bullets
from jels.reporting.wording import ProfitView, counted, money, quantity

if TYPE_CHECKING:
    from jels.studies.portfolios.planning import Portfolio

#: How many orders the report lists. The rest are only counted.
_ORDERS_SHOWN = 20


def portfolio_report(portfolio: "Portfolio", solved: SolvedTable, *, with_orders: bool) -> str:
    """The whole report. The rows come from `solved`, and everything else from `portfolio`."""
    chosen = solved.results["chosen"]
    count, is_cost = int(chosen.sum()), bool(solved.terms["is_cost"][chosen].all())
    view = ProfitView(portfolio.objective, is_cost, solved.has_supplier)
    alone = " with no coordination" if portfolio.objective == "retailer" else ""
    beats = "cost less than" if is_cost else "top"
    lines = [
        f"Plan for {counted(count, 'item')}{alone}: {view.yearly(getattr(portfolio, view.column))}",
        f"No plan can {beats} {view.text(portfolio.upper_bound)} "
        f"(gap {portfolio.gap:.0e}, {portfolio.status}).",
        _rivals_sentence(solved, count),
        "",
        *_limits_table(portfolio),
    ]
    if with_orders:
        lines += ["", *_orders_table(solved, view)]
    lines += bullets("Notes", portfolio.notes)
    if gains := gain_lines(solved):
        lines += ["", *gains]
    return "\n".join(lines)


def _rivals_sentence(solved: SolvedTable, chosen: int) -> str:
    """Which column made rows rivals, and how many rows lost when `chosen` of them were bought."""
    header = next((c.header for c in solved.table.columns if c.name == "item"), None)
    if header is None:
        return "No column is `item`, so no rows are rivals and each is planned."
    if lost := len(solved.results) - chosen:
        rows = f"{lost:,} of {len(solved.results):,} rows lost as rivals"
        return f"Rows with the same {header!r} are rivals, and one of them is bought: {rows}."
    return f"No two rows have the same {header!r}, so none are rivals."


def _limits_table(portfolio: "Portfolio") -> list[str]:
    """Each resource's use, with its limit and shadow price if it is limited."""
    rows = [["Resource", "used", "limit", "shadow price"]]
    for name, used in portfolio.usage.items():
        limit = ["-", "-"]
        if name in portfolio.limits:
            limit = [money(portfolio.limits[name]), quantity(portfolio.shadow_prices[name])]
        rows.append([name, money(used), *limit])
    return aligned(rows)


def _orders_table(solved: SolvedTable, view: ProfitView) -> list[str]:
    """The first of the chosen rows, each with its order and its profit or cost."""
    results, labels = solved.results, solved.labels
    chosen = np.flatnonzero(results["chosen"]).tolist()
    has_runs = view.has_supplier or bool((results["shipments"] > 1).any())
    runs = ["shipments a run"] if has_runs else []
    rows = [["Row", *labels, "ship", "every (days)", *runs, view.words]]
    shown = chosen[:_ORDERS_SHOWN]
    sizes = size_texts(solved.rows, results, shown)
    for at, row in zip(shown, results.iloc[shown].to_dict("records"), strict=True):
        rows.append(
            [
                str(solved.table.row_numbers[at]),
                *(" ".join(cells[at].split()) for cells in labels.values()),
                sizes[at],
                f"{row['cycle_time'] * DAYS_PER_YEAR:,.1f}",
                *([str(row["shipments"])] if has_runs else []),
                view.text(row[view.column]),
            ]
        )
    lines = aligned(rows, left=1 + len(labels))
    if more := len(chosen) - len(shown):
        lines.append(f"and {more:,} more: write the whole plan with -o FILE")
    return lines
