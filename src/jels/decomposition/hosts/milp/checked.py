"""Solve the MILPs that bound a host, and keep each claim so that a second solve can check it.

A claim is "infeasible" or a dual bound. HiGHS makes a wrong one now and then, mostly from its
presolve. So each that the final bound rests on is solved again, with presolve switched the other
way and another seed.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from jels.decomposition.highs import QUICK_MIP_OPTIONS, MatrixForm, Programme, Solution
from jels.modelling.book import Array

#: The second solve always gets this long.
_LEAST_SECONDS = 1.0
#: It also gets this many times what the first took. With longer it would catch more false bounds,
#: and delay every answer.
_TIMES_AS_LONG = 2.0
#: How far the two solves may differ by tolerances, in units of a typical term of the objective.
_TOLERANCE = 1e-6
#: A claim also stands if it is beaten by less than this share of the gap that it was solved to.
_SHARE_OF_GAP = 0.25


@dataclass(frozen=True)
class BoundClaim:
    """What HiGHS said of a MILP, and how it was asked."""

    model: MatrixForm
    options: dict[str, Any]
    presolves: bool
    found: Solution
    seconds: float

    def is_refuted(self, deadline: float) -> bool:
        """Solve the MILP again, and say whether that finds a solution above the claimed bound."""
        started, x = time.monotonic(), self.found.x
        until = min(deadline, started + _TIMES_AS_LONG * self.seconds) + _LEAST_SECONDS
        programme = Programme.from_matrices(self.model)
        programme.presolves = not self.presolves
        programme.set_options(**self.options, random_seed=1)
        if x is not None:
            programme.set_options(**QUICK_MIP_OPTIONS)
            programme.start_from(np.arange(len(x)), x)
        other = programme.solve(until)
        margin = max(_SHARE_OF_GAP * self.options.get("mip_abs_gap", 0.0), _TOLERANCE)
        return other.x is not None and other.value > self.found.bound + margin


class CheckedMilpSolver:
    """Solves MILPs, and keeps a claim for each that gives a bound, until they are collected."""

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
        """Solve with these options of HiGHS's, and from a `start` of some columns and values."""
        started, programme = time.monotonic(), Programme.from_matrices(model)
        programme.presolves = self.presolves
        programme.set_options(**options)
        if start is not None:
            programme.start_from(*start)
        found = programme.solve(deadline)
        if found.bound < np.inf:
            seconds = time.monotonic() - started
            self._claims.append(BoundClaim(model, options, self.presolves, found, seconds))
        return found

    def collect_claims(self) -> list[BoundClaim]:
        """Return the claims since this was last called, and forget them."""
        claims, self._claims = self._claims, []
        return claims
