"""The leader's and the follower's problems, each posed to `Prover` with other decisions fixed."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jels.modelling.book import Array, Value
from jels.modelling.decisions import allowed_range, declared_decisions
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair
from jels.modelling.stacks import at_rows, rows_of
from jels.proofs.bilevel.influence import Influence
from jels.proofs.intervals.search import middle
from jels.proofs.prover import Prover
from jels.proofs.question import Answer, Question
from jels.proofs.reasons import Cause, Reason, Unbounded

#: Two profits are the same if they differ by less than this share of the sizes of the party's
#: lines.
_PROFIT_TOLERANCE = 1e-13
#: How far a continuous decision is moved, relatively, to see whether the retailer's profit changes.
#: Near an optimum a much smaller step would change it by less than rounding does.
_INDIFFERENCE_STEP = 1e-2
#: When the supplier breaks a tie, the retailer may lose this many times its rounding noise.
_TIE_SLACK = 10


@dataclass(frozen=True)
class Stages:
    """One bilevel problem, for a pair or a stack. Each number may be an array by row.

    `question` gives the limits and the deadline, and each stage sets its own objective. `general`
    is passed on to `Prover`.
    """

    pair: Pair
    rows: int
    fix: Mapping[str, Value]
    question: Question
    general: bool = False

    def of(self, rows: Array) -> "Stages":
        """Return the same problem for some of the rows."""
        at = int(rows[0]) if len(rows) == 1 else rows
        fix = {name: at_rows(value, at) for name, value in self.fix.items()}
        limits = {name: at_rows(tuple(ends), at) for name, ends in self.question.limits.items()}
        question = dataclasses.replace(self.question, limits=limits)
        return Stages(rows_of(self.pair, at), len(rows), fix, question, self.general)

    def free_decisions(self, party: str) -> list[str]:
        """Return the party's decisions that are not fixed."""
        decisions = declared_decisions(self.pair).items()
        return [name for name, one in decisions if one.owner == party and name not in self.fix]

    @cached_property
    def influence(self) -> Influence:
        return Influence(self.pair)

    @cached_property
    def linking_decisions(self) -> list[str]:
        """The supplier's free decisions that may move the retailer's profit or constraints."""
        decisions = declared_decisions(self.pair)
        figures = [name for name in (*self.fix, *self.question.limits) if name not in decisions]
        affecting = (
            self.influence.on_measures(["retailer_profit", *figures])
            | self.influence.on_conditions()
        )
        return [
            n for n in self.free_decisions("supplier") if n in affecting or decisions[n].is_listed
        ]

    @cached_property
    def placeholder_values(self) -> dict[str, Value]:
        """An allowed value of each free decision of the supplier that cannot affect the retailer.

        These are fixed in the retailer's stage, which makes its search smaller.
        """
        fixed = {}
        for name in self.free_decisions("supplier"):
            if name in self.linking_decisions:
                continue
            decision = declared_decisions(self.pair)[name]
            least, most = self.question.limits.get(name, (-np.inf, np.inf))
            if name == "shipments" and decision.least is None:
                low, high = 1.0, np.inf if decision.most is None else self._search_range(name)[1]
            else:
                low, high = self._search_range(name)
            low, high = np.maximum(low, least), np.minimum(high, most)
            value = np.ceil(low) if decision.integer else middle(low, high)
            if np.all(value <= high):  # Otherwise the search will find that it is infeasible.
                fixed[name] = value.item() if np.size(value) == 1 else value
        return fixed

    def _search_range(self, name: str) -> Array:
        return Prover(self.pair, self.fix, rows=self.rows).domain.ends[name]

    def best_for(self, party: str, fixed: Mapping[str, Value], pair: Pair | None = None) -> Answer:
        """Maximise one party's profit, with the decisions in `fixed` added to `fix`.

        `pair` is a variant to solve in place of the stages' own pair.
        """
        if self.rows == 1:
            fixed = {name: at_rows(value, 0) for name, value in fixed.items()}
        prover = Prover(
            pair or self.pair, {**self.fix, **fixed}, rows=self.rows, general=self.general
        )
        answer = prover.ask(dataclasses.replace(self.question, weights={f"{party}_profit": 1.0}))
        for row, failure in answer.failures.items():
            answer.failures[row] = stage_failure(party, failure)
        return answer

    def answer_at(self, policy: Mapping[str, Array]) -> Answer:
        """Wrap a copy of some policies in an answer, to which the supplier can then reply."""
        copied = {name: values.copy() for name, values in policy.items()}
        general = np.ones(self.rows, dtype=bool)
        return Answer(copied, *np.zeros((3, self.rows)), pair=self.pair, general=general)

    def apply_reply(self, answer: Answer, rows: Array, also: Collection[str] = ()) -> Array:
        """Apply the supplier's best reply to some rows of an answer, in place.

        `also` names decisions of the retailer's that the supplier may choose too, at no cost to the
        retailer. Without it, the reply's failures and caveats are added to the answer. Returns the
        rows whose policy changed.
        """
        if not (len(rows) and (self.free_decisions("supplier") or also)):
            return rows[:0]
        part, before = self.of(rows), answer.measures
        noise = {party: _rounding_noise(answer, party)[rows] for party in ("supplier", "retailer")}
        if also:
            limits = dict(part.question.limits)
            least, most = limits.get("retailer_profit", (-np.inf, np.inf))
            min_profit = before["retailer_profit"][rows] - _TIE_SLACK * noise["retailer"]
            limits["retailer_profit"] = np.maximum(least, min_profit), most
            question = dataclasses.replace(part.question, limits=limits)
            part = dataclasses.replace(part, question=question)
        fixed = {
            n: answer.policy[n][rows] for n in self.free_decisions("retailer") if n not in also
        }
        reply = part.best_for("supplier", fixed)
        # A supplier that gains nothing by moving keeps the retailer's choice: the optimistic rule.
        moves = reply.value > before["supplier_profit"][rows] + noise["supplier"]
        moves[list(reply.failures)] = False
        if also:
            moves[list(reply.caveats)] = False
        else:
            answer.failures |= {int(rows[at]): reason for at, reason in reply.failures.items()}
            for at, caveats in reply.caveats.items():
                own = (caveat.prefixed("in the supplier's reply, ") for caveat in caveats)
                answer.caveats.setdefault(int(rows[at]), []).extend(own)
        for name in reply.policy.keys() - fixed.keys():
            answer.policy[name][rows[moves]] = reply.policy[name][moves]
        answer.node_count += reply.node_count
        answer.clear_evaluation()
        return np.asarray(rows[moves])

    def indifferent_rows(self, answer: Answer) -> dict[str, Array]:
        """For each of the retailer's decisions, return the rows where another value earns the same.

        It tries every other option, or one step each way.
        """
        found, profit = {}, answer.measures["retailer_profit"]
        noise = _rounding_noise(answer, "retailer")
        for name in self.free_decisions("retailer"):
            decision, value = declared_decisions(self.pair)[name], answer.policy[name]
            if decision.is_listed:
                others = [np.full(self.rows, option) for option in decision.listed(self.pair)]
            else:
                step = 1 if decision.integer else _INDIFFERENCE_STEP * (abs(value) + (value == 0))
                others = [value - step, value + step]
            found[name] = np.zeros(self.rows, dtype=bool)
            for other in others:
                there = NumericBook(self.pair, {**answer.policy, name: other})
                with np.errstate(all="ignore"):
                    same = abs(there.retailer.profit - profit) <= noise
                found[name] |= same & (other != value)
        return found


def fix_without_investment(pair: Pair, rows: int) -> dict[str, Value]:
    """Return the `fix` that keeps the defect rate at its highest, if the model decides one."""
    decision = declared_decisions(pair).get("defect_rate")
    if decision is None:
        return {}
    if decision.most is None:
        rate = np.broadcast_to(pair.defect_rate_range()[1], rows).astype(float)
    else:
        rate = np.array(
            [allowed_range(rows_of(pair, row), decision.name)[1] for row in range(rows)]
        )
    return {decision.name: rate.item() if rows == 1 else rate}


def _rounding_noise(answer: Answer, party: str) -> Array:
    """Return, by row, the change in a party's profit that is too small to tell from rounding."""
    lines = getattr(answer.book, party).lines.values()
    return np.asarray(_PROFIT_TOLERANCE * sum(map(abs, lines), np.zeros(len(answer.value))))


def stage_failure(party: str, failure: Reason) -> Reason:
    """A proof's failure, reworded as that of one party's stage."""
    if not isinstance(failure, Unbounded):
        return failure.prefixed("with no coordination, ")
    remedy = "" if failure.has_remedy else "; hold or limit that decision"
    text = f"with no coordination, the {party} has no best policy: {failure.evidence}{remedy}"
    return Reason(Cause.UNBOUNDED, text)
