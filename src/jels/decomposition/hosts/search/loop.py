"""The search: bound the host, make the choice that the bound favours real, and refine."""

import time

import numpy as np

from jels.decomposition.highs import QUICK_MIP_OPTIONS
from jels.decomposition.hosts.milp.checked import CheckedMilpSolver
from jels.decomposition.hosts.milp.components import count_components, linking_columns
from jels.decomposition.hosts.problem import ALWAYS
from jels.decomposition.hosts.search import plans
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.branching import branch
from jels.decomposition.hosts.search.column_generation import (
    MasterSolution,
    Relaxation,
    generate_columns,
)
from jels.decomposition.hosts.search.outer_approximation import Assignment, OuterApproximation
from jels.decomposition.hosts.search.rounding import Candidates, collect_candidates, round_solution
from jels.decomposition.hosts.search.state import SearchState
from jels.decomposition.hosts.search.unbounded import limits_blocking_ray
from jels.decomposition.hosts.search.warm_start import WarmStart
from jels.decomposition.primal_recovery import fix_discrete_choices
from jels.decomposition.regions import Regions
from jels.modelling.book import Array

# Cuts are made this far from the prices of the relaxation, and from those of the first choice.
_FIRST_STEPS, _STEPS = (0.06, 0.16, 0.4), (0.03,)
_FIRST_NODES, _MOST_NODES = 400, 100_000_000
_MOST_EXCLUDED = 50
# An equality over packs may fail in choice after choice. Then its integers are decided afresh.
_ROUNDS_WITH_NO_PLAN = 4
# A host of this many blocks is worked on in parts, if it has this many, for some rounds at a time.
_LARGE, _MANY_PARTS, _ROUNDS_ON_PARTS = 150, 3, 6


class Search:
    def __init__(self, blocks: Blocks, state: SearchState) -> None:
        self.blocks, self._state, self._solver = blocks, state, CheckedMilpSolver()
        self._host, self._outer = blocks.host, OuterApproximation(blocks, self._solver)
        self._is_large = blocks.pricing.pair_count >= _LARGE
        self._prices = self._host.at_ports(self._host.cost)
        self._tried: set[bytes] = set()
        #: How many choices are excluded from the MILP, and a bound on them.
        self._excluded, self._closed = 0, -np.inf
        self._nodes = _FIRST_NODES

    def run(self, start: WarmStart | None) -> None:
        state = self._state
        if start is not None:
            self._take_plan(start)
        self._relax()
        if start is not None and state.incumbent is None:
            assignment = self._outer.solve_with_fixed(
                *start.integers(self.blocks), state.step_deadline(0.3)
            )
            if assignment is not None:
                self._explore(assignment)
        # If HiGHS is caught out by both routes, only the bound from weak duality is left.
        for self._solver.presolves in (True, False):
            self._tried.clear()
            self._close_gap()
            if state.violated_limits.any() or state.confirm_bound():
                break
        state.ran_out_of_time |= state.is_late

    def _take_plan(self, start: WarmStart) -> None:
        """A warm start is the first plan, if its policies and integers fit the host."""
        blocks, host, policies = self.blocks, self._host, start.policies(self.blocks)
        blocks.add_to_pool(policies)
        columns, values = start.integers(blocks)
        used = host.used[policies.block]
        columns = np.append(columns, host.port[policies.block][used])
        values = np.append(values, blocks.ports(policies)[used])
        assignment = self._outer.solve_with_fixed(columns, values, self._state.step_deadline(0.3))
        if assignment is not None:
            self._state.update_incumbent(plans.complete_plan(blocks, assignment.x, policies))

    def _prove(self, bound: float) -> None:
        """Take a bound from the MILPs just solved, which leave out the choices excluded."""
        self._state.update_bound(max(bound, self._closed), self._solver.collect())

    def _close_gap(self) -> None:
        state = self._state
        in_parts = self._is_large and count_components(self._host) >= _MANY_PARTS
        joins = None
        if in_parts:
            found = self._outer.solve_linking(0.1 * state.target_gap, state.step_deadline(0.3))
            joins = found.x
            self._prove(found.bound)
        while not state.must_stop:
            if joins is not None:
                self._work_on_parts(joins)
            assignment = None if state.must_stop else self._choose(0.2 if in_parts else 1.0)
            if in_parts and assignment is None and joins is not None and state.ran_out_of_time:
                continue
            if assignment is None or state.is_finished or not self._explore(assignment):
                break
            joins = assignment.x if in_parts else None

    def _relax(self) -> None:
        """Prices from the host with its whole variables relaxed, and the first cuts."""
        host, outer, state = self._host, self._outer, self._state
        started = time.monotonic()
        regions = outer.regions.take(outer.alive & (host.high[host.switch] > 0))
        state.objective_estimate = float(abs(host.cost[host.switch]).sum() + abs(host.offset)) / 2
        precision = max(state.target_gap / 4, 1e-4 * len(regions))
        root = generate_columns(
            self.blocks, regions, None, self._prices, precision, state.step_deadline()
        )
        if root.mix is not None:
            self._prices = root.mix.prices
            state.objective_estimate = (
                root.mix.value if root.mix.is_feasible else state.objective_estimate
            )
        outer.cut_around(self._prices, _FIRST_STEPS)
        if root.bound > -np.inf:
            state.update_bound(root.bound)
        state.reserved_seconds = 1.5 * (time.monotonic() - started)

    def _work_on_parts(self, joins: Array) -> None:
        """One MILP would branch on each part's gap in turn. Apart, their gaps close together."""
        outer, state = self._outer, self._state
        for _ in range(_ROUNDS_ON_PARTS):
            assignment, local = outer.solve_components(
                joins, 0.1 * state.target_gap, state.step_deadline()
            )
            self._solver.collect()  # With the joins held, they bound nothing.
            if assignment is None or local < state.incumbent_value + 0.3 * state.target_gap:
                break
            if not self._explore(assignment) or state.must_stop:
                return
            if local < state.incumbent_value + 0.6 * state.target_gap:
                break
        for _ in range(_ROUNDS_ON_PARTS):
            if state.incumbent is None or state.must_stop:
                return
            before = state.dual_bound
            assignment, bound = outer.solve_components(None, 0.1 * state.target_gap, state.deadline)
            self._prove(bound)
            if assignment is None or state.must_stop or bound > before + state.target_gap:
                return
            self._tighten(assignment)

    def _tighten(self, assignment: Assignment) -> None:
        """Cut and split at a choice that is no plan, as the variables that join it may not fit."""
        blocks, outer, state = self.blocks, self._outer, self._state
        regions, free = outer.regions.take(assignment.regions), linking_columns(self._host)
        precision, allowance = state.precision, state.target_gap
        found = generate_columns(
            blocks, regions, assignment.x, self._prices, precision, state.deadline, free=free
        )
        self._cut(found, precision)
        if (mix := found.nearest or found.mix) and not (mix.is_unbounded or state.is_late):
            branch(
                blocks,
                outer,
                assignment,
                mix,
                collect_candidates(blocks, mix, None),
                allowance,
                allowance,
            )

    def _choose(self, share: float) -> Assignment | None:
        """A MILP that is still far from the plan need not be solved closely, or to its end."""
        outer, state = self._outer, self._state
        plan, until = state.incumbent, state.step_deadline(share if state.incumbent else 1.0)
        far = (
            state.dual_bound - state.incumbent_value if plan and state.dual_bound < np.inf else 0.0
        )
        gap = max(0.5 * state.target_gap, min(0.1 * far, 100 * state.target_gap))
        options = {"mip_rel_gap": 0.0, "mip_abs_gap": gap, "mip_max_nodes": self._nodes}
        if not self._is_large and self._nodes == _FIRST_NODES:
            options |= QUICK_MIP_OPTIONS
        start = None if plan is None else (plan.x, plan.policies)
        assignment, bound = outer.solve(state.incumbent_value, until, start, **options)
        state.ran_out_of_time = time.monotonic() > until
        self._prove(bound)
        value = state.incumbent_value if assignment is None else assignment.value
        cut_short = value + 2 * gap < bound < np.inf or (assignment is None and bound == np.inf)
        if cut_short and self._nodes < _MOST_NODES:
            self._nodes *= 4
            self._tried.clear()
            if assignment is None and not state.ran_out_of_time:
                return self._choose(share)
        if assignment is None and plan is None and bound > -np.inf and state.ran_out_of_time:
            assignment, bound = outer.solve(
                -np.inf, state.hard_deadline, None, mip_max_improving_sols=1
            )
            self._prove(bound)
        return assignment

    def _explore(self, assignment: Assignment) -> bool:
        """Plan a choice, and cut or split where it overstated. False if nothing helps."""
        started, blocks = time.monotonic(), self.blocks
        outer, state = self._outer, self._state
        state.rounds += 1
        key = assignment.x[self._host.integer].tobytes() + assignment.regions.tobytes()
        precision = state.precision
        if state.gap < np.inf and key not in self._tried:
            precision = max(precision, 0.003 * (state.dual_bound - state.incumbent_value))
        found = self._relaxed(outer.regions.take(assignment.regions), assignment.x, precision)
        self._cut(found, precision)
        mix, was_split = found.nearest or found.mix, False
        if mix is not None and found.bound > state.incumbent_value:
            self._prices = mix.prices if mix.is_feasible else self._prices
            known = collect_candidates(blocks, mix, state.incumbent)
            if mix.value > state.incumbent_value or not mix.is_feasible:
                self._make_plan(mix, known)
            gap = min(found.bound - state.incumbent_value, 1e3 * state.target_gap)
            if not state.must_stop and gap > 0.2 * state.target_gap:
                was_split = branch(blocks, outer, assignment, mix, known, gap, state.target_gap)
        elif mix is not None and self._is_large and not state.is_late:
            # Most of a large choice is good, even if some part of it fails.
            self._round(mix, collect_candidates(blocks, mix, state.incumbent), freely=True)
        if state.incumbent is not None and state.dual_bound == np.inf:
            self._test_unbounded(state.incumbent)
        state.reserved_seconds = 1.2 * (time.monotonic() - started)
        if key in self._tried and not (was_split or state.must_stop or blocks.raise_node_limit()):
            return self._exclude(assignment, found)
        self._tried.add(key)
        return True

    def _test_unbounded(self, plan: plans.Plan) -> None:
        if (limits := limits_blocking_ray(self.blocks, plan, self._prices)) is not None:
            self._state.violated_limits |= limits
            self._state.is_unbounded = not limits.any()

    def _relaxed(self, regions: Regions, x: Array, precision: float) -> Relaxation:
        state = self._state
        floor = state.incumbent_value - 10 * state.target_gap
        return generate_columns(
            self.blocks, regions, x, self._prices, precision, state.deadline, floor
        )

    def _cut(self, found: Relaxation, precision: float) -> None:
        outer, mix = self._outer, found.nearest or found.mix
        if mix is None or mix.is_unbounded or self._state.is_late:
            return
        if found.mix is not None and found.mix is not mix:
            outer.cut_around(found.mix.prices, ())
        outer.cut_around(mix.prices, _STEPS * (self._state.rounds == 1))
        if found.bound > mix.value + 10 * precision:
            # A policy far out has set a price a little past the last that has a bound.
            own = self._host.at_ports(self._host.cost)
            outer.cut_around(mix.prices + 1e-3 * (own - mix.prices), ())

    def _make_plan(self, mix: MasterSolution, known: Candidates) -> None:
        blocks, state = self.blocks, self._state
        centre, _, taken = plans.recover_blocks(blocks, mix)
        if mix.is_feasible and taken.all():
            state.update_incumbent(plans.repair_plan(blocks, mix, state.precision))
        elif mix.is_feasible:
            state.update_incumbent(plans.complete_plan(blocks, mix.x, centre))
        loses = state.incumbent_value < mix.value - 10 * state.precision
        if loses and not (taken.all() or state.must_stop):
            self._round(mix, known, freely=False)
        is_stuck = state.incumbent is None and state.rounds % _ROUNDS_WITH_NO_PLAN == 0
        if (self._is_large or is_stuck) and not state.must_stop:
            self._round(mix, known, freely=True)

    def _round(self, mix: MasterSolution, known: Candidates, *, freely: bool) -> None:
        """Choose one kind of policy for each block, and find the best plan of those kinds."""
        blocks, state = self.blocks, self._state
        precision = state.precision
        mix = (
            round_solution(
                blocks, mix, known, 5 * precision, state.step_deadline(0.5), freely=freely
            )
            or mix
        )
        centre = plans.recover_blocks(blocks, mix)[0]
        regions = fix_discrete_choices(
            blocks.pricing, blocks.root_regions.take(centre.block), centre
        )
        found = self._relaxed(regions, mix.x, precision)
        if found.bound > state.incumbent_value:
            state.update_incumbent(plans.repair_plan(blocks, found.mix or mix, precision))

    def _within_own_limits(self, assignment: Assignment, found: Relaxation) -> Relaxation:
        """The proofs can tell which side of a boundary a limit is on, where an LP cannot."""
        blocks, state = self.blocks, self._state
        with blocks.pricing_within(blocks.implied_by(assignment.x)):
            regions = self._outer.regions.take(assignment.regions)
            exact = self._relaxed(regions, assignment.x, state.precision)
        if exact.mix is not None and exact.bound > state.incumbent_value:
            state.update_incumbent(plans.repair_plan(blocks, exact.mix, state.precision))
        return exact if exact.bound < found.bound else found

    def _exclude(self, assignment: Assignment, found: Relaxation) -> bool:
        """Settle a choice that the MILP still favours, as its tolerances hide what rules it out."""
        host, regions = self._host, assignment.regions
        matters = host.integer & (host.low < host.high)
        if found.bound == -np.inf and found.mix is not None:
            # Whatever has no price in the proof that nothing fits may take any value.
            priced = np.asarray(found.mix.prices.any(axis=1))
            counts = abs(found.mix.column_duals) > 1e-12
            counts[host.switch[priced]] = True
            counts[host.gate[(host.gate != ALWAYS) & (found.mix.row_duals != 0)]] = True
            matters, regions = matters & counts, regions[priced[self._outer.regions.block[regions]]]
        elif found.bound > self._state.incumbent_value:
            found = self._within_own_limits(assignment, found)
        self._outer.exclude(assignment, np.flatnonzero(matters), regions)
        self._closed = max(self._closed, found.bound)
        self._excluded += 1
        return self._excluded <= _MOST_EXCLUDED
