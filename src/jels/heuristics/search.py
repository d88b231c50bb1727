"""What the four algorithms share: add shipments until the profit drops."""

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
    """What a paper's algorithm found: a policy and its profit, or else a `failure` in words."""

    policy: dict[str, Any] | None = None
    joint_profit: float | None = None
    iterations: list[Row] = field(default_factory=list, repr=False)
    failure: str | None = None


class Candidate(NamedTuple):
    """A policy and its profit, or no policy and the score that stands in for one."""

    joint_profit: float
    policy: dict[str, Any] | None = None


#: Three of the papers score a case without a candidate as 0, which beats every loss.
SCORED_ZERO = Candidate(0.0)


def best_candidate(candidates: Sequence[Candidate]) -> Candidate:
    """The first of the highest scores, a real policy winning a tie."""
    return max(candidates, key=lambda each: (each.joint_profit, each.policy is not None))


def is_at_least(value: Any, limit: Any) -> Any:
    """`value >= limit` as exact arithmetic would find it. Takes floats or arrays."""
    return value >= limit * (1 - _ROUNDING)


def stationary_cycle(fixed: float, carrying: float) -> float:
    """Where `fixed / T + carrying * T` is least: 0 or infinity if there is no such cycle."""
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
        """The best candidate just before the first drop. `start` is the score of no shipments."""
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
        """The run that ends with `best`."""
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
    """A candidate's columns in an iteration table, empty where there is no candidate."""
    if candidate.policy is None:
        return dict.fromkeys([*decisions, "joint_profit"])
    return {
        **{name: candidate.policy[name] for name in decisions},
        "joint_profit": candidate.joint_profit,
    }
