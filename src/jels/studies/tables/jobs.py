"""Solving some rows of one model, so that a row that fails costs no other."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jels.errors import InputError, LanguageError, ModelError, SolveError
from jels.modelling.book import Array
from jels.modelling.decisions import declared
from jels.modelling.pair import Pair, is_built_in
from jels.modelling.result import OPTIMAL_GAP, relative_gap, status_of
from jels.modelling.stacks import rows_of
from jels.modelling.tracebacks import described, place_of
from jels.proofs.bilevel.answering import Uncoordinated, best_for
from jels.proofs.guard import takes_arrays
from jels.proofs.prover import Prover
from jels.proofs.question import Answer
from jels.proofs.reasons import Cause
from jels.proofs.verdicts import end_notes, gap_note
from jels.solvers.methods import PROOFS, solve
from jels.studies.tables.batch import Batch
from jels.studies.tables.results import Part, evaluated

# Rows to a job. They do not depend on the executor, so neither do the results.
_VECTOR_ROWS, _GENERAL_ROWS, _SINGLE_ROWS = 4096, 32, 4
# What a model's code raises whatever its figures are.
_MISTAKES = (ModelError, NameError, AttributeError, TypeError, ImportError, NotImplementedError)


@dataclass
class Outcome:
    parts: list[Part] = field(default_factory=list)
    #: By a row's position, why it has no best policy.
    unsolved: dict[int, str] = field(default_factory=dict)
    #: By a row's position, why the model cannot take its figures.
    refused: dict[int, str] = field(default_factory=dict)

    def add(self, other: "Outcome") -> None:
        self.parts += other.parts
        self.unsolved |= other.unsolved
        self.refused |= other.refused


def job_size(batch: Batch, method: str) -> int:
    if method not in PROOFS or len(batch) <= _SINGLE_ROWS:
        return _SINGLE_ROWS
    try:
        # Halving finds a rare row that needs a job of its own, and the others stay together.
        if not takes_arrays(batch.take(slice(_GENERAL_ROWS)).as_pair()):
            return _SINGLE_ROWS
        if method == "intervals" or len(batch) <= _GENERAL_ROWS:
            return _GENERAL_ROWS
        if (shape := Prover(batch.as_pair()).shape) is None:
            return _GENERAL_ROWS
    except Exception:  # The first row's own job reports it.
        return _GENERAL_ROWS
    # Memory goes with rows times combinations of cases.
    return max(_VECTOR_ROWS * 64 // max(len(shape.combinations), 64), 1)


def solve_batch(method: str, objective: str, batch: Batch) -> Outcome:
    """Raises ModelError for a fault of the model itself."""
    if len(batch) == 1:
        return _alone(method, objective, batch)
    size = 1
    try:
        if method in PROOFS:
            return _together(method, objective, batch)
    except MemoryError:
        raise
    except Exception:  # Halving finds the rows that raise it, or that the guard refuses together.
        size = (len(batch) + 1) // 2 if len(batch) > _SINGLE_ROWS else 1
    outcome = Outcome()
    for chunk in batch.chunks(size):
        outcome.add(solve_batch(method, objective, chunk))
    return outcome


def _together(method: str, objective: str, batch: Batch) -> Outcome:
    general = method == "intervals"
    answer = best_for(objective, batch.as_pair(), batch.held, rows=len(batch), general=general)
    reasons = answer.caveats | {row: [failure] for row, failure in answer.failures.items()}
    # A pair by itself may take more boxes than a row among others.
    again = sorted(
        row for row, own in reasons.items() if any(why.cause is Cause.NODE_LIMIT for why in own)
    )
    failed = sorted(answer.failures.keys() - set(again))
    found = np.setdiff1d(np.arange(len(batch)), [*failed, *again]).astype(int)
    outcome = Outcome(
        unsolved={int(batch.positions[row]): answer.failures[row].text for row in failed}
    )
    if len(found):
        policy = {name: values[found] for name, values in answer.policy.items()}
        whole = len(found) == len(batch)
        columns = evaluated(batch.take(found), policy, answer.accounts if whole else None)
        outcome.parts.append((batch.positions[found], columns | _judged(answer, found, columns)))
    for row in again:
        outcome.add(_alone(method, objective, batch.take(slice(row, row + 1))))
    return outcome


def _judged(answer: Answer, found: Array, columns: dict[str, Any]) -> dict[str, Any]:
    """The status, bound and notes that `solve` gives each of these rows."""
    alone = answer if isinstance(answer, Uncoordinated) else None
    profit, bound = columns["retailer_profit" if alone else "joint_profit"], answer.bound[found]
    pair = alone.stages.pair if alone else answer.pair
    bound = np.where(np.isfinite(bound), np.maximum(bound, profit), np.nan)
    gap = relative_gap(bound, profit)
    status, notes = list(map(status_of, gap.tolist())), columns["notes"]
    has_ends = any((d.least, d.most) != (None, None) for d in declared(pair).values())
    has_notes = answer.caveats or has_ends or alone or "feasible" in status
    for at, row in enumerate(found.tolist() if has_notes else ()):
        caveats = answer.caveat_notes(row)
        if gap[at] > OPTIMAL_GAP and not caveats:
            caveats = [gap_note(bound[at], profit[at])]
        ends = end_notes(rows_of(pair, row), answer.policy_of(row)) if has_ends else []
        said = alone.notes_of(row) if alone else []
        notes[at] = " | ".join(filter(None, [notes[at], *said, *caveats, *ends]))
        status[at] = "feasible" if caveats else status[at]
    return {"status": status, "upper_bound": bound, "gap": gap, "notes": notes}


def _alone(method: str, objective: str, one: Batch) -> Outcome:
    position = int(one.positions[0])
    try:
        fix = {name: values.item() for name, values in one.held.items()}
        result = solve(one.first_pair(), method, objective=objective, fix=fix)
    except SolveError as error:
        return Outcome(unsolved={position: str(error)})
    except MemoryError:
        raise
    except Exception as error:
        if (cause := _refusal(error, one.model)) is None:
            raise
        return Outcome(refused={position: cause})
    policy = {name: np.array([result.policy[name]]) for name in declared(one.as_pair())}
    judged = {name: getattr(result, name) for name in ("status", "upper_bound", "gap")}
    columns = evaluated(one, policy) | judged | {"notes": " | ".join(result.notes)}
    return Outcome([(one.positions, columns)])


def _refusal(error: Exception, model: type[Pair]) -> str | None:
    kinds = [kind for kind in model.__mro__ if issubclass(kind, Pair) and kind is not Pair]
    place = place_of(error, {kind.__module__ for kind in kinds if not is_built_in(kind)})
    # Python takes a negative number's root to be complex, and fails on that later.
    if isinstance(error, TypeError) and re.search(r"complex|[0-9]j\b", str(error)):
        return f"{model.model} takes the root of a negative number with these figures"
    if not (isinstance(error, InputError) or place_of(error, {k.__module__ for k in kinds})):
        return None
    if isinstance(error, _MISTAKES):
        kind = LanguageError if isinstance(error, LanguageError) else ModelError
        raise kind(described(error, place)) from error
    return described(error, place)
