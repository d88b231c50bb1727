"""Columns whose figures have two readings."""

from collections.abc import Container, Iterator, Mapping

import numpy as np

from jels.modelling.pair import field_named
from jels.sheets.cells import Cells
from jels.sheets.columns import IGNORE, Column, Warn, option
from jels.sheets.headers import ColumnOptions, Headers
from jels.sheets.names import TODAY

HOLDING_COST, HOLDING_RATE = "retailer_holding_cost", "retailer_holding_rate"
_PACKAGES = ("case", "pack", "box", "carton")


def find_ambiguities(
    headers: Headers,
    parsed: Mapping[str, Cells],
    money: Container[str],
    choices: ColumnOptions,
    warn: Warn,
) -> Iterator[str]:
    """Each doubt with the option that settles it. A mere suspicion is a warning.

    `money` has the headers of the columns whose cells show a currency.
    """
    yield from headers.ambiguities
    read = {column.name: column for column in headers.columns if column.header in parsed}
    for column in read.values():
        is_new = column.source != "exact" or headers.is_contract or column.name.startswith(TODAY)
        if is_new and not column.has_stated_unit and len(bare := _bare(parsed[column.header])):
            yield from _of_unit(column, bare, warn)
        if is_new and column.is_count and column.header in money and column.source != "mapped":
            yield (
                f"the column {column.header!r} shows money, but {column.name} counts units; if it "
                f"holds units, give {option(column.header, column.name)}, or else convert it, or "
                f"give {option(column.header, IGNORE)}"
            )
    if headers.is_contract:
        shared = {field_named(headers.models[0], key) for key in choices.defaults}
        yield from _of_contract(read, parsed, shared, warn)


def _bare(parsed: Cells) -> Cells:
    """The figures above 0 that name no unit of their own."""
    numbers = (
        np.array([c for c in parsed if isinstance(c, float)]) if parsed.dtype == object else parsed
    )
    return np.asarray(numbers[numbers > 0])


def _of_unit(column: Column, bare: Cells, warn: Warn) -> Iterator[str]:
    kind, unit = column.parameters[0].kind, column.unit
    # Under the parameter's very name, an odd row is a slip, and gets a note of its own.
    is_literal = column.source == "exact" and column.header in (
        column.name,
        column.parameters[0].symbol,
    )
    high = float(np.median(bare) if is_literal else bare.max())

    def doubt(example: float, cause: str, *units: str) -> str:
        first = option(column.header, f"{column.name} {units[0]}")
        return (
            f"the column {column.header!r} has {example:g}, {cause}; say which with {first}, or "
            f"the same with {' or '.join(units[1:])}"
        )

    per = f" per {unit.per}" * bool(unit.per)
    if kind.days and not unit.lasts:
        if high > 2 or (high >= 1 and (not is_literal or column.name == "lead_time")):
            yield doubt(high, "with no unit of time", "days", "weeks", "months", "years")
    elif kind.percent and not unit.share:
        if high > 1 and kind.unit in ("per year", "share") and (kind.slip or not is_literal):
            cause = f"which may be {high:g}% or {100 * high:g}%"
            yield doubt(high, cause, f"%{per}", f"fraction{per}")
    elif unit.share == "percent":
        low = float(bare.min())
        cause = f"which may be {low:g}% or {100 * low:g}%"
        if kind.unit == "per year" and unit.standard(low) < 0.01:
            yield doubt(low, cause, f"%{per}", f"fraction{per}")
        elif kind.unit != "per year" and high < 1:
            fraction = option(column.header, f"{column.name} fraction")
            warn(
                f"{low:g} in {column.header!r} is read as {low:g}%; for {low:.0%}, give {fraction}"
            )
    elif column.name == "demand" and column.source == "names" and not unit.per:
        cause = "for a period that is not stated"
        yield doubt(high, cause, "per year", "per month", "per week", "per day")


def _of_contract(
    read: Mapping[str, Column], parsed: Mapping[str, Cells], shared: set[str | None], warn: Warn
) -> Iterator[str]:
    cost, rate, setup = read.get(HOLDING_COST), read.get(HOLDING_RATE), read.get("setup_cost")
    given = {*read, *shared}
    if cost and rate and "names" in (cost.source, rate.source):
        both = [[cell == cell and cell != 0 for cell in parsed[c.header]] for c in (cost, rate)]
        if np.all(both, axis=0).any():
            yield (
                f"the columns {cost.header!r} and {rate.header!r} may be one holding cost stated "
                f"twice, or two that add up; give {option(cost.header, IGNORE)} for the first, or "
                f"{option(cost.header, cost.name)} {option(rate.header, rate.name)} for the second"
            )
    elif cost and cost.source == "names" and not any(cost.unit):
        bare = _bare(parsed[cost.header])
        if len(bare) and bare.max() < 1 and "wholesale_price" in given:
            warn(
                f"{cost.header!r} is read as money for a unit and a year; if it is a share of the "
                f"price, give {option(cost.header, HOLDING_RATE)}"
            )
    demand = read.get("demand")
    pack = read.get("pack_size")
    if demand and demand.uom in _PACKAGES and pack and pack.source == "names":
        yield (
            f"demand is counted by the {demand.uom}, but {pack.header!r} may count what one "
            f"holds; if so give {option(pack.header, IGNORE)}, or if orders are multiples of that "
            f"many, {option(pack.header, pack.name)}"
        )
    period = demand.unit.per if demand else ""
    if cost and period not in ("", "year") and not cost.unit.per and cost.source != "exact":
        monthly = option(cost.header, f"{cost.name} per {period}")
        warn(f"{cost.header!r} is read as per year; if it is per {period}, give {monthly}")
    is_open = not given & {"order_cost", "supplier_holding_cost"}
    is_buyers = any(column.header != column.name for column in read.values())
    if setup and is_open and is_buyers and setup.source != "mapped":
        yield (
            f"the column {setup.header!r} may be the cost of an order or of the supplier's run; "
            f"give {option(setup.header, 'order_cost')} or {option(setup.header, setup.name)}"
        )
