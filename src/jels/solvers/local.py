"""A checked local solve: run an engine, judge its point, and run again until the point holds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from jels.modelling.book import Array
from jels.solvers.engines import ENGINES, Controls, other_engines
from jels.solvers.kkt import is_feasible, optimum_near
from jels.solvers.nlp import FEASIBILITY, Nlp, Programme
from jels.solvers.phase_one import LeastViolation

_MOST_RUNS, _MOST_RESTORATIONS = 8, 3
_LIMITS = ("iterations", "time")
# A feasible point this far out, and this much better, shows that the objective has no bound.
_ENDLESS = 1e18


@dataclass(frozen=True)
class Outcome:
    """`solved` meets the first-order conditions; `infeasible` is a local least violation."""

    status: Literal["solved", "infeasible", "unbounded", "iterations", "time", "failed"]
    x: Array
    message: str = ""
    #: If solved, the objective's slope in the binding limit of each variable, then of each row.
    prices: Array | None = None
    #: The engine that took over, if the one asked for broke down.
    rescuer: str | None = None


def solve_locally(
    engine: str,
    nlp: Nlp,
    lower: Array,
    upper: Array,
    start: Array,
    controls: Controls | None = None,
) -> Outcome:
    """Solve within the given bounds, from `start` moved into them.

    If the engine breaks down another takes over, unless options were given for this one.
    """
    controls = controls or Controls()
    gap = upper - lower
    size = np.minimum(abs(lower), abs(upper))
    if not nlp.consistent or np.any(gap < -FEASIBILITY * np.maximum(size, 1e-5)):
        return Outcome("infeasible", start, "the bounds contradict each other")
    # An interior-point method needs room between the bounds, or none at all.
    upper = np.where(gap < 1e-10 * size, lower, upper)
    start = np.clip(start, lower, upper)
    usable = next((x for x in _starts(start, lower, upper) if _evaluates(nlp, x)), None)
    if usable is None:
        cause = "the model cannot be evaluated at its start or near it; give it starting values"
        return Outcome("failed", start, cause)
    if np.all(lower == upper):
        if not is_feasible(nlp, lower, upper, usable):
            return Outcome("infeasible", usable, "the one point within the bounds breaks a row")
        prices = np.append(nlp.slopes(usable)[0], np.zeros(len(nlp.row_lower)))
        return Outcome("solved", usable, "the bounds leave one point", prices)

    with np.errstate(all="ignore"):
        outcome = _Descent(engine, nlp, lower, upper, controls).solve(usable)
        if outcome.status == "failed" and not controls.options:
            for other in other_engines(engine):
                second = _Descent(other, nlp, lower, upper, controls).solve(usable)
                if second.status != "failed":
                    story = f"{engine} broke down ({outcome.message}), so {other} took over"
                    return replace(second, message=f"{story}: {second.message}", rescuer=other)
    return outcome


@dataclass(frozen=True)
class _Descent:
    """Runs of one engine, each scaled afresh at the point where the last one stopped."""

    engine: str
    nlp: Programme
    lower: Array
    upper: Array
    controls: Controls

    def solve(self, start: Array) -> Outcome:
        """Descend. If that finds no optimum, look for a feasible point and descend from there."""
        outcome = self.descend(start)
        for _ in range(_MOST_RESTORATIONS):
            if outcome.status not in ("failed", "unbounded"):
                break
            # Far from the start, rounding can pass for feasibility.
            nearby = np.all(abs(outcome.x) <= 1e4 * np.maximum(abs(start), 1))
            found = self._feasible_point([outcome.x, start] if nearby else [start])
            if found.status != "solved":
                return outcome if found.status == outcome.status else found
            if outcome.status == "unbounded":
                break
            start = found.x
            outcome = self.descend(start)
        return outcome

    def descend(self, start: Array) -> Outcome:
        """Run again for as long as that leads to better feasible points."""
        x, stalls = start, 0
        for _ in range(_MOST_RUNS):
            outcome, doubtful = self._run(x)
            if doubtful:
                # A saddle meets the first-order conditions too, but a nudge rolls off it.
                for trial in self._trials_around(outcome.x):
                    if self._is_feasible(trial.x) and self._beats(trial.x, outcome.x):
                        x = trial.x
                        break
                    if trial.status in _LIMITS:
                        return replace(trial, x=outcome.x)
                else:
                    return outcome
            elif outcome.status != "failed" or not self._is_feasible(outcome.x):
                return outcome
            elif self._is_endless(outcome.x, start):
                return Outcome("unbounded", outcome.x, "the objective improves without end")
            elif self._beats(outcome.x, x) or not self._is_feasible(x):
                x = outcome.x
            elif (stalls := stalls + 1) <= len(nudges := self._nudged(outcome.x)):
                x = nudges[-stalls]
            else:
                return outcome
        return outcome if outcome.status == "failed" else Outcome("failed", x, "it never settled")

    def _run(self, start: Array) -> tuple[Outcome, bool]:
        """One run, and whether it ended on what may be a saddle."""
        run = ENGINES[self.engine](self.nlp, self.lower, self.upper, start, self.controls)
        x = run.x if _evaluates(self.nlp, run.x) else start
        if run.limit is not None:
            return Outcome(run.limit, x, run.message), False
        found = optimum_near(self.nlp, self.lower, self.upper, x)
        if found is None:
            return Outcome("failed", x, f"it stopped at no optimum, saying: {run.message}"), False
        solved = Outcome("solved", found.x, "a local optimum was found", found.prices)
        return solved, not found.strict

    def _trials_around(self, x: Array) -> Iterator[Outcome]:
        """Where runs from beside x end."""
        for nudged in self._nudged(x):
            yield (trial := self._run(nudged)[0])
            if trial.status == "failed" and not self._is_feasible(trial.x):
                # A run that breaks down outside a row does not speak for x: try its two ends.
                yield self._run(trial.x)[0]
                yield replace(trial, x=nudged)

    def _feasible_point(self, starts: list[Array]) -> Outcome:
        """Infeasible only if, from every start, the violation has a checked minimum above 0."""
        verdict = Outcome("infeasible", starts[0], "no point nearby meets the constraints")
        lower, upper = np.append(self.lower, 0.0), np.append(self.upper, np.inf)
        for x in starts:
            # A row's size is taken at the start, so a small violation may need a second look.
            for _ in range(2):
                if self._is_feasible(x):
                    return Outcome("solved", x)
                relaxed = LeastViolation(self.nlp, x)
                least = replace(self, nlp=relaxed, lower=lower, upper=upper).descend(relaxed.start)
                x = least.x[:-1]
                if least.status in _LIMITS:
                    return Outcome(least.status, x, least.message)
                if least.status == "solved" and least.x[-1] > FEASIBILITY:
                    break
            if self._is_feasible(x):
                return Outcome("solved", x)
            if least.status != "solved" or least.x[-1] == 0:
                verdict = Outcome("failed", x, f"in seeking a feasible point, {least.message}")
        return verdict

    def _is_feasible(self, x: Array) -> bool:
        return is_feasible(self.nlp, self.lower, self.upper, x)

    def _beats(self, x: Array, other: Array) -> bool:
        cost, rival = self.nlp.values(x)[0], self.nlp.values(other)[0]
        return bool(cost < rival - 1e-10 * (abs(rival) + abs(self.nlp.slopes(other)[0] @ other)))

    def _is_endless(self, x: Array, start: Array) -> bool:
        far = (x > _ENDLESS) & np.isinf(self.upper) | (x < -_ENDLESS) & np.isinf(self.lower)
        first = self.nlp.values(start)[0]
        return bool(far.any() and self.nlp.values(x)[0] < first - 1e6 * max(abs(first), 1.0))

    def _nudged(self, x: Array) -> list[Array]:
        move = 0.02 * _lengths(x, self.lower, self.upper) * _uneven(len(x))
        moved = (np.clip(x + sign * move, self.lower, self.upper) for sign in (-1, 1))
        return [point for point in moved if (point != x).any() and _evaluates(self.nlp, point)]


def _lengths(x: Array, lower: Array, upper: Array) -> Array:
    return np.asarray(np.minimum(upper - lower, np.maximum(abs(x), 1.0)))


def _uneven(size: int) -> Array:
    """Shares from 0.5 to 1, all different, so that a symmetric model loses its symmetry."""
    return 0.5 + np.arange(1, size + 1) * 0.618034 % 1 / 2


def _starts(start: Array, lower: Array, upper: Array) -> Iterator[Array]:
    """The start, then points ever further from it, in case it lies outside a function's domain."""
    yield start
    random = np.random.default_rng(0)
    for distance in np.geomspace(0.01, 1e6, 9):
        low = np.maximum(lower, start - distance * np.maximum(abs(start), 1))
        high = np.minimum(upper, start + distance * np.maximum(abs(start), 1))
        yield start + (high - start) * _uneven(len(start))
        yield from random.uniform(low, high, (10, len(start)))


def _evaluates(nlp: Programme, x: Array) -> bool:
    try:
        nlp.values(x)
    except (ArithmeticError, ValueError):
        return False
    return bool(np.isfinite(x).all())
