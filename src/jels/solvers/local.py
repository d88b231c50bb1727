"""A verified local NLP solve: run an engine, check the KKT conditions, and restart if they fail.

A restart is rescaled at its own start. A possible saddle is perturbed and solved again, an
infeasible end goes to phase one, and an engine that still fails gives way to the other one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from jels.modelling.book import Array
from jels.solvers.engines import ENGINES, Controls, other_engines
from jels.solvers.kkt import find_kkt_point, is_feasible
from jels.solvers.nlp import FEASIBILITY, Nlp, SmoothProblem
from jels.solvers.phase_one import PhaseOne

#: The most runs in one descent. More can overcome worse scaling, but take longer to give up.
_MAX_RUNS = 8
#: The most times that phase one is called to give a failed descent a new start.
_MAX_RESTORATIONS = 3
_LIMIT_STATUSES = ("iterations", "time")
#: A problem is called unbounded at a feasible point that is `_UNBOUNDED` far out, if its objective
#: has fallen by `_UNBOUNDED_GAIN` times its first magnitude.
_UNBOUNDED, _UNBOUNDED_GAIN = 1e18, 1e6
#: Bounds that are relatively closer than this fix their variable.
_MIN_WIDTH = 1e-10
#: Phase one starts from a failed run's end only within this factor of the start's magnitude.
_MAX_DRIFT = 1e4
#: A smaller relative gain is no progress, and does not justify another run.
_MIN_GAIN = 1e-10
#: The relative size of a perturbation. It must leave a saddle, yet stay near a true optimum.
_PERTURBATION = 0.02


@dataclass(frozen=True)
class Outcome:
    """The result of a local solve.

    `solved` means that `x` is a KKT point. `infeasible` means that the bounds contradict each
    other, or that the constraint violation has a local minimum above 0. `iterations` and `time`
    name the caller's limit that was reached.
    """

    status: Literal["solved", "infeasible", "unbounded", "iterations", "time", "failed"]
    x: Array
    message: str = ""
    #: If solved, the KKT multipliers of the variables' bounds, and then of the rows.
    multipliers: Array | None = None
    #: The engine that took over, if the requested one failed.
    fallback_engine: str | None = None


def solve_locally(
    engine: str,
    nlp: Nlp,
    lower: Array,
    upper: Array,
    start: Array,
    controls: Controls | None = None,
) -> Outcome:
    """Minimise `nlp` within the given bounds, from `start` moved into them.

    If the engine fails then another takes over, unless `controls` has options for this one.
    """
    controls = controls or Controls()
    gap = upper - lower
    size = np.minimum(abs(lower), abs(upper))
    if not nlp.consistent or np.any(gap < -FEASIBILITY * np.maximum(size, 1e-5)):
        return Outcome("infeasible", start, "the bounds contradict each other")
    # An interior-point method needs room between the bounds, or none at all.
    upper = np.where(gap < _MIN_WIDTH * size, lower, upper)
    start = np.clip(start, lower, upper)
    usable = next(
        (x for x in _candidate_starts(start, lower, upper) if _is_in_domain(nlp, x)), None
    )
    if usable is None:
        cause = "the model cannot be evaluated at its start or near it; give it starting values"
        return Outcome("failed", start, cause)
    if np.all(lower == upper):
        if not is_feasible(nlp, lower, upper, usable):
            return Outcome("infeasible", usable, "the one point within the bounds breaks a row")
        multipliers = np.append(nlp.jacobian(usable)[0], np.zeros(len(nlp.row_lower)))
        return Outcome("solved", usable, "the bounds leave one point", multipliers)

    with np.errstate(all="ignore"):
        outcome = _Descent(engine, nlp, lower, upper, controls).solve(usable)
        if outcome.status == "failed" and not controls.options:
            for other in other_engines(engine):
                second = _Descent(other, nlp, lower, upper, controls).solve(usable)
                if second.status != "failed":
                    cause = f"{engine} broke down ({outcome.message}), so {other} took over"
                    return replace(
                        second, message=f"{cause}: {second.message}", fallback_engine=other
                    )
    return outcome


@dataclass(frozen=True)
class _Descent:
    """Repeated runs of one engine, each rescaled at the point where the last one stopped."""

    engine: str
    nlp: SmoothProblem
    lower: Array
    upper: Array
    controls: Controls

    def solve(self, start: Array) -> Outcome:
        """Descend from `start`. If that finds no optimum, restore feasibility and try again."""
        outcome = self.descend(start)
        for _ in range(_MAX_RESTORATIONS):
            if outcome.status not in ("failed", "unbounded"):
                break
            # Far from the start, rounding errors can hide a violation.
            nearby = np.all(abs(outcome.x) <= _MAX_DRIFT * np.maximum(abs(start), 1))
            found = self._restore_feasibility([outcome.x, start] if nearby else [start])
            if found.status != "solved":
                return outcome if found.status == outcome.status else found
            if outcome.status == "unbounded":
                break
            start = found.x
            outcome = self.descend(start)
        return outcome

    def descend(self, start: Array) -> Outcome:
        """Run the engine again for as long as that leads to better feasible points."""
        x, stalls = start, 0
        for _ in range(_MAX_RUNS):
            outcome, may_be_saddle = self._run(x)
            if may_be_saddle:
                # A saddle is a KKT point too, but a run from a perturbed start leaves it.
                for trial in self._trials_around(outcome.x):
                    if self._is_feasible(trial.x) and self._is_better(trial.x, outcome.x):
                        x = trial.x
                        break
                    if trial.status in _LIMIT_STATUSES:
                        return replace(trial, x=outcome.x)
                else:
                    return outcome
            elif outcome.status != "failed" or not self._is_feasible(outcome.x):
                return outcome
            elif self._is_unbounded(outcome.x, start):
                return Outcome("unbounded", outcome.x, "the objective improves without end")
            elif self._is_better(outcome.x, x) or not self._is_feasible(x):
                x = outcome.x
            elif (stalls := stalls + 1) <= len(starts := self._perturbed(outcome.x)):
                x = starts[-stalls]
            else:
                return outcome
        return outcome if outcome.status == "failed" else Outcome("failed", x, "it never settled")

    def _run(self, start: Array) -> tuple[Outcome, bool]:
        """Run the engine once. Return the checked outcome, and whether it may be a saddle."""
        run = ENGINES[self.engine](self.nlp, self.lower, self.upper, start, self.controls)
        x = run.x if _is_in_domain(self.nlp, run.x) else start
        if run.limit is not None:
            return Outcome(run.limit, x, run.message), False
        found = find_kkt_point(self.nlp, self.lower, self.upper, x)
        if found is None:
            return Outcome("failed", x, f"it stopped at no optimum, saying: {run.message}"), False
        solved = Outcome("solved", found.x, "a local optimum was found", found.multipliers)
        return solved, not found.is_strict

    def _trials_around(self, x: Array) -> Iterator[Outcome]:
        """Yield the outcomes of runs that start from perturbations of `x`."""
        for perturbed in self._perturbed(x):
            yield (trial := self._run(perturbed)[0])
            if trial.status == "failed" and not self._is_feasible(trial.x):
                # A run that fails at an infeasible point is no evidence that x is a minimum.
                # So run again from its end, and offer its start as a candidate too.
                yield self._run(trial.x)[0]
                yield replace(trial, x=perturbed)

    def _restore_feasibility(self, starts: list[Array]) -> Outcome:
        """Seek a feasible point by phase one, from each start in turn.

        The status is `solved` if one is found. It is `infeasible` only if, from every start, the
        violation reaches a KKT point above 0.
        """
        verdict = Outcome("infeasible", starts[0], "no point nearby meets the constraints")
        lower, upper = np.append(self.lower, 0.0), np.append(self.upper, np.inf)
        for x in starts:
            # Rows are scaled at the start, so a small violation may need a second solve.
            for _ in range(2):
                if self._is_feasible(x):
                    return Outcome("solved", x)
                phase_one = PhaseOne(self.nlp, x)
                least = replace(self, nlp=phase_one, lower=lower, upper=upper).descend(
                    phase_one.start
                )
                x = least.x[:-1]
                if least.status in _LIMIT_STATUSES:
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

    def _is_better(self, x: Array, other: Array) -> bool:
        cost, rival = self.nlp.values(x)[0], self.nlp.values(other)[0]
        magnitude = abs(rival) + abs(self.nlp.jacobian(other)[0] @ other)
        return bool(cost < rival - _MIN_GAIN * magnitude)

    def _is_unbounded(self, x: Array, start: Array) -> bool:
        far = (x > _UNBOUNDED) & np.isinf(self.upper) | (x < -_UNBOUNDED) & np.isinf(self.lower)
        first = self.nlp.values(start)[0]
        threshold = first - _UNBOUNDED_GAIN * max(abs(first), 1.0)
        return bool(far.any() and self.nlp.values(x)[0] < threshold)

    def _perturbed(self, x: Array) -> list[Array]:
        """Return up to two points on either side of `x`, within the bounds and the domain."""
        move = _PERTURBATION * _lengths(x, self.lower, self.upper) * _distinct_fractions(len(x))
        moved = (np.clip(x + sign * move, self.lower, self.upper) for sign in (-1, 1))
        return [point for point in moved if (point != x).any() and _is_in_domain(self.nlp, point)]


def _lengths(x: Array, lower: Array, upper: Array) -> Array:
    """Return each variable's magnitude: at least 1, unless its range is narrower."""
    return np.asarray(np.minimum(upper - lower, np.maximum(abs(x), 1.0)))


def _distinct_fractions(size: int) -> Array:
    """Return distinct fractions from 0.5 to 1, so that a perturbation breaks any symmetry."""
    return 0.5 + np.arange(1, size + 1) * 0.618034 % 1 / 2


def _candidate_starts(start: Array, lower: Array, upper: Array) -> Iterator[Array]:
    """Yield `start`, then points ever further from it, in case it lies outside the domain."""
    yield start
    random = np.random.default_rng(0)
    for distance in np.geomspace(0.01, 1e6, 9):
        low = np.maximum(lower, start - distance * np.maximum(abs(start), 1))
        high = np.minimum(upper, start + distance * np.maximum(abs(start), 1))
        yield start + (high - start) * _distinct_fractions(len(start))
        yield from random.uniform(low, high, (10, len(start)))


def _is_in_domain(nlp: SmoothProblem, x: Array) -> bool:
    """Whether `x` is finite, and the functions and their derivatives are finite there."""
    try:
        nlp.values(x)
    except (ArithmeticError, ValueError):
        return False
    return bool(np.isfinite(x).all())
