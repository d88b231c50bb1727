"""Certifying a result: its status and notes, given a proof's bound and caveats."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from jels.modelling.decisions import allowed_range, declared_decisions
from jels.modelling.pair import Pair
from jels.modelling.result import OPTIMAL_GAP, Result, with_bound, with_notes
from jels.proofs.question import Answer


def certify(result: Result, answer: Answer) -> Result:
    """Return one pair's result with the answer's bound, and the status and notes that follow.

    It is `optimal` only if the gap is closed and the proof has no caveats.
    """
    bound, caveats = float(answer.bound[0]), answer.caveat_notes(0)
    if math.isfinite(bound):
        result = with_bound(result, max(bound, result.profit_of(result.objective)))
        if result.status != "optimal" and not caveats:
            caveats = [gap_note(bound, result.profit_of(result.objective))]
    result = with_notes(result, *caveats, *end_notes(answer.pair, result.policy))
    return dataclasses.replace(result, status="feasible") if caveats else result


def gap_note(bound: float, profit: float) -> str:
    """Return the note on a finished proof that is not `optimal`, as where a pair breaks even."""
    return (
        f"no policy earns over {bound - profit:.2g} a year more, but `optimal` needs that to be "
        f"within {OPTIMAL_GAP:g} of the profit's size, which is {abs(profit):.3g}"
    )


def end_notes(pair: Pair, policy: Mapping[str, Any]) -> list[str]:
    """Return a note for each decision that is on a bound of its own declaration."""
    notes = []
    for name, decision in declared_decisions(pair).items():
        if decision.least is None and decision.most is None:
            continue
        least, most = allowed_range(pair, name)
        ends = ("least", decision.least, least), ("most", decision.most, most)
        for side, given, end in ends:
            # A least of 0 or 1 is no choice of the modeller's: it means none, or no change.
            is_notable = (
                given is not None and least < most and (side == "most" or end not in (0, 1))
            )
            if is_notable and math.isclose(policy[name], end):
                notes.append(f"{name} is at the {side} that the model allows, {end:,.10g}")
    return notes
