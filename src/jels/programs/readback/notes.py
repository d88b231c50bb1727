"""The notes that a block's result gets where the solver's solution may mislead.

Each `on_...` function returns a list of notes, which is empty if there is nothing to say.
"""

import math
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from jels.errors import first_few
from jels.modelling.result import Result
from jels.programs.contents import Contents, Form, ShapeBasedForm
from jels.programs.gdp.general import GeneralForm
from jels.programs.gdp.monomial import MonomialForm
from jels.programs.readback.rows import Row
from jels.programs.readback.solution import SOLVE_AGAIN, TRANSFORM
from jels.proofs.ranges import NEAR_OPTIMAL_SHARE, describe_ranges, edge_notes

#: The relative violation that gets a note: above the feasibility tolerance of HiGHS and SCIP.
_VIOLATION = 2e-6
#: Falling short of the optimum by less than this share of the stake is down to the solver.
_SOLVER_GAP = 1e-4
#: A profit port is the stake times a variable, and SCIP takes a factor under 1e-9 for 0.
_LARGEST_STAKE = 1e9


def _remedy(form: Form) -> str:
    again = "solve again with a tighter feasibility tolerance"
    if form.tolerance:
        return f"build the block with strict=True or a smaller tolerance, or {again}"
    return again


def _first_names(components: Sequence[Any]) -> str:
    return first_few(components, 3, attrgetter("name"))


def on_violations(contents: Contents, violations: Mapping[Row, float]) -> list[str]:
    """For each of the user's rows that the exact policy violates by more than a solver would."""
    return [
        f"at the policy's exact values, the host's {row.name} "
        + (f"is off by {violation:.2g} of its size" if math.isfinite(violation) else "has no value")
        + f"; {_remedy(contents.form)}"
        for row, violation in violations.items()
        if violation > _VIOLATION
    ]


def on_profit(contents: Contents, result: Result, *, has_floor: bool) -> list[str]:
    """If an understated profit has a lower limit, or the profit port is far from the truth."""
    form, notes = contents.form, []
    if has_floor:
        notes.append(
            f"the host puts a floor on a profit, which the ports understate by up to "
            f"{form.tolerance:.3g}: a better policy that only just meets it may be missed, "
            "unless the block is built with a smaller tolerance"
        )
    in_port = contents.ports["joint_profit"].value
    allowed = form.tolerance + _VIOLATION * max(
        abs(result.joint_profit), abs(result.supplier_profit)
    )
    if abs(result.joint_profit - in_port) > allowed:
        notes.append(
            f"the port joint_profit says {in_port:,.2f}, which the policy does not earn; "
            f"{_remedy(form)}"
        )
    return notes


def on_currency(form: Form) -> list[str]:
    """If the money amounts of a `gdp` block are too large for SCIP's absolute tolerances."""
    if not isinstance(form, MonomialForm | GeneralForm) or form.scales.stake <= _LARGEST_STAKE:
        return []
    return [
        f"the decisions control {form.scales.stake:.2g} a year, and at that size SCIP can miss the "
        "optimum of the gdp form: state money in thousands, or use form='linear'"
    ]


def on_stale_values(rows: Sequence[Row]) -> list[str]:
    """If the model's values violate some `rows` by so much that they cannot be its solution."""
    if not rows:
        return []
    return [
        f"the values break the host's {_first_names(rows)}, so they may be left from an earlier "
        f"solve: {SOLVE_AGAIN}"
    ]


def on_undecided(disjuncts: Sequence[Any]) -> list[str]:
    """If some of the user's disjuncts have a fractional indicator, or none."""
    if not disjuncts:
        return []
    return [
        f"the solver did not decide the host's {_first_names(disjuncts)}, so the constraints "
        f"there may not hold: keep the indicators whole, and {TRANSFORM}"
    ]


def deactivated_but_used(block: Any) -> str:
    """The fault of a deactivated block whose ports the host still uses, as free variables."""
    return (
        f"{block.name} is deactivated, but the host still uses its ports, which then follow no "
        "policy: activate it, or build it with optional=True and fix active at 0"
    )


def on_ranges(
    block: Any,
    contents: Contents,
    result: Result,
    objectives: Sequence[Any],
    *,
    has_constraints: bool,
) -> list[str]:
    """If the block's ranges may have cut off a better policy.

    That is so for a policy on the edge of a range. With the tight ranges of `build_model` it is
    also so once the user's constraints or objective have moved the policy from its own optimum.
    """
    form, ranges = contents.form, contents.form.spans
    notes = edge_notes(ranges, form.pair, result.policy)
    if (tight := contents.tight_ranges) and isinstance(form, ShapeBasedForm):
        best = form.shape.best
        short = (best.value[0] - result.joint_profit) / best.stake[0]
        if short > (
            _SOLVER_GAP if has_constraints else NEAR_OPTIMAL_SHARE
        ) or not _maximises_profit(block, objectives):
            notes.append(
                "build_model's ranges are tight around the pair's own optimum "
                f"({describe_ranges(ranges, tight)}), so under other limits or another objective a "
                "better policy may lie outside them: widen them with ranges=, or use a PairBlock"
            )
    return notes


def _maximises_profit(block: Any, objectives: Sequence[Any]) -> bool:
    """Whether the objective rises with the block's joint profit, and depends on nothing else."""
    if len(objectives) != 1:
        return False
    (objective,) = objectives
    sign = 1 if objective.sense == pyo.maximize else -1
    parts = generate_standard_repn(sign * objective.expr, quadratic=False)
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
    """The warning for a pair that may be off only because of these default ranges."""
    return (
        f"{block.name} is switched off, perhaps only because the host wants a policy outside its "
        f"default ranges ({describe_ranges(contents.form.spans, names)}): "
        "widen them with build(..., ranges=)"
    )
