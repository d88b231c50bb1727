"""The retailer's best decisions where the supplier's reply moves the retailer's profit.

The retailer is given every decision, but only policies that the supplier likes as well as each
reply seen so far. That bounds its profit. The supplier's reply to the best such policy gives a
profit that can be had, and joins the list. The two meet, after finitely many rounds if the
supplier has finitely many replies.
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
from jels.modelling.decisions import declared, port_value
from jels.modelling.measures import STANDARD_MEASURES, standard_measures
from jels.modelling.pair import Pair
from jels.modelling.running import run_economics
from jels.modelling.symbolic import Unusable
from jels.modelling.variants import variant
from jels.proofs.bilevel.stages import Stages
from jels.proofs.intervals.tracing import Trace
from jels.proofs.question import Answer
from jels.proofs.reasons import Cause, Reason

_MOST_ROUNDS, _MOST_COMBINATIONS, _MOST_BOXES = 30, 5000, 1_000_000
_UNPROVED = (
    "the retailer's best order is not proved, as the supplier's reply keeps moving with it; "
    "hold the supplier's decisions to settle it"
)


def falls_short(profit: Value, best: Value, stake: Value) -> Value:
    with np.errstate(invalid="ignore"):
        return best - profit > 1e-8 * np.minimum(stake, abs(best)) + 1e-13 * abs(best)


def with_foresight(stages: Stages, start: Mapping[str, Array]) -> Answer:
    """One pair's answer, from any policy that is allowed."""
    replies: list[dict[str, Any]] = []
    best: Answer | None = None
    policy, bound, boxes = start, math.inf, 0
    caveats = [Reason(Cause.OPEN_GAP, _UNPROVED)]
    hoped: Answer | None = None
    for _ in range(_MOST_ROUNDS):
        tried = stages.at(policy)
        stages.replied(tried, np.zeros(1, dtype=int))
        if tried.failures:
            return tried
        tried.value = tried.measures["retailer_profit"]
        if best is None or tried.value[0] > best.value[0]:
            best = tried
        if hoped and not falls_short(best.value, hoped.value, hoped.stake)[0]:
            break
        reply = {name: tried.policy[name].item(0) for name in stages.open_to("supplier")}
        replies.append(reply)
        rivalled = _rivalled(stages, replies)
        spent = boxes > _MOST_BOXES or time.monotonic() > stages.question.deadline
        if spent or replies.count(reply) > 1 or _is_too_large(rivalled):
            break
        hoped = stages.best_for("retailer", {}, rivalled)
        boxes += hoped.boxes
        if hoped.value[0] == -np.inf:
            break
        policy, caveats = hoped.policy, [*hoped.failures.values(), *hoped.caveats.get(0, [])]
        bound = math.inf if hoped.failures else float(hoped.bound[0])
    assert best is not None
    if not caveats and bound - best.value[0] > 1e-6 * abs(best.value[0]):
        caveats = [Reason(Cause.OPEN_GAP, _UNPROVED)]
    if caveats:
        best.caveats[0] = [*best.caveats.get(0, []), *caveats]
    best.bound, best.boxes = np.maximum([bound], best.value), boxes
    return best


def _is_too_large(pair: Pair) -> bool:
    trace = Trace(pair)
    return (
        math.prod(map(len, (*trace.cases.values(), *trace.options.values()))) > _MOST_COMBINATIONS
    )


def _rivalled(stages: Stages, replies: Sequence[Mapping[str, Any]]) -> Pair:
    """The pair, less the policies that the supplier would leave for one of these replies."""
    pair, influence, own = stages.pair, stages.influence, set(stages.open_to("supplier"))
    limits = {name: (value, value) for name, value in stages.fix.items()} | {
        **stages.question.limits
    }
    figures = [name for name in limits if name not in declared(pair)]
    limits = {name: limits[name] for name in figures if influence.on_measures([name]) & own}
    replies = list(replies)

    def add_rivals(x: Decisions, book: Book) -> None:
        moved = [name for name in book.required if influence.on_requirement(name) & own]
        for at, reply in enumerate(replies):
            rival = _Rival(book, f"reply{at}", reply)
            measures = rival.run(pair, x)
            needs = [condition for name in moved for condition in rival.required[name]]
            for name, (least, most) in limits.items():
                needs += [at_least(measures[name], least)] * math.isfinite(least)
                needs += [at_most(measures[name], most)] * math.isfinite(most)
            if "stock_time" in declared(pair) and own & {"stock_time", "cycle_time"}:
                needs.append(at_most(measures["stock_time"], measures["cycle_time"]))
            no_better = at_least(book.supplier.profit, rival.supplier.profit)
            _unless_barred(book, f"reply{at}", no_better, needs)

    return variant(pair, add_rivals)


def _unless_barred(book: Book, name: str, condition: Condition, needs: list[Condition]) -> None:
    """Require a condition wherever all of `needs` hold."""
    settled = [all(isinstance(side, float | int) for side in need[:2]) for need in needs]
    if not all(holds(need) for need, known in zip(needs, settled, strict=True) if known):
        return
    barred = [
        Case(f"barred{at}", "", [Condition(right, left, not strict)])
        for at, (left, right, strict) in enumerate(needs)
        if not settled[at]
    ]
    if barred:
        book.choose(name, Case("open", "", [condition]), *barred)
    else:
        book.require(name, condition)


class _Rival(Book):
    """The book of the same retailer's decisions under another reply, within the main book."""

    def __init__(self, main: Book, label: str, reply: Mapping[str, Any]) -> None:
        super().__init__()
        self._main, self._label, self._reply = main, label, reply

    def run(self, pair: Pair, x: Decisions) -> dict[str, Value]:
        """Fill the book, and return its measures."""
        numbers = {
            name: float(port_value(declared(pair)[name].listed(pair) or [0], value))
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
        cycle = x.cycle_time if "cycle_time" in declared(pair) else self.cycle_time
        cycle = size / dict(pair)["demand"] if cycle is None else cycle
        measures = standard_measures(
            self, STANDARD_MEASURES, shipments=x.shipments, cycle_time=cycle, shipment_size=size
        )
        return self.reported | measures | {"stock_time": x.stock_time}

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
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
