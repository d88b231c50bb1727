"""Answering a `Question` by interval branch and bound, and saying what its outcome means.

`Problem` links the search to the model. It builds the `Program`, evaluates each candidate with the
model's own accounts, and turns the way in which the search ended into failures and caveats.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jels.modelling.book import ROUNDING, Array, Value
from jels.modelling.decisions import are_words, declared_decisions, port_value
from jels.modelling.numeric_book import NumericBook
from jels.modelling.overlaps import refuse_overlaps
from jels.modelling.pair import Pair
from jels.modelling.result import OPTIMAL_GAP
from jels.modelling.stacks import at_rows, rows_of
from jels.proofs.intervals import search
from jels.proofs.intervals.domain import (
    ALLOWED,
    ARTIFICIAL,
    SEARCHED,
    Domain,
    edge_note,
    range_edges,
)
from jels.proofs.intervals.primal_heuristics import restore_feasibility
from jels.proofs.intervals.program import Program
from jels.proofs.intervals.search import Search, middle
from jels.proofs.intervals.tracing import Trace
from jels.proofs.question import Found, Question
from jels.proofs.reasons import Cause, Reason, unbounded

#: The boxes that one pair may take, and that each row of a table may, where there is no deadline.
NODE_LIMIT, NODE_LIMIT_PER_ROW = 5_000_000, 500_000
#: The most rows, and root nodes, in one search. More share NumPy's overhead, and take more memory.
_MAX_ROWS, _MAX_ROOTS = 256, 200_000
#: The policies that are tried before a search, to find cases that overlap.
_OVERLAP_SAMPLES = 400
#: They stay this far inside a box, relatively, since cases may share a boundary.
_CORNER_INSET = 1e-5
_LOST_DIGITS = "a formula loses its digits there, as (exp(x) - 1)/x does near 0; see exprel"
_SINGULAR = "has a pole, overflows or is 0/0"
_KEEP_AWAY = "keep the range away from there, or see exprel in jels.modelling"
#: On a shared boundary, the first case's figure may pass a limit by this share, for rounding.
_LIMIT_TOLERANCE = 1e-9
#: A solver's point is tried on both sides of any step whose argument is this close, relatively.
_SOLVER_ERROR = 1e-6


def noise_note(noise: float) -> str:
    return f"rounding may have moved the profit by {noise:.2g}: {_LOST_DIGITS}"


def general_answers(
    pair: Pair, fix: Mapping[str, Value], domain: Domain, question: Question
) -> Iterator[tuple[Array, Found]]:
    """Solve a stack in batches, and yield each batch's rows with what was found for them."""
    count = domain.rows
    step = _rows_at_once(pair) if count > 1 else 1
    budget: float = NODE_LIMIT if count == 1 else NODE_LIMIT_PER_ROW
    budget = budget if math.isinf(question.deadline) else math.inf
    for start in range(0, count, step):
        at = np.arange(start, min(start + step, count))
        own = rows_of(pair, start if len(at) == 1 else at)
        fixed = {name: at_rows(value, at) for name, value in fix.items()}
        with np.errstate(all="ignore"):
            problem = Problem(own, fixed, domain.of(at), question.of(at))
            found = problem.solve(min(budget, question.node_limit))
        yield at, found


def _rows_at_once(pair: Pair) -> int:
    """Return how many rows one search may take, given the model's combinations of cases."""
    first = Trace(rows_of(pair, 0))
    combinations = math.prod(map(len, (*first.cases.values(), *first.options.values())))
    return max(min(_MAX_ROWS, _MAX_ROOTS // combinations), 1)


class Problem:
    """A question on some rows, with its `program`. Use it under `np.errstate(all="ignore")`."""

    def __init__(
        self, pair: Pair, fix: Mapping[str, Value], domain: Domain, question: Question
    ) -> None:
        rows = domain.rows
        self._pair, self._domain, self._question, self._rows = pair, domain, question, rows
        self._is_limited = bool(question.limits or fix)
        decisions, trace = declared_decisions(pair), Trace(pair)
        self._trace, self._names = trace, trace.names
        with_limits = dataclasses.replace(question, limits=self._all_limits(fix))
        ends = np.array([domain.ends[name] for name in trace.names]).reshape(-1, 2, rows)
        low, high = ends.swapaxes(0, 1)
        integer = np.array([decisions[name].integer for name in trace.names], dtype=bool)
        self.program = Program(trace, with_limits, low, high, integer)

    def _all_limits(self, fix: Mapping[str, Value]) -> dict[str, tuple[Value, Value]]:
        """Return the question's limits, plus ranges and fixed values of measures and options."""
        more = [
            (name, *ends) for name, ends in self._domain.ends.items() if name not in self._names
        ]
        for name, value in fix.items():
            if name in self._trace.options:
                value = port_value(declared_decisions(self._pair)[name].listed(self._pair), value)
            if name not in self._names:
                more.append((name, value, value))
        limits = self._question.all_limits()
        for name, low, high in more:
            least, most = limits.get(name, (low, high))
            limits[name] = np.maximum(least, low), np.minimum(most, high)
        return limits

    def policy(self, root: Array, points: Array) -> dict[str, Array]:
        """Return the model's decisions at points of the program."""
        pair, policy = rows_of(self._pair, self.program.row[root]), {}
        for name, decision in declared_decisions(pair).items():
            if decision.is_listed:
                options, position = decision.listed(pair), self.program.options[name][root]
                table = np.array([np.broadcast_to(option, len(root)) for option in options])
                kind = object if are_words(options) else table.dtype
                policy[name] = table[position, np.arange(len(root))].astype(kind)
            else:
                values = points[self._names.index(name)]
                policy[name] = values.astype(np.int64) if decision.integer else values
        return policy

    def book(self, root: Array, points: Array) -> NumericBook:
        """Return the accounts at points, each in its root's cases."""
        taking = {name: positions[root] for name, positions in self.program.cases.items()}
        pair = rows_of(self._pair, self.program.row[root])
        return NumericBook(pair, self.policy(root, points), taking)

    def true_objective(self, root: Array, points: Array) -> Array:
        """Return the objective at points as the accounts give it, or -inf for an invalid policy."""
        book, row = self.book(root, points), self.program.row[root]
        measures, weights = book.measures(), self._question.weights.items()
        value = sum((at_rows(weight, row) * measures[name] for name, weight in weights), 0.0 * row)
        valid = book.is_valid()
        if self._question.limits and self.program.cases:
            # On a boundary that two cases share, a limit counts the figures of the first.
            first = NumericBook(rows_of(self._pair, row), self.policy(root, points)).measures()
            for name, ends in self._question.limits.items():
                (least, most), own = at_rows(tuple(ends), row), measures[name]
                beyond = np.maximum(
                    np.fmin(least, own) - first[name], first[name] - np.fmax(most, own)
                )
                valid = valid & (beyond <= _LIMIT_TOLERANCE * abs(own))
        return np.where(valid, value, -np.inf)

    def nearest_policy(
        self,
        cases: Mapping[str, int],
        options: Mapping[str, int],
        point: Mapping[str, float],
        solver_value: float,
    ) -> dict[str, Any] | None:
        """Return the feasible policy nearest to a solver's point, or None if none is found.

        `cases` and `options` give the solver's choices by position. If the point is at a step, the
        side whose objective is nearer to `solver_value` is taken.
        """
        program, matches = self.program, self._roots_in(cases, options)
        if not matches.any():
            return None
        # A solver's point may lie on either side of a step of `ceil`.
        root = np.repeat(matches.argmax(), 2)
        points = np.array([[point[name]] * 2 for name in self._names]).reshape(-1, 2)
        points = program.with_steps(root, points, np.array([-_SOLVER_ERROR, _SOLVER_ERROR]))
        points, _, within = restore_feasibility(
            program, root, points, search.POLISH_SCALE * abs(points) + 1e-12
        )
        value = np.where(within, self.true_objective(root, points), -np.inf)
        best = int(abs(value - solver_value).argmin())
        policy = {name: values.item(best) for name, values in self.policy(root, points).items()}
        return policy if value[best] > -np.inf else None

    def noise(
        self, cases: Mapping[str, int], options: Mapping[str, int], policy: Mapping[str, Any]
    ) -> float:
        """Return how far rounding may have moved the objective at a policy."""
        root = np.flatnonzero(self._roots_in(cases, options))[:1]
        points = np.array([policy[name] for name in self._names], dtype=float).reshape(-1, 1)
        return float(self.program.noise(root, self.program.with_steps(root, points, -ROUNDING))[0])

    def _roots_in(self, cases: Mapping[str, int], options: Mapping[str, int]) -> Array:
        """Return a mask of the roots that take these cases and options."""
        matches = np.ones(len(self.program.row), dtype=bool)
        for taken, positions in ((cases, self.program.cases), (options, self.program.options)):
            for name, position in taken.items():
                matches &= positions[name] == position
        return matches

    def _refuse_overlaps(self) -> None:
        """Raise ModelError if two cases overlap at seeded points of the roots' boxes.

        The points include some just inside the boxes' ends, where a neighbour would overlap.
        """
        program = self.program
        if not (program.cases and len(program.row)):
            return
        random = np.random.default_rng(0)
        root = np.resize(random.permutation(len(program.row)), _OVERLAP_SAMPLES)
        low, high = program.low[:, root], program.high[:, root]
        centre = middle(low, high)
        step = np.minimum(_CORNER_INSET * abs(np.array([low, high])), (high - low) / 2)
        places = [low + step[0], middle(low, centre), centre, middle(centre, high), high - step[1]]
        points = np.choose(random.integers(len(places), size=low.shape), places)
        points[program.integer] = np.round(points[program.integer])
        refuse_overlaps(rows_of(self._pair, program.row[root]), self.policy(root, points))

    def solve(self, node_limit: float) -> Found:
        """Run the search, with at most about `node_limit` boxes for each row."""
        self._refuse_overlaps()
        tree = Search(self.program, self.true_objective, self._rows)
        tree.run(node_limit, self._question.deadline)
        ends, kinds = self._domain.ends, self._domain.kinds
        least = [np.where(kinds[name][0] == ALLOWED, ends[name][0], np.nan) for name in self._names]
        tree.prefer_least(np.reshape(least, (-1, self._rows)))
        found = Found(
            {}, tree.value + tree.noise, tree.bound, tree.stake, node_count=int(tree.boxes.sum())
        )
        for row in np.flatnonzero(tree.value == -np.inf).tolist():
            found.failures[row] = self._no_policy_reason(tree, row)
        solved_rows = np.flatnonzero(tree.value > -np.inf)
        if not len(solved_rows):
            return found
        root, points = tree.root[solved_rows], tree.point[:, solved_rows]
        for name, values in self.policy(root, points).items():
            found.policy[name] = np.zeros(self._rows, dtype=values.dtype)
            found.policy[name][solved_rows] = values
        self._report_range_edges(found, solved_rows, self.book(root, points).measures())
        self._report_gaps(found, solved_rows, tree)
        return found

    def _report_range_edges(self, found: Found, rows: Array, measures: Mapping[str, Value]) -> None:
        """Add a caveat for a policy on a search range's end, or a failure on an artificial end."""
        for at, name, kind in range_edges(self._domain.of(rows), measures):
            row = int(rows[at])
            if kind == ARTIFICIAL:
                found.failures[row] = unbounded(
                    f"profit is still rising at {name} = "
                    f"{found.policy[name][row]:.3g}, so some cost that would stop it is 0"
                )
            else:
                note = edge_note(name, *self._domain.ends[name][:, row])
                found.caveats.setdefault(row, []).append(Reason(Cause.RANGE_EDGE, note))

    def _report_gaps(self, found: Found, rows: Array, tree: Search) -> None:
        """Add a caveat for a gap left open, and for rounding error that is too large to ignore.

        Rounding error above the objective itself is a failure.
        """
        allowed_gap = OPTIMAL_GAP * abs(tree.value)
        is_open = (tree.termination != search.CLOSED) & (tree.bound - tree.value > allowed_gap)
        for row in np.flatnonzero(is_open).tolist():
            if row in rows:
                found.caveats.setdefault(row, []).insert(0, self._open_gap_reason(tree, row))
        is_noisy = 4 * tree.noise > allowed_gap + 1e-9 * tree.stake + 1e-290
        for row in np.flatnonzero(is_noisy).tolist():
            moved = Reason(Cause.NUMERICAL, noise_note(tree.noise[row]))
            found.caveats.setdefault(row, []).append(moved)
            if tree.noise[row] > abs(found.value[row]):
                found.failures[row] = moved.prefixed("no profit can be trusted, as ")

    def _open_gap_reason(self, tree: Search, row: int) -> Reason:
        """Return why a row's search left boxes open, with advice for the user."""
        values = zip(self._names, tree.open_at[:, row], strict=False)
        place = ", ".join(f"{name} = {value:.6g}" for name, value in values)
        if tree.termination[row] == search.LOST_DIGITS:
            text = f"the proof cannot close its gap near {place}: {_LOST_DIGITS}"
            return Reason(Cause.NUMERICAL, text)
        if tree.termination[row] == search.NO_BOUND:
            text = f"no bound holds near {place}, where a formula {_SINGULAR}; {_KEEP_AWAY}"
            return Reason(Cause.NUMERICAL, text)
        cause, text = Cause.TIME_LIMIT, "the proof ran out of time; give it a longer time_limit"
        if tree.termination[row] == search.OUT_OF_NODES:
            cause = Cause.NODE_LIMIT
            text = f"the proof ran out of boxes, after {tree.boxes[row]:,}; narrow the search "
            text += "ranges or hold a decision"
            if not math.isfinite(self._question.deadline):
                text += ", or give it a time_limit"
        if tree.bound[row] - tree.value[row] > abs(tree.value[row]) + tree.stake[row]:
            text += f". It has no useful bound near {place}: if a formula {_SINGULAR} there, "
            text += _KEEP_AWAY
        return Reason(cause, text)

    def _no_policy_reason(self, tree: Search, row: int) -> Reason:
        """Return why a row has no policy: the search stopped early, or proved there is none."""
        if tree.termination[row]:
            return self._open_gap_reason(tree, row).prefixed("no policy was found: ")
        searched = [
            f"{name} from {ends[0, row]:.6g} to {ends[1, row]:.6g}"
            for name, ends in self._domain.ends.items()
            if SEARCHED in self._domain.kinds[name][:, row]
        ]
        needs = ["the limits and the decisions held"] if self._is_limited else []
        needs += [f"the requirement {name}" for name in self._trace.required]
        within = f", with {' and '.join(searched)}" if searched else ""
        if needs:
            return Reason(Cause.INFEASIBLE, f"no policy meets {' and '.join(needs)}{within}")
        return Reason(Cause.UNDEFINED, f"no policy has a case and a profit that is defined{within}")
