"""From a mixture to a plan: one real policy for each block that is on, within every row."""

from dataclasses import dataclass

import numpy as np

from jels.modelling.book import Array
from jels.solvers.decomposition.cells import Policies
from jels.solvers.decomposition.mixtures import alike, blend
from jels.solvers.hosts.blocks import Blocks
from jels.solvers.hosts.mixing import Mix, Mixer
from jels.solvers.hosts.neighbours import around, drawn_in
from jels.solvers.hosts.problem import Host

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
    is_unbounded: bool
    #: Which of the loose limits it breaks. It is a plan of the host only if it breaks none.
    breaks: Array


def blended(blocks: Blocks, mix: Mix) -> tuple[Policies, Array, Array]:
    """A policy for each block in the mixture, each mixed policy's owner, and those taken."""
    owner = np.unique(mix.policies.row, return_inverse=True)[1]
    policies, taken = blend(blocks.market, mix.policies, owner, mix.weights)
    return policies, owner, taken


def completed(blocks: Blocks, choice: Array, policies: Policies) -> Plan | None:
    """The best values of the host's continuous variables, if any fit these policies."""
    mixer = Mixer(blocks, choice)
    mixer.add(policies)
    mixer.forbid_excess()
    mix = mixer.solve()
    if mix is None or not mix.fits:
        return None
    host, x = blocks.host, mix.x.copy()
    x[abs(x) < _NOISE] = x[host.port[host.used]] = 0.0
    used = host.used[policies.row]
    x[host.port[policies.row][used]] = blocks.ports(policies)[used]
    x = np.clip(x, host.low, host.high)
    broken = blocks.broken(x)
    if np.any(broken & ~blocks.left_out):
        return None
    return Plan(x, float(host.cost @ x + host.offset), policies, mix.is_unbounded, broken)


def repaired(blocks: Blocks, mix: Mix, precision: float) -> Plan | None:
    """Blend the mixture. Where that breaks a row or loses, mix policies ever nearer to the blend.

    A blend misses its mixture by the square of their distance, so a few steps leave rounding.
    """
    best: Plan | None = None
    radius, misses, target = _WIDEST, 0, mix.value
    for _ in range(_MOST_STEPS):
        centre, owner, taken = blended(blocks, mix)
        plan = completed(blocks, mix.x, centre) if mix.fits else None
        if plan is not None and (best is None or plan.value > best.value):
            best = plan
        if best is not None and best.value >= min(target, mix.value) - precision:
            break
        misses += not mix.fits
        if misses > _MOST_MISSES or radius < _NARROWEST:
            break
        near = around(blocks, centre, radius)
        drawn = drawn_in(blocks, centre.take(owner[taken]), mix.policies.take(taken), radius)
        found = _mixed(blocks, mix.x, Policies.joined([centre, near, drawn]))
        if found is None:
            break
        mix, radius = found, radius / 8 if found.fits else radius
    return best


def polished(blocks: Blocks, plan: Plan, precision: float) -> Plan:
    """The plan with each port exactly on any limit or listed value that it only just misses."""
    market, policies = blocks.market, plan.policies
    targets = _limits_reached(blocks.original, blocks.unscaled(plan.x))[policies.row]
    values = policies.values.copy()
    for port, name in enumerate(market.names[: targets.shape[1]]):
        at, target = np.flatnonzero(np.isfinite(targets[:, port])), targets[:, port]
        decided = market.decides[policies.row[at], port]
        values[at[decided], port] = target[at[decided]]
        if name in ("shipment_size", "deliveries"):
            at = at[~decided]
            ratio = (target[at] / policies.values[at, port]) ** (-1 if name == "deliveries" else 1)
            times = np.isin(market.names, ["cycle_time", "stock_time"])
            values[np.ix_(at, times)] = policies.values[np.ix_(at, times)] * ratio[:, None]
    at = np.flatnonzero((values != policies.values).any(axis=1))
    if not len(at):
        return plan
    moved, valid = market.evaluated(policies.row[at], values[at])
    valid &= alike(market, moved, policies.take(at)) & blocks.whole.take(moved.row).hold(moved)
    policies = policies.take(np.arange(len(policies)))
    policies.put(at[valid], moved.take(valid))
    exact = completed(blocks, plan.x, policies)
    is_as_good = exact and not exact.breaks.any() and exact.value >= plan.value - precision
    return exact if exact and is_as_good else plan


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


def _mixed(blocks: Blocks, choice: Array, policies: Policies) -> Mix | None:
    mixer = Mixer(blocks, choice)
    mixer.add(policies)
    mixer.penalise(1e4)
    return mixer.solve()
