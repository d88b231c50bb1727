"""Column generation for a host: the best convex combination of policies in given regions.

The restricted master starts with penalised artificial variables. If they are still in use when it
converges, the penalty is raised once. After that, phase one minimises them alone, and either
proves the regions infeasible or hands a feasible solution to phase two. Outside phase one, every
round gives a Lagrangian dual bound.
"""

import time
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from jels.arrays import argmax_by_group
from jels.decomposition.hosts.search.blocks import Blocks, PricedColumns
from jels.decomposition.hosts.search.master import (
    FEASIBILITY_TOLERANCE,
    MasterSolution,
    RestrictedMaster,
)
from jels.decomposition.hosts.search.neighbours import neighbours_of
from jels.decomposition.hosts.search.plans import recover_blocks
from jels.decomposition.regions import Policies, Regions
from jels.modelling.book import Array, Value

#: A guard against tailing off. The bound so far is still valid when it is reached.
_MOST_ROUNDS = 120
#: The second penalty. It is tried before phase one, whose rounds give no bound.
_HIGH_PENALTY = 1024.0
#: Phase one has converged when new columns could cut the infeasibility by no more than this.
_PHASE_ONE_PRECISION = FEASIBILITY_TOLERANCE / 10
#: Phase one proves infeasibility once all the policies together could remove under this share of
#: it. Any share under 1 would do, but for tolerances.
_REMOVABLE_SHARE = 0.5
#: By region, how far a proof's bound may lie above its policy because of an open boundary.
_OPEN_BOUNDARY_STEP = 1e-6
#: A column enters if its reduced cost is over the precision, divided by this many times the number
#: of regions. So those left out add up to a fraction of the precision.
_ENTRY_DIVISOR = 4
#: The master starts with up to about this many columns from the pool. More save rounds of pricing,
#: and make each LP larger.
_POOL_COLUMNS = 3000
#: A region may have this many of them, however many regions there are.
_POOL_COLUMNS_EACH = 10
#: Heuristic pricing is used on up to this many regions. It pays where a proof's time is nearly all
#: overhead, and far more than an evaluation's.
_FEW_REGIONS = 40
#: Its most rounds between two calls to the proofs, and the columns that a round adds for a block.
_HEURISTIC_ROUNDS, _HEURISTIC_COLUMNS = 8, 4
#: The relative steps that it tries in each continuous decision.
_HEURISTIC_STEPS = (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4)


class _Stage(Enum):
    """How the master treats its artificial variables."""

    LOW_PENALTY = auto()
    HIGH_PENALTY = auto()
    PHASE_ONE = auto()
    PHASE_TWO = auto()


@dataclass(frozen=True)
class Relaxation:
    """The outcome of column generation in some regions."""

    #: The master's last solution, if any. If it is phase one's, its duals show the infeasibility.
    solution: MasterSolution | None
    #: No plan in the regions is worth more. -inf if they are proved infeasible.
    bound: float
    #: If it ended in phase one, the last solution at the low penalty.
    penalised: MasterSolution | None = None

    @property
    def guide(self) -> MasterSolution | None:
        """The solution to cut, branch and round from: one with the objective in it, if any has."""
        return self.penalised or self.solution


def generate_columns(
    blocks: Blocks,
    regions: Regions,
    assignment: Array | None,
    prices: Array,
    precision: float,
    deadline: float,
    cutoff: float = -np.inf,
    free: Value = False,
) -> Relaxation:
    """Generate columns until the dual bound is within `precision` of the master, or under `cutoff`.

    Each block that may be on has one of the `regions`. `assignment` and `free` say which integers
    are fixed, as for `RestrictedMaster`. The first columns are the best at `prices`, which are by
    block and port.
    """
    master = RestrictedMaster(blocks, assignment, free)
    first = blocks.price(regions, prices[regions.block])
    if assignment is not None and np.any(first.bound == -np.inf):
        return Relaxation(None, -np.inf)
    pooled = _best_in_pool(blocks, regions, prices)
    master.add(Policies.concatenate([first.policies.take(first.found), pooled]))
    generation = _ColumnGeneration(blocks, regions, master, precision, deadline, cutoff)
    return generation.run(has_all_columns=bool(first.found.all()))


@dataclass
class _ColumnGeneration:
    """The rounds of one call to `generate_columns`, and what they have found so far."""

    blocks: Blocks
    regions: Regions
    master: RestrictedMaster
    precision: float
    deadline: float
    cutoff: float
    stage: _Stage = _Stage.LOW_PENALTY
    bound: float = np.inf
    penalised: MasterSolution | None = None

    def run(self, *, has_all_columns: bool) -> Relaxation:
        """Run the rounds. An infeasible first LP is a proof only if every region has a column."""
        is_slow = self.blocks.pricing.uses_general_proof()[self.regions.block].any()
        uses_heuristic = is_slow and len(self.regions) <= _FEW_REGIONS
        solution: MasterSolution | None = None
        for _ in range(_MOST_ROUNDS):
            last, solution = solution, self.master.solve(self.deadline)
            if solution is None:
                if last is None and self.master.is_infeasible and has_all_columns:
                    return Relaxation(None, -np.inf)
                return self._outcome(last)
            outcome = None
            if solution.is_unbounded:
                if solution.is_feasible or self.stage is not _Stage.LOW_PENALTY:
                    return Relaxation(solution, np.inf)
                self._start_phase_one()
            elif self.stage is not _Stage.PHASE_ONE:
                if uses_heuristic and solution.is_feasible:
                    solution = self._price_heuristically(solution)
                outcome = self._objective_round(solution)
            elif solution.is_feasible:
                self.stage = _Stage.PHASE_TWO
                self.master.bound_artificials(solution.infeasibility.max(initial=0.0))
            else:
                outcome = self._phase_one_round(solution)
            if outcome is not None:
                return outcome
        return self._outcome(solution)

    def _outcome(self, solution: MasterSolution | None) -> Relaxation:
        """End with the bound so far. An unfinished phase one has no solution to give."""
        return Relaxation(None if self.stage is _Stage.PHASE_ONE else solution, self.bound)

    def _start_phase_one(self) -> None:
        self.stage = _Stage.PHASE_ONE
        self.master.start_phase_one()

    def _objective_round(self, solution: MasterSolution) -> Relaxation | None:
        """Price at the duals of the host's objective. Returns the outcome, or None to go on."""
        priced, gain, most_gain = self._price(solution)
        # Weak duality: no plan in these regions earns more than this, whatever the prices.
        self.bound = min(self.bound, solution.value + float(most_gain.sum()))
        if self.stage is _Stage.LOW_PENALTY:
            self.penalised = solution
        if self.bound < self.cutoff or time.monotonic() > self.deadline:
            return self._outcome(solution)
        is_last_stage = self.stage is _Stage.PHASE_TWO or solution.is_feasible
        precision = self.precision
        if not is_last_stage:
            precision = max(precision, float(solution.infeasibility.sum()))
        if gain.sum() <= precision or self.bound - solution.value <= precision:
            if is_last_stage:
                if not self._widen_boxes(priced, most_gain, precision):
                    return self._outcome(solution)
            elif self.stage is _Stage.LOW_PENALTY:
                self.stage = _Stage.HIGH_PENALTY
                self.master.set_penalty(_HIGH_PENALTY)
            else:
                self._start_phase_one()
        self._add_columns(priced, gain, precision)
        return None

    def _phase_one_round(self, solution: MasterSolution) -> Relaxation | None:
        """Price at the duals of the infeasibility. Returns the outcome, or None to go on."""
        priced, gain, most_gain = self._price(solution)
        infeasibility, precision = float(solution.infeasibility.sum()), _PHASE_ONE_PRECISION
        if most_gain.sum() < _REMOVABLE_SHARE * infeasibility:
            return Relaxation(solution, -np.inf, self.penalised)
        if gain.sum() <= precision and not self._widen_boxes(priced, most_gain, precision):
            # No column helps. The bounds may still allow for the step to an open boundary.
            is_proved = most_gain.sum() < infeasibility + _OPEN_BOUNDARY_STEP * len(self.regions)
            return Relaxation(solution, -np.inf if is_proved else self.bound, self.penalised)
        self._add_columns(priced, gain, precision)
        return None

    def _price(self, solution: MasterSolution) -> tuple[PricedColumns, Array, Array]:
        """Return each region's column, its reduced cost, and a bound on any policy's reduced cost.

        Those that are negative are given as 0.
        """
        block = self.regions.block
        priced = self.blocks.price(self.regions, solution.prices[block])
        dual = solution.convexity_duals[block]
        return priced, np.maximum(priced.value - dual, 0), np.maximum(priced.bound - dual, 0)

    def _add_columns(self, priced: PricedColumns, gain: Array, precision: float) -> None:
        enters = gain > precision / (_ENTRY_DIVISOR * len(self.regions) + 1)
        self.master.add(priced.policies.take(enters))

    def _widen_boxes(self, priced: PricedColumns, most_gain: Array, precision: float) -> bool:
        """Widen each box that may keep out a useful column, and say whether any grew."""
        is_short = priced.is_boxed & (most_gain > precision / (len(self.regions) + 1))
        return bool(self.blocks.widen_boxes(self.regions.block[is_short]).any())

    def _price_heuristically(self, solution: MasterSolution) -> MasterSolution:
        """Improve a solution with nearby columns, so that the proofs are asked at better prices."""
        blocks, regions = self.blocks, self.regions
        for _ in range(_HEURISTIC_ROUNDS):
            centre = recover_blocks(blocks, solution)[0]
            near = Policies.concatenate([centre, neighbours_of(blocks, centre, *_HEURISTIC_STEPS)])
            gain = blocks.worth(near, solution.prices) - solution.convexity_duals[near.block]
            gain[~_in_regions(blocks, regions, near)] = 0.0
            best = argmax_by_group(near.block, gain, _HEURISTIC_COLUMNS)
            better = near.take(best[gain[best] > self.precision / (_ENTRY_DIVISOR * len(regions))])
            if not len(better):
                break
            self.master.add(better)
            blocks.add_to_pool(better)
            if (found := self.master.solve()) is None or found.is_unbounded:
                break
            solution = found
        return solution


def _in_regions(blocks: Blocks, regions: Regions, policies: Policies) -> Array:
    """By policy, whether it lies in its block's region. No block has two of the `regions`."""
    if not len(regions):
        return np.zeros(len(policies), dtype=bool)
    place = np.zeros(blocks.pricing.pair_count, dtype=int)
    place[regions.block] = np.arange(len(regions))
    return regions.take(place[policies.block]).contain(policies)


def _best_in_pool(blocks: Blocks, regions: Regions, prices: Array) -> Policies:
    """Return the pool's columns in each region that are best at these prices."""
    pool = blocks.pool.take(_in_regions(blocks, regions, blocks.pool))
    if blocks.implied is not None:
        # A block with none inside its limits needs others, or the programme would have no solution.
        inside = blocks.implied.take(pool.block).contain(pool)
        pool = pool.take(inside | ~np.isin(pool.block, pool.block[inside]))
    count = max(_POOL_COLUMNS_EACH, _POOL_COLUMNS // (len(regions) + 1))
    return pool.take(argmax_by_group(pool.block, blocks.worth(pool, prices), count))
