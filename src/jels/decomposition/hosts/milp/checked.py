"""Solving the MILPs that bound a host, and checking their verdicts by a second route.

A verdict is "infeasible" or a dual bound. HiGHS gives a wrong one now and then, mostly from its
presolve, so each that the final bound rests on is solved again with presolve switched over.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.decomposition.highs import QUICK_MIP_OPTIONS, MatrixForm, Programme, Solution
from jels.modelling.book import Array

# The second route gets this many seconds, and this many times as long as the first took.
_LEAST_SECONDS, _TIMES_AS_LONG = 1.0, 2.0
# How far the two routes' tolerances may part them, in units of a typical term of the objective.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class BoundClaim:
    model: MatrixForm
    options: dict[str, Any]
    found: Solution
    seconds: float

    def is_refuted(self, deadline: float) -> bool:
        """Whether the other route finds a solution that this bound rules out."""
        started, x, bound = time.monotonic(), self.found.x, self.found.bound
        until = min(deadline, started + _TIMES_AS_LONG * self.seconds) + _LEAST_SECONDS
        programme = Programme.from_matrices(self.model)
        programme.presolves = not self.options["presolves"]
        programme.set_options(
            **{k: v for k, v in self.options.items() if k != "presolves"}, random_seed=1
        )
        if x is not None:
            programme.set_options(**QUICK_MIP_OPTIONS)
            programme.start_from(np.arange(len(x)), x)
        other = programme.solve(until)
        margin = max(self.options.get("mip_abs_gap", 0.0) / 4, _TOLERANCE)
        return other.x is not None and other.value > bound + margin


class CheckedMilpSolver:
    """Keeps each verdict until it is collected."""

    def __init__(self) -> None:
        self.presolves = True
        self._claims: list[BoundClaim] = []

    def solve(
        self,
        model: MatrixForm,
        deadline: float,
        start: tuple[Array, Array] | None = None,
        **options: Any,
    ) -> Solution:
        started, programme = time.monotonic(), Programme.from_matrices(model)
        programme.presolves = self.presolves
        programme.set_options(**options)
        if start is not None:
            programme.start_from(*start)
        found = programme.solve(deadline)
        if found.bound < np.inf:
            options["presolves"] = self.presolves
            self._claims.append(BoundClaim(model, options, found, time.monotonic() - started))
        return found

    def collect(self) -> list[BoundClaim]:
        """The verdicts since this was last called."""
        claims, self._claims = self._claims, []
        return claims
