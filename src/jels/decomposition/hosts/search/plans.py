"""From a mixture to a plan: one real policy for each block that is on, within every row."""

from dataclasses import dataclass

import numpy as np

from jels.decomposition.hosts.problem import Host
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.column_generation import MasterSolution, RestrictedMaster
from jels.decomposition.hosts.search.neighbours import move_onto, neighbours_of, pull_towards_centre
from jels.decomposition.primal_recovery import recover_policies
from jels.decomposition.regions import Policies
from jels.modelling.book import ROUNDING, Array

_MOST_STEPS, _MOST_MISSES = 16, 3
_WIDEST, _NARROWEST = 0.25, 1e-7
# What the simplex method leaves of a 0, in units of a column.
_NOISE = 1e-12
# A port within this share of a limit is meant to be on it.
_NEAR = 1e-8


@dataclass(frozen=True)
class Plan:
    x: Array
    value: float
    policies: Policies
    #: Which of the loose limits it breaks. It is a plan of the host only if it breaks none.
    breaks: Array


def recover_blocks(blocks: Blocks, mix: MasterSolution) -> tuple[Policies, Array, Array]:
    """A policy for each block in the mixture, each mixed policy's owner, and those taken."""
    owner = np.unique(mix.policies.block, return_inverse=True)[1]
    policies, taken = recover_policies(blocks.pricing, mix.policies, owner, mix.weights)
    return policies, owner, taken


def complete_plan(blocks: Blocks, assignment: Array, policies: Policies) -> Plan | None:
    """The best values of the host's continuous variables, if any fit these policies."""
    master = RestrictedMaster(blocks, assignment)
    master.add(policies)
    master.bound_artificials()
    mix = master.solve()
    if mix is None or not mix.is_feasible:
        return None
    host, x = blocks.host, mix.x.copy()
    x[abs(x) < _NOISE] = x[host.port[host.used]] = 0.0
    used = host.used[policies.block]
    x[host.port[policies.block][used]] = blocks.ports(policies)[used]
    x = np.clip(x, host.low, host.high)
    broken = blocks.violated_limits(x)
    if np.any(broken & ~blocks.left_out) or _crosses_a_boundary(blocks, assignment, policies):
        return None
    return Plan(x, float(host.cost @ x + host.offset), policies, broken)


def repair_plan(blocks: Blocks, mix: MasterSolution, precision: float) -> Plan | None:
    """Blend the mixture. Where that breaks a row or loses, mix policies ever nearer to the blend.

    A blend misses its mixture by the square of their distance, so a few steps leave rounding.
    """
    best: Plan | None = None
    radius, misses, target = _WIDEST, 0, mix.value
    for _ in range(_MOST_STEPS):
        centre, owner, taken = recover_blocks(blocks, mix)
        plan = complete_plan(blocks, mix.x, centre) if mix.is_feasible else None
        if plan is not None and (best is None or plan.value > best.value):
            best = plan
        if best is not None and best.value >= min(target, mix.value) - precision:
            break
        misses += not mix.is_feasible
        if misses > _MOST_MISSES or radius < _NARROWEST:
            break
        near = neighbours_of(blocks, centre, radius)
        drawn = pull_towards_centre(
            blocks, centre.take(owner[taken]), mix.policies.take(taken), radius
        )
        found = _mixed(blocks, mix.x, Policies.concatenate([centre, near, drawn]))
        if found is None:
            break
        mix, radius = found, radius / 8 if found.is_feasible else radius
    return best


def _crosses_a_boundary(blocks: Blocks, assignment: Array, policies: Policies) -> bool:
    """Whether a policy is past a limit by a tolerance, and would be in another case on it.

    A floor of 5,000 must not be met by 4,999.999999999 in the tier that ends at 5,000.
    """
    limits, values = blocks.implied_by(assignment).take(policies.block), policies.values
    targets = np.clip(values, limits.low, limits.high)
    targets[abs(targets - values) <= ROUNDING * abs(values)] = np.nan
    return not move_onto(blocks, policies, targets)[1].all()


def polish_plan(blocks: Blocks, plan: Plan, precision: float) -> Plan:
    """The plan with each port exactly on any limit or listed value that it only just misses."""
    targets = _limits_reached(blocks.original, blocks.unscaled(plan.x))[plan.policies.block]
    policies = move_onto(blocks, plan.policies, targets)[0]
    if np.array_equal(policies.values, plan.policies.values):
        return plan
    exact = complete_plan(blocks, plan.x, policies)
    if exact is None or exact.breaks.any() or exact.value < plan.value - precision:
        return plan
    return exact


def _limits_reached(host: Host, x: Array) -> Array:
    """By block and port, the value that a row of it and integers alone all but holds it to."""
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


def _mixed(blocks: Blocks, assignment: Array, policies: Policies) -> MasterSolution | None:
    master = RestrictedMaster(blocks, assignment)
    master.add(policies)
    master.set_penalty(1e4)
    return master.solve()
