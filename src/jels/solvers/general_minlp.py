"""Branch and bound over the whole variables of any model's Pyomo form, within given cases."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from jels.modelling.book import Array
from jels.programs.gdp.general import GeneralForm
from jels.programs.gdp.writer import Ramp
from jels.solvers.engines import Controls
from jels.solvers.local import solve_locally
from jels.solvers.nlp import Nlp

_WHOLE = 1e-6
_MOST_SUBPROBLEMS, _MOST_BREAKDOWNS = 60, 2


class LocalSearch:
    """A node's bound is a local optimum, so this search proves nothing."""

    def __init__(
        self,
        block: Any,
        form: GeneralForm,
        engine: str,
        cases: Mapping[str, int],
        options: Mapping[str, int],
        deadline: float,
        *,
        holds_sides: bool,
    ) -> None:
        """`holds_sides` keeps each `maximum`, `minimum` and `abs` on the side that it starts on."""
        self._form, self._asked, self._cases, self._options = form, engine, cases, options
        #: The engine that found the last policy.
        self.engine = engine
        #: For each engine that took over from the one asked for, how many times it did.
        self.rescues: Counter[str] = Counter()
        self._breakdowns = 0
        self._controls = Controls(deadline=deadline)
        rules = [form.shared, *(form.by_case[k, form.cases[k][at]] for k, at in cases.items())]
        definitions = {
            id(variable): value for part in rules for variable, value in part.definitions
        }
        for name, binaries in form.binaries.items():
            definitions |= {id(b): float(at == options[name]) for at, b in enumerate(binaries)}
        rows = {id(row): row for part in rules for row in part.rows}
        for ramp in form.ramps if holds_sides else ():
            if id(ramp.rows[0]) in rows:
                rows = {key: row for key, row in rows.items() if key not in map(id, ramp.rows)}
                definitions[id(ramp.variable)], rows[id(ramp.variable)] = _on_its_side(ramp)
        self._nlp = Nlp(block.gain, -1.0, rows.values(), definitions)
        variables = self._nlp.variables
        self._whole = np.array([variable.is_integer() for variable in variables], dtype=bool)
        # The block's variables start at the proof's best policy.
        self._proved = np.array([variable.value for variable in variables], dtype=float)

    def from_the_middle(self, enough: float) -> dict[str, Any] | None:
        """The best policy found from the middle of the ranges, or the first to gain `enough`."""
        low, high = self._nlp.lower, self._nlp.upper
        middle = np.where(low > 0, np.sqrt(abs(low * high)), (low + high) / 2)
        order = itertools.count()
        queue = [(-math.inf, next(order), low, high, middle)]
        best: tuple[float, Array, str] | None = None
        for _ in range(_MOST_SUBPROBLEMS):
            if not queue or self._breakdowns > _MOST_BREAKDOWNS:
                break
            if best and (queue[0][0] >= best[0] or -best[0] >= enough):
                break
            _, _, low, high, start = heapq.heappop(queue)
            found = self._solve(low, high, start)
            if found is None or (best and found[0] >= best[0]):
                continue
            cost, x, _ = found
            off = abs(x - np.round(x)) * self._whole
            if not (self._whole & (low < high)).any() or off.max() == 0:
                best = found
                continue
            parts = []
            if off.max() <= _WHOLE:
                parts.append(self._held(x, low, high))
            else:
                at = int(off.argmax())
                below, above = high.copy(), low.copy()
                below[at], above[at] = math.floor(x[at]), math.ceil(x[at])
                parts = [(low, below), (above, high)][:: 1 if x[at] % 1 < 0.5 else -1]
            for ends in parts:
                heapq.heappush(queue, (cost, next(order), *ends, x))
        return self._policy(best)

    def from_the_proof(self) -> dict[str, Any] | None:
        """The local optimum beside the proof's best policy."""
        ends = self._held(self._proved, self._nlp.lower, self._nlp.upper)
        return self._policy(self._solve(*ends, self._proved))

    def _held(self, x: Array, low: Array, high: Array) -> tuple[Array, Array]:
        return np.where(self._whole, np.round(x), low), np.where(self._whole, np.round(x), high)

    def _solve(self, low: Array, high: Array, start: Array) -> tuple[float, Array, str] | None:
        outcome = solve_locally(self._asked, self._nlp, low, high, start, self._controls)
        if outcome.rescuer is not None:
            self.rescues[outcome.rescuer] += 1
        self._breakdowns += outcome.status == "failed"
        if outcome.status != "solved":
            return None
        cost = float(self._nlp.values(outcome.x)[0]) + self._nlp.constant
        return cost, outcome.x, outcome.rescuer or self._asked

    def _policy(self, found: tuple[float, Array, str] | None) -> dict[str, Any] | None:
        if found is None:
            return None
        cost, x, self.engine = found
        self._nlp.load(x)
        return self._form.policy(self._cases, self._options, -cost)


def _on_its_side(ramp: Ramp) -> tuple[Any, Any]:
    """A ramp's value, and the row on its argument, where its binary stays as it is."""
    is_positive = bool(ramp.is_positive.value)
    row = pyo.Constraint(expr=ramp.argument >= 0 if is_positive else ramp.argument <= 0)
    row.construct()
    return ramp.argument if is_positive else 0.0, row
