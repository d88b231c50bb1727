"""Compare two results for one pair: what moving from one to the other gains, and for whom."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from jels.errors import InputError
from jels.modelling.result import Result

#: A joint gain below this share of the profit is taken for the solvers' imprecision.
_GAIN_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Comparison:
    """Two results for one pair, and the gains from the first to the second, in money per year.

    Attributes:
        today: The result to move from.
        best: The result to move to.
        joint_gain: The joint profit of `best` less that of `today`.
        supplier_gain: The same for the supplier's profit.
        retailer_gain: The same for the retailer's profit.
        line_gains: The same for each line of `Result.breakdown`, by party and then by line.
        transfer_range: The least and the most that the supplier can pay the retailer a year with
            both left better off. A negative amount goes the other way. It is None if there is no
            joint gain, or the supplier has no account.
    """

    today: Result
    best: Result
    joint_gain: float
    supplier_gain: float
    retailer_gain: float
    line_gains: dict[str, dict[str, float]]
    transfer_range: tuple[float, float] | None

    def to_dict(self) -> dict[str, Any]:
        """Convert the comparison to plain data.

        Returns:
            The attributes by name, ready for JSON.
        """
        span = None if self.transfer_range is None else list(self.transfer_range)
        return dataclasses.asdict(self) | {"transfer_range": span}


def compare(today: Result, best: Result) -> Comparison:
    """Set two results for one pair side by side.

    Args:
        today: The result to move from, usually from `evaluate`.
        best: The result to move to, usually from `solve`.

    Returns:
        The gains from `today` to `best`.

    Raises:
        InputError: The results are of different models.

    Example:
        >>> import jels
        >>> pair = jels.example("two-warehouse")
        >>> today = jels.evaluate(pair, shipments=3, shipment_size=5000)
        >>> round(jels.compare(today, jels.solve(pair)).joint_gain)
        772
    """
    if today.model != best.model:
        raise InputError(f"a {today.model} result cannot be compared with a {best.model} one")
    supplier = best.supplier_profit - today.supplier_profit
    retailer = best.retailer_profit - today.retailer_profit
    joint = best.joint_profit - today.joint_profit
    has_supplier = any(any(result.breakdown["supplier"].values()) for result in (today, best))
    return Comparison(
        today=today,
        best=best,
        joint_gain=joint,
        supplier_gain=supplier,
        retailer_gain=retailer,
        line_gains={
            party: {line: amount - today.breakdown[party][line] for line, amount in lines.items()}
            for party, lines in best.breakdown.items()
        },
        transfer_range=(-retailer, supplier)
        if has_supplier and has_joint_gain(today, best)
        else None,
    )


def has_joint_gain(today: Result, best: Result) -> bool:
    """Whether joint profit rises by more than the solvers' precision."""
    return best.joint_profit - today.joint_profit > _GAIN_TOLERANCE * abs(best.joint_profit)
