"""The outer loop of all four algorithms: try 1, 2, 3, ... shipments until the profit drops."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

#: No paper limits its search, and on some pairs it would never end.
MAX_SHIPMENTS = 1000
#: Values that differ by less than this, relatively, are equal but for rounding error.
_ROUNDING = 1e-14

Row = dict[str, Any]


@dataclass(frozen=True)
class PaperRun:
    """What a paper's algorithm found: a policy and its profit, or else a `failure` in words.

    `iterations` has the rows of its iteration table.
    """

    policy: dict[str, Any] | None = None
    joint_profit: float | None = None
    iterations: list[Row] = field(default_factory=list, repr=False)
    failure: str | None = None


class Candidate(NamedTuple):
    """A policy and its profit. If a case has no policy, the profit is the score given to it."""

    joint_profit: float
    policy: dict[str, Any] | None = None


#: Three of the papers score a case without a candidate as 0, which beats every loss.
SCORED_ZERO = Candidate(0.0)


def best_candidate(candidates: Sequence[Candidate]) -> Candidate:
    """Return the most profitable candidate. A tie goes to a real policy, then to the first."""
    return max(candidates, key=lambda each: (each.joint_profit, each.policy is not None))


def is_at_least(value: Any, limit: Any) -> Any:
    """Test `value >= limit`, allowing for rounding error. Takes floats or arrays."""
    return value >= limit * (1 - _ROUNDING)


def stationary_cycle(fixed: float, carrying: float) -> float:
    """Return the T that minimises `fixed / T + carrying * T`.

    It is 0 if `fixed` is not positive, and otherwise infinite if `carrying` is not.
    """
    if not fixed > 0:
        return 0.0
    return math.sqrt(fixed / carrying) if carrying > 0 else math.inf


class Search:
    """One run of an algorithm: its iteration table, and what it needs to explain a failure."""

    def __init__(self) -> None:
        self.iterations: list[Row] = []
        self._saw_loss = False
        self._hit_limit = False

    def add_shipments_until_drop(
        self,
        candidates_at: Callable[[int], Sequence[Candidate]],
        *,
        stop_on_tie: bool,
        start: Candidate | None = None,
    ) -> Candidate:
        """Return the best candidate of the last number before the profit drops.

        `candidates_at(n)` gives the candidates with n shipments. With `stop_on_tie`, an equal
        profit stops the search too. `start`, if given, is the score that one shipment is compared
        with.
        """
        previous = start
        for shipments in range(1, MAX_SHIPMENTS + 2):
            candidates = candidates_at(shipments)
            self._saw_loss |= any(each.policy and each.joint_profit < 0 for each in candidates)
            best = best_candidate(candidates)
            if previous is not None and (
                best.joint_profit < previous.joint_profit
                or (stop_on_tie and best.joint_profit == previous.joint_profit)
            ):
                return previous
            previous = best
        self._hit_limit = True
        return best

    def outcome(self, best: Candidate) -> PaperRun:
        """Return the run with `best` as its answer, or with the causes of its failure."""
        causes = []
        if self._hit_limit:
            causes.append(
                "the profit never drops from one number of shipments to the next, so the "
                f"algorithm does not stop; it was cut off after {MAX_SHIPMENTS:,} shipments"
            )
        if best.policy is None:
            causes.append(
                "its candidates lose money, and it prefers the 0 that stands for no candidate"
                if self._saw_loss
                else "no case has a stationary point within its own range"
            )
        if causes:
            return PaperRun(iterations=self.iterations, failure="; ".join(causes))
        return PaperRun(best.policy, best.joint_profit, self.iterations)


def table_row(candidate: Candidate, decisions: Sequence[str]) -> Row:
    """Return a candidate's columns of an iteration table, which are None if it has no policy."""
    if candidate.policy is None:
        return dict.fromkeys([*decisions, "joint_profit"])
    return {
        **{name: candidate.policy[name] for name in decisions},
        "joint_profit": candidate.joint_profit,
    }
