"""From a master's solution to a plan: one real policy for each block that is on, within every row.

Primal recovery averages each block's columns, and an LP completes the host's own variables. Where
the average misses a row, the master is solved again in a shrinking trust region around it.
"""

from dataclasses import dataclass

import numpy as np

from jels.decomposition.hosts.problem import Host
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.master import MasterSolution, RestrictedMaster
from jels.decomposition.hosts.search.neighbours import move_onto, neighbours_of, pull_towards_centre
from jels.decomposition.primal_recovery import recover_policies
from jels.decomposition.regions import Policies
from jels.modelling.book import ROUNDING, Array

#: A repair gives up after this many steps, each of which solves up to two LPs.
_MOST_STEPS = 16
#: It also gives up once more than this many of them have ended infeasible.
_MOST_MISSES = 3
#: The first radius of its trust region, as a share of each decision.
_FIRST_RADIUS = 0.25
#: The factor by which that shrinks after a feasible LP. A larger one takes fewer LPs, but may lose
#: feasibility.
_SHRINK = 8
#: The radius under which a repair ends.
_LAST_RADIUS = 1e-7
#: Its penalty on artificial variables. It is high because feasibility comes before profit here.
_REPAIR_PENALTY = 1e4
#: What the simplex method leaves of a 0, in units of a column.
_NOISE = 1e-12
#: A port within this share of a limit is meant to be on it.
_NEAR = 1e-8


@dataclass(frozen=True)
class Plan:
    """A feasible point of the presolved host, whose ports are those of real policies."""

    x: Array
    value: float
    #: One for each block that is on.
    policies: Policies
    #: A mask of the limits left out by presolve that it violates. It is a plan of the original
    #: host only if there are none.
    violated_limits: Array


def recover_blocks(blocks: Blocks, solution: MasterSolution) -> tuple[Policies, Array, Array]:
    """Average each block's columns in a solution into one policy.

    Returns those policies, in the order of their blocks. Then, for each of the solution's columns,
    the position of its block's policy, and whether it was averaged into it.
    """
    owner = np.unique(solution.policies.block, return_inverse=True)[1]
    policies, averaged = recover_policies(
        blocks.pricing, solution.policies, owner, solution.weights
    )
    return policies, owner, averaged


def complete_plan(blocks: Blocks, assignment: Array, policies: Policies) -> Plan | None:
    """Optimise the host's continuous variables for these integers and policies, if any fit."""
    master = RestrictedMaster(blocks, assignment)
    master.add(policies)
    master.bound_artificials()
    solution = master.solve()
    if solution is None or not solution.is_feasible:
        return None
    # The LP's ports may be off by its tolerances, so the policies' exact ones replace them.
    host, x = blocks.host, solution.x.copy()
    x[abs(x) < _NOISE] = x[host.port_columns] = 0.0
    used = host.used[policies.block]
    x[host.port[policies.block][used]] = blocks.ports(policies)[used]
    x = np.clip(x, host.low, host.high)
    violated = blocks.presolved.violated_limits(x)
    if np.any(violated & ~blocks.presolved.left_out):
        return None
    if _crosses_a_boundary(blocks, assignment, policies):
        return None
    return Plan(x, float(host.cost @ x + host.offset), policies, violated)


def _crosses_a_boundary(blocks: Blocks, assignment: Array, policies: Policies) -> bool:
    """Whether a policy is past a limit by a tolerance, and would be in another case on it.

    A lower limit of 5,000 must not be met by 4,999.999999999 in the tier that ends at 5,000.
    """
    limits, values = blocks.presolved.implied_by(assignment).take(policies.block), policies.values
    targets = np.clip(values, limits.low, limits.high)
    targets[abs(targets - values) <= ROUNDING * abs(values)] = np.nan
    return not move_onto(blocks, policies, targets)[1].all()


def repair_plan(blocks: Blocks, solution: MasterSolution, precision: float) -> Plan | None:
    """Seek a plan within `precision` of a solution's value, and return the best that is found.

    Where the average of the columns violates a row or loses, the master is solved on columns ever
    nearer to that average. An average misses its convex combination by the square of the columns'
    distance, so a few steps leave only rounding error.
    """
    best: Plan | None = None
    radius, misses, target = _FIRST_RADIUS, 0, solution.value
    for _ in range(_MOST_STEPS):
        centre, owner, averaged = recover_blocks(blocks, solution)
        plan = complete_plan(blocks, solution.x, centre) if solution.is_feasible else None
        if plan is not None and (best is None or plan.value > best.value):
            best = plan
        if best is not None and best.value >= min(target, solution.value) - precision:
            break
        misses += not solution.is_feasible
        if misses > _MOST_MISSES or radius < _LAST_RADIUS:
            break
        near = neighbours_of(blocks, centre, radius)
        pulled = pull_towards_centre(
            blocks, centre.take(owner[averaged]), solution.policies.take(averaged), radius
        )
        master = RestrictedMaster(blocks, solution.x)
        master.add(Policies.concatenate([centre, near, pulled]))
        master.set_penalty(_REPAIR_PENALTY)
        if (found := master.solve()) is None:
            break
        solution = found
        if solution.is_feasible:
            radius /= _SHRINK
    return best


def polish_plan(blocks: Blocks, plan: Plan, precision: float) -> Plan:
    """Put each port exactly on any limit or listed value that it only just misses.

    The plan stays as it is if that would violate a limit, or lose more than `precision`.
    """
    presolved = blocks.presolved
    targets = _limits_reached(presolved.original, presolved.unscaled(plan.x))[plan.policies.block]
    policies = move_onto(blocks, plan.policies, targets)[0]
    if np.array_equal(policies.values, plan.policies.values):
        return plan
    exact = complete_plan(blocks, plan.x, policies)
    if exact is None or exact.violated_limits.any() or exact.value < plan.value - precision:
        return plan
    return exact


def _limits_reached(host: Host, x: Array) -> Array:
    """By block and port, the value at which a row is tight, if `x` is very near it, or else NaN.

    Only the rows count in which that port is the one continuous variable.
    """
    is_alone = ((host.matrix != 0) @ (1 * ~host.integer) == 1) & host.in_force(x)
    entries, rest = host.matrix.tocoo(), host.matrix @ (x * host.integer)
    at = is_alone[entries.row] & ~host.integer[entries.col]
    row, column = entries.row[at], entries.col[at]
    targets = np.full(len(x), np.nan)
    for end in (host.row_low, host.row_high):
        target = (end - rest)[row] / entries.data[at]
        near = abs(target - x[column]) < _NEAR * abs(x[column])
        targets[column[near]] = target[near]
    return np.where(host.used, targets[host.port], np.nan)
