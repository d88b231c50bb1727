"""Search state: incumbent, dual bound, target gap and deadline."""

import time
from collections.abc import Sequence

import numpy as np

from jels.decomposition.hosts.milp.checked import BoundClaim
from jels.decomposition.hosts.presolve.presolved import PresolvedHost
from jels.decomposition.hosts.search.plans import Plan
from jels.decomposition.stopping import GAP_MARGIN, Report, StoppingRule
from jels.modelling.result import OPTIMAL_GAP

#: The least relative gap that is aimed for, as a plan meets its rows only to about this.
LEAST_GAP = 1e-9
#: On a host of up to this many blocks, and for this many rounds, the search aims at the gap that
#: counts as optimal even if a wider one was asked for, as those rounds are cheap.
_FEW_BLOCKS, _CHEAP_ROUNDS = 24, 30
#: An objective under this is 0 but for rounding.
_ZERO = 1e-7
#: The gap of such an objective is a share of this instead.
_SIZE_OF_ZERO = 0.01
#: The precision is the target gap divided by this. A finer one gives tighter cuts and better plans,
#: for more rounds of pricing.
_PRECISIONS_PER_GAP = 50
#: The precision is never finer than this, in units of the scaled objective.
_FINEST_PRECISION = 1e-11
#: A plan that exceeds a bound by more than this, and the target gap, shows the bound to be false.
_BOUND_TOLERANCE = 1e-6
#: A step may use at least this share of the time left, however much is reserved for its plan.
_LEAST_SHARE_OF_TIME = 0.25
#: With no plan yet, a step gets at least this many times the reserved seconds. A first plan from a
#: MILP that was stopped at once would be worth little.
_FIRST_PLAN_RESERVES = 2
#: That least time is capped at this share of what is left before the hard deadline.
_FIRST_PLAN_SHARE = 0.5


class SearchState:
    """What one search of a presolved host has found. Values are in that host's scaled units."""

    def __init__(self, presolved: PresolvedHost, rule: StoppingRule, report: Report) -> None:
        self._rule, self._report = rule, report
        self._is_small = presolved.pricing.pair_count <= _FEW_BLOCKS
        #: The objective's unit, in the user's money.
        self.money = presolved.scaling.money
        self.incumbent: Plan | None = None
        #: The assignments that have been explored.
        self.rounds = 0
        self.is_unbounded = self.ran_out_of_time = self.was_interrupted = False
        #: The best bound that rests on pricing and weak duality alone, and the best from MILPs,
        #: with the claims of HiGHS's that it rests on.
        self._lagrangian_bound = self._milp_bound = np.inf
        self._claims: Sequence[BoundClaim] = ()
        #: A mask of the original host's limits that a solution has violated or is heading for.
        #: If there are any, this search ends and another starts with them.
        self.violated_limits = presolved.original.no_limits()
        #: The row and column of a coefficient too small for HiGHS, which voids its bound.
        self.tiny_coefficient: tuple[int, int] | None = None
        #: Stands in for the incumbent's value, in the target gap, until there is one.
        self.objective_estimate = 1.0
        #: About how long it takes to turn an assignment into a plan.
        self.reserved_seconds = 0.0

    @property
    def incumbent_value(self) -> float:
        return -np.inf if self.incumbent is None else self.incumbent.value

    @property
    def dual_bound(self) -> float:
        """No plan is worth more. -inf if the host is proved infeasible."""
        return max(min(self._lagrangian_bound, self._milp_bound), self.incumbent_value)

    @property
    def _objective_size(self) -> float:
        size = abs(self.incumbent_value if self.incumbent else self.objective_estimate)
        return size if size > _ZERO else _SIZE_OF_ZERO

    @property
    def absolute_gap(self) -> float:
        return self.dual_bound - self.incumbent_value

    @property
    def gap(self) -> float:
        """The relative gap, which is infinite while there is no incumbent."""
        return max(0.0, self.absolute_gap) / self._objective_size if self.incumbent else np.inf

    @property
    def target_gap(self) -> float:
        """The absolute gap that is aimed for, in the objective's units."""
        share = self._rule.target_gap(is_cheap=self._is_small and self.rounds <= _CHEAP_ROUNDS)
        return max(share, LEAST_GAP) * self._objective_size

    @property
    def precision(self) -> float:
        """The absolute gap to which subproblems are solved, well inside the target gap."""
        return max(self.target_gap / _PRECISIONS_PER_GAP, _FINEST_PRECISION)

    @property
    def deadline(self) -> float:
        """When the search must stop, which is later while it has no plan."""
        return self._rule.hard_deadline if self.incumbent is None else self._rule.deadline

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self.deadline

    @property
    def is_finished(self) -> bool:
        """Whether the gap is closed, the host is infeasible or unbounded, or a restart is due."""
        is_closed = self.dual_bound == -np.inf or self.absolute_gap <= GAP_MARGIN * self.target_gap
        return is_closed or self.is_unbounded or bool(self.violated_limits.any())

    @property
    def must_stop(self) -> bool:
        return self.is_finished or self.is_late

    def step_deadline(self, share: float = 1.0) -> float:
        """Return when a step must stop, if it gets this share of the time that can be spared.

        Enough is kept back to turn its assignment into a plan.
        """
        now, rule = time.monotonic(), self._rule
        left = (self.deadline if now > rule.deadline else rule.deadline) - now
        spare, least = max(left - self.reserved_seconds, _LEAST_SHARE_OF_TIME * left), 0.0
        if self.incumbent is None:
            most = _FIRST_PLAN_SHARE * (rule.hard_deadline - now)
            least = min(_FIRST_PLAN_RESERVES * self.reserved_seconds, most)
        return now + max(share * spare, least)

    def update_incumbent(self, plan: Plan | None) -> None:
        """Take a better plan. If it violates limits that were left out, record those instead."""
        if plan is None or plan.value <= self.incumbent_value:
            return
        if plan.violated_limits.any():
            self.violated_limits |= plan.violated_limits
        else:
            self.incumbent = plan
            self._report_progress()

    def update_bound(self, bound: float, claims: Sequence[BoundClaim] | None = None) -> None:
        """Take a dual bound if it is lower. One from MILPs comes with the `claims` it rests on."""
        if claims is None:
            self._lagrangian_bound = min(self._lagrangian_bound, bound)
        elif bound < self._milp_bound:
            self._milp_bound, self._claims = bound, claims
        self._report_progress()

    def replace_bound(self, bound: float) -> None:
        """Drop this search's bounds for one from elsewhere, or none if the incumbent refutes it."""
        self._lagrangian_bound = np.inf if self._incumbent_refutes(bound) else bound
        self._milp_bound, self._claims = np.inf, ()

    def _incumbent_refutes(self, bound: float) -> bool:
        return bound < self.incumbent_value - max(self.target_gap, _BOUND_TOLERANCE)

    def confirm_bound(self) -> bool:
        """Check the MILPs' bound against the incumbent and by a second solve.

        If either refutes it, withdraw it and return False. A search that ran out of time with a
        wide gap skips the second solve.
        """
        if self._milp_bound >= self._lagrangian_bound:
            return True
        is_refuted = self._incumbent_refutes(self._milp_bound)
        if not is_refuted and (not self.is_late or self.is_finished or self.gap <= OPTIMAL_GAP):
            is_refuted = any(claim.is_refuted(self.deadline) for claim in self._claims)
        if is_refuted:
            self._milp_bound, self._claims = np.inf, ()
        return not is_refuted

    def _report_progress(self) -> None:
        value = None if self.incumbent is None else self.incumbent_value * self.money
        self._report(value, self.dual_bound * self.money)
