"""Column generation: the best mixture of real policies that the host's rows allow."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jels.decomposition.highs import Programme, Solution, sparse_rows
from jels.decomposition.hosts.search.blocks import FIRST_REACH, LAST_REACH, Blocks
from jels.decomposition.hosts.search.neighbours import neighbours_of
from jels.decomposition.primal_recovery import recover_policies
from jels.decomposition.regions import Policies, Regions, highest
from jels.modelling.book import Array, Value

#: How far a port may be from its policies' mixture, in its own units.
ROUNDING = 1e-9
_OPEN_STEP = 1e-6
_PENALTIES = (16.0, 1024.0)
_MOST_ROUNDS = 120
_FIRST_COLUMNS, _FEW_CELLS, _MOST_STEPS = 10, 40, 8
_RADII = (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4)


@dataclass(frozen=True)
class MasterSolution:
    x: Array
    #: Net of the penalty on the excess.
    value: float
    is_unbounded: bool
    #: The policies in use, and their weights.
    policies: Policies
    weights: Array
    #: By block and port.
    prices: Array
    #: By block: the worth of its mixture at those prices, and how far its ports are from it.
    convexity_duals: Array
    excess: Array
    row_duals: Array
    column_duals: Array

    @property
    def is_feasible(self) -> bool:
        return bool(self.excess.max(initial=0.0) <= ROUNDING)


class RestrictedMaster:
    """The host as a linear programme, whose ports are mixtures of policies.

    A port may leave its mixture at a penalty, which keeps the programme feasible and caps its
    price. With a `choice`, the whole variables that are not `free` are held at its values.
    The others are relaxed.
    """

    def __init__(self, blocks: Blocks, assignment: Array | None, free: Value = False) -> None:
        self._blocks, self._host = blocks, (host := blocks.host)
        low, high = host.low, host.high
        if assignment is not None:
            low, high = (
                np.where(host.integer & ~np.array(free), assignment, end) for end in (low, high)
            )
        #: The host's rows that are in force, which are the programme's first.
        self.rows = np.flatnonzero(host.in_force(low))
        self.programme = programme = Programme(host.offset)
        programme.set_options(primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-9)
        self._own = programme.add_columns(host.cost, low, high)
        programme.add_rows(
            host.matrix[self.rows], host.row_low[self.rows], host.row_high[self.rows]
        )

        tied = np.column_stack([host.port, host.switch])
        self._ties = np.column_stack([host.used, np.ones(len(tied), dtype=bool)])
        self._tie_row = np.zeros(tied.shape, dtype=int)
        ones = np.ones((self._ties.sum(), 1))
        self._tie_row[self._ties] = programme.add_rows(
            sparse_rows(tied[self._ties, None], ones, len(low)), 0, 0
        )
        self._loose = np.nonzero(host.used & (high[host.switch, None] > 0))
        links = self._tie_row[self._loose]
        slack = sparse_rows(links[:, None], np.ones((len(links), 1)), programme.row_count).T
        self._slacks = programme.add_columns(
            np.zeros(2 * len(links)), 0, np.inf, sparse.hstack([slack, -slack])
        )
        self._dearness = np.tile(np.maximum(abs(host.cost[host.port[self._loose]]), 1), 2)
        self._first, self.is_infeasible = programme.column_count, False
        self._policies: list[Policies] = []
        self.set_penalty(_PENALTIES[0])

    def set_penalty(self, penalty: float, *, objective: bool = True) -> None:
        """Without the `objective`, all that counts is to bring the ports to their mixtures."""
        self._cost = self._host.cost * objective
        self.programme.set_costs(self._own, self._cost)
        self.programme.set_costs(self._slacks, -penalty * self._dearness**objective)

    def bound_artificials(self, beyond: float = ROUNDING / 4) -> None:
        self.programme.set_bounds(self._slacks, 0, beyond)
        self.set_penalty(1e6)

    def fix_artificials(self) -> None:
        """Keep the excess as it is in the last solution, so that no penalty is in the duals."""
        excess = self.programme.values()[self._slacks]
        self.programme.set_bounds(self._slacks, excess, excess)

    def add(self, policies: Policies) -> Array:
        entries = np.column_stack([self._blocks.ports(policies), np.ones(len(policies))])
        matrix = sparse_rows(self._tie_row[policies.block], -entries, self.programme.row_count).T
        self._policies.append(policies)
        return self.programme.add_columns(np.zeros(len(policies)), 0, np.inf, matrix)

    def solve(self, deadline: float = np.inf) -> MasterSolution | None:
        return self.read(self.programme.solve(deadline))

    def read(self, found: Solution) -> MasterSolution | None:
        host = self._host
        self.is_infeasible = found.bound == -np.inf
        if found.x is None:
            return None
        rows, columns = self.programme.duals()
        if len(rows) != self.programme.row_count:
            rows, columns = (
                np.zeros(self.programme.row_count),
                np.zeros(self.programme.column_count),
            )
        self._policies = [every := Policies.concatenate(self._policies)]
        weights = found.x[self._first :][: len(every)]
        # A policy far out counts at a weight that would be nothing elsewhere.
        used = (
            weights * np.maximum(abs(self._blocks.ports(every)).max(axis=1, initial=0), 1) > 1e-11
        )
        duals = np.zeros(len(host.gate))
        duals[self.rows] = rows[: len(self.rows)]
        prices = host.at_ports(self._cost - duals @ host.matrix)
        noise = 1e-9 * np.maximum(abs(prices).max(axis=1, initial=0), 1e-3)[:, None]
        slack = abs(found.x[self._slacks]).reshape(2, -1).sum(axis=0)
        return MasterSolution(
            x=found.x[self._own],
            value=found.value,
            is_unbounded=found.bound == np.inf,
            policies=every.take(used),
            weights=weights[used],
            prices=np.where(abs(prices) > noise, prices, 0.0),
            convexity_duals=-rows[self._tie_row[:, -1]],
            excess=np.bincount(self._loose[0], slack, len(prices)),
            row_duals=duals,
            column_duals=columns[self._own],
        )


@dataclass(frozen=True)
class Relaxation:
    """The best mixture in some cells. `bound` is -inf if none fits, and `mix` then shows why."""

    mix: MasterSolution | None
    bound: float
    #: Where none fits, the best mixture at a penalty.
    nearest: MasterSolution | None = None


def generate_columns(
    blocks: Blocks,
    regions: Regions,
    assignment: Array | None,
    prices: Array,
    precision: float,
    deadline: float,
    floor: float = -np.inf,
    free: Value = False,
) -> Relaxation:
    """Price and re-solve until the bound is within `precision` of the mixture, or under `floor`.

    Each block that may be on has one of the `cells`.
    """
    master = RestrictedMaster(blocks, assignment, free)
    priced_columns = blocks.price(regions, prices[regions.block])
    if assignment is not None and np.any(priced_columns.bound == -np.inf):
        return Relaxation(None, -np.inf)
    master.add(
        Policies.concatenate(
            [priced_columns.policies.take(priced_columns.found), _known(blocks, regions, prices)]
        )
    )
    # The stages: two penalties, the excess alone, and then no more excess.
    stage, lowest = 0, np.inf
    # Steps pay where a proof's time is nearly all overhead, and far more than an evaluation's.
    climbs = len(regions) <= _FEW_CELLS and blocks.pricing.uses_general_proof()[regions.block].any()
    mix: MasterSolution | None = None
    nearest = None
    for _ in range(_MOST_ROUNDS):
        last, mix = mix, master.solve(deadline)
        if mix is None:
            if last is None and master.is_infeasible and priced_columns.found.all():
                return Relaxation(None, -np.inf)
            return Relaxation(last if stage != 2 else None, lowest)
        if mix.is_unbounded:
            if mix.is_feasible or stage:
                return Relaxation(mix, np.inf)
            stage = 2
            master.set_penalty(1.0, objective=False)
            continue
        if stage == 2 and mix.is_feasible:
            stage = 3
            master.bound_artificials(mix.excess.max(initial=0.0))
            continue
        if stage != 2 and climbs and mix.is_feasible:
            mix = _climbed(blocks, regions, master, mix, precision)
        priced_columns = blocks.price(regions, mix.prices[regions.block])
        gain, room = (
            np.maximum(best - mix.convexity_duals[regions.block], 0)
            for best in (priced_columns.value, priced_columns.bound)
        )
        excess = float(mix.excess.sum()) * (not mix.is_feasible)
        if stage != 2:
            # Weak duality: no plan in these cells earns more than this, whatever the prices.
            lowest = min(lowest, mix.value + float(room.sum()))
            nearest = mix if stage == 0 else nearest
        elif room.sum() < excess / 2:
            return Relaxation(mix, -np.inf, nearest)
        if stage != 2 and (lowest < floor or time.monotonic() > deadline):
            break
        wanted = {2: ROUNDING / 10, 3: precision}.get(stage, max(precision, excess))
        better = gain > wanted / (4 * len(regions) + 1)
        if gain.sum() <= wanted or (stage != 2 and lowest - mix.value <= wanted):
            short = regions.block[priced_columns.beyond & (room > wanted / (len(regions) + 1))]
            short = short[blocks.box_factor[short] < LAST_REACH]
            if len(short) and (stage > 1 or not excess):
                blocks.box_factor[short] *= FIRST_REACH
            elif stage == 2:
                # What is left of the proof's room is the step that it keeps from an open boundary.
                proved = room.sum() < excess + _OPEN_STEP * len(regions)
                return Relaxation(mix, -np.inf if proved else lowest, nearest)
            elif stage == 3 or not excess:
                break
            else:
                stage += 1
                master.set_penalty(_PENALTIES[1] if stage == 1 else 1.0, objective=stage == 1)
        master.add(priced_columns.policies.take(better))
    return Relaxation(mix if stage != 2 else None, lowest)


def _climbed(
    blocks: Blocks,
    regions: Regions,
    master: RestrictedMaster,
    mix: MasterSolution,
    precision: float,
) -> MasterSolution:
    """Improve a mixture by small steps, so that the proofs are asked at better prices."""
    for _ in range(_MOST_STEPS):
        owner = np.unique(mix.policies.block, return_inverse=True)[1]
        centre = recover_policies(blocks.pricing, mix.policies, owner, mix.weights)[0]
        near = Policies.concatenate([centre, neighbours_of(blocks, centre, *_RADII)])
        gain = (mix.prices[near.block] * blocks.ports(near)).sum(axis=1) - mix.convexity_duals[
            near.block
        ]
        gain[~_in_regions(blocks, regions, near)] = 0.0
        best = highest(near.block, gain, 4)
        better = near.take(best[gain[best] > precision / (4 * len(regions))])
        if not len(better):
            break
        master.add(better)
        blocks.add_to_pool(better)
        if (found := master.solve()) is None or found.is_unbounded:
            break
        mix = found
    return mix


def _in_regions(blocks: Blocks, regions: Regions, policies: Policies) -> Array:
    place = np.zeros(blocks.pricing.pair_count, dtype=int)
    place[regions.block] = np.arange(len(regions))
    return (
        regions.take(place[policies.block]).contain(policies)
        if len(regions)
        else policies.block < 0
    )


def _known(blocks: Blocks, regions: Regions, prices: Array) -> Policies:
    """In each cell, the policies seen so far that are best at these prices."""
    seen = blocks.pool.take(_in_regions(blocks, regions, blocks.pool))
    if blocks.implied is not None:
        # A block with none inside its limits needs others, or the programme would have no solution.
        inside = blocks.implied.take(seen.block).contain(seen)
        seen = seen.take(inside | ~np.isin(seen.block, seen.block[inside]))
    worth = (prices[seen.block] * blocks.ports(seen)).sum(axis=1)
    most = max(_FIRST_COLUMNS, 3000 // (len(regions) + 1))
    return seen.take(highest(seen.block, worth, most))
