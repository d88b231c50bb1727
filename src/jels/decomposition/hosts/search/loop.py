"""The main loop of the outer approximation.

Each round solves the MILP, which gives a dual bound and an integer assignment. That assignment is
then *explored*: column generation finds what it is really worth, the duals give cuts, a plan is
recovered, and regions are split where a gap remains. An assignment that comes back although none
of that helps is excluded by a no-good cut. A large host is also solved component by component.

Unless a constant here says otherwise, a gap is a multiple of `SearchState.target_gap`. A precision
is `SearchState.precision`. The cuts are in `cuts.py`.
"""

import time

import numpy as np

from jels.decomposition.highs import QUICK_MIP_OPTIONS, mip_limits
from jels.decomposition.hosts.milp.checked import CheckedMilpSolver
from jels.decomposition.hosts.milp.components import count_components, linking_columns
from jels.decomposition.hosts.problem import ALWAYS
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.branching import branch
from jels.decomposition.hosts.search.column_generation import Relaxation, generate_columns
from jels.decomposition.hosts.search.cuts import CutPool
from jels.decomposition.hosts.search.master import MasterSolution
from jels.decomposition.hosts.search.outer_approximation import Assignment, OuterApproximation
from jels.decomposition.hosts.search.plans import Plan, complete_plan, recover_blocks, repair_plan
from jels.decomposition.hosts.search.rounding import Candidates, collect_candidates, round_solution
from jels.decomposition.hosts.search.state import SearchState
from jels.decomposition.hosts.search.unbounded import limits_blocking_ray
from jels.decomposition.hosts.search.warm_start import WarmStart
from jels.decomposition.primal_recovery import fix_discrete_choices
from jels.decomposition.regions import Regions
from jels.modelling.book import Array

# The root and the MILP.
#: The root's column generation stops at this gap. It mainly places the first cuts, so more rounds
#: would gain little.
_ROOT_GAP = 0.25
#: It also stops at this gap for each region, in units of the scaled objective.
_ROOT_GAP_PER_REGION = 1e-4
#: The MILP is never solved to a closer gap than this. A wider one is quicker, but leaves less of
#: the target gap for the plan.
_LEAST_MILP_GAP = 0.5
#: While the incumbent is far off, a rough assignment will do: the MILP's gap is this share of the
#: search's current gap.
_MILP_SHARE_OF_GAP = 0.1
#: The MILP's gap is never wider than this.
_MOST_MILP_GAP = 100
#: The MILP's first node limit. Early MILPs have few cuts, and are not worth solving to the end.
_FIRST_NODES = 400
#: The factor by which the node limit grows, whenever a MILP is cut short.
_NODES_STEP = 4
#: The node limit stops growing here.
_MOST_NODES = 100_000_000
#: A MILP was cut short if it ends with more than this many times the gap that it was given.
_CUT_SHORT = 2

# Exploring an assignment.
#: A new assignment's column generation stops at this share of the search's current gap. It is
#: solved to full precision if it comes back, or while that gap is infinite.
_FIRST_VISIT_SHARE = 0.003
#: Column generation is abandoned once its bound is this far under the incumbent. Going on past the
#: incumbent itself gives deeper cuts.
_CUTOFF_GAP = 10
#: Regions are split only if an assignment's bound is this far above the incumbent. A smaller gap
#: fits within the target, and every split enlarges the MILP.
_BRANCHING_GAP = 0.2
#: The gap that is passed to branching is capped at this, as it is infinite with no incumbent. A
#: wider one makes it split more regions.
_WIDEST_BRANCHING_GAP = 1e3
#: Each no-good cut adds binaries to the MILP, so the search gives up after this many.
_MOST_NO_GOODS = 50
#: A reduced cost under this in phase one is 0, so its column plays no part in the infeasibility.
_ZERO_REDUCED_COST = 1e-12

# Plans.
#: A fractional solution is rounded only if the incumbent is this many precisions under it, as
#: rounding costs a MILP and a dive.
_ROUNDING_LOSS = 10
#: That MILP is solved to this many precisions.
_ROUNDING_GAP = 5
#: While there is no plan, rounding may change the host's integers in one round out of this many.
#: Otherwise an equality on sizes that come in packs may fail in assignment after assignment.
_ROUNDS_WITH_NO_PLAN = 4

# Large hosts.
#: A host of this many blocks is large. Its MILP is slow, so more is spent on each assignment.
_LARGE = 150
#: A large host is also solved by component, if it has this many.
_MANY_COMPONENTS = 3
#: The most rounds on the components, for a plan and then for a bound, between two whole MILPs.
_COMPONENT_ROUNDS = 6
#: The gap that all the components' MILPs share, and that of the MILP on the linking columns.
_COMPONENT_GAP = 0.1
#: With the linking columns fixed, an assignment is explored only if its bound is this gap above the
#: incumbent.
_WORTH_EXPLORING = 0.3
#: Another round follows only if that bound is then still this gap above the incumbent.
_WORTH_REPEATING = 0.6

# Time. A share is of what `SearchState.step_deadline` can spare, and the rest is for later steps.
#: The share for a MILP that starts the search off: a warm start's, or that on the linking columns.
_STARTING_SHARE = 0.3
#: The share for the whole MILP, while its components are also solved apart.
_WHOLE_MILP_SHARE = 0.2
#: The share for a rounding MILP.
_ROUNDING_SHARE = 0.5
#: The time reserved for a plan, as a multiple of what the root took, and then of what the last
#: assignment took. Too little overruns the deadline, and too much starves the MILP.
_ROOT_RESERVE, _ROUND_RESERVE = 1.5, 1.2


class Search:
    """One search of a presolved host. What it finds goes into the `state`."""

    def __init__(self, blocks: Blocks, state: SearchState) -> None:
        self._blocks, self._host, self._state = blocks, blocks.host, state
        self._solver, self._cuts = CheckedMilpSolver(), CutPool(blocks)
        self._outer = OuterApproximation(self._host, self._cuts, self._solver)
        self._is_large = blocks.pricing.pair_count >= _LARGE
        #: By block and port, the prices that the next column generation starts from.
        self._prices = self._host.at_ports(self._host.cost)
        self._explored: set[bytes] = set()
        #: A bound on the plans that the no-good cuts exclude from the MILP.
        self._excluded_bound = -np.inf
        self._node_limit = _FIRST_NODES

    def run(self, start: WarmStart | None) -> None:
        """Search until the gap closes, time is up, or the search must start again."""
        state = self._state
        if start is not None:
            self._try_warm_start(start)
        self._solve_root()
        if start is not None and state.incumbent is None:
            assignment = self._solve_with_fixed(*start.integers(self._blocks))
            if assignment is not None:
                self._explore(assignment)
        # If HiGHS's bound is refuted both with presolve and without, only the root's is left.
        for presolves in (True, False):
            self._solver.presolves = presolves
            self._explored.clear()
            self._close_gap()
            if state.violated_limits.any() or state.confirm_bound():
                break
        state.ran_out_of_time |= state.is_late

    def _try_warm_start(self, start: WarmStart) -> None:
        """Make a warm start the first incumbent, if its policies and integers fit the host."""
        blocks, host, policies = self._blocks, self._host, start.policies(self._blocks)
        blocks.add_to_pool(policies)
        columns, values = start.integers(blocks)
        used = host.used[policies.block]
        columns = np.append(columns, host.port[policies.block][used])
        values = np.append(values, blocks.ports(policies)[used])
        if (assignment := self._solve_with_fixed(columns, values)) is not None:
            self._state.update_incumbent(complete_plan(blocks, assignment.x, policies))

    def _solve_with_fixed(self, columns: Array, values: Array) -> Assignment | None:
        deadline = self._state.step_deadline(_STARTING_SHARE)
        return self._outer.solve_with_fixed(columns, values, deadline)

    def _solve_root(self) -> None:
        """Generate columns with the integers relaxed, for a first dual bound and the first cuts."""
        host, cuts, state, started = self._host, self._cuts, self._state, time.monotonic()
        regions = cuts.regions.take(cuts.is_live & (host.high[host.switch] > 0))
        # A switch's cost is its block's reference profit. Suppose that half of them are on.
        state.objective_estimate = float(abs(host.cost[host.switch]).sum() + abs(host.offset)) / 2
        precision = max(_ROOT_GAP * state.target_gap, _ROOT_GAP_PER_REGION * len(regions))
        root = generate_columns(
            self._blocks, regions, None, self._prices, precision, state.step_deadline()
        )
        if root.solution is not None:
            self._prices = root.solution.prices
            if root.solution.is_feasible:
                state.objective_estimate = root.solution.value
        cuts.add_root_cuts(self._prices)
        if root.bound > -np.inf:
            state.update_bound(root.bound)
        state.reserved_seconds = _ROOT_RESERVE * (time.monotonic() - started)

    def _close_gap(self) -> None:
        """Alternate between the MILP and exploring its assignment, until the search must stop."""
        state = self._state
        by_component = self._is_large and count_components(self._host) >= _MANY_COMPONENTS
        linking = None  # A point that gives the linking columns their values.
        if by_component:
            gap, deadline = _COMPONENT_GAP * state.target_gap, state.step_deadline(_STARTING_SHARE)
            found = self._outer.solve_linking(gap, deadline)
            linking = found.x
            self._update_bound(found.bound)
        while not state.must_stop:
            if linking is not None and self._improve_plan_by_component(linking):
                self._improve_bound_by_component()
            share = _WHOLE_MILP_SHARE if by_component else 1.0
            assignment = None if state.must_stop else self._solve_milp(share)
            if assignment is None and linking is not None and state.ran_out_of_time:
                continue  # Only the whole MILP's share of the time has run out.
            if assignment is None or state.is_finished or not self._explore(assignment):
                break
            linking = assignment.x if by_component else None

    def _update_bound(self, bound: float) -> None:
        """Take the bound of the MILPs just solved, allowing for the plans that they exclude."""
        self._state.update_bound(max(bound, self._excluded_bound), self._solver.collect_claims())

    def _solve_milp(self, share: float) -> Assignment | None:
        """Solve the outer approximation, update the dual bound, and return its best assignment.

        Once there is an incumbent, it gets only this `share` of the time.
        """
        state, incumbent = self._state, self._state.incumbent
        deadline = state.step_deadline(share if incumbent else 1.0)
        current = state.absolute_gap if incumbent and state.dual_bound < np.inf else 0.0
        gap = min(_MILP_SHARE_OF_GAP * current, _MOST_MILP_GAP * state.target_gap)
        gap = max(_LEAST_MILP_GAP * state.target_gap, gap)
        options = mip_limits(gap, self._node_limit)
        if not self._is_large and self._node_limit == _FIRST_NODES:
            options |= QUICK_MIP_OPTIONS
        assignment, bound = self._outer.solve(state.incumbent_value, deadline, incumbent, **options)
        state.ran_out_of_time = time.monotonic() > deadline
        self._update_bound(bound)
        value = state.incumbent_value if assignment is None else assignment.value
        found_nothing = assignment is None and bound == np.inf
        is_cut_short = value + _CUT_SHORT * gap < bound < np.inf or found_nothing
        if is_cut_short and self._node_limit < _MOST_NODES:
            self._node_limit *= _NODES_STEP
            self._explored.clear()
            if assignment is None and not state.ran_out_of_time:
                return self._solve_milp(share)
        if assignment is None and incumbent is None and bound > -np.inf and state.ran_out_of_time:
            # Time is up, so take the first assignment that is found before the hard deadline.
            assignment, bound = self._outer.solve(
                -np.inf, state.deadline, None, mip_max_improving_sols=1
            )
            self._update_bound(bound)
        return assignment

    def _explore(self, assignment: Assignment) -> bool:
        """Solve an assignment, then cut, seek a plan and branch. False if the search is stuck."""
        started, blocks, state = time.monotonic(), self._blocks, self._state
        state.rounds += 1
        key = assignment.x[self._host.integer].tobytes() + assignment.regions.tobytes()
        is_new, precision = key not in self._explored, state.precision
        if is_new and state.gap < np.inf:
            precision = max(precision, _FIRST_VISIT_SHARE * state.absolute_gap)
        regions = self._cuts.regions.take(assignment.regions)
        relaxation = self._generate_columns(regions, assignment.x, precision)
        self._add_cuts(relaxation, precision)
        solution, was_split = relaxation.guide, False
        if solution is not None and relaxation.bound > state.incumbent_value:
            was_split = self._plan_and_branch(assignment, solution, relaxation.bound)
        elif solution is not None and self._is_large and not state.is_late:
            # Most of a large assignment is good, even if some part of it fails.
            candidates = collect_candidates(blocks, solution, state.incumbent)
            self._dive(solution, candidates, frees_integers=True)
        if state.incumbent is not None and state.dual_bound == np.inf:
            self._test_unbounded(state.incumbent)
        state.reserved_seconds = _ROUND_RESERVE * (time.monotonic() - started)
        if not (is_new or was_split or state.must_stop or blocks.raise_node_limit()):
            self._exclude(assignment, relaxation)
            return self._cuts.no_good_count <= _MOST_NO_GOODS
        self._explored.add(key)
        return True

    def _generate_columns(self, regions: Regions, x: Array, precision: float) -> Relaxation:
        """Run column generation in these regions, with the integers fixed as they are in `x`."""
        state = self._state
        cutoff = state.incumbent_value - _CUTOFF_GAP * state.target_gap
        return generate_columns(
            self._blocks, regions, x, self._prices, precision, state.deadline, cutoff
        )

    def _add_cuts(self, relaxation: Relaxation, precision: float) -> None:
        if not self._state.is_late:
            self._cuts.separate(relaxation, precision, is_first=self._state.rounds == 1)

    def _plan_and_branch(
        self, assignment: Assignment, solution: MasterSolution, bound: float
    ) -> bool:
        """Seek a plan from an assignment whose `bound` beats the incumbent, and then branch.

        Returns whether any region was split.
        """
        blocks, state = self._blocks, self._state
        if solution.is_feasible:
            self._prices = solution.prices
        candidates = collect_candidates(blocks, solution, state.incumbent)
        if solution.value > state.incumbent_value or not solution.is_feasible:
            self._seek_plan(solution, candidates)
        gap = min(bound - state.incumbent_value, _WIDEST_BRANCHING_GAP * state.target_gap)
        if not state.must_stop and gap > _BRANCHING_GAP * state.target_gap:
            return branch(
                blocks, self._cuts, assignment, solution, candidates, gap, state.target_gap
            )
        return False

    def _seek_plan(self, solution: MasterSolution, candidates: Candidates) -> None:
        """Try the primal heuristics on a master's solution, the cheapest first."""
        blocks, state = self._blocks, self._state
        policies, _, averaged = recover_blocks(blocks, solution)
        is_fractional = not averaged.all()
        if solution.is_feasible and is_fractional:
            state.update_incumbent(complete_plan(blocks, solution.x, policies))
        elif solution.is_feasible:
            state.update_incumbent(repair_plan(blocks, solution, state.precision))
        falls_short = state.incumbent_value < solution.value - _ROUNDING_LOSS * state.precision
        if is_fractional and falls_short and not state.must_stop:
            self._dive(solution, candidates, frees_integers=False)
        is_stuck = state.incumbent is None and state.rounds % _ROUNDS_WITH_NO_PLAN == 0
        if (self._is_large or is_stuck) and not state.must_stop:
            self._dive(solution, candidates, frees_integers=True)

    def _dive(
        self, solution: MasterSolution, candidates: Candidates, *, frees_integers: bool
    ) -> None:
        """Round each block to one discrete choice, and seek the best plan with those choices."""
        blocks, state, precision = self._blocks, self._state, self._state.precision
        gap, deadline = _ROUNDING_GAP * precision, state.step_deadline(_ROUNDING_SHARE)
        rounded = round_solution(
            blocks, solution, candidates, gap, deadline, frees_integers=frees_integers
        )
        solution = rounded or solution
        policies = recover_blocks(blocks, solution)[0]
        regions = blocks.root_regions.take(policies.block)
        regions = fix_discrete_choices(blocks.pricing, regions, policies)
        dive = self._generate_columns(regions, solution.x, precision)
        if dive.bound > state.incumbent_value:
            state.update_incumbent(repair_plan(blocks, dive.solution or solution, precision))

    def _test_unbounded(self, plan: Plan) -> None:
        """If a plan improves without end, record the limits in its way, or that there are none."""
        if (limits := limits_blocking_ray(self._blocks, plan, self._prices)) is not None:
            self._state.violated_limits |= limits
            self._state.is_unbounded = not limits.any()

    def _exclude(self, assignment: Assignment, relaxation: Relaxation) -> None:
        """Add a no-good cut for an assignment that the MILP's tolerances let it keep choosing."""
        host, regions, proof = self._host, assignment.regions, relaxation.solution
        in_cut = host.integer & (host.low < host.high)
        if relaxation.bound == -np.inf and proof is not None:
            # What has no dual in the proof of infeasibility may take any value, so it is left out.
            is_priced = np.asarray(proof.prices.any(axis=1))
            in_proof = abs(proof.reduced_costs) > _ZERO_REDUCED_COST
            in_proof[host.switch[is_priced]] = True
            in_proof[host.indicator[(host.indicator != ALWAYS) & (proof.row_duals != 0)]] = True
            in_cut &= in_proof
            regions = regions[is_priced[self._cuts.regions.block[regions]]]
        bound = relaxation.bound
        if bound > self._state.incumbent_value:
            bound = min(bound, self._bound_within_own_limits(assignment))
        self._cuts.add_no_good(np.flatnonzero(in_cut), assignment.x[in_cut], regions)
        self._excluded_bound = max(self._excluded_bound, bound)

    def _bound_within_own_limits(self, assignment: Assignment) -> float:
        """Solve an assignment again, priced within the limits that it implies, and try its plan.

        The proofs can tell which side of an open boundary a limit is on, where an LP cannot.
        """
        blocks, state = self._blocks, self._state
        with blocks.pricing_within(blocks.presolved.implied_by(assignment.x)):
            regions = self._cuts.regions.take(assignment.regions)
            exact = self._generate_columns(regions, assignment.x, state.precision)
        if exact.solution is not None and exact.bound > state.incumbent_value:
            state.update_incumbent(repair_plan(blocks, exact.solution, state.precision))
        return exact.bound

    def _improve_plan_by_component(self, linking: Array) -> bool:
        """Explore the components' best assignments, with the linking columns fixed at a point.

        Returns False if the search is stuck, or must stop.
        """
        state = self._state
        for _ in range(_COMPONENT_ROUNDS):
            gap, deadline = _COMPONENT_GAP * state.target_gap, state.step_deadline()
            assignment, bound = self._outer.solve_components(linking, gap, deadline)
            self._solver.collect_claims()  # With columns fixed, they do not bound the host.
            wanted = state.incumbent_value + _WORTH_EXPLORING * state.target_gap
            if assignment is None or bound < wanted:
                break
            if not self._explore(assignment) or state.must_stop:
                return False
            if bound < state.incumbent_value + _WORTH_REPEATING * state.target_gap:
                break
        return True

    def _improve_bound_by_component(self) -> None:
        """Lower the dual bound by the components' Lagrangian relaxation, cutting between rounds.

        It stops once that relaxation's bound is more than the target gap above the dual bound.
        """
        state = self._state
        for _ in range(_COMPONENT_ROUNDS):
            if state.incumbent is None or state.must_stop:
                return
            before, gap = state.dual_bound, _COMPONENT_GAP * state.target_gap
            assignment, bound = self._outer.solve_components(None, gap, state.deadline)
            self._update_bound(bound)
            if assignment is None or state.must_stop or bound > before + state.target_gap:
                return
            self._cut_and_branch(assignment)

    def _cut_and_branch(self, assignment: Assignment) -> None:
        """Cut and branch at an assignment that may violate the relaxed rows, so gives no plan."""
        blocks, cuts, state = self._blocks, self._cuts, self._state
        regions, free = cuts.regions.take(assignment.regions), linking_columns(self._host)
        precision, gap = state.precision, state.target_gap
        relaxation = generate_columns(
            blocks, regions, assignment.x, self._prices, precision, state.deadline, free=free
        )
        self._add_cuts(relaxation, precision)
        solution = relaxation.guide
        if solution is not None and not (solution.is_unbounded or state.is_late):
            candidates = collect_candidates(blocks, solution, None)
            branch(blocks, cuts, assignment, solution, candidates, gap, gap)
