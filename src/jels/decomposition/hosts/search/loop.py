"""The search: bound the host, make the choice that the bound favours real, and refine."""

import time

import numpy as np

from jels.decomposition.highs import QUICK
from jels.decomposition.hosts.milp.checked import MilpSolver
from jels.decomposition.hosts.milp.components import count_parts, joining_columns
from jels.decomposition.hosts.problem import ALWAYS
from jels.decomposition.hosts.search import plans
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.branching import refine
from jels.decomposition.hosts.search.column_generation import Mix, Relaxation, relaxation
from jels.decomposition.hosts.search.outer_approximation import Choice, Envelope
from jels.decomposition.hosts.search.rounding import Alternatives, alternatives, rounded
from jels.decomposition.hosts.search.state import Standing
from jels.decomposition.hosts.search.unbounded import limits_in_the_way
from jels.decomposition.hosts.search.warm_start import Start
from jels.decomposition.primal_recovery import held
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
    def __init__(self, blocks: Blocks, standing: Standing) -> None:
        self.blocks, self._standing, self._solver = blocks, standing, MilpSolver()
        self._host, self._envelope = blocks.host, Envelope(blocks, self._solver)
        self._is_large = blocks.market.rows >= _LARGE
        self._prices = self._host.at_ports(self._host.cost)
        self._tried: set[bytes] = set()
        #: How many choices are excluded from the MILP, and a bound on them.
        self._excluded, self._closed = 0, -np.inf
        self._nodes = _FIRST_NODES

    def run(self, start: Start | None) -> None:
        standing = self._standing
        if start is not None:
            self._take_plan(start)
        self._relax()
        if start is not None and standing.plan is None:
            choice = self._envelope.solve_holding(*start.integers(self.blocks), standing.until(0.3))
            if choice is not None:
                self._explore(choice)
        # If HiGHS is caught out by both routes, only the bound from weak duality is left.
        for self._solver.presolves in (True, False):
            self._tried.clear()
            self._close_gap()
            if standing.broken.any() or standing.confirm():
                break
        standing.ran_out_of_time |= standing.late

    def _take_plan(self, start: Start) -> None:
        """A warm start is the first plan, if its policies and integers fit the host."""
        blocks, host, policies = self.blocks, self._host, start.policies(self.blocks)
        blocks.keep(policies)
        columns, values = start.integers(blocks)
        used = host.used[policies.row]
        columns = np.append(columns, host.port[policies.row][used])
        values = np.append(values, blocks.ports(policies)[used])
        choice = self._envelope.solve_holding(columns, values, self._standing.until(0.3))
        if choice is not None:
            self._standing.offer(plans.completed(blocks, choice.x, policies))

    def _prove(self, bound: float) -> None:
        """Take a bound from the MILPs just solved, which leave out the choices excluded."""
        self._standing.prove(max(bound, self._closed), self._solver.collect())

    def _close_gap(self) -> None:
        standing = self._standing
        in_parts = self._is_large and count_parts(self._host) >= _MANY_PARTS
        joins = None
        if in_parts:
            found = self._envelope.solve_joins(0.1 * standing.allowance, standing.until(0.3))
            joins = found.x
            self._prove(found.bound)
        while not standing.must_stop:
            if joins is not None:
                self._work_on_parts(joins)
            choice = None if standing.must_stop else self._choose(0.2 if in_parts else 1.0)
            if in_parts and choice is None and joins is not None and standing.ran_out_of_time:
                continue
            if choice is None or standing.is_settled or not self._explore(choice):
                break
            joins = choice.x if in_parts else None

    def _relax(self) -> None:
        """Prices from the host with its whole variables relaxed, and the first cuts."""
        host, envelope, standing = self._host, self._envelope, self._standing
        started = time.monotonic()
        cells = envelope.cells.take(envelope.alive & (host.high[host.switch] > 0))
        standing.guess = float(abs(host.cost[host.switch]).sum() + abs(host.offset)) / 2
        precision = max(standing.allowance / 4, 1e-4 * len(cells))
        root = relaxation(self.blocks, cells, None, self._prices, precision, standing.until())
        if root.mix is not None:
            self._prices = root.mix.prices
            standing.guess = root.mix.value if root.mix.fits else standing.guess
        envelope.cut_around(self._prices, _FIRST_STEPS)
        if root.bound > -np.inf:
            standing.prove(root.bound)
        standing.reserve = 1.5 * (time.monotonic() - started)

    def _work_on_parts(self, joins: Array) -> None:
        """One MILP would branch on each part's gap in turn. Apart, their gaps close together."""
        envelope, standing = self._envelope, self._standing
        for _ in range(_ROUNDS_ON_PARTS):
            choice, local = envelope.solve_parts(joins, 0.1 * standing.allowance, standing.until())
            self._solver.collect()  # With the joins held, they bound nothing.
            if choice is None or local < standing.value + 0.3 * standing.allowance:
                break
            if not self._explore(choice) or standing.must_stop:
                return
            if local < standing.value + 0.6 * standing.allowance:
                break
        for _ in range(_ROUNDS_ON_PARTS):
            if standing.plan is None or standing.must_stop:
                return
            before = standing.bound
            choice, bound = envelope.solve_parts(None, 0.1 * standing.allowance, standing.deadline)
            self._prove(bound)
            if choice is None or standing.must_stop or bound > before + standing.allowance:
                return
            self._tighten(choice)

    def _tighten(self, choice: Choice) -> None:
        """Cut and split at a choice that is no plan, as the variables that join it may not fit."""
        blocks, envelope, standing = self.blocks, self._envelope, self._standing
        cells, free = envelope.cells.take(choice.cells), joining_columns(self._host)
        precision, allowance = standing.precision, standing.allowance
        found = relaxation(
            blocks, cells, choice.x, self._prices, precision, standing.deadline, free=free
        )
        self._cut(found, precision)
        if (mix := found.nearest or found.mix) and not (mix.is_unbounded or standing.late):
            refine(
                blocks, envelope, choice, mix, alternatives(blocks, mix, None), allowance, allowance
            )

    def _choose(self, share: float) -> Choice | None:
        """A MILP that is still far from the plan need not be solved closely, or to its end."""
        envelope, standing = self._envelope, self._standing
        plan, until = standing.plan, standing.until(share if standing.plan else 1.0)
        far = standing.bound - standing.value if plan and standing.bound < np.inf else 0.0
        gap = max(0.5 * standing.allowance, min(0.1 * far, 100 * standing.allowance))
        options = {"mip_rel_gap": 0.0, "mip_abs_gap": gap, "mip_max_nodes": self._nodes}
        if not self._is_large and self._nodes == _FIRST_NODES:
            options |= QUICK
        start = None if plan is None else (plan.x, plan.policies)
        choice, bound = envelope.solve(standing.value, until, start, **options)
        standing.ran_out_of_time = time.monotonic() > until
        self._prove(bound)
        value = standing.value if choice is None else choice.value
        cut_short = value + 2 * gap < bound < np.inf or (choice is None and bound == np.inf)
        if cut_short and self._nodes < _MOST_NODES:
            self._nodes *= 4
            self._tried.clear()
            if choice is None and not standing.ran_out_of_time:
                return self._choose(share)
        if choice is None and plan is None and bound > -np.inf and standing.ran_out_of_time:
            choice, bound = envelope.solve(-np.inf, standing.latest, None, mip_max_improving_sols=1)
            self._prove(bound)
        return choice

    def _explore(self, choice: Choice) -> bool:
        """Plan a choice, and cut or split where it overstated. False if nothing helps."""
        started, blocks = time.monotonic(), self.blocks
        envelope, standing = self._envelope, self._standing
        standing.rounds += 1
        key = choice.x[self._host.integer].tobytes() + choice.cells.tobytes()
        precision = standing.precision
        if standing.gap < np.inf and key not in self._tried:
            precision = max(precision, 0.003 * (standing.bound - standing.value))
        found = self._relaxed(envelope.cells.take(choice.cells), choice.x, precision)
        self._cut(found, precision)
        mix, was_split = found.nearest or found.mix, False
        if mix is not None and found.bound > standing.value:
            self._prices = mix.prices if mix.fits else self._prices
            known = alternatives(blocks, mix, standing.plan)
            if mix.value > standing.value or not mix.fits:
                self._make_plan(mix, known)
            gap = min(found.bound - standing.value, 1e3 * standing.allowance)
            if not standing.must_stop and gap > 0.2 * standing.allowance:
                was_split = refine(blocks, envelope, choice, mix, known, gap, standing.allowance)
        elif mix is not None and self._is_large and not standing.late:
            # Most of a large choice is good, even if some part of it fails.
            self._round(mix, alternatives(blocks, mix, standing.plan), freely=True)
        if standing.plan is not None and standing.bound == np.inf:
            self._test_unbounded(standing.plan)
        standing.reserve = 1.2 * (time.monotonic() - started)
        if key in self._tried and not (was_split or standing.must_stop or blocks.try_harder()):
            return self._exclude(choice, found)
        self._tried.add(key)
        return True

    def _test_unbounded(self, plan: plans.Plan) -> None:
        if (limits := limits_in_the_way(self.blocks, plan, self._prices)) is not None:
            self._standing.broken |= limits
            self._standing.is_unbounded = not limits.any()

    def _relaxed(self, cells: Regions, x: Array, precision: float) -> Relaxation:
        standing = self._standing
        floor = standing.value - 10 * standing.allowance
        return relaxation(self.blocks, cells, x, self._prices, precision, standing.deadline, floor)

    def _cut(self, found: Relaxation, precision: float) -> None:
        envelope, mix = self._envelope, found.nearest or found.mix
        if mix is None or mix.is_unbounded or self._standing.late:
            return
        if found.mix is not None and found.mix is not mix:
            envelope.cut_around(found.mix.prices, ())
        envelope.cut_around(mix.prices, _STEPS * (self._standing.rounds == 1))
        if found.bound > mix.value + 10 * precision:
            # A policy far out has set a price a little past the last that has a bound.
            own = self._host.at_ports(self._host.cost)
            envelope.cut_around(mix.prices + 1e-3 * (own - mix.prices), ())

    def _make_plan(self, mix: Mix, known: Alternatives) -> None:
        blocks, standing = self.blocks, self._standing
        centre, _, taken = plans.blended(blocks, mix)
        if mix.fits and taken.all():
            standing.offer(plans.repaired(blocks, mix, standing.precision))
        elif mix.fits:
            standing.offer(plans.completed(blocks, mix.x, centre))
        loses = standing.value < mix.value - 10 * standing.precision
        if loses and not (taken.all() or standing.must_stop):
            self._round(mix, known, freely=False)
        is_stuck = standing.plan is None and standing.rounds % _ROUNDS_WITH_NO_PLAN == 0
        if (self._is_large or is_stuck) and not standing.must_stop:
            self._round(mix, known, freely=True)

    def _round(self, mix: Mix, known: Alternatives, *, freely: bool) -> None:
        """Choose one kind of policy for each block, and find the best plan of those kinds."""
        blocks, standing = self.blocks, self._standing
        precision = standing.precision
        mix = rounded(blocks, mix, known, 5 * precision, standing.until(0.5), freely=freely) or mix
        centre = plans.blended(blocks, mix)[0]
        cells = held(blocks.market, blocks.whole.take(centre.row), centre)
        found = self._relaxed(cells, mix.x, precision)
        if found.bound > standing.value:
            standing.offer(plans.repaired(blocks, found.mix or mix, precision))

    def _within_own_limits(self, choice: Choice, found: Relaxation) -> Relaxation:
        """The proofs can tell which side of a boundary a limit is on, where an LP cannot."""
        blocks, standing = self.blocks, self._standing
        with blocks.pricing_within(blocks.implied_by(choice.x)):
            cells = self._envelope.cells.take(choice.cells)
            exact = self._relaxed(cells, choice.x, standing.precision)
        if exact.mix is not None and exact.bound > standing.value:
            standing.offer(plans.repaired(blocks, exact.mix, standing.precision))
        return exact if exact.bound < found.bound else found

    def _exclude(self, choice: Choice, found: Relaxation) -> bool:
        """Settle a choice that the MILP still favours, as its tolerances hide what rules it out."""
        host, cells = self._host, choice.cells
        matters = host.integer & (host.low < host.high)
        if found.bound == -np.inf and found.mix is not None:
            # Whatever has no price in the proof that nothing fits may take any value.
            priced = np.asarray(found.mix.prices.any(axis=1))
            counts = abs(found.mix.column_duals) > 1e-12
            counts[host.switch[priced]] = True
            counts[host.gate[(host.gate != ALWAYS) & (found.mix.row_duals != 0)]] = True
            matters, cells = matters & counts, cells[priced[self._envelope.cells.row[cells]]]
        elif found.bound > self._standing.value:
            found = self._within_own_limits(choice, found)
        self._envelope.exclude(choice, np.flatnonzero(matters), cells)
        self._closed = max(self._closed, found.bound)
        self._excluded += 1
        return self._excluded <= _MOST_EXCLUDED
