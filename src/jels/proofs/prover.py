"""`Prover`, which answers a question by the closed form if it can, and otherwise by intervals.

The choice is made row by row. The closed form goes first, and leaves out any limit that it cannot
represent. That is a relaxation, so its policy is optimal if it meets those limits anyway. The
remaining rows go to the general proof.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jels.modelling.book import Array, Span, Value
from jels.modelling.decisions import are_words, declared_decisions, defect_rate_bounds, own_ports
from jels.modelling.measures import PORTS
from jels.modelling.overlaps import refuse_overlaps
from jels.modelling.pair import Pair
from jels.modelling.stacks import at_rows, rows_of
from jels.proofs.closed_form.forms import OutsideFormError
from jels.proofs.closed_form.proof import closed_form_answers, needs_detailed_shape
from jels.proofs.closed_form.shape import Shape, profit_has_form
from jels.proofs.guard import Guard, check_policies
from jels.proofs.intervals.domain import Domain, domain_of, edge_note, range_edges
from jels.proofs.intervals.proof import general_answers
from jels.proofs.question import Answer, Found, Question
from jels.proofs.reasons import Cause, unbounded

#: A policy keeps to a fixed decision if it is this close to it, relatively.
_FIXED_TOLERANCE = 1e-12
#: A closed-form policy may miss a limit by this share of its value, which allows for rounding.
#: Beyond that, the slower general proof takes over.
_LIMIT_TOLERANCE = 1e-13
#: A policy that earns less than its proof said, by more than these shares of the stake and of the
#: objective together, is checked for overlapping cases. Smaller shortfalls may come from snapping
#: it.
_SHORT_OF_STAKE, _SHORT_OF_VALUE = 1e-7, 1e-9


class Prover:
    """Finds globally optimal policies of a pair, or of a stack of pairs, with proved bounds.

    Args:
        pair: One pair, or a stack.
        fix: Decisions to fix, as `read_decisions` gives them, or as arrays by row.
        rows: The number of pairs in the stack.
        ranges: Search ranges in place of the model's own, for the general proof. An end may be an
            array by row.
        general: Use the general proof even where the closed form applies.
    """

    def __init__(
        self,
        pair: Pair,
        fix: Mapping[str, Value] | None = None,
        *,
        rows: int = 1,
        ranges: Mapping[str, Span] | None = None,
        general: bool = False,
    ) -> None:
        self.pair = rows_of(pair, 0) if rows == 1 else pair
        self.fix, self.rows = dict(fix or {}), rows
        self._ranges, self._general = dict(ranges or {}), general
        self._guard = Guard(self.pair, self._ranges)

    @cached_property
    def shape(self) -> Shape | None:
        """The closed form of the joint profit, if there is one."""
        return self._closed_form(detailed=False)

    @cached_property
    def detailed_shape(self) -> Shape | None:
        """The closed form of each party's profit, the investment and the credit too, or None."""
        return self._closed_form(detailed=True)

    def _closed_form(self, *, detailed: bool) -> Shape | None:
        try:
            found = self._guard.polynomials()
            return Shape(self.pair, self.fix, rows=self.rows, detailed=detailed, found=found)
        except OutsideFormError:
            return None

    @property
    def reported(self) -> list[str]:
        """The names of the figures that the model reports."""
        return list(self._guard.first_graph.reported)

    @property
    def ports(self) -> list[str]:
        """The standard ports, the declared decisions and the reported figures."""
        return [*PORTS, *own_ports(self.pair), *self.reported]

    @property
    def measures(self) -> list[str]:
        """The names that a question may put in its objective or its limits."""
        return list(dict.fromkeys([*self.ports, *declared_decisions(self.pair), "run_time"]))

    @property
    def disjunctions(self) -> dict[str, list[str]]:
        """The names of each disjunction's cases, in order."""
        found = self._guard.first_graph.disjunctions
        return {name: [case.name for case in cases] for name, cases in found.items()}

    @cached_property
    def domain(self) -> Domain:
        """The ranges within which the general proof searches each row."""
        first = rows_of(self.pair, 0)
        return domain_of(
            self.pair,
            self.rows,
            self.fix,
            self._ranges,
            use_own=self.shape is None,
            allow_artificial=first.searched_everywhere or profit_has_form(first),
        )

    def allows(self, rows: Array, measures: Mapping[str, Value]) -> Value:
        """Return which policies keep to the fixed decisions and to the model's ranges.

        `measures` describes one policy for each entry of `rows`. Fixed options are not checked.
        """
        allowed: Value = True
        ends: Mapping[str, Any]
        if self.shape is None:
            ends = self.domain.of(rows).ends
        else:
            rates = defect_rate_bounds(rows_of(self.pair, rows))
            ends = {"defect_rate": rates, "stock_time": (0.0, np.inf)}
        for name, (least, most) in ends.items():
            if name in measures:
                allowed = allowed & (least <= measures[name]) & (measures[name] <= most)
        for name, value in self.fix.items():
            decision = declared_decisions(self.pair).get(name)
            if decision is None or not decision.is_listed:
                allowed = allowed & np.isclose(
                    measures[name], at_rows(value, rows), _FIXED_TOLERANCE, 0
                )
        return allowed

    def edge_notes(self, rows: Array, measures: Mapping[str, Value]) -> list[tuple[int, str]]:
        """Return (position, note) for each policy on an end of the model's own search ranges."""
        if self.shape is not None:
            return []
        domain = self.domain.of(rows)
        return [
            (at, edge_note(name, *domain.ends[name][:, at]))
            for at, name, _ in range_edges(domain, measures)
            if name not in self._ranges
        ]

    @cached_property
    def best(self) -> Answer:
        """The answer that maximises each row's joint profit, with no limits."""
        return self.ask(Question())

    def ask(self, question: Question) -> Answer:
        """Solve a question. A row that has no best policy is listed in the answer's `failures`."""
        return ask_each([(self, question)])[0]

    def shape_for(self, question: Question) -> Shape | None:
        """Return the closed form to try on a question, or None if there is none to try."""
        if self._general:
            return None
        return self.detailed_shape if needs_detailed_shape(question) else self.shape

    def complete_answer(
        self, question: Question, rows: Array, closed_form: tuple[Array, Found] | None
    ) -> Answer:
        """Combine the closed form's results with the general proof's for the other rows.

        `closed_form` holds the positions among `rows` that the closed form answered, and its
        results.
        """
        pair = self.pair if question.rows is None else rows_of(self.pair, rows)
        answer = _empty_answer(pair, len(rows))
        if closed_form:
            _write_rows(answer, *closed_form)
            answer.general[closed_form[0]] = False
            answer.general |= _violates_limits(answer, question)
        if len(remaining := np.flatnonzero(answer.general)):
            self._guard.check_graph()
            fix = {name: at_rows(value, rows[remaining]) for name, value in self.fix.items()}
            domain = self.domain.of(rows[remaining])
            for at, found in general_answers(
                rows_of(pair, remaining), fix, domain, question.of(remaining)
            ):
                _write_rows(answer, remaining[at], found)
        # The pricing subproblem names its rows, and asks too often for each answer to be checked.
        if question.rows is None:
            check_policies(pair, answer.policy, np.flatnonzero(answer.value > -np.inf))
        _reevaluate_objective(answer, question)
        for row, failure in answer.failures.items():
            if failure.cause is Cause.UNBOUNDED and (advice := rows_of(pair, row).lacking()):
                answer.failures[row] = unbounded(advice, has_remedy=True)
        return answer


def ask_each(asks: Sequence[tuple[Prover, Question]]) -> list[Answer]:
    """Answer a question for each prover. This is quicker than asking in turn, as searches merge."""
    rows = [np.arange(prover.rows) if q.rows is None else q.rows for prover, q in asks]
    closed_form_asks = {
        at: (shape, question, rows[at])
        for at, (prover, question) in enumerate(asks)
        if (shape := prover.shape_for(question)) is not None
    }
    closed_form = dict(
        zip(closed_form_asks, closed_form_answers(list(closed_form_asks.values())), strict=True)
    )
    return [
        prover.complete_answer(q, rows[at], closed_form.get(at))
        for at, (prover, q) in enumerate(asks)
    ]


def _empty_answer(pair: Pair, count: int) -> Answer:
    """Return an answer with no policy in any row, and the right dtype for each decision."""
    policy: dict[str, Array] = {}
    for name, decision in declared_decisions(pair).items():
        options = decision.listed(pair) or [1 if decision.integer else np.nan]
        kind = object if are_words(options) else np.result_type(*options)
        policy[name] = np.full(count, options[0], dtype=kind)
    value, bound = np.full((2, count), -np.inf)
    return Answer(policy, value, bound, np.zeros(count), pair=pair, general=np.ones(count, bool))


def _write_rows(answer: Answer, rows: Array, found: Found) -> None:
    """Copy a proof's results into some rows of an answer, in place of their earlier results."""
    has_policy = found.value > -np.inf
    with np.errstate(invalid="ignore"):  # A count past 2**63 wraps, and then breaks its limit.
        for name, values in found.policy.items():
            answer.policy[name][rows[has_policy]] = values[has_policy]
    answer.value[rows], answer.bound[rows], answer.stake[rows] = (
        found.value,
        found.bound,
        found.stake,
    )
    answer.node_count += found.node_count
    if answer.failures:
        for row in rows.tolist():
            answer.failures.pop(row, None)
    answer.failures |= {int(rows[at]): reason for at, reason in found.failures.items()}
    answer.caveats |= {int(rows[at]): reasons for at, reasons in found.caveats.items()}
    answer.clear_evaluation()


def _violates_limits(answer: Answer, question: Question) -> Value:
    """Return which policies violate a limit, as they may one that the closed form left out."""
    violated: Value = False
    for name, (least, most) in question.limits.items():
        value = answer.measures[name]
        tolerance = _LIMIT_TOLERANCE * abs(value)
        violated = violated | (value < least - tolerance) | (value > most + tolerance)
    return violated & (answer.value > -np.inf)


def _reevaluate_objective(answer: Answer, question: Question) -> None:
    """Replace each value by what the policy really earns, and keep the bound at or above it.

    A proof values a policy in the case where it found it. If evaluation gives clearly less, two
    cases may overlap there, which is a ModelError.
    """
    found = answer.value > -np.inf
    if not found.any():
        return
    with np.errstate(all="ignore"):
        objective = sum(weight * answer.measures[name] for name, weight in question.weights.items())
        overstated = found & (
            answer.value - objective
            > _SHORT_OF_STAKE * answer.stake + _SHORT_OF_VALUE * abs(answer.value)
        )
    overstated[list(answer.failures)] = False
    if len(at := np.flatnonzero(overstated)):
        policy = {name: values[at] for name, values in answer.policy.items()}
        refuse_overlaps(rows_of(answer.pair, at), policy, on_boundaries=True)
    answer.value = np.where(found, objective, -np.inf)
    answer.bound = np.maximum(answer.bound, answer.value)
