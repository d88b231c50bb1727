"""Round a fractional master solution, by a small MILP over the columns in the pool.

The MILP is the restricted master, with a binary for each discrete choice that a block may take.
A block can still combine columns within one choice, as those can be averaged.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jels.arrays import argmax_by_group
from jels.decomposition.highs import Programme, sparse_rows
from jels.decomposition.hosts.milp.checked import CheckedMilpSolver
from jels.decomposition.hosts.milp.components import (
    linking_columns,
    linking_rows,
    solve_by_component,
)
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.master import MasterSolution, RestrictedMaster
from jels.decomposition.hosts.search.plans import Plan
from jels.decomposition.primal_recovery import discrete_choice_ids
from jels.decomposition.regions import Policies
from jels.modelling.book import Array

#: The MILP gets this many discrete choices beside each block's best. More may give a better plan,
#: and take longer.
_EXTRA_CHOICES = 20
#: It gets this many more for each surplus choice that the solution combines.
_CHOICES_PER_FRACTIONAL = 3
#: The same, when the host's integers are freed too.
_CHOICES_PER_FRACTIONAL_FREED = 8
#: The columns that the discrete choices share. More describe each choice better, and slow the MILP.
_COLUMNS = 200
#: A discrete choice may have this many columns, however many choices there are.
_COLUMNS_PER_CHOICE = 8
#: The penalty on artificial variables if integers are freed. With those to fall back on, no
#: component need count on being infeasible.
_FREED_PENALTY = 1e5
#: A weight under this is within the MILP's tolerances of 0.
_LEAST_WEIGHT = 1e-6


@dataclass(frozen=True)
class Candidates:
    """Every known column, grouped by block and discrete choice, and valued at a master's duals."""

    #: The master solution's columns, then the incumbent's policies, and then the pool.
    policies: Policies
    #: How many come before the pool.
    in_use: int
    #: By column, the number of its block's discrete choice, which no other block shares.
    choice: Array
    #: By column, the size of its reduced cost: what it loses against its block's best.
    loss: Array
    #: By discrete choice, the position of its best column.
    best: Array


def collect_candidates(blocks: Blocks, solution: MasterSolution, plan: Plan | None) -> Candidates:
    """Value the solution's columns, a plan's policies and the pool at the solution's duals."""
    in_use = [solution.policies, plan.policies] if plan else [solution.policies]
    columns = Policies.concatenate([*in_use, blocks.pool])
    choice = discrete_choice_ids(blocks.pricing, columns)
    worth = blocks.worth(columns, solution.prices)
    # A block that is off is measured against its best column, as its dual says nothing.
    most, on = np.full(len(solution.convexity_duals), -np.inf), solution.policies.block
    np.maximum.at(most, columns.block, worth)
    most[on] = solution.convexity_duals[on]
    loss = abs(most[columns.block] - worth)
    loss[: len(on)] = 0.0
    return Candidates(columns, sum(map(len, in_use)), choice, loss, argmax_by_group(choice, -loss))


def round_solution(
    blocks: Blocks,
    solution: MasterSolution,
    candidates: Candidates,
    gap: float,
    deadline: float,
    *,
    frees_integers: bool,
) -> MasterSolution | None:
    """Return a solution with one discrete choice in each block, or None if none is found.

    If it `frees_integers`, those of the host that are not linking are decided afresh too, and the
    linking rows are relaxed at the solution's duals. The result has no duals of its own.
    """
    host = blocks.host
    free = host.integer & ~linking_columns(host) & frees_integers
    choices = _promising_choices(solution, candidates, free[host.switch], frees_integers)
    at = np.flatnonzero(np.isin(candidates.choice, choices))
    merit = np.where(at < candidates.in_use, 1.0, -candidates.loss[at])
    count = max(_COLUMNS_PER_CHOICE, _COLUMNS // len(choices))
    at = at[argmax_by_group(candidates.choice[at], merit, count)]
    policies = candidates.policies.take(at)

    master = RestrictedMaster(blocks, solution.x, free)
    if frees_integers:
        master.set_penalty(_FREED_PENALTY)
    columns, programme = master.add(policies), master.programme
    choice_counts = np.bincount(candidates.policies.block[candidates.best[choices]])
    competes = choice_counts[policies.block] > 1
    binaries = _add_choice_binaries(programme, columns[competes], candidates.choice[at[competes]])
    programme.make_integer(np.append(np.flatnonzero(free), binaries))

    padding = 0, programme.row_count - len(master.rows)
    duals = np.pad(solution.row_duals[master.rows], padding)
    relaxed = np.pad((linking_rows(host) & frees_integers)[master.rows], padding)
    model, solver = programme.matrices(), CheckedMilpSolver()
    found = master.read(solve_by_component(solver, model, duals, relaxed, gap, deadline))
    if found is None:
        return None
    x = np.where(host.integer, np.round(found.x) + 0.0, found.x)
    used = (found.weights > _LEAST_WEIGHT) & (x[host.switch[found.policies.block]] > 0)
    return dataclasses.replace(
        found, x=x, policies=found.policies.take(used), weights=found.weights[used]
    )


def _promising_choices(
    solution: MasterSolution, candidates: Candidates, may_switch: Array, frees_integers: bool
) -> Array:
    """Return the discrete choices in use, each block's best, and the few next best of all.

    A block that is off has none, unless it `may_switch` on.
    """
    block, on = candidates.policies.block[candidates.best], solution.policies.block
    in_use = np.unique(candidates.choice[: candidates.in_use if frees_integers else len(on)])
    fractional = len(np.unique(candidates.choice[: len(on)])) - len(np.unique(on))
    loss = np.where(
        np.isin(block, on) | may_switch[block], candidates.loss[candidates.best], np.inf
    )
    firsts = argmax_by_group(block, -loss)
    loss[firsts] = np.where(np.isinf(loss[firsts]), np.inf, 0.0)
    each = _CHOICES_PER_FRACTIONAL_FREED if frees_integers else _CHOICES_PER_FRACTIONAL
    kept = np.argsort(loss)[: (loss == 0).sum() + _EXTRA_CHOICES + each * fractional]
    return np.union1d(in_use, kept[np.isfinite(loss[kept])])


def _add_choice_binaries(programme: Programme, columns: Array, choice: Array) -> Array:
    """Add a column in [0, 1] for each `choice`, equal to the sum of its columns' weights."""
    group = np.unique(choice, return_inverse=True)[1]
    count = group.max(initial=-1) + 1
    binaries, width = programme.add_columns(np.zeros(count), 0, 1), programme.column_count
    members = sparse.csr_array((np.ones(len(group)), (group, columns)), (count, width))
    programme.add_rows(members - sparse_rows(binaries[:, None], np.ones((count, 1)), width), 0, 0)
    return binaries
