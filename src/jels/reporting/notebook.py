"""Pairs, results, portfolios and host outcomes as short HTML tables, for Jupyter.

Each of those classes has a `_repr_html_` method that imports its function from here when it is
first shown. The tables use the names of the attributes, so that a reader can go on in code.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from jels.modelling.measures import PROFITS
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import parameters
from jels.modelling.result import Result

if TYPE_CHECKING:  # Showing a pair or a result should load neither pandas nor Pyomo.
    from jels.decomposition.hosts.solving import HostOutcome
    from jels.studies.portfolios.planning import Portfolio

#: The most notes shown. The others are counted.
_MOST_NOTES = 5

Row = Sequence[str]


def pair_html(pair: Pair) -> str:
    """The parameters that are given, each with its symbol, value and unit."""
    known = parameters(type(pair))
    rows = [
        (name, known[name].symbol, _value(value, digits=10), known[name].unit)
        for name, value in pair
        if value is not None
    ]
    return _table(type(pair).__name__, rows, header=("parameter", "symbol", "value", "unit"))


def result_html(result: Result) -> str:
    """The status, the profits, the bound, the policy, its cases and the notes."""
    rows = [("status", result.status), *_profits(result)]
    if result.upper_bound is not None:
        rows += [("upper_bound", _money(result.upper_bound)), ("gap", _gap(result.gap))]
    rows += [(name, _value(value)) for name, value in result.policy.items()]
    rows += [(f"regime: {name}", case) for name, case in result.regime.items()]
    title = f"Result for {result.model}, by {result.method}"
    return _table(title, rows) + _notes(result.notes)


def portfolio_html(portfolio: "Portfolio") -> str:
    """The totals and the bound, and each limit with its use and shadow price. Not the rows."""
    rows = [("status", portfolio.status), *_profits(portfolio)]
    rows += [("upper_bound", _money(portfolio.upper_bound)), ("gap", _gap(portfolio.gap))]
    rows.append(("plan", f"{portfolio.plan['chosen'].sum():,} of {len(portfolio.plan):,} chosen"))
    tables = _table("Portfolio", rows)
    if portfolio.limits:
        columns = portfolio.limits, portfolio.usage, portfolio.shadow_prices
        limits = [(name, *(_entry(each, name) for each in columns)) for name in portfolio.limits]
        tables += _table("Limits", limits, header=("resource", "limit", "usage", "shadow price"))
    return tables + _notes(portfolio.notes)


def host_outcome_html(outcome: "HostOutcome") -> str:
    """The status, the objective, the bound, the time taken and the notes."""
    rows = [
        ("status", outcome.status),
        ("objective", _value(outcome.objective, digits=10)),
        ("bound", _value(outcome.bound, digits=10)),
        ("gap", _gap(outcome.gap)),
        ("seconds", f"{outcome.seconds:.2f}"),
    ]
    return _table("Host outcome", rows) + _notes(outcome.notes)


def _profits(found: "Result | Portfolio") -> list[tuple[str, str]]:
    """The three profits, and whose the status and the bound are about if not the joint one."""
    rows = [] if found.objective == "joint" else [("objective", found.objective)]
    return rows + [(name, _money(getattr(found, name))) for name in PROFITS]


def _money(amount: float) -> str:
    """Two decimals, or six digits where the currency is so large that those would hide it."""
    return _value(amount) if 0 < abs(amount) < 1 else f"{amount:z,.2f}"


def _gap(gap: float | None) -> str:
    return "none" if gap is None or math.isnan(gap) else f"{gap:.2g}"


def _entry(figures: Mapping[str, float], name: str) -> str:
    return _value(figures[name]) if name in figures else ""


def _value(value: Any, digits: int = 6) -> str:
    """A number to some significant digits but never short of its units, a list, or a word."""
    if isinstance(value, tuple | list):
        return " | ".join(_value(entry, digits) for entry in value)
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e15 else f"{value:z,.{digits}g}"


def _table(title: str, rows: Iterable[Row], header: Row = ()) -> str:
    head = "".join(f"<th>{escape(word)}</th>" for word in header)
    body = "".join(
        f'<tr><th style="text-align: left">{escape(name)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in rows
    )
    caption = f'<caption style="caption-side: top; white-space: nowrap">{escape(title)}</caption>'
    thead = f"<thead><tr>{head}</tr></thead>" if header else ""
    # Themes and editors style the class that pandas gives its tables.
    return f'<table class="dataframe">{caption}{thead}<tbody>{body}</tbody></table>'


def _notes(notes: Sequence[str]) -> str:
    shown = list(notes[:_MOST_NOTES])
    if len(notes) > _MOST_NOTES:
        shown.append(f"and {len(notes) - _MOST_NOTES:,} more in .notes")
    items = "".join(f"<li>{escape(note)}</li>" for note in shown)
    return f"<ul>{items}</ul>" if items else ""
