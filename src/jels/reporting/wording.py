"""Format money, quantities, periods and decisions as text, for reports and plots."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.modelling.absence import given
from jels.modelling.book import Above, Value
from jels.modelling.decisions import STANDARD_NAMES, declared_decisions, own_ports
from jels.modelling.evaluation import at_open_boundary
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair
from jels.modelling.parameters import Parameter
from jels.modelling.result import Result
from jels.modelling.units import DAYS_PER_YEAR

#: An amount of money below this is shown as 0.00, so a report treats it as none.
HALF_CENT = 0.005


def counted(count: float, thing: str) -> str:
    """A count with its noun, as in `1 row` or `1,200 rows`."""
    return f"{count:,.10g} {thing}" + ("" if count == 1 else "s")


def money(amount: float, *, signed: bool = False) -> str:
    """An amount with two decimals and thousands separators. `signed` also shows a plus sign."""
    return f"{amount:{'+' if signed else ''}z,.2f}"


@dataclass(frozen=True)
class ProfitView:
    """Which profit a report or plot shows, and whether it is shown as a cost.

    Results always hold profits. Where nothing is sold, a profit is never above 0, and people expect
    to see it with the other sign as a cost.
    """

    #: `joint`, `retailer` or `supplier`.
    party: str = "joint"
    is_cost: bool = False
    #: Whether the supplier earns or pays anything.
    has_supplier: bool = True

    @classmethod
    def of(
        cls, pairs: Iterable[Pair], profits: Mapping[Any, Any] | Any, party: str
    ) -> "ProfitView":
        """Choose how to show `party`'s profit in some results of these pairs.

        `profits` is a result table, or a mapping with the same keys for the profits. They are shown
        as costs if no pair has a retail price, none is above 0, and some are below 0.
        """
        own, supplier = (
            np.nan_to_num(np.asarray(profits[f"{name}_profit"], dtype=float))
            for name in (party, "supplier")
        )
        priced = any(np.any(given(getattr(pair, "retail_price", None))) for pair in pairs)
        return cls(party, not priced and bool(np.all(own <= 0) & np.any(own)), bool(supplier.any()))

    @property
    def column(self) -> str:
        """The name of the profit in a result table."""
        return f"{self.party}_profit"

    @property
    def sign(self) -> int:
        """What a profit is multiplied by to be shown."""
        return -1 if self.is_cost else 1

    @property
    def words(self) -> str:
        """Its name in a sentence, such as `joint profit`, `retailer's cost` or `cost`."""
        kind = "cost" if self.is_cost else "profit"
        if not self._names_party:
            return kind
        return f"joint {kind}" if self.party == "joint" else f"{self.party}'s {kind}"

    @property
    def title(self) -> str:
        return self.words.capitalize()

    def text(self, profit: float, *, signed: bool = False) -> str:
        """A profit, or a change in one, as the amount of money to show."""
        return money(self.sign * profit, signed=signed)

    def yearly(self, profit: float) -> str:
        """A profit as a phrase, such as `489.90 a year in cost`."""
        article = "the " if self._names_party and self.party != "joint" else ""
        return f"{self.text(profit)} a year in {article}{self.words}"

    @property
    def _names_party(self) -> bool:
        """With no supplier's account the joint profit is the retailer's, and needs no name."""
        return self.party == "supplier" or self.has_supplier


def days_text(years: float) -> str:
    """A period in years as days: to a tenth, or to two digits if it is very short."""
    days = years * DAYS_PER_YEAR
    return f"{days:,.1f} days" if years > 1e-3 else f"{days:.2g} days"


def quantity(amount: float) -> str:
    """A number to five significant digits, or in full from 100,000 so as to need no exponent."""
    return f"{amount:,.0f}" if abs(amount) >= 1e5 else f"{amount:,.5g}"


def is_just_under(book: NumericBook) -> Value:
    """Whether each evaluated policy stays just under an open boundary of a case that applies."""
    found: Value = False
    for cases, chosen in book.chosen.values():
        for index, case in enumerate(cases):
            for condition in case.when:
                if condition.strict and not isinstance(condition, Above):
                    found = found | ((chosen == index) & at_open_boundary(condition))
    return found


def order_size_text(size: float, just_under: bool) -> str:
    """A shipment size, marked where rounding would put it on the boundary that it stays under."""
    rounds_up = float(f"{size:.5g}") >= size
    return f"just under {quantity(size)}" if just_under and rounds_up else quantity(size)


def result_size_text(pair: Pair, result: Result) -> str:
    """`order_size_text` for a result's policy."""
    just_under = bool(is_just_under(NumericBook(pair, result.policy)))
    return order_size_text(result.policy["shipment_size"], just_under)


def setting_text(parameter: Parameter, value: float | tuple[float, ...] | str) -> str:
    """A parameter's value as it could be typed again."""
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else "yes" if value else "no"
    entries = value if isinstance(value, tuple) else (value,)
    if parameter.kind.days:
        return "|".join(f"{entry * DAYS_PER_YEAR:.8g}d" for entry in entries)
    return "|".join(f"{entry:.10g}" for entry in entries)


def own_decisions(pair: Pair) -> list[str]:
    """The decisions that a model declares beyond the standard ones."""
    return [name for name in own_ports(pair) if name not in STANDARD_NAMES]


def decision_unit(pair: Pair | type[Pair], name: str) -> tuple[float, str]:
    """The factor by which a decision is multiplied to be shown, and the unit that gives."""
    decision = declared_decisions(pair).get(name)
    kind = decision.kind if decision else None
    if kind and kind.days:
        return DAYS_PER_YEAR, "days"
    return (100.0, "%") if kind and kind.percent else (1.0, "")


def decision_text(pair: Pair, name: str, value: Any) -> str:
    """The value of a declared decision or of a reported figure, with its unit."""
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else "yes" if value else "no"
    if value != value:  # NaN, for a figure that this row lacks.
        return "-"
    scale, unit = decision_unit(pair, name)
    return f"{quantity(value * scale)} {unit}".replace(" %", "%").strip()


def spaced(name: str) -> str:
    return name.replace("_", " ")


def change_text(change: float) -> str:
    """A relative change as a signed percentage: 0.1 is `+10%`."""
    return f"{100 * change:+g}%"
