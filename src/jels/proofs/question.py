"""The problem that a proof is given (`Question`), and its solution and bound (`Answer`)."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jels.modelling.book import Array, Value
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair
from jels.modelling.stacks import at_rows
from jels.proofs.reasons import Reason

JOINT_PROFIT: Mapping[str, Value] = {"joint_profit": 1.0}


@dataclass(frozen=True)
class Question:
    """Maximise a weighted sum of measures, subject to limits on measures.

    A *measure* is a port, a decision or `run_time`: any key of `NumericBook.measures`. Each number
    may be an array, with an entry for each row asked.
    """

    #: The objective's weight on each measure. The default is the joint profit alone.
    weights: Mapping[str, Value] = field(default_factory=lambda: JOINT_PROFIT)
    #: The lower and upper limits on some measures. An end may be infinite.
    limits: Mapping[str, tuple[Value, Value]] = field(default_factory=dict)
    #: More limits, which the caller enforces elsewhere. A proof uses those that are cheap for it,
    #: so its bound holds within them, but its policy may break them.
    implied: Mapping[str, tuple[Value, Value]] = field(default_factory=dict)
    #: For some disjunctions, the cases allowed, as a mask shaped (cases, rows asked).
    cases: Mapping[str, Array] = field(default_factory=dict)
    #: The rows to ask, in any order and with repeats. The default is each row once.
    rows: Array | None = None
    #: When the general proof must stop, by `time.monotonic`. A deadline lifts its default node
    #: limit.
    deadline: float = np.inf
    #: A node limit for each row of the general proof, for a caller that needs only a rough bound.
    node_limit: float = np.inf

    def all_limits(self) -> dict[str, tuple[Value, Value]]:
        """Return the intersection of `limits` and `implied`."""
        limits = dict(self.limits)
        for name, (low, high) in self.implied.items():
            least, most = limits.get(name, (low, high))
            limits[name] = np.maximum(least, low), np.minimum(most, high)
        return limits

    def of(self, asked: Array) -> "Question":
        """Return the question for some positions among the rows asked, as a stack of only those."""
        return dataclasses.replace(
            self,
            weights={name: at_rows(weight, asked) for name, weight in self.weights.items()},
            limits={name: at_rows(tuple(ends), asked) for name, ends in self.limits.items()},
            implied={name: at_rows(tuple(ends), asked) for name, ends in self.implied.items()},
            cases={name: allowed[:, asked] for name, allowed in self.cases.items()},
            rows=None,
        )


@dataclass
class Found:
    """What a proof found, with an entry in each array for each row asked."""

    #: The incumbent's value of each decision. It means nothing where `value` is -inf.
    policy: dict[str, Array]
    #: The objective at the policy, which meets the limits. It is -inf where none was found.
    value: Array
    #: An upper bound on the objective within the limits and the search ranges. It is -inf if no
    #: policy is feasible.
    bound: Array
    #: The size of the terms that the decisions trade against each other, at the policy. Tolerances
    #: are shares of this, because profit is mostly a constant.
    stake: Array
    #: By row, why there is no best policy. An unbounded row may still have a policy, far out.
    failures: dict[int, Reason] = field(default_factory=dict)
    #: By row, why the policy is not proved the best, whatever its gap.
    caveats: dict[int, list[Reason]] = field(default_factory=dict)
    #: The branch-and-bound nodes that the general proof took, over all the rows.
    node_count: int = 0

    def caveat_notes(self, row: int) -> list[str]:
        """One row's caveats, as notes for its result."""
        return [caveat.text for caveat in self.caveats.get(row, [])]


@dataclass(kw_only=True)
class Answer(Found):
    """What `Prover` returns: the proofs' results, with the policies evaluated on demand."""

    #: The rows asked, as a stack.
    pair: Pair
    #: A mask of the rows that the general proof answered.
    general: Array

    @cached_property
    def book(self) -> NumericBook:
        """Both parties' accounts at the policies."""
        return NumericBook(self.pair, self.policy)

    @cached_property
    def measures(self) -> dict[str, Array]:
        """Every port and decision, evaluated at the policies."""
        found = self.book.measures().items()
        return {
            name: np.broadcast_to(value, len(self.value)).astype(float) for name, value in found
        }

    @cached_property
    def cases(self) -> dict[str, Array]:
        """For each disjunction, the position of each policy's case."""
        chosen = self.book.chosen.items()
        return {name: np.broadcast_to(at, len(self.value)) for name, (_, at) in chosen}

    def clear_evaluation(self) -> None:
        """Drop the cached `book`, `measures` and `cases`. Call it after changing `policy`."""
        for cached in ("book", "measures", "cases"):
            vars(self).pop(cached, None)

    def policy_of(self, row: int) -> dict[str, Any]:
        """One row's policy, in Python's own types."""
        return {name: values.item(row) for name, values in self.policy.items()}
