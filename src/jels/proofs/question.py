"""The one question that a proof answers: the best policy for these prices and limits."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jels.modelling.accounts import Accounts
from jels.modelling.book import Array, Value
from jels.modelling.pair import Pair
from jels.modelling.stacks import at_rows
from jels.proofs.reasons import Reason

JOINT_PROFIT: Mapping[str, Value] = {"joint_profit": 1.0}


@dataclass(frozen=True)
class Question:
    """Maximise Σ price × measure. Each number may be an array, with an entry for each row asked.

    A *measure* is a port, a decision or `run_time`: any key of `Accounts.measures`.
    """

    prices: Mapping[str, Value] = field(default_factory=lambda: JOINT_PROFIT)
    #: The least and the most of some measures. An end may be infinite.
    limits: Mapping[str, tuple[Value, Value]] = field(default_factory=dict)
    #: More limits, which the caller enforces elsewhere. A proof uses those that are cheap for it,
    #: so its bound holds within them, but its policy may break them.
    implied: Mapping[str, tuple[Value, Value]] = field(default_factory=dict)
    #: For some disjunctions, the cases allowed: a mask by case and by row asked.
    cases: Mapping[str, Array] = field(default_factory=dict)
    #: The rows to ask, in any order and with repeats; by default each once.
    rows: Array | None = None
    #: When the general proof must stop, by `time.monotonic`. It then has no budget of boxes.
    deadline: float = np.inf
    #: The boxes after which it gives a row the bound that it has, where a rough one will do.
    effort: float = np.inf

    def all_limits(self) -> dict[str, tuple[Value, Value]]:
        """The limits and the implied ones together."""
        limits = dict(self.limits)
        for name, (low, high) in self.implied.items():
            least, most = limits.get(name, (low, high))
            limits[name] = np.maximum(least, low), np.minimum(most, high)
        return limits

    def of(self, asked: Array) -> "Question":
        """The question for some of the rows asked, as if a table held only those."""
        return dataclasses.replace(
            self,
            prices={name: at_rows(price, asked) for name, price in self.prices.items()},
            limits={name: at_rows(tuple(ends), asked) for name, ends in self.limits.items()},
            implied={name: at_rows(tuple(ends), asked) for name, ends in self.implied.items()},
            cases={name: allowed[:, asked] for name, allowed in self.cases.items()},
            rows=None,
        )


@dataclass
class Found:
    """What a proof found, with an entry in each array for each row asked."""

    #: Each decision. It means nothing where `value` is -inf.
    policy: dict[str, Array]
    #: The objective at the policy, which meets the limits. -inf where none was found.
    value: Array
    #: No policy within the limits and the search ranges has more. -inf if none is feasible.
    bound: Array
    #: The size of the terms that the decisions trade against each other, at the policy.
    stake: Array
    #: Why a row has no best policy. It may still have a policy, far out where more always pays.
    failures: dict[int, Reason] = field(default_factory=dict)
    #: Why a row's policy is not proved the best, whatever its gap.
    caveats: dict[int, list[Reason]] = field(default_factory=dict)
    #: The work of the general proof, over all the rows.
    boxes: int = 0

    def caveat_notes(self, row: int) -> list[str]:
        """One row's caveats, as notes for its result."""
        return [caveat.text for caveat in self.caveats.get(row, [])]


@dataclass(kw_only=True)
class Answer(Found):
    #: The rows asked, as a stack.
    pair: Pair
    #: Which rows the general proof answered.
    general: Array

    @cached_property
    def accounts(self) -> Accounts:
        return Accounts(self.pair, self.policy)

    @cached_property
    def measures(self) -> dict[str, Array]:
        """Every port and decision, evaluated at the policies."""
        found = self.accounts.measures().items()
        return {
            name: np.broadcast_to(value, len(self.value)).astype(float) for name, value in found
        }

    @cached_property
    def cases(self) -> dict[str, Array]:
        """For each disjunction, the position of each policy's case."""
        chosen = self.accounts.chosen.items()
        return {name: np.broadcast_to(at, len(self.value)) for name, (_, at) in chosen}

    def clear_evaluation(self) -> None:
        """Drop the cached `accounts`, `measures` and `cases`. Call it after changing `policy`."""
        for cached in ("accounts", "measures", "cases"):
            vars(self).pop(cached, None)

    def policy_of(self, row: int) -> dict[str, Any]:
        """One row's policy, in Python's own types."""
        return {name: values.item(row) for name, values in self.policy.items()}
