"""A portfolio with no coordination, and what the retailer loses by a joint one."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jels.decomposition.pricing import Stack
from jels.modelling.book import Array, Value
from jels.modelling.stacks import rows_of
from jels.proofs.bilevel.answering import best_for, policy_for, stages_of, uncoordinated
from jels.proofs.prover import Prover
from jels.proofs.question import Question
from jels.proofs.reasons import Cause
from jels.studies.tables.batches import Batch, Rows, blanks, column_named

_SECONDS, _ROWS_AT_ONCE, _NAMED, _CENT = 10.0, 1024, 5, 0.005


@dataclass
class Retailer:
    """The retailer's side of a table's rows."""

    rows: Rows
    item: Array
    volume: Array
    limits: Mapping[str, float]
    labels: Sequence[int]
    #: Why the plan is not proved, whatever its gap.
    caveats: list[str] = field(default_factory=list)

    def _ports(self, stack: Stack) -> dict[str, str]:
        """The limited resources that the pairs use, each by its port."""
        ports = {"shipment_size" if name == "space" else name: name for name in self.limits}
        known = Prover(stack.pair).measures
        return {port: name for port, name in ports.items() if port in known}

    def _parts(self, wanted: Array) -> Iterator[Stack]:
        for batch in self.rows.batches:
            for part in batch.take(wanted[batch.positions]).chunks(_ROWS_AT_ONCE):
                yield from Stack(part.as_pair(), part.positions).split_for_proof()

    def stacks(self) -> list[Stack]:
        """The first stage: nobody invests, and what only the supplier feels is held."""
        found = []
        for stack in self._parts(np.ones(len(self.item), dtype=bool)):
            question = Question(limits=dict.fromkeys(self._ports(stack), (-math.inf, math.inf)))
            stages = stages_of(stack.pair, {}, question, len(stack.rows))
            found.append(Stack(stages.pair, stack.rows, {**stages.fix, **stages.aside}))
        return found

    def _within(self, stack: Stack, allowed: Mapping[str, Value]) -> dict[str, tuple[Value, Value]]:
        """Limits on ports, from the most of each resource that each row may use."""
        limits = {}
        for port, name in self._ports(stack).items():
            each = self.volume[stack.rows] if name == "space" else np.ones(len(stack.rows))
            with np.errstate(all="ignore"):
                limits[port] = -math.inf, np.where(each > 0, allowed[name] / each, math.inf)
        return limits

    def replied(
        self, batch: Batch, policy: Mapping[str, Array], allowed: Mapping[str, Array]
    ) -> dict[str, Array]:
        """The first stage's policies once each supplier has picked, within what is allowed."""
        pair = rows_of(batch.as_pair(), 0) if len(batch) == 1 else batch.as_pair()
        limits = self._within(Stack(pair, batch.positions), allowed)
        stages = stages_of(pair, {}, Question(limits=limits), len(batch))
        if stages.felt:
            answer = uncoordinated(pair, {}, stages.question, rows=len(batch)).simple
        else:
            stages = stages_of(pair, {}, Question(), len(batch))
            answer = stages.at(policy)
            stages.replied(answer, np.arange(len(batch)))
        for at, failure in answer.failures.items():
            raise failure.prefixed(f"row {self.labels[batch.positions[at]]}: ").error()
        for at, caveats in answer.caveats.items():
            self.caveats += [
                f"row {self.labels[batch.positions[at]]}: {caveat}" for caveat in caveats
            ]
        return policy_for(pair, answer)

    def ceiling(self) -> float:
        """No plan earns the retailer more than its items would with no limits."""
        best = np.full(self.item.max() + 1, -np.inf)
        for stack in self._parts(np.ones(len(self.item), dtype=bool)):
            if self._ports(stack):  # A limit can change the supplier's reply for the better.
                return math.inf
            answer = uncoordinated(stack.pair, rows=len(stack.rows))
            answer.bound[[*answer.failures, *answer.caveats]] = np.inf
            np.maximum.at(best, self.item[stack.rows], answer.bound)
        return float(best.sum())

    def losses(self, frame: pd.DataFrame, plan: pd.DataFrame, *, in_all: bool) -> list[str]:
        """Where the retailer would do better by itself, with the rest of a joint plan as it is.

        Only the items with rivals are tried, unless the total `in_all` is wanted.
        """
        item, chosen = self.item, np.flatnonzero(plan["chosen"])
        own = chosen[np.argsort(item[chosen])]
        has_supplier = plan["supplier_profit"].to_numpy()[own] != 0
        wanted = (has_supplier & (in_all | (np.bincount(item) > 1)))[item]
        allowed = {}
        for name, limit in self.limits.items():
            use = plan["shipment_size"] * self.volume if name == "space" else plan.get(name, 0)
            use = np.nan_to_num(np.broadcast_to(use, len(item)))
            allowed[name] = use[own][item] * (1 + 1e-12) + max(limit - use.sum(), 0.0)
        alone, unknown = self._profits("retailer", wanted, allowed)
        order = np.lexsort((-alone, item))
        best = order[np.searchsorted(item[order], np.arange(len(own)))]
        loss = alone[best] - plan["retailer_profit"].to_numpy()[own]
        losing = [at for at in np.argsort(-loss).tolist() if loss[at] >= _CENT]
        switched = [at for at in losing if alone[best[at]] > alone[own[at]] + _CENT]
        notes = []
        for at in switched[:_NAMED]:
            taken, rival = (self._supplier(frame, rows[at]) for rows in (own, best))
            together = self._profits("joint", np.arange(len(item)) == best[at], allowed)[0][
                best[at]
            ]
            by_choice = together - alone[best[at]] + loss[at]
            amounts = [
                *[f"{by_choice:,.2f} a year against a joint plan with {rival}"]
                * bool(by_choice >= _CENT),
                f"{loss[at]:,.2f} a year against ordering by itself from {rival}",
            ]
            notes.append(
                f"{_cell(frame, 'item', own[at])}: the plan buys from {taken}, "
                f"and the retailer loses {', or '.join(amounts)}"
            )
        if len(switched) > _NAMED:
            notes.append(
                f"the retailer loses by the choice of supplier in {len(switched):,} items in all"
            )
        if in_all and losing:
            notes.insert(
                0,
                f"the retailer loses {loss[losing].sum():,.2f} a year by the joint plan, in "
                f"{len(losing):,} of {len(own):,} items, unless its suppliers share their gains"
                + "; each item is compared within what the limits leave it"
                * bool(self.limits),
            )
        if in_all and unknown:
            notes.append(
                f"in {unknown:,} row{'s' * (unknown > 1)} no best policy was found without "
                "coordination, so the retailer may lose there too"
            )
        return notes

    def _profits(
        self, objective: str, wanted: Array, allowed: Mapping[str, Array]
    ) -> tuple[Array, int]:
        """The retailer's profit in each row alone, and in how many rows that is not known."""
        profit, unknown = np.full(len(wanted), -np.inf), 0
        deadline = time.monotonic() + _SECONDS
        for stack in self._parts(wanted):
            limits = self._within(stack, {name: use[stack.rows] for name, use in allowed.items()})
            question = Question(limits=limits, deadline=deadline)
            try:
                if time.monotonic() > deadline:
                    raise TimeoutError
                answer = best_for(objective, stack.pair, {}, question, rows=len(stack.rows))
            except Exception:  # The joint plan stands, whatever a model does away from it.
                unknown += len(stack.rows)
                continue
            profit[stack.rows] = answer.measures["retailer_profit"]
            profit[stack.rows[list(answer.failures)]] = -np.inf
            unknown += sum(why.cause is not Cause.INFEASIBLE for why in answer.failures.values())
        return profit, unknown

    def _supplier(self, frame: pd.DataFrame, position: int) -> str:
        name, row = _cell(frame, "supplier", position), f"row {self.labels[position]}"
        return f"{name} ({row})" if name else row


def _cell(frame: pd.DataFrame, name: str, position: int) -> str:
    column = column_named(frame, name)
    if column is None or blanks(column.iloc[[position]])[0]:
        return ""
    return " ".join(str(column.iloc[position]).split())
