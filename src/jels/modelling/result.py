"""What every solve and evaluation returns."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from jels.errors import InputError, not_one_of

#: The largest relative gap at which a result is `optimal`.
OPTIMAL_GAP = 1e-6
OBJECTIVES = ("joint", "retailer")


def check_objective(objective: str) -> None:
    if objective not in OBJECTIVES:
        raise InputError(not_one_of("objective", objective, OBJECTIVES))


def shown_party(objective: str, show: str | None) -> str:
    """Whose profit a study shows: the objective's, unless told."""
    check_objective(objective)
    if show not in (None, *OBJECTIVES, "supplier"):
        raise InputError(not_one_of("show", show, (*OBJECTIVES, "supplier")))
    return show or objective


def relative_gap(bound: Any, profit: Any) -> Any:
    """How far a bound lies above a profit, as a share of it. Takes floats or arrays."""
    return (bound - profit) / (abs(profit) + 1e-12)


def status_of(gap: float) -> str:
    return "optimal" if 0 <= gap <= OPTIMAL_GAP else "feasible"


@dataclass(frozen=True, kw_only=True)
class Result:
    """A policy and what it earns a year. Profits are evaluated at the policy, exactly."""

    model: str
    method: str
    solver: str | None
    status: str = "feasible"
    objective: str = "joint"
    joint_profit: float
    supplier_profit: float
    retailer_profit: float
    upper_bound: float | None = None
    gap: float | None = None
    policy: dict[str, Any]
    regime: dict[str, str]
    breakdown: dict[str, dict[str, float]]
    usage: dict[str, float]
    notes: list[str]
    paper_check: dict[str, Any] | None = None
    iterations: list[dict[str, Any]] | None = field(default=None, repr=False)

    def profit_of(self, party: str) -> float:
        """The profit of `"supplier"` or `"retailer"`, or the `"joint"` one."""
        return float(getattr(self, f"{party}_profit"))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, ready for JSON."""
        return dataclasses.asdict(self)

    def _repr_html_(self) -> str:
        from jels.reporting.notebook import result_html

        return result_html(self)


def with_notes(result: Result, *notes: str) -> Result:
    return dataclasses.replace(result, notes=[*result.notes, *notes])


def with_bound(result: Result, bound: float) -> Result:
    """The result judged against a proved bound on its objective."""
    gap = relative_gap(bound, result.profit_of(result.objective))
    return dataclasses.replace(result, upper_bound=bound, gap=gap, status=status_of(gap))
