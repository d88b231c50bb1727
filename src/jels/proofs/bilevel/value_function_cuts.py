"""Value-function cuts, for a bilevel problem in which the reply moves the retailer's profit.

The relaxation gives the retailer every decision, but only policies that the supplier likes at least
as well as each reply seen so far. Its optimum is an upper bound. The supplier's reply to that
optimum gives a feasible policy, and so a lower bound, and adds a cut. The two bounds meet after
finitely many rounds if the supplier has finitely many replies.
"""

import dataclasses
import math
import time
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from jels.modelling.book import (
    Array,
    Book,
    Case,
    Condition,
    Decisions,
    Value,
    at_least,
    at_most,
    holds,
)
from jels.modelling.decisions import declared_decisions, port_value
from jels.modelling.measures import STANDARD_MEASURES, standard_measures
from jels.modelling.pair import Pair
from jels.modelling.running import run_economics
from jels.modelling.symbolic import Unusable
from jels.modelling.variants import variant
from jels.proofs.bilevel.stages import Stages
from jels.proofs.intervals.tracing import Trace
from jels.proofs.question import Answer
from jels.proofs.reasons import Cause, Reason

#: The cutting loop gives up, with a caveat, past this many rounds, this many combinations of cases
#: in the model with cuts, or this many boxes in all. Each cut can multiply the combinations.
_MAX_ROUNDS, _MAX_COMBINATIONS, _NODE_LIMIT = 30, 5000, 1_000_000
_UNPROVED = (
    "the retailer's best order is not proved, as the supplier's reply keeps moving with it; "
    "hold the supplier's decisions to settle it"
)
#: A profit has reached its bound if it is within this share of the stake, or of the bound if that
#: is less.
_GAP_OF_STAKE = 1e-8
#: This share of the bound is allowed as well, for rounding error.
_ROUNDING_SHARE = 1e-13
#: A relative gap above this at the end gets a caveat.
_PROVED_GAP = 1e-6


def is_below_bound(profit: Value, best: Value, stake: Value) -> Value:
    """Return where a profit is below `best` by more than the tolerance."""
    with np.errstate(invalid="ignore"):
        tolerance = _GAP_OF_STAKE * np.minimum(stake, abs(best)) + _ROUNDING_SHARE * abs(best)
        return best - profit > tolerance


def solve_with_cuts(stages: Stages, start: Mapping[str, Array]) -> Answer:
    """Solve one pair's bilevel problem by adding cuts, from any feasible policy `start`.

    If the loop stops with a gap, the answer has the best policy found and a caveat.
    """
    replies: list[dict[str, Any]] = []
    best: Answer | None = None
    policy, bound, boxes = start, math.inf, 0
    caveats = [Reason(Cause.OPEN_GAP, _UNPROVED)]
    relaxed: Answer | None = None
    for _ in range(_MAX_ROUNDS):
        candidate = stages.answer_at(policy)
        stages.apply_reply(candidate, np.zeros(1, dtype=int))
        if candidate.failures:
            return candidate
        candidate.value = candidate.measures["retailer_profit"]
        if best is None or candidate.value[0] > best.value[0]:
            best = candidate
        if relaxed and not is_below_bound(best.value, relaxed.value, relaxed.stake)[0]:
            break
        reply = {name: candidate.policy[name].item(0) for name in stages.free_decisions("supplier")}
        replies.append(reply)
        with_cuts = _pair_with_cuts(stages, replies)
        out_of_budget = boxes > _NODE_LIMIT or time.monotonic() > stages.question.deadline
        if out_of_budget or replies.count(reply) > 1 or _is_too_large(with_cuts):
            break
        relaxed = stages.best_for("retailer", {}, with_cuts)
        boxes += relaxed.node_count
        if relaxed.value[0] == -np.inf:
            break
        policy, caveats = relaxed.policy, [*relaxed.failures.values(), *relaxed.caveats.get(0, [])]
        bound = math.inf if relaxed.failures else float(relaxed.bound[0])
    assert best is not None
    if not caveats and bound - best.value[0] > _PROVED_GAP * abs(best.value[0]):
        caveats = [Reason(Cause.OPEN_GAP, _UNPROVED)]
    if caveats:
        best.caveats[0] = [*best.caveats.get(0, []), *caveats]
    best.bound, best.node_count = np.maximum([bound], best.value), boxes
    return best


def _is_too_large(pair: Pair) -> bool:
    """Whether a model with cuts has too many combinations of cases to be worth solving."""
    trace = Trace(pair)
    return math.prod(map(len, (*trace.cases.values(), *trace.options.values()))) > _MAX_COMBINATIONS


def _pair_with_cuts(stages: Stages, replies: Sequence[Mapping[str, Any]]) -> Pair:
    """Return a variant of the pair that has a cut for each reply.

    A cut says that the supplier earns at least what that reply would earn it, at the same decisions
    of the retailer's. It applies only where the reply is feasible, so the requirements and limits
    that the supplier's decisions affect are its premises.
    """
    pair, influence, own = stages.pair, stages.influence, set(stages.free_decisions("supplier"))
    limits = {name: (value, value) for name, value in stages.fix.items()}
    limits |= stages.question.limits
    figures = [name for name in limits if name not in declared_decisions(pair)]
    limits = {name: limits[name] for name in figures if influence.on_measures([name]) & own}
    replies = list(replies)

    def add_cuts(x: Decisions, book: Book) -> None:
        moved = [name for name in book.required if influence.on_requirement(name) & own]
        for at, reply in enumerate(replies):
            reply_book = _ReplyBook(book, f"reply{at}", reply)
            measures = reply_book.run(pair, x)
            premises = [condition for name in moved for condition in reply_book.required[name]]
            for name, (least, most) in limits.items():
                if math.isfinite(least):
                    premises.append(at_least(measures[name], least))
                if math.isfinite(most):
                    premises.append(at_most(measures[name], most))
            if "stock_time" in declared_decisions(pair) and own & {"stock_time", "cycle_time"}:
                premises.append(at_most(measures["stock_time"], measures["cycle_time"]))
            cut = at_least(book.supplier.profit, reply_book.supplier.profit)
            _require_if(book, f"reply{at}", cut, premises)

    return variant(pair, add_cuts)


def _require_if(book: Book, name: str, condition: Condition, premises: list[Condition]) -> None:
    """Require a condition wherever all the premises hold.

    This is a disjunction: either the condition holds, or one of the premises is violated. Premises
    on plain numbers are decided at once.
    """
    is_numeric = [
        all(isinstance(side, float | int) for side in premise[:2]) for premise in premises
    ]
    if not all(
        holds(premise) for premise, known in zip(premises, is_numeric, strict=True) if known
    ):
        return
    violations = [
        Case(f"barred{at}", "", [Condition(right, left, not strict)])
        for at, (left, right, strict) in enumerate(premises)
        if not is_numeric[at]
    ]
    if violations:
        book.choose(name, Case("open", "", [condition]), *violations)
    else:
        book.require(name, condition)


class _ReplyBook(Book):
    """The book for the same decisions of the retailer's, with the supplier's fixed at a reply.

    Its disjunctions are added to the main book, under names that begin with `label`.
    """

    def __init__(self, main: Book, label: str, reply: Mapping[str, Any]) -> None:
        super().__init__()
        self._main, self._label, self._reply = main, label, reply

    def run(self, pair: Pair, x: Decisions) -> dict[str, Value]:
        """Fill the book, and return its measures."""
        numbers = {
            name: float(port_value(declared_decisions(pair)[name].listed(pair) or [0], value))
            for name, value in self._reply.items()
        }
        own = {
            name: value if isinstance(value, Unusable) else numbers.get(name, value)
            for name, value in x.declared.items()
        }
        standard = {name: value for name, value in numbers.items() if name not in own}
        x = dataclasses.replace(x, **standard, declared=own)
        run_economics(pair, x, self)
        size = own.get("shipment_size") if self.shipment_size is None else self.shipment_size
        cycle = x.cycle_time if "cycle_time" in declared_decisions(pair) else self.cycle_time
        cycle = size / dict(pair)["demand"] if cycle is None else cycle
        measures = standard_measures(
            self, STANDARD_MEASURES, shipments=x.shipments, cycle_time=cycle, shipment_size=size
        )
        return self.reported | measures | {"stock_time": x.stock_time}

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        """Keep the cases that agree with the reply's options, and let the main book choose."""
        kept = [
            Case(
                case.name,
                "",
                case.when,
                {key: option for key, option in case.decides.items() if key not in self._reply},
                **case.terms,
            )
            for case in cases
            if all(self._reply.get(key, option) == option for key, option in case.decides.items())
        ]
        if len(kept) == 1:
            return SimpleNamespace(**kept[0].terms)
        return self._main.choose(f"{self._label}_{name}", *kept)
