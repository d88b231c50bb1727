"""Answering a `Question` by the closed form, as far as that form can represent it.

The objective is a weighted sum of forms, and so is a form itself. A limit becomes a bound on the
pieces' shipments, times or defect rate where it can, and is otherwise left out. A row whose
objective the bounds do not cover is left to the general proof.
"""

from collections.abc import Sequence

import numpy as np

from jels.modelling.book import ROUNDING, Array, Value
from jels.modelling.decisions import declared_decisions, port_value
from jels.modelling.stacks import at_rows
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.batching import SearchTask, search_batch
from jels.proofs.closed_form.pieces import (
    CREDIT,
    INVESTMENT,
    JOINT,
    RUN_TOLERANCE,
    SUPPLIER,
    Pieces,
)
from jels.proofs.closed_form.polynomial import cancelling_sum
from jels.proofs.closed_form.regions import (
    CYCLE_TIME,
    DEFECT_RATE,
    LIMITED,
    RUN_TIME,
    SHIPMENTS,
    SHORTEST_CYCLE,
)
from jels.proofs.closed_form.search import FAILURES, NO_POLICY, Best
from jels.proofs.closed_form.shape import Shape
from jels.proofs.closed_form.slicing import is_sliceable
from jels.proofs.closed_form.snapping import open_step
from jels.proofs.question import JOINT_PROFIT, Found, Question
from jels.proofs.reasons import Cause, Reason, unbounded

#: The measures that are a single term of a form.
_TERMS = {
    "shipments": forms.COUNT,
    "cycle_time": forms.CYCLE,
    "run_time": forms.RUN,
    "deliveries": forms.PER_CYCLE,
}
#: The measures that have a form of their own in `Pieces.forms`.
_FIGURES = {
    "joint_profit": JOINT,
    "supplier_profit": SUPPLIER,
    "investment": INVESTMENT,
    "credit_outstanding": CREDIT,
}
#: The measures that need a detailed shape.
_DETAILS = {"supplier_profit", "retailer_profit", "investment", "credit_outstanding"}
#: The measures whose limits the pieces always represent exactly.
_ALWAYS_REPRESENTED = {"shipments", "cycle_time", "run_time", "defect_rate", "deliveries"}
_UNBOUNDED = unbounded("at these prices, ever more of something always pays")
#: A limit on a count of packs is widened by this much, so that rounding cannot lose the pack on
#: either end.
_PACK_SLACK = 1e-9
#: A constant investment or credit may miss its limit by this share, which allows for rounding.
_CAPITAL_TOLERANCE = 1e-13


def needs_detailed_shape(question: Question) -> bool:
    """Whether a question names a party's own profit, the investment or the credit outstanding."""
    return bool(_DETAILS & {*question.weights, *question.limits, *question.implied})


def closed_form_answers(
    asks: Sequence[tuple[Shape, Question, Array]],
) -> list[tuple[Array, Found] | None]:
    """Answer each (shape, question, rows) for the rows that the closed form covers.

    Each result is the positions among `rows` that were answered and what was found for them, or
    None if the objective has no form. A limit that the form cannot represent is left out, so the
    caller must check the limits.
    """
    answers: list[tuple[Array, Found] | None] = [None] * len(asks)
    tasks = {}
    for at, (shape, question, rows) in enumerate(asks):
        plain = question.weights is JOINT_PROFIT and question.rows is None
        if plain and not (question.limits or question.implied or question.cases):
            answers[at] = rows, _to_found(shape, shape.pieces, shape.best)
        elif problem := _search_task(shape, question, rows):
            tasks[at] = problem
    bests = search_batch([task for task, _, _ in tasks.values()])
    for (at, (task, asked, unbounded_rows)), best in zip(tasks.items(), bests, strict=True):
        shape, question, _ = asks[at]
        found = _to_found(shape, task.pieces, best)
        if question.limits:
            for row in np.flatnonzero(best.outcome == NO_POLICY).tolist():
                found.failures[row] = Reason(Cause.INFEASIBLE, "no policy meets the limits")
        for row in np.flatnonzero(unbounded_rows).tolist():
            found.bound[row], found.failures[row] = np.inf, _UNBOUNDED
        answers[at] = asked, found
    return answers


def _search_task(
    shape: Shape, question: Question, rows: Array
) -> tuple[SearchTask, Array, Array] | None:
    """Turn a question into a search, or return None if it weights a measure that has no form.

    Returns the search, the positions among `rows` that it answers, and a mask over those positions
    of the ones that are unbounded. A row is left out if any of its pieces has an objective that the
    bounds do not cover, unless that row is certainly unbounded.
    """
    represented = {*_TERMS, *_FIGURES, "shipment_size", "retailer_profit", *shape.pack_counts}
    if not question.weights.keys() <= represented | shape.constants.keys():
        return None
    pieces = _feasible_pieces(shape, question, rows)
    weights = {name: at_rows(weight, pieces.row) for name, weight in question.weights.items()}
    objective = _objective_form(shape, pieces, weights, rows)

    rises, is_unbounded = _unbounded_pieces(objective, pieces)
    supported = ~(rises | is_unbounded) & _keeps_stock_time(shape, weights)
    supported &= is_sliceable(objective)
    is_unbounded &= ~objective[forms.TERMS :, 0].any(axis=0)
    unsupported_rows = np.bincount(pieces.row, ~supported, len(rows)) > 0
    unbounded_rows = np.bincount(pieces.row, is_unbounded, len(rows)) > 0
    unbounded_rows &= _represents_all_limits(shape, question)

    asked = np.flatnonzero(~unsupported_rows | unbounded_rows)
    kept = np.flatnonzero(~unsupported_rows[pieces.row])
    pieces = pieces.take(kept)
    pieces.row = np.searchsorted(asked, pieces.row)
    by_profit = (abs(weight) for name, weight in weights.items() if name.endswith("profit"))
    pieces.turnover = pieces.turnover * at_rows(sum(by_profit, 0.0), kept)
    presplit = len(asked) == 1 or question.rows is not None
    task = SearchTask(pieces, objective[..., kept], len(asked), presplit)
    return task, asked, unbounded_rows[asked]


def _feasible_pieces(shape: Shape, question: Question, rows: Array) -> Pieces:
    """Return the pieces of `rows` in the allowed cases, narrowed by the question's limits."""
    pieces = _pieces_of_rows(shape, rows)
    for name, allowed in question.cases.items():
        pieces = pieces.take(allowed[shape.positions[name][pieces.combination], pieces.row])
    for name, ends in question.all_limits().items():
        _apply_limit(shape, pieces, name, *(at_rows(end, pieces.row) for end in ends))
    return pieces.take(pieces.may_be_feasible())


def _objective_form(shape: Shape, pieces: Pieces, weights: dict[str, Value], rows: Array) -> Array:
    """Return the weighted sum of the measures' forms. The weights are by piece."""
    objective = np.zeros(pieces.forms.shape[1:])
    for name, weight in weights.items():
        if name in shape.constants:
            constant = at_rows(shape.constants[name], rows[pieces.row])
            objective[forms.CONSTANT, 0] += weight * constant
        else:
            objective = cancelling_sum(objective, weight * _measure_form(pieces, name))
    return objective


def _unbounded_pieces(objective: Array, pieces: Pieces) -> tuple[Array, Array]:
    """Return two masks: where ever more shipments may gain, and where the objective is unbounded.

    It is unbounded if it gains from an endless run, from a vanishing cycle or from a vanishing
    defect rate, and the piece allows that.
    """
    low, high, run = pieces.low, pieces.high, objective[forms.RUN]
    by_run = np.maximum(*(forms.at_rate(run, ends[DEFECT_RATE]) for ends in (low, high)))
    by_run = np.where(abs(by_run) <= RUN_TOLERANCE * abs(run).sum(axis=0), 0.0, by_run)
    cycle = np.where(by_run > 0, high[CYCLE_TIME], low[CYCLE_TIME])
    any_count = np.isinf(high[SHIPMENTS])
    rises = any_count & (objective[forms.COUNT, 0] + by_run * cycle > 0)
    keeps_run = (low[RUN_TIME] == 0) | (any_count & (objective[forms.COUNT, 0] >= 0))
    may_vanish = (low[CYCLE_TIME] <= SHORTEST_CYCLE) & keeps_run & (pieces.pack == 0)
    may_perfect = (low[DEFECT_RATE] == 0) & (pieces.initial_rate > 0)
    return rises, (
        (rises & np.isinf(high[RUN_TIME]))
        | (may_vanish & (objective[forms.PER_CYCLE, 0] > 0) & (objective[forms.PER_RUN, 0] >= 0))
        | (may_perfect & (objective[forms.IMPROVEMENT, 0] > 0))
    )


def _represents_all_limits(shape: Shape, question: Question) -> Value:
    """Return the rows whose pieces contain no policy that the limits rule out.

    Only there does an unbounded piece prove that the question is unbounded.
    """
    represented: Value = "shipment_size" not in shape.fix
    for name, (least, most) in question.limits.items():
        if name not in _ALWAYS_REPRESENTED and name not in shape.options_taken[0]:
            represented = represented & np.isinf(least) & np.isinf(most)
    return represented


def _to_found(shape: Shape, pieces: Pieces, best: Best) -> Found:
    """Convert a search's result, with each policy snapped into its piece."""
    at = np.flatnonzero(best.value > -np.inf)
    step = open_step(best.value[at], best.stake[at])
    point = best.count[at], best.cycle[at], best.rate[at]
    policy = {}
    for name, values in shape.snap_piece_policies(
        pieces.take(best.piece[at]), *point, step
    ).items():
        policy[name] = np.zeros(len(best.value), dtype=values.dtype)
        policy[name][at] = values
    failures = {row: FAILURES[best.outcome[row]] for row in np.flatnonzero(best.outcome).tolist()}
    return Found(policy, best.value, best.bound, best.stake, failures)


def _pieces_of_rows(shape: Shape, rows: Array) -> Pieces:
    """Return a copy of the pieces of each of `rows`, with `row` set to its position among them."""
    own = shape.pieces.row
    counts = np.bincount(own, minlength=shape.rows)
    asked = np.repeat(np.arange(len(rows)), counts[rows])
    within = np.arange(len(asked)) - np.searchsorted(asked, asked)
    first = (np.cumsum(counts) - counts)[rows][asked]
    pieces = shape.pieces.take(np.argsort(own, kind="stable")[first + within])
    pieces.row = asked
    return pieces


def _measure_form(pieces: Pieces, name: str) -> Array:
    """Return a measure's form, shaped (terms, basis, pieces)."""
    if name in _FIGURES:
        return np.asarray(pieces.forms[_FIGURES[name]])
    if name == "retailer_profit":
        return np.asarray(cancelling_sum(pieces.forms[JOINT], -pieces.forms[SUPPLIER]))
    form = np.zeros(pieces.forms.shape[1:])
    if name == "shipment_size":
        form[forms.CYCLE] = pieces.size_per_cycle
    elif name in _TERMS:
        form[_TERMS[name], 0] = 1
    else:  # A count of packs.
        np.divide(1, pieces.pack, out=form[forms.CYCLE, 0], where=pieces.pack > 0)
    return form


def _keeps_stock_time(shape: Shape, weights: dict[str, Value]) -> Value:
    """Whether the stock time that is best for the joint profit is best at these weights too.

    The pieces have that stock time built in, so they serve no other objective.
    """
    weight = weights.get("joint_profit", 0.0) + weights.get("retailer_profit", 0.0)
    if not shape.has_stock_time:
        return True
    if shape.stock_time_is_retailers:
        return weight >= 0
    return (weight >= 0) & all(name not in weights for name in _DETAILS)


def _apply_limit(shape: Shape, pieces: Pieces, name: str, least: Value, most: Value) -> None:
    """Narrow the pieces in place by a limit, as far as it implies bounds on n, T, nT or λ.

    A piece that the limit rules out gets a longest cycle of 0. A limit on any other measure is
    ignored.
    """
    with np.errstate(all="ignore"):
        if name == "shipments":
            integer_ends = np.ceil(least * (1 - ROUNDING)), np.floor(most * (1 + ROUNDING))
            pieces.narrow(SHIPMENTS, *integer_ends)
        elif name in LIMITED and name != "stock_time":
            pieces.narrow(LIMITED.index(name), least, most)
        elif name == "deliveries":
            longest = np.divide(1, np.maximum(least, 0.0) + 0.0)
            pieces.narrow(CYCLE_TIME, np.divide(1, np.maximum(most, 0.0) + 0.0), longest)
        elif name == "shipment_size":
            lowest, highest = (
                forms.at_rate(pieces.size_per_cycle, rate[DEFECT_RATE])
                for rate in (pieces.low, pieces.high)
            )
            pieces.narrow(CYCLE_TIME, least / highest, most / lowest)
        elif name in shape.pack_counts:
            ends = (least - _PACK_SLACK) * pieces.pack, (most + _PACK_SLACK) * pieces.pack
            packed = pieces.pack > 0
            pieces.narrow(
                CYCLE_TIME, np.where(packed, ends[0], 0), np.where(packed, ends[1], np.inf)
            )
        elif name in ("investment", "credit_outstanding"):
            _apply_capital_limit(pieces, _measure_form(pieces, name), least, most)
        elif name in shape.options_taken[0]:
            options = declared_decisions(shape.pair)[name].listed(shape.pair)
            value = np.array([port_value(options, a[name]) for a in shape.options_taken])
            value = value[pieces.combination]
            pieces.narrow(CYCLE_TIME, 0.0, np.where((least <= value) & (value <= most), np.inf, 0))


def _apply_capital_limit(pieces: Pieces, form: Array, least: Value, most: Value) -> None:
    """Apply a limit on the investment or the credit, where that is `constant + factor·ln(λ₀/λ)`.

    With a positive factor it bounds the defect rate. With none, it keeps the piece or rules it out.
    """
    constant, factor = form[forms.CONSTANT, 0], form[forms.IMPROVEMENT, 0]
    simple = np.count_nonzero(form, axis=(0, 1)) == (constant != 0) * 1 + (factor > 0)
    invests = simple & (factor > 0) & (pieces.initial_rate > 0)
    lowest, highest = (pieces.initial_rate * np.exp((constant - e) / factor) for e in (most, least))
    pieces.narrow(DEFECT_RATE, np.where(invests, lowest, 0.0), np.where(invests, highest, np.inf))
    tolerance = _CAPITAL_TOLERANCE * abs(constant)
    outside = simple & ~invests & ((constant < least - tolerance) | (constant > most + tolerance))
    pieces.narrow(CYCLE_TIME, 0.0, np.where(outside, 0.0, np.inf))
