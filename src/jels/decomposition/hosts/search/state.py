"""Where a search stands: its best plan, its bound, the gap that it wants and the time left."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from jels.decomposition.hosts.milp.checked import BoundClaim
from jels.decomposition.hosts.search.blocks import Blocks
from jels.decomposition.hosts.search.plans import Plan
from jels.modelling.result import OPTIMAL_GAP

#: Called with the best objective so far, if there is a plan, and the bound.
Report = Callable[[float | None, float], None]
# A host of so few blocks is searched on, for some rounds, to the gap that counts as optimal.
_SMALL, _SMALL_ROUNDS = 24, 30
# An objective under the first is 0 but for rounding. Its gap is a share of the second.
_ZERO, _SIZE_OF_ZERO = 1e-7, 0.01
# A plan that exceeds a MILP's bound by more than its tolerances shows the bound to be false.
_BEATEN = 1e-6


class SearchState:
    """Values are in the units of `blocks.host`. With no plan, the deadline moves to `latest`."""

    def __init__(
        self, blocks: Blocks, gap: float, deadline: float, latest: float, report: Report
    ) -> None:
        self._blocks, self._gap, self._report = blocks, gap, report
        self._deadline, self.hard_deadline = deadline, latest
        self.incumbent: Plan | None = None
        self.rounds = 0
        self.is_unbounded = self.ran_out_of_time = self.was_interrupted = False
        #: The bound from weak duality alone, and the best from MILPs, with its verdicts.
        self._lagrangian_bound = self._milp_bound = np.inf
        self._claims: Sequence[BoundClaim] = ()
        #: The limits that a solution has broken or is heading for. The search starts again.
        self.violated_limits = blocks.original.no_limits()
        #: The row and column of a factor that HiGHS may have overlooked, which voids its bound.
        self.tiny_coefficient: tuple[int, int] | None = None
        #: A guess at the objective until there is a plan, and the seconds that a plan takes.
        self.objective_estimate, self.reserved_seconds = 1.0, 0.0

    @property
    def incumbent_value(self) -> float:
        return -np.inf if self.incumbent is None else self.incumbent.value

    @property
    def dual_bound(self) -> float:
        return max(min(self._lagrangian_bound, self._milp_bound), self.incumbent_value)

    @property
    def _size(self) -> float:
        size = abs(self.incumbent_value if self.incumbent else self.objective_estimate)
        return size if size > _ZERO else _SIZE_OF_ZERO

    @property
    def gap(self) -> float:
        return (
            max(0.0, self.dual_bound - self.incumbent_value) / self._size
            if self.incumbent
            else np.inf
        )

    @property
    def target_gap(self) -> float:
        """The gap that is wanted, in the objective's units."""
        small = self._blocks.pricing.pair_count <= _SMALL and self.rounds <= _SMALL_ROUNDS
        return max(min(self._gap, OPTIMAL_GAP) if small else self._gap, 1e-9) * self._size

    @property
    def precision(self) -> float:
        return max(self.target_gap / 50, 1e-11)

    @property
    def deadline(self) -> float:
        return self.hard_deadline if self.incumbent is None else self._deadline

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self.deadline

    @property
    def is_finished(self) -> bool:
        closed = (
            self.dual_bound == -np.inf
            or self.dual_bound - self.incumbent_value <= 0.99 * self.target_gap
        )
        return closed or self.is_unbounded or bool(self.violated_limits.any())

    @property
    def must_stop(self) -> bool:
        return self.is_finished or self.is_late

    def step_deadline(self, share: float = 1.0) -> float:
        """When a MILP must stop, to leave time for its choice to be made real."""
        now = time.monotonic()
        left = (self.deadline if now > self._deadline else self._deadline) - now
        # A first plan from a MILP that was stopped at once would be worth little.
        least = (
            min(2 * self.reserved_seconds, (self.hard_deadline - now) / 2)
            if self.incumbent is None
            else 0.0
        )
        return now + max(share * max(left - self.reserved_seconds, left / 4), least)

    def update_incumbent(self, plan: Plan | None) -> None:
        if plan is None or plan.value <= self.incumbent_value:
            return
        if plan.breaks.any():
            self.violated_limits |= plan.breaks
        else:
            self.incumbent = plan
            self._tell()

    def update_bound(self, bound: float, claims: Sequence[BoundClaim] | None = None) -> None:
        """`verdicts` are those that the bound rests on, if it comes from MILPs."""
        if claims is None:
            self._lagrangian_bound = min(self._lagrangian_bound, bound)
        elif bound < self._milp_bound:
            self._milp_bound, self._claims = bound, claims
        self._tell()

    def replace_bound(self, bound: float) -> None:
        """Drop what was proved here for a bound from elsewhere, unless the plan refutes that."""
        self._lagrangian_bound = np.inf if self._beats(bound) else bound
        self._milp_bound, self._claims = np.inf, ()

    def _beats(self, bound: float) -> bool:
        return bound < self.incumbent_value - max(self.target_gap, _BEATEN)

    def confirm_bound(self) -> bool:
        """Withdraw the MILPs' bound, and return False, if a plan or a second route refutes it."""
        if self._milp_bound >= self._lagrangian_bound:
            return True
        is_beaten = self._beats(self._milp_bound)
        is_needed = not self.is_late or self.is_finished or self.gap <= OPTIMAL_GAP
        checked = self._claims if is_needed else ()
        if is_beaten or any(verdict.is_refuted(self.deadline) for verdict in checked):
            self._milp_bound, self._claims = np.inf, ()
            return False
        return True

    def _tell(self) -> None:
        money = self._blocks.scaling.money
        self._report(
            None if self.incumbent is None else self.incumbent_value * money,
            self.dual_bound * money,
        )
