"""Typed reasons why a proof has no optimum to give, or has one that it cannot certify.

Code branches on `Reason.cause`. The text is for people, and is never parsed.
"""

import dataclasses
from dataclasses import dataclass
from enum import Enum, auto

from jels.errors import SolveError


class Cause(Enum):
    """The termination condition behind a `Reason`."""

    #: No policy meets the limits, the fixed decisions and the model's requirements.
    INFEASIBLE = auto()
    #: No policy within the search ranges has a case and a defined profit.
    UNDEFINED = auto()
    #: The supremum is infinite or is not attained, so there is no best policy.
    UNBOUNDED = auto()
    #: The interval search used up its budget of boxes, which are its branch-and-bound nodes.
    NODE_LIMIT = auto()
    #: The deadline passed.
    TIME_LIMIT = auto()
    #: A pole, an overflow or cancellation keeps the bound from closing.
    NUMERICAL = auto()
    #: The policy is on the edge of a search range, so a better one may lie outside.
    RANGE_EDGE = auto()
    #: The search ended with a gap for no cause above.
    OPEN_GAP = auto()


@dataclass(frozen=True)
class Reason:
    """A cause for code to branch on, and the sentence that tells a user about it."""

    cause: Cause
    text: str

    def __str__(self) -> str:
        return self.text

    def prefixed(self, words: str) -> "Reason":
        """The same cause, with words of context before its text."""
        return dataclasses.replace(self, text=words + self.text)

    def error(self, suffix: str = "") -> SolveError:
        """The exception that reports this reason. `cause_of` reads the cause back from it."""
        error = SolveError(self.text + suffix)
        vars(error)["_cause"] = self.cause
        return error


@dataclass(frozen=True)
class Unbounded(Reason):
    """A reason for having no best policy, in parts, so that it can be reworded for one party."""

    #: What was seen to improve without end.
    evidence: str
    #: Whether the evidence already tells the user which figure to give.
    has_remedy: bool


def unbounded(evidence: str, *, guess: str = "", has_remedy: bool = False) -> Unbounded:
    """The reason for no best policy. `guess` is a likely cause that suits the joint profit only."""
    because = f", because {guess}" if guess else ""
    text = f"there is no best policy: {evidence}{because}"
    return Unbounded(Cause.UNBOUNDED, text, evidence, has_remedy)


def cause_of(error: Exception) -> Cause | None:
    """The cause of an exception that `Reason.error` made, and None for any other."""
    return getattr(error, "_cause", None)
