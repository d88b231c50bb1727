"""The sheets of a result workbook that people read, and above all its summary."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from jels.files.layout import MONEY, WHOLE, Figure, Readable, Section
from jels.modelling.measures import USAGE
from jels.reporting import gains
from jels.reporting.plan import Plan
from jels.reporting.wording import spaced
from jels.sheets.reading import statement

if TYPE_CHECKING:
    from jels.studies.portfolios.planning import Portfolio

_GAINS_SHOWN = 10


def readable(plan: Plan, portfolio: "Portfolio | None" = None, method: str = "") -> Readable:
    sections = [
        Section(["Totals"], list(_totals(plan, portfolio))),
        _limits(plan, portfolio),
        *_gains(plan),
        Section(["Notes"], portfolio.notes if portfolio else []),
        Section(["What was assumed"], list(_assumed(plan, method))),
    ]
    return Readable(plan.columns(), [section for section in sections if section.rows])


def _totals(plan: Plan, portfolio: "Portfolio | None") -> Iterator[list[Any]]:
    results = plan.results
    count = results["status"].value_counts().to_dict()
    yield ["Items planned", Figure(count.get("optimal", 0) + count.get("feasible", 0), WHOLE)]
    others = {"error": "Rows not planned (see their notes)", "not chosen": "Rivals not chosen"}
    if not portfolio:
        others["feasible"] = "Items not proved the best"
    yield from ([title, Figure(count[key], WHOLE)] for key, title in others.items() if key in count)
    for title, amounts in plan.amounts():
        if not title.endswith("today"):  # Those would cover only the rows that are compared.
            yield [title, Figure(amounts.sum())]
    if "gain" in results and results["gain"].notna().any():
        yield ["Gain a year over today", Figure(results["gain"].sum())]
        yield ["Items compared with today", Figure(int(results["gain"].count()), WHOLE)]
    if portfolio:
        room = portfolio.gap * abs(getattr(portfolio, f"{portfolio.objective}_profit"))
        yield ["No plan within the limits is better by more than", Figure(room)]


def _limits(plan: Plan, portfolio: "Portfolio | None") -> Section:
    if portfolio is None:
        used = {name: plan.results[name].sum() for name in USAGE}
        rows: list[Any] = [
            [_resource(name), Figure(total)] for name, total in used.items() if total
        ]
        return Section(
            ["Limits", "Used"], [*rows, "Each item is planned alone, with no shared limit."]
        )
    rows = []
    for name, total in portfolio.usage.items():
        if name in portfolio.limits:
            price = portfolio.shadow_prices[name]
            limit = Figure(portfolio.limits[name]), Figure(price, MONEY + "00" * (0 < price < 1))
            rows.append([_resource(name), Figure(total), *limit])
        elif total:
            rows.append([_resource(name), Figure(total), "none"])
    if portfolio.limits:
        rows.append("A shadow price is what one more unit of the limit would gain a year.")
    return Section(["Limits", "Used", "Limit", "Shadow price"], rows)


def _resource(name: str) -> str:
    return spaced(name).capitalize() + " a year" * (name == "deliveries")


def _gains(plan: Plan) -> Iterator[Section]:
    results = plan.results
    if "gain" in results:
        best = gains.largest(results, _GAINS_SHOWN)
        rows = [[plan.name(at), Figure(results["gain"].iloc[at])] for at in best]
        yield Section(["Largest gains", "A year"], [*rows, *gains.caveats(results)])


def _assumed(plan: Plan, method: str) -> Iterator[str]:
    table = plan.table
    models = ", ".join(model.model for model in plan.rows.models)
    how = f" and the method {method}" if method else ""
    yield f"Planned by jels {version('jels')}, with the model {models}{how}."
    if "objective" in plan.results:
        yield "There is no coordination: the retailer orders what is best for itself."
    elif plan.has_supplier:
        yield "The retailer and the supplier plan together, for the best of their joint result."
    else:
        yield "None of the supplier's costs is given, so each order is the best for the buyer."
    yield "A year has 365 days, and money is in the currency of the input."
    yield from statement(table, plan.defaults, plan.model)
    if plan.defaults:
        yield f"The defaults are {', '.join(f'{k} = {v}' for k, v in plan.defaults.items())}."
    yield from table.warnings
