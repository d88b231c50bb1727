"""Solve one job, which is a batch of rows, so that a failing row does not fail the others.

The proofs solve a whole batch at once, on arrays. If that raises an error, the batch is bisected
until the rows at fault stand alone. Every other method calls `solve` for each row.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jels.errors import InputError, LanguageError, ModelError, SolveError
from jels.modelling.book import Array
from jels.modelling.decisions import declared_decisions
from jels.modelling.pair import Pair
from jels.modelling.registry import is_built_in
from jels.modelling.result import OPTIMAL_GAP, relative_gap, status_of
from jels.modelling.stacks import rows_of
from jels.modelling.tracebacks import describe_error, error_location
from jels.proofs.bilevel.proof import Uncoordinated, best_for
from jels.proofs.certification import end_notes, gap_note
from jels.proofs.guard import takes_arrays
from jels.proofs.prover import Prover
from jels.proofs.question import Answer
from jels.proofs.reasons import Cause, cause_of
from jels.solvers.methods import PROOFS, solve
from jels.studies.tables.batch import Batch
from jels.studies.tables.results import Part, result_columns

#: Rows per job for the closed form, for the general proof, and for rows solved one at a time.
#: Larger jobs have less overhead per row, but take more memory and spread less evenly over
#: workers. The sizes do not depend on the executor, so neither do the results.
_CLOSED_FORM_ROWS, _GENERAL_ROWS, _SINGLE_ROWS = 4096, 32, 4
#: A closed form with more combinations of cases than this gets proportionally fewer rows per job,
#: because memory grows with rows times combinations.
_FULL_JOB_COMBINATIONS = 64
#: Errors that point to a bug in a model's code, rather than to one row's parameters.
_PROGRAMMING_ERRORS = (
    ModelError,
    NameError,
    AttributeError,
    TypeError,
    ImportError,
    NotImplementedError,
)


@dataclass
class Outcome:
    """The results of some jobs. Each row is in exactly one of the first three fields."""

    #: The result columns of the solved rows.
    parts: list[Part] = field(default_factory=list)
    #: Why a row has no best policy, or none was found, by its position in the table.
    unsolved: dict[int, str] = field(default_factory=dict)
    #: Why the model's code rejects a row's parameters or fails on them, by its position.
    refused: dict[int, str] = field(default_factory=dict)
    #: The positions of the unsolved rows that are proved to have no feasible policy.
    infeasible: set[int] = field(default_factory=set)

    def add_unsolved(self, position: int, text: str, cause: Cause | None) -> None:
        self.unsolved[position] = text
        if cause is Cause.INFEASIBLE:
            self.infeasible.add(position)

    def add(self, other: "Outcome") -> None:
        self.parts += other.parts
        self.unsolved |= other.unsolved
        self.refused |= other.refused
        self.infeasible |= other.infeasible


def job_size(batch: Batch, method: str) -> int:
    """Return how many rows of this batch to put in one job."""
    if method not in PROOFS or len(batch) <= _SINGLE_ROWS:
        return _SINGLE_ROWS
    try:
        # Test only the first rows. If a rare later row must be solved alone, `solve_batch` finds
        # it by bisection, and the other rows stay together.
        if not takes_arrays(batch.take(slice(_GENERAL_ROWS)).as_pair()):
            return _SINGLE_ROWS
        if method == "intervals" or len(batch) <= _GENERAL_ROWS:
            return _GENERAL_ROWS
        if (shape := Prover(batch.as_pair()).shape) is None:
            return _GENERAL_ROWS
    except Exception:  # The job that holds the faulty row will report it.
        return _GENERAL_ROWS
    combinations = max(len(shape.combinations), _FULL_JOB_COMBINATIONS)
    return max(_CLOSED_FORM_ROWS * _FULL_JOB_COMBINATIONS // combinations, 1)


def solve_batch(method: str, objective: str, batch: Batch) -> Outcome:
    """Solve every row of a batch. Raises `ModelError` if the model itself is written wrongly."""
    if len(batch) == 1:
        return _solve_one_row(method, objective, batch)
    size = 1
    try:
        if method in PROOFS:
            return _solve_stack(method, objective, batch)
    except MemoryError:
        raise
    except Exception:
        # Bisect to find the rows that raise it, or that the guard does not allow in one stack.
        size = (len(batch) + 1) // 2 if len(batch) > _SINGLE_ROWS else 1
    outcome = Outcome()
    for chunk in batch.chunks(size):
        outcome.add(solve_batch(method, objective, chunk))
    return outcome


def _solve_stack(method: str, objective: str, batch: Batch) -> Outcome:
    """Solve all the rows with one call of a proof."""
    general = method == "intervals"
    answer = best_for(objective, batch.as_pair(), batch.fixed, rows=len(batch), general=general)
    reasons = answer.caveats | {row: [failure] for row, failure in answer.failures.items()}
    # A pair solved alone has a larger node limit than a row of a stack, so retry those that hit it.
    retried = sorted(
        row for row, own in reasons.items() if any(why.cause is Cause.NODE_LIMIT for why in own)
    )
    failed = sorted(answer.failures.keys() - set(retried))
    found = np.setdiff1d(np.arange(len(batch)), [*failed, *retried]).astype(int)
    outcome = Outcome()
    for row in failed:
        failure = answer.failures[row]
        outcome.add_unsolved(int(batch.positions[row]), failure.text, failure.cause)
    if len(found):
        policy = {name: values[found] for name, values in answer.policy.items()}
        all_solved = len(found) == len(batch)
        columns = result_columns(batch.take(found), policy, answer.book if all_solved else None)
        columns |= _status_columns(answer, found, columns)
        outcome.parts.append((batch.positions[found], columns))
    for row in retried:
        outcome.add(_solve_one_row(method, objective, batch.take(slice(row, row + 1))))
    return outcome


def _status_columns(answer: Answer, found: Array, columns: dict[str, Any]) -> dict[str, Any]:
    """Return the `status`, `upper_bound`, `gap` and `notes` that `solve` would give these rows.

    `found` holds the indices of the solved rows in `answer`, and `columns` their other result
    columns. The list `columns["notes"]` is extended in place.
    """
    uncoordinated = answer if isinstance(answer, Uncoordinated) else None
    profit = columns["retailer_profit" if uncoordinated else "joint_profit"]
    bound = answer.bound[found]
    pair = uncoordinated.stages.pair if uncoordinated else answer.pair
    bound = np.where(np.isfinite(bound), np.maximum(bound, profit), np.nan)
    gap = relative_gap(bound, profit)
    status, notes = list(map(status_of, gap.tolist())), columns["notes"]
    has_bounds = any((d.least, d.most) != (None, None) for d in declared_decisions(pair).values())
    has_notes = answer.caveats or has_bounds or uncoordinated or "feasible" in status
    for at, row in enumerate(found.tolist() if has_notes else ()):
        caveats = answer.caveat_notes(row)
        if gap[at] > OPTIMAL_GAP and not caveats:
            caveats = [gap_note(bound[at], profit[at])]
        ends = end_notes(rows_of(pair, row), answer.policy_of(row)) if has_bounds else []
        party_notes = uncoordinated.notes_of(row) if uncoordinated else []
        notes[at] = " | ".join(filter(None, [notes[at], *party_notes, *caveats, *ends]))
        status[at] = "feasible" if caveats else status[at]
    return {"status": status, "upper_bound": bound, "gap": gap, "notes": notes}


def _solve_one_row(method: str, objective: str, one: Batch) -> Outcome:
    """Solve a batch of one row with `solve`."""
    position = int(one.positions[0])
    try:
        fix = {name: values.item() for name, values in one.fixed.items()}
        result = solve(one.first_pair(), method, objective=objective, fix=fix)
    except SolveError as error:
        outcome = Outcome()
        outcome.add_unsolved(position, str(error), cause_of(error))
        return outcome
    except MemoryError:
        raise
    except Exception as error:
        if (cause := _refusal(error, one.model)) is None:
            raise
        return Outcome(refused={position: cause})
    policy = {name: np.array([result.policy[name]]) for name in declared_decisions(one.as_pair())}
    status = {name: getattr(result, name) for name in ("status", "upper_bound", "gap")}
    columns = result_columns(one, policy) | status | {"notes": " | ".join(result.notes)}
    return Outcome([(one.positions, columns)])


def _refusal(error: Exception, model: type[Pair]) -> str | None:
    """Return the message for an error that one row's parameters caused.

    Returns None if it is neither an `InputError` nor raised through the model's code, and so is not
    the row's fault. Raises `ModelError` if it points to a bug in the model.
    """
    kinds = [kind for kind in model.__mro__ if issubclass(kind, Pair) and kind is not Pair]
    place = error_location(error, {kind.__module__ for kind in kinds if not is_built_in(kind)})
    # In Python the root of a negative float is complex, which raises a TypeError only later.
    if isinstance(error, TypeError) and re.search(r"complex|[0-9]j\b", str(error)):
        return f"{model.model} takes the root of a negative number with these figures"
    if not (isinstance(error, InputError) or error_location(error, {k.__module__ for k in kinds})):
        return None
    if isinstance(error, _PROGRAMMING_ERRORS):
        kind = LanguageError if isinstance(error, LanguageError) else ModelError
        raise kind(describe_error(error, place)) from error
    return describe_error(error, place)
