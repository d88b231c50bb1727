"""What a block's result says where the solution may not be what it seems."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from jels.modelling.result import Result
from jels.programs.contents import Contents, Form, OnShape
from jels.programs.gdp.form import DisjunctiveForm
from jels.programs.gdp.general import GeneralForm
from jels.programs.readback.rows import Row
from jels.programs.readback.solution import SOLVE_AGAIN, TRANSFORM
from jels.proofs.ranges import NEAR, described, edge_notes

# Above the feasibility tolerance of HiGHS and SCIP, relative to the size of a row.
_BREACH = 2e-6
# Falling short of the optimum by less than this share of the stake is down to the solver.
_SOLVER_GAP = 1e-4
# A profit port is the stake times a variable, and SCIP takes a factor under 1e-9 for 0.
_LARGEST_STAKE = 1e9


def _remedy(form: Form) -> str:
    again = "solve again with a tighter feasibility tolerance"
    if form.tolerance:
        return f"build the block with strict=True or a smaller tolerance, or {again}"
    return again


def _some(names: Sequence[Any]) -> str:
    shown = ", ".join(item.name for item in names[:3])
    return shown if len(names) <= 3 else f"{shown} and {len(names) - 3:,} more"


def on_breaches(contents: Contents, breaches: Mapping[Row, float]) -> list[str]:
    return [
        f"at the policy's exact values, the host's {row.name} "
        + (f"is off by {breach:.2g} of its size" if math.isfinite(breach) else "has no value")
        + f"; {_remedy(contents.form)}"
        for row, breach in breaches.items()
        if breach > _BREACH
    ]


def far_below(form: Form) -> float:
    """A fall in one party's profit beyond which a floor is taken not to matter."""
    best = form.shape.best if isinstance(form, OnShape) else None
    stake = 100 * form.tolerance if best is None or best.outcome[0] else float(best.stake[0])
    return form.tolerance + stake


def on_profit(contents: Contents, result: Result, *, floored: bool) -> list[str]:
    form, notes = contents.form, []
    if floored:
        notes.append(
            f"the host puts a floor on a profit, which the ports understate by up to "
            f"{form.tolerance:.3g}: a better policy that only just meets it may be missed, "
            "unless the block is built with a smaller tolerance"
        )
    told = contents.ports["joint_profit"].value
    allowed = form.tolerance + _BREACH * max(abs(result.joint_profit), abs(result.supplier_profit))
    if abs(result.joint_profit - told) > allowed:
        notes.append(
            f"the port joint_profit says {told:,.2f}, which the policy does not earn; "
            f"{_remedy(form)}"
        )
    return notes


def on_currency(form: Form) -> list[str]:
    if not isinstance(form, DisjunctiveForm | GeneralForm) or form.scales.stake <= _LARGEST_STAKE:
        return []
    return [
        f"the decisions control {form.scales.stake:.2g} a year, and at that size SCIP can miss the "
        "optimum of the gdp form: state money in thousands, or use form='linear'"
    ]


def on_outdated(rows: Sequence[Row]) -> list[str]:
    if not rows:
        return []
    return [
        f"the values break the host's {_some(rows)}, so they may be left from an earlier solve: "
        f"{SOLVE_AGAIN}"
    ]


def on_undecided(disjuncts: Sequence[Any]) -> list[str]:
    if not disjuncts:
        return []
    return [
        f"the solver did not decide the host's {_some(disjuncts)}, so the constraints there may "
        f"not hold: keep the indicators whole, and {TRANSFORM}"
    ]


def unheld(block: Any) -> str:
    return (
        f"{block.name} is deactivated, but the host still uses its ports, which then follow no "
        "policy: activate it, or build it with optional=True and fix active at 0"
    )


def on_ranges(
    block: Any, contents: Contents, result: Result, objectives: Sequence[Any], *, limited: bool
) -> list[str]:
    """Where the ranges may have cut off a better policy, in a host that is `limited` or not."""
    form, ranges = contents.form, contents.form.spans
    notes = edge_notes(ranges, form.pair, result.policy)
    if (tight := contents.tight_ranges) and isinstance(form, OnShape):
        best = form.shape.best
        short = (best.value[0] - result.joint_profit) / best.stake[0]
        if short > (_SOLVER_GAP if limited else NEAR) or not _seeks_profit(block, objectives):
            notes.append(
                "build_model's ranges are tight around the pair's own optimum "
                f"({described(ranges, tight)}), so under other limits or another objective a "
                "better policy may lie outside them: widen them with ranges=, or use a PairBlock"
            )
    return notes


def _seeks_profit(block: Any, objectives: Sequence[Any]) -> bool:
    """Whether the objective rises with the block's joint profit, and depends on nothing else."""
    if len(objectives) != 1:
        return False
    (goal,) = objectives
    sign = 1 if goal.sense == pyo.maximize else -1
    parts = generate_standard_repn(sign * goal.expr, quadratic=False)
    used = set(map(id, parts.linear_vars))
    ways = (
        [block.joint_profit],
        [block.supplier_gain, block.retailer_gain],
        [block.supplier_profit, block.retailer_profit],
    )
    return (
        parts.is_linear()
        and any(used == set(map(id, way)) for way in ways)
        and 0 < min(parts.linear_coefs) == max(parts.linear_coefs)
    )


def off_by_range(block: Any, contents: Contents, names: Sequence[str]) -> str:
    return (
        f"{block.name} is switched off, perhaps only because the host wants a policy outside its "
        f"default ranges ({described(contents.form.spans, names)}): "
        "widen them with build(..., ranges=)"
    )
