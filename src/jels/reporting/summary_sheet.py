"""The workbook's sheet `summary`: totals, limits, the largest gains and what was assumed."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from jels.files.layout import INTEGER, MONEY, Section, SummaryNumber
from jels.modelling.measures import USAGE
from jels.reporting.gains import gain_caveats, largest_gains
from jels.reporting.solved_table import SolvedTable
from jels.reporting.wording import spaced
from jels.sheets.summary import summarise_table

if TYPE_CHECKING:
    from jels.studies.portfolios.planning import Portfolio

#: How many of the largest gains the sheet lists.
_GAINS_SHOWN = 10


def summary_sections(solved: SolvedTable, portfolio: "Portfolio | None") -> list[Section]:
    """The sheet's sections from top to bottom, without those that would be empty."""
    sections = [
        Section(["Totals"], list(_totals(solved, portfolio))),
        _limits_section(portfolio) if portfolio else _usage_section(solved),
        Section(["Largest gains", "A year"], _gains(solved)),
        Section(["Notes"], portfolio.notes if portfolio else []),
        Section(["What was assumed"], list(_assumptions(solved))),
    ]
    return [section for section in sections if section.rows]


def _totals(solved: SolvedTable, portfolio: "Portfolio | None") -> Iterator[list[Any]]:
    """The counts of rows, the yearly money, the total gain and a portfolio's absolute gap."""
    results = solved.results
    count = results["status"].value_counts().to_dict()
    yield [
        "Items planned",
        SummaryNumber(count.get("optimal", 0) + count.get("feasible", 0), INTEGER),
    ]
    others = {"error": "Rows not planned (see their notes)", "not chosen": "Rivals not chosen"}
    if not portfolio:
        others["feasible"] = "Items not proved the best"
    yield from (
        [title, SummaryNumber(count[key], INTEGER)] for key, title in others.items() if key in count
    )
    for title, amounts, is_today in solved.yearly_amounts():
        if not is_today:  # Today's total would cover only the rows that are compared.
            yield [title, SummaryNumber(amounts.sum())]
    if "gain" in results and results["gain"].notna().any():
        yield ["Gain a year over today", SummaryNumber(results["gain"].sum())]
        yield ["Items compared with today", SummaryNumber(int(results["gain"].count()), INTEGER)]
    if portfolio:
        absolute_gap = portfolio.gap * abs(getattr(portfolio, f"{portfolio.objective}_profit"))
        yield ["No plan within the limits is better by more than", SummaryNumber(absolute_gap)]


def _usage_section(solved: SolvedTable) -> Section:
    """What independent rows use of each resource in all."""
    used = {name: solved.results[name].sum() for name in USAGE}
    rows = [[_resource_title(name), SummaryNumber(total)] for name, total in used.items() if total]
    return Section(["Limits", "Used"], [*rows, "Each item is planned alone, with no shared limit."])


def _limits_section(portfolio: "Portfolio") -> Section:
    """What a portfolio uses of each resource, with the limit and its shadow price if it has one."""
    rows: list[Any] = []
    for name, total in portfolio.usage.items():
        if name in portfolio.limits:
            price = portfolio.shadow_prices[name]
            price_format = MONEY + "00" if 0 < price < 1 else MONEY
            limit = SummaryNumber(portfolio.limits[name]), SummaryNumber(price, price_format)
            rows.append([_resource_title(name), SummaryNumber(total), *limit])
        elif total:
            rows.append([_resource_title(name), SummaryNumber(total), "none"])
    if portfolio.limits:
        rows.append("A shadow price is what one more unit of the limit would gain a year.")
    return Section(["Limits", "Used", "Limit", "Shadow price"], rows)


def _resource_title(name: str) -> str:
    return "Deliveries a year" if name == "deliveries" else spaced(name).capitalize()


def _gains(solved: SolvedTable) -> list[Any]:
    """The rows that gain the most over today, and then the caveats on the total gain."""
    results = solved.results
    if "gain" not in results:
        return []
    largest = largest_gains(results, _GAINS_SHOWN)
    rows = [[solved.row_name(at), SummaryNumber(results["gain"].iloc[at])] for at in largest]
    return [*rows, *gain_caveats(solved)]


def _assumptions(solved: SolvedTable) -> Iterator[str]:
    """Sentences on the models, the objective, the units and how the table was read."""
    models = ", ".join(model.model for model in solved.rows.models)
    how = f" and the method {solved.method}" if solved.method else ""
    yield f"Planned by jels {version('jels')}, with the model {models}{how}."
    if "objective" in solved.results:
        yield "There is no coordination: the retailer orders what is best for itself."
    elif solved.has_supplier:
        yield "The retailer and the supplier plan together, for the best of their joint result."
    else:
        yield "None of the supplier's costs is given, so each order is the best for the buyer."
    yield "A year has 365 days, and money is in the currency of the input."
    yield from summarise_table(solved.table, solved.defaults, solved.model)
    if solved.defaults:
        yield f"The defaults are {', '.join(f'{k} = {v}' for k, v in solved.defaults.items())}."
    yield from solved.table.warnings
