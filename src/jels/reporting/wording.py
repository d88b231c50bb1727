"""Figures as text, for reports and plots."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.modelling.absence import given
from jels.modelling.decisions import STANDARD_NAMES, declared, own_ports
from jels.modelling.notation import DAYS_PER_YEAR
from jels.modelling.pair import Pair
from jels.modelling.parameters import Parameter

#: An amount of money below this is shown as 0.00, so a report treats it as none.
HALF_CENT = 0.005


def counted(count: float, thing: str) -> str:
    """A count with its noun, as in `1 row` or `1,200 rows`."""
    return f"{count:,.10g} {thing}" + ("" if count == 1 else "s")


def money(amount: float, *, signed: bool = False) -> str:
    return f"{amount:{'+' if signed else ''}z,.2f}"


@dataclass(frozen=True)
class Yardstick:
    """One party's profit or the joint one, which is shown as a cost where nothing is sold."""

    party: str = "joint"
    is_cost: bool = False
    has_supplier: bool = True

    @classmethod
    def of(cls, pairs: Iterable[Pair], profits: Mapping[Any, Any] | Any, party: str) -> "Yardstick":
        """For the pairs behind a table of results, or behind one result as a mapping."""
        own, supplier = (
            np.nan_to_num(np.asarray(profits[f"{name}_profit"], dtype=float))
            for name in (party, "supplier")
        )
        priced = any(np.any(given(getattr(pair, "retail_price", None))) for pair in pairs)
        return cls(party, not priced and bool(np.all(own <= 0) & np.any(own)), bool(supplier.any()))

    @property
    def column(self) -> str:
        return f"{self.party}_profit"

    @property
    def sign(self) -> int:
        """What a profit is multiplied by to be shown."""
        return -1 if self.is_cost else 1

    @property
    def words(self) -> str:
        kind = "cost" if self.is_cost else "profit"
        if self.party != "supplier" and not self.has_supplier:
            return kind
        return f"joint {kind}" if self.party == "joint" else f"{self.party}'s {kind}"

    @property
    def title(self) -> str:
        return self.words.capitalize()

    def text(self, profit: float, *, signed: bool = False) -> str:
        return money(self.sign * profit, signed=signed)

    def yearly(self, profit: float) -> str:
        """As in "489.90 a year in cost"."""
        is_own = self.words.startswith(("retailer", "supplier"))
        return f"{self.text(profit)} a year in {'the ' * is_own}{self.words}"


def days_text(years: float) -> str:
    days = years * DAYS_PER_YEAR
    return f"{days:,.1f} days" if years > 1e-3 else f"{days:.2g} days"


def quantity(amount: float) -> str:
    """About five digits, without an exponent for the sizes that occur."""
    return f"{amount:,.0f}" if abs(amount) >= 1e5 else f"{amount:,.5g}"


def size_text(size: float, notes: str) -> str:
    """A shipment size, marked where rounding puts it on an open boundary and in another case."""
    onto_boundary = "stays just under" in notes and float(f"{size:.5g}") >= size
    return f"just under {quantity(size)}" if onto_boundary else quantity(size)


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
    """What a declared decision is multiplied by to be shown, and its unit then."""
    decision = declared(pair).get(name)
    kind = decision.kind if decision else None
    if kind and kind.days:
        return DAYS_PER_YEAR, "days"
    return (100.0, "%") if kind and kind.percent else (1.0, "")


def decision_text(pair: Pair, name: str, value: Any) -> str:
    """The value of a declared decision or of a reported figure."""
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else "yes" if value else "no"
    if value != value:  # A figure that this row lacks.
        return "-"
    scale, unit = decision_unit(pair, name)
    return f"{quantity(value * scale)} {unit}".replace(" %", "%").strip()


def spaced(name: str) -> str:
    return name.replace("_", " ")


def change_text(change: float) -> str:
    return f"{100 * change:+g}%"
