"""Choosing one kind of policy for each block, by short integer solves on the policies seen."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jels.decomposition.highs import sparse_rows
from jels.decomposition.hosts.milp.checked import CheckedMilpSolver
from jels.decomposition.hosts.milp.components import (
    linking_columns,
    linking_rows,
    solve_by_component,
)
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.column_generation import MasterSolution, RestrictedMaster
from jels.decomposition.hosts.search.plans import Plan
from jels.decomposition.primal_recovery import discrete_choice_ids
from jels.decomposition.regions import Policies, highest
from jels.modelling.book import Array

_POLICIES_A_KIND = 8


@dataclass(frozen=True)
class Candidates:
    """The kinds of policy seen for each block: their cases and their stepped decisions."""

    #: The mixture's own come first, and then the best plan's. Together they are `in_use`.
    policies: Policies
    in_use: int
    kind: Array
    #: What each policy loses at the mixture's prices, against its block's best.
    reduced_cost: Array
    #: The position of each kind's best policy.
    best: Array


def collect_candidates(blocks: Blocks, mix: MasterSolution, plan: Plan | None) -> Candidates:
    seen = Policies.concatenate([mix.policies, *([plan.policies] if plan else []), blocks.pool])
    kind = discrete_choice_ids(blocks.pricing, seen)
    worth = (mix.prices[seen.block] * blocks.ports(seen)).sum(axis=1)
    most = np.full(len(mix.convexity_duals), -np.inf)
    np.maximum.at(most, seen.block, worth)
    most[mix.policies.block] = mix.convexity_duals[mix.policies.block]
    reduced_cost = abs(most[seen.block] - worth)
    reduced_cost[: len(mix.policies)] = 0.0
    return Candidates(
        seen, len(seen) - len(blocks.pool), kind, reduced_cost, highest(kind, -reduced_cost)
    )


def round_solution(
    blocks: Blocks,
    mix: MasterSolution,
    known: Candidates,
    gap: float,
    deadline: float,
    *,
    freely: bool,
) -> MasterSolution | None:
    """A mixture with one kind in each block.

    To round `freely` is to decide afresh the whole variables that belong to one part of the host.
    """
    host, owner = blocks.host, known.policies.block[known.best]
    free = host.integer & ~linking_columns(host) & freely
    on = np.isin(owner, mix.policies.block)
    in_use = np.unique(known.kind[: known.in_use if freely else len(mix.policies)])
    fractional = len(np.unique(known.kind[: len(mix.policies)])) - len(
        np.unique(mix.policies.block)
    )
    reduced_cost = np.where(on | free[host.switch[owner]], known.reduced_cost[known.best], np.inf)
    firsts = highest(owner, -reduced_cost)
    reduced_cost[firsts] = np.where(np.isinf(reduced_cost[firsts]), np.inf, 0.0)
    kept = np.argsort(reduced_cost)[
        : (reduced_cost == 0).sum() + 20 + (8 if freely else 3) * fractional
    ]
    kept = np.union1d(in_use, kept[np.isfinite(reduced_cost[kept])])
    at = np.flatnonzero(np.isin(known.kind, kept))
    merit = np.where(at < known.in_use, 1.0, -known.reduced_cost[at])
    at = at[highest(known.kind[at], merit, max(_POLICIES_A_KIND, 200 // len(kept)))]
    policies = known.policies.take(at)

    master = RestrictedMaster(blocks, mix.x, free)
    if freely:  # With whole variables to fall back on, no part need count on an excess.
        master.set_penalty(1e5)
    columns, programme = master.add(policies), master.programme
    rivals = np.bincount(owner[kept])[policies.block] > 1
    group = np.unique(known.kind[at[rivals]], return_inverse=True)[1]
    picks = programme.add_columns(np.zeros(group.max(initial=-1) + 1), 0, 1)
    shape = len(picks), programme.column_count
    members = sparse.csr_array((np.ones(len(group)), (group, columns[rivals])), shape)
    programme.add_rows(
        members - sparse_rows(picks[:, None], np.ones((len(picks), 1)), shape[1]), 0, 0
    )
    programme.make_integer(np.append(np.flatnonzero(free), picks))

    model, more = programme.matrices(), programme.row_count - len(master.rows)
    duals, priced = (
        np.pad(x[master.rows], (0, more)) for x in (mix.row_duals, linking_rows(host) & freely)
    )
    found = master.read(
        solve_by_component(CheckedMilpSolver(), model, duals, priced, gap, deadline)
    )
    if found is None:
        return None
    x = np.where(host.integer, np.round(found.x) + 0.0, found.x)
    real = (found.weights > 1e-6) & (x[host.switch[found.policies.block]] > 0)
    return dataclasses.replace(
        found, x=x, policies=found.policies.take(real), weights=found.weights[real]
    )
