"""Checks for columns whose numbers have two readings, such as a lead time of 14 with no unit.

Each check yields a message for every ambiguity, with the option that settles it. Where one
reading is much the likelier, it only warns. To add a check, call it from `check_ambiguities`.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from jels.errors import InputError
from jels.modelling.parameter_lookup import field_named
from jels.sheets.cells import Cells
from jels.sheets.columns import IGNORE, Column, Warn, column_option
from jels.sheets.headers import Headers
from jels.sheets.names import HOLDING_COST, HOLDING_RATE, TODAY
from jels.sheets.numeric import Numbers
from jels.sheets.options import ColumnOptions

#: The numeric columns, by the name of what they give.
_ByName = Mapping[str, Column]

_PACKAGES = ("case", "pack", "box", "carton")
#: Under a parameter's very name, a period with no unit is questioned if its median is above this
#: many years. A lead time, or a period under another header, is questioned from 1.
_MOST_YEARS = 2
#: A yearly rate under a `%` header is questioned below this fraction, since 0.25 may mean 25%.
#: A lower limit accepts more rates that are truly small, and misses more fractions.
_LEAST_YEARLY_RATE = 0.01


def check_ambiguities(
    headers: Headers, numbers: Numbers, options: ColumnOptions, warn: Warn
) -> None:
    """Raise one InputError that lists every ambiguity in the headers and the numbers."""
    found = list(headers.ambiguities.values())
    columns = {c.name: c for c in headers.columns if c.header in numbers.parsed}
    for column in columns.values():
        # Outside contracts, a parameter's exact name is trusted to be in that parameter's unit.
        if column.source != "exact" or headers.is_contract or column.name.startswith(TODAY):
            found += _check_unit(column, numbers.parsed[column.header], warn)
            found += _check_money_as_count(column, numbers)
    if headers.is_contract:
        given = {*columns, *(field_named(headers.models[0], key) for key in options.defaults)}
        found += _check_holding_cost(columns, numbers.parsed, given, warn)
        found += _check_case_pack(columns)
        _warn_of_holding_period(columns, warn)
        found += _check_setup_cost(columns, given)
    if found:
        raise InputError(*found)


def _unitless(cells: Cells) -> Cells:
    """Return the numbers above 0 of a parsed column that have no unit in their own cells."""
    if cells.dtype == object:
        cells = np.array([cell for cell in cells if isinstance(cell, float)])
    return np.asarray(cells[cells > 0])


def _check_unit(column: Column, cells: Cells, warn: Warn) -> Iterator[str]:
    """Question a period, a rate or a demand whose numbers suggest another unit than is assumed."""
    if column.has_stated_unit or not len(numbers := _unitless(cells)):
        return
    parameter, unit = column.parameters[0], column.unit
    kind = parameter.kind
    # Under the parameter's very name, one odd row is a slip and gets a note of its own. There
    # the median decides, and elsewhere the largest number.
    is_literal = column.source == "exact" and column.header in (column.name, parameter.symbol)
    high = float(np.median(numbers) if is_literal else numbers.max())
    if kind.days and not unit.lasts:
        if high > _MOST_YEARS or (high >= 1 and (not is_literal or column.name == "lead_time")):
            units = ("days", "weeks", "months", "years")
            yield _ask_for_unit(column, high, "with no unit of time", units)
    elif kind.percent and not unit.share:
        if high > 1 and kind.unit in ("per year", "share") and (kind.slip or not is_literal):
            yield _ask_percent_or_fraction(column, high)
    elif unit.share == "percent":
        low = float(numbers.min())
        if kind.unit == "per year" and unit.convert(low) < _LEAST_YEARLY_RATE:
            yield _ask_percent_or_fraction(column, low)
        elif kind.unit != "per year" and high < 1:
            fraction = column_option(column.header, f"{column.name} fraction")
            warn(
                f"{low:g} in {column.header!r} is read as {low:g}%; for {low:.0%}, give {fraction}"
            )
    elif column.name == "demand" and column.source == "names" and not unit.per:
        units = ("per year", "per month", "per week", "per day")
        yield _ask_for_unit(column, high, "for a period that is not stated", units)


def _ask_for_unit(column: Column, example: float, cause: str, units: tuple[str, ...]) -> str:
    first = column_option(column.header, f"{column.name} {units[0]}")
    return (
        f"the column {column.header!r} has {example:g}, {cause}; say which with {first}, or "
        f"the same with {' or '.join(units[1:])}"
    )


def _ask_percent_or_fraction(column: Column, example: float) -> str:
    per = f" per {column.unit.per}" if column.unit.per else ""
    cause = f"which may be {example:g}% or {100 * example:g}%"
    return _ask_for_unit(column, example, cause, (f"%{per}", f"fraction{per}"))


def _check_money_as_count(column: Column, numbers: Numbers) -> Iterator[str]:
    """Question a count of goods that shows a currency, such as a usage in dollars."""
    if column.is_count and column.header in numbers.money_headers and column.source != "mapped":
        yield (
            f"the column {column.header!r} shows money, but {column.name} counts units; if it "
            f"holds units, give {column_option(column.header, column.name)}, or else convert it, "
            f"or give {column_option(column.header, IGNORE)}"
        )


def _check_holding_cost(
    columns: _ByName, parsed: Mapping[str, Cells], given: set[str | None], warn: Warn
) -> Iterator[str]:
    """Question a holding cost and rate in one row, and warn of a cost that looks like a rate.

    `given` has the names that the numeric columns or the defaults give.
    """
    cost, rate = columns.get(HOLDING_COST), columns.get(HOLDING_RATE)
    if cost and rate and "names" in (cost.source, rate.source):
        is_set = [[cell == cell and cell != 0 for cell in parsed[c.header]] for c in (cost, rate)]
        if np.all(is_set, axis=0).any():
            yield (
                f"the columns {cost.header!r} and {rate.header!r} may be one holding cost stated "
                f"twice, or two that add up; give {column_option(cost.header, IGNORE)} for the "
                f"first, or {column_option(cost.header, cost.name)} "
                f"{column_option(rate.header, rate.name)} for the second"
            )
    elif cost and cost.source == "names" and not any(cost.unit):
        numbers = _unitless(parsed[cost.header])
        if len(numbers) and numbers.max() < 1 and "wholesale_price" in given:
            warn(
                f"{cost.header!r} is read as money for a unit and a year; if it is a share of the "
                f"price, give {column_option(cost.header, HOLDING_RATE)}"
            )


def _check_case_pack(columns: _ByName) -> Iterator[str]:
    """Question a pack size beside a demand that is already counted in cases or the like."""
    demand, pack = columns.get("demand"), columns.get("pack_size")
    if demand and demand.uom in _PACKAGES and pack and pack.source == "names":
        yield (
            f"demand is counted by the {demand.uom}, but {pack.header!r} may count what one "
            f"holds; if so give {column_option(pack.header, IGNORE)}, or if orders are multiples "
            f"of that many, {column_option(pack.header, pack.name)}"
        )


def _warn_of_holding_period(columns: _ByName, warn: Warn) -> None:
    """Warn that a holding cost with no period is yearly, where the demand is not."""
    demand, cost = columns.get("demand"), columns.get(HOLDING_COST)
    period = demand.unit.per if demand else ""
    if cost and period not in ("", "year") and not cost.unit.per and cost.source != "exact":
        same_period = column_option(cost.header, f"{cost.name} per {period}")
        warn(f"{cost.header!r} is read as per year; if it is per {period}, give {same_period}")


def _check_setup_cost(columns: _ByName, given: set[str | None]) -> Iterator[str]:
    """Question a setup cost with no order cost, since textbooks use either word for the latter."""
    setup = columns.get("setup_cost")
    may_be_order_cost = not given & {"order_cost", "supplier_holding_cost"}
    has_buyers_names = any(column.header != column.name for column in columns.values())
    if setup and may_be_order_cost and has_buyers_names and setup.source != "mapped":
        yield (
            f"the column {setup.header!r} may be the cost of an order or of the supplier's run; "
            f"give {column_option(setup.header, 'order_cost')} or "
            f"{column_option(setup.header, setup.name)}"
        )
