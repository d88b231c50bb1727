"""Choosing one kind of policy for each block, by short integer solves on the policies seen."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jels.decomposition.highs import rows_of
from jels.decomposition.hosts.milp.checked import MilpSolver
from jels.decomposition.hosts.milp.components import joining_columns, long_rows, solve_in_parts
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.column_generation import Mix, Mixer
from jels.decomposition.hosts.search.plans import Plan
from jels.decomposition.primal_recovery import kinds
from jels.decomposition.regions import Policies, highest
from jels.modelling.book import Array

_POLICIES_A_KIND = 8


@dataclass(frozen=True)
class Alternatives:
    """The kinds of policy seen for each block: their cases and their stepped decisions."""

    #: The mixture's own come first, and then the best plan's. Together they are `in_use`.
    policies: Policies
    in_use: int
    kind: Array
    #: What each policy loses at the mixture's prices, against its block's best.
    regret: Array
    #: The position of each kind's best policy.
    best: Array


def alternatives(blocks: Blocks, mix: Mix, plan: Plan | None) -> Alternatives:
    seen = Policies.joined([mix.policies, *([plan.policies] if plan else []), blocks.seen])
    kind = kinds(blocks.market, seen)
    worth = (mix.prices[seen.row] * blocks.ports(seen)).sum(axis=1)
    most = np.full(len(mix.worth), -np.inf)
    np.maximum.at(most, seen.row, worth)
    most[mix.policies.row] = mix.worth[mix.policies.row]
    regret = abs(most[seen.row] - worth)
    regret[: len(mix.policies)] = 0.0
    return Alternatives(seen, len(seen) - len(blocks.seen), kind, regret, highest(kind, -regret))


def rounded(
    blocks: Blocks, mix: Mix, known: Alternatives, gap: float, deadline: float, *, freely: bool
) -> Mix | None:
    """A mixture with one kind in each block.

    To round `freely` is to decide afresh the whole variables that belong to one part of the host.
    """
    host, owner = blocks.host, known.policies.row[known.best]
    free = host.integer & ~joining_columns(host) & freely
    on = np.isin(owner, mix.policies.row)
    in_use = np.unique(known.kind[: known.in_use if freely else len(mix.policies)])
    torn = len(np.unique(known.kind[: len(mix.policies)])) - len(np.unique(mix.policies.row))
    regret = np.where(on | free[host.switch[owner]], known.regret[known.best], np.inf)
    firsts = highest(owner, -regret)
    regret[firsts] = np.where(np.isinf(regret[firsts]), np.inf, 0.0)
    kept = np.argsort(regret)[: (regret == 0).sum() + 20 + (8 if freely else 3) * torn]
    kept = np.union1d(in_use, kept[np.isfinite(regret[kept])])
    at = np.flatnonzero(np.isin(known.kind, kept))
    merit = np.where(at < known.in_use, 1.0, -known.regret[at])
    at = at[highest(known.kind[at], merit, max(_POLICIES_A_KIND, 200 // len(kept)))]
    policies = known.policies.take(at)

    mixer = Mixer(blocks, mix.x, free)
    if freely:  # With whole variables to fall back on, no part need count on an excess.
        mixer.penalise(1e5)
    columns, programme = mixer.add(policies), mixer.programme
    rivals = np.bincount(owner[kept])[policies.row] > 1
    group = np.unique(known.kind[at[rivals]], return_inverse=True)[1]
    picks = programme.add_columns(np.zeros(group.max(initial=-1) + 1), 0, 1)
    shape = len(picks), programme.columns
    members = sparse.csr_array((np.ones(len(group)), (group, columns[rivals])), shape)
    programme.add_rows(members - rows_of(picks[:, None], np.ones((len(picks), 1)), shape[1]), 0, 0)
    programme.make_whole(np.append(np.flatnonzero(free), picks))

    model, more = programme.arrays(), programme.rows - len(mixer.rows)
    duals, priced = (
        np.pad(x[mixer.rows], (0, more)) for x in (mix.row_duals, long_rows(host) & freely)
    )
    found = mixer.read(solve_in_parts(MilpSolver(), model, duals, priced, gap, deadline))
    if found is None:
        return None
    x = np.where(host.integer, np.round(found.x) + 0.0, found.x)
    real = (found.weights > 1e-6) & (x[host.switch[found.policies.row]] > 0)
    return dataclasses.replace(
        found, x=x, policies=found.policies.take(real), weights=found.weights[real]
    )
