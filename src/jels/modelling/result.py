"""`Result`, which every solve and evaluation returns, and the gap that sets its status."""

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
    """Return whose profit a study shows: `show`, or by default the objective's."""
    check_objective(objective)
    if show not in (None, *OBJECTIVES, "supplier"):
        raise InputError(not_one_of("show", show, (*OBJECTIVES, "supplier")))
    return show or objective


def relative_gap(bound: Any, profit: Any) -> Any:
    """Return (bound - profit) / |profit|, guarded against 0. Takes floats or arrays."""
    return (bound - profit) / (abs(profit) + 1e-12)


def status_of(gap: float) -> str:
    """Return the status for a relative gap. A negative one proves nothing."""
    return "optimal" if 0 <= gap <= OPTIMAL_GAP else "feasible"


@dataclass(frozen=True, kw_only=True)
class Result:
    """A policy and what it earns, in money per year.

    The profits are always evaluated at the policy, and never read from a solver.

    Attributes:
        model: The model's name.
        method: The `method` of `solve`; or `"evaluate"`; or `"block"` for a `PairBlock`'s policy.
        solver: What found the policy: `"ipopt"`, `"slsqp"`, `"numpy"` (a proof), `"paper"` or
            `"scip"`. It is None for `"evaluate"` and `"block"`.
        status: `"optimal"` if `gap` is from 0 to 1e-6 and the proof is complete, and otherwise
            `"feasible"`. A policy on the edge of a search range is `"feasible"` at any gap.
        objective: Whose profit `status`, `upper_bound` and `gap` are about: `"joint"` or
            `"retailer"`.
        joint_profit: The sum of the two parties' profits.
        supplier_profit: The supplier's profit.
        retailer_profit: The retailer's profit.
        upper_bound: A proved bound on the objective, under the same fixed decisions and limits.
            It is None if nothing is proved.
        gap: The bound less the objective's profit, over the size of that profit, or None.
        policy: `shipments`, `cycle_time`, `shipment_size` and the model's other decisions.
        regime: For each disjunction, a description of the case that applies.
        breakdown: For `"supplier"` and `"retailer"`, each line by name. Costs are negative, so the
            lines add up to the profit.
        usage: `deliveries` a year, `investment`, `credit_outstanding`, and the figures that the
            model reports.
        notes: Remarks on the result, such as an open boundary or a broken assumption.
        paper_check: If the paper's algorithm was run as a check, whether it `agrees`, and its
            `joint_profit`, `loss` and `policy`, which are None if it found no policy. Without the
            check, this is None.
        iterations: For `method="paper"`, the rows of the algorithm's iteration table.
    """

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
        """Return the profit of `"supplier"` or `"retailer"`, or the `"joint"` one."""
        return float(getattr(self, f"{party}_profit"))

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain data.

        Returns:
            A deep copy of the attributes, by name, ready for JSON.
        """
        return dataclasses.asdict(self)

    def _repr_html_(self) -> str:
        from jels.reporting.notebook import result_html

        return result_html(self)


def with_notes(result: Result, *notes: str) -> Result:
    return dataclasses.replace(result, notes=[*result.notes, *notes])


def with_bound(result: Result, bound: float) -> Result:
    """Return a copy with a proved bound on its objective, and the gap and status from it."""
    gap = relative_gap(bound, result.profit_of(result.objective))
    return dataclasses.replace(result, upper_bound=bound, gap=gap, status=status_of(gap))
