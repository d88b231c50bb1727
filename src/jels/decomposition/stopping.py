"""When a search of a host or a portfolio stops: at a relative gap, or at a deadline."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from jels.modelling.parameters import POSITIVE, SHARE, Kind, short_repr
from jels.modelling.result import OPTIMAL_GAP

#: Called with the incumbent's objective (None before the first plan) and the dual bound.
Report = Callable[[float | None, float], None]

DEFAULT_GAP, DEFAULT_TIME_LIMIT = 1e-5, 120.0
#: A search stops at this share of its target gap, so that it ends inside the target, not on it.
GAP_MARGIN = 0.99


@dataclass(frozen=True)
class StoppingRule:
    """The relative gap and the seconds that a search is given. Times are by `time.monotonic`."""

    gap: float
    time_limit: float
    started: float
    #: The seconds that a host's search may go on past the deadline, while it has no plan.
    grace: float = 0.0

    @classmethod
    def read(
        cls,
        gap: object,
        time_limit: object,
        started: float,
        faults: list[str],
        *,
        may_be_unlimited: bool = False,
    ) -> "StoppingRule":
        """Read a user's arguments, and add what is wrong with them to `faults`.

        If the time `may_be_unlimited`, None or infinity says so.
        """
        share = read_argument("gap", gap, SHARE, faults)
        with suppress(ValueError):  # An array has no truth value, and is refused below.
            if may_be_unlimited and time_limit in (None, math.inf):
                return cls(share, math.inf, started)
        return cls(share, read_argument("time_limit", time_limit, POSITIVE, faults), started)

    @property
    def deadline(self) -> float:
        return self.started + self.time_limit

    @property
    def hard_deadline(self) -> float:
        return self.deadline + self.grace

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self.deadline

    def target_gap(self, *, is_cheap: bool) -> float:
        """Return the relative gap to aim for. A cheap search goes on to what counts as optimal."""
        return min(self.gap, OPTIMAL_GAP) if is_cheap else self.gap

    def note(self, gap: float, *, timed_out: bool, interrupted: bool = False) -> str:
        """Say why a search stopped short, and at what `gap`."""
        if interrupted:
            cause = "Ctrl-C"
        elif timed_out:
            cause = f"the time limit of {self.time_limit:g} s"
        else:
            cause = "the limit of its precision"
        return f"the search stopped at {cause}, with a gap of {gap:.2g}"


def read_argument(name: str, value: object, kind: Kind, faults: list[str]) -> float:
    """Return an argument as a number of this `kind`, or add a fault to `faults` and return NaN."""
    try:
        return kind.read(value)
    except ValueError as reason:
        faults.append(f"{name} = {short_repr(value)} {reason}")
        return math.nan
