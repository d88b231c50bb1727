"""What a heuristic is handed: a box, and a profit function that counts its calls."""

import threading
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np

from jels.errors import InputError, ModelError, not_one_of
from jels.modelling.accounts import Accounts
from jels.modelling.book import Array, Value, holds
from jels.modelling.decisions import declared
from jels.modelling.evaluation import evaluate
from jels.modelling.pair import Pair, require_pair
from jels.modelling.parameters import shown
from jels.modelling.policy import name_among, policy_keys
from jels.proofs.prover import Prover
from jels.studies.benchmarking.space import Space, space_of

_LAYOUTS = ("rows", "columns")
_COUNTING = threading.Lock()


class Problem:
    """One pair, as an optimiser sees it.

    Attributes:
        names: The coordinates of a point, in order.
        bounds: The least and the most of each. `lower` and `upper` are the same as arrays.
        integrality: Whether each is a whole number.
        options: For each listed decision, the options at positions 0, 1 and so on.
        penalty: A point that breaks a rule earns this or less, and any other point more.
    """

    penalty = -1e100

    def __init__(self, pair: Pair, space: Space) -> None:
        self.pair = pair
        self.names = list(space.bounds)
        self.bounds = list(space.bounds.values())
        self.lower, self.upper = np.array(self.bounds).T.copy()
        self.integrality = np.array([name in space.whole for name in self.names])
        self.options = dict(space.options)
        # Copies, as optimisers change the arrays that they are given.
        self._pair, self._space, self._whole = pair, space, self.integrality.copy()
        self._low, self._high = self.lower.copy(), self.upper.copy()
        self._evaluations, self._is_shared, self._layout = 0, False, "rows"

    def __repr__(self) -> str:
        return f"Problem({self._pair.model}, {self._space.bounds})"

    def __deepcopy__(self, memo: object) -> Self:
        """Itself, so that what pymoo's copies evaluate is counted."""
        return self

    def __copy__(self) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        self._is_shared = True
        return vars(self)

    @property
    def evaluations(self) -> int | None:
        """The points evaluated so far. None once the problem has been sent to another process."""
        return None if self._is_shared else self._evaluations

    def profit(self, x: Any, *, points: Literal["rows", "columns"] | None = None) -> Any:
        """The joint profit a year of one point or policy, or of each point of a population.

        Whole coordinates are rounded to the nearest. A point that is out of bounds, breaks a
        requirement or cannot be computed earns `penalty`, and less the further out it is.

        Args:
            points: Whether a population's points are its rows, as in pymoo, or its columns, as
                with SciPy's `vectorized=True`. By default its shape tells. A square one is read
                as the last one was, and at first by rows.
        """
        if points not in (None, *_LAYOUTS):
            raise InputError(not_one_of("points", points, _LAYOUTS))
        if isinstance(x, Mapping):
            return self._policy_profit(x)
        array = _numbers(x)
        array = self._by_rows(array, points) if array.ndim == 2 else self._one_point(array)
        self._count(len(array) if array.ndim == 2 else 1)
        return self._profits(array)

    def policy(self, x: Any) -> dict[str, Any]:
        """The decisions at one point, as `jels.evaluate` takes them."""
        if isinstance(x, Mapping):
            named = {name_among(key, self._space.fixed) for key in x}
            return {k: v for k, v in self._space.fixed.items() if k not in named} | dict(x)
        point = self._one_point(_numbers(x))
        inside, outside = self._into_box(point)
        for name, value, by in zip(self._space.bounds, point, outside, strict=True):
            if by:
                low, high = self._space.bounds[name]
                raise InputError(f"{name} = {value:.10g} is not in its bounds, {low:g} to {high:g}")
        found = self._space.decisions(self._pair, inside)
        return {
            name: int(found[name]) if decision.integer else np.asarray(found[name]).item()
            for name, decision in declared(self._pair).items()
        }

    def _count(self, points: int) -> None:
        with _COUNTING:
            self._evaluations += points

    def _policy_profit(self, given: Mapping[str, Any]) -> float:
        policy, units = self.policy(given), self._pair.size_units()
        known = [*policy_keys(self._pair), *units]
        named = {name_among(key, known) for key in policy}
        if named & {"shipment_size", *units}:
            named.add("cycle_time")
        if not set(declared(self._pair)) <= named <= set(known):
            raise InputError(
                f"a policy gives {', '.join(declared(self._pair))}, not {shown(list(given))}"
            )
        self._count(1)
        try:
            return max(evaluate(self._pair, **policy).joint_profit, self.penalty)
        except ModelError:
            raise
        except InputError:
            return self.penalty

    def _one_point(self, array: Array) -> Array:
        if array.size != len(self._low) or array.size not in (1, *array.shape):
            raise InputError(self._wrong_shape(array))
        return array.reshape(-1)

    def _wrong_shape(self, array: Array) -> str:
        names = ", ".join(self._space.bounds)
        return f"a point has one number for each of {names}, but the shape is {array.shape}"

    def _by_rows(self, array: Array, layout: str | None) -> Array:
        readings = {"rows": array, "columns": array.T}
        fitting = [
            name
            for name, rows in readings.items()
            if rows.shape[1] == len(self._low) and layout in (None, name)
        ]
        if not fitting:
            raise InputError(self._wrong_shape(array))
        if len(fitting) == 1:
            self._layout = fitting[0]
            return readings[fitting[0]]
        rows = readings[self._layout]
        if self._into_box(rows)[1].any() and not self._into_box(rows.T)[1].any():
            raise InputError(
                f"this square population is in bounds only if its {self._layout} are not its "
                'points; say which are, with points="rows" or points="columns"'
            )
        return rows

    def _into_box(self, points: Array) -> tuple[Array, Array]:
        """The nearest points in the box, and how far out each coordinate was, from 0 to 1."""
        low, high = self._low, self._high
        with np.errstate(all="ignore"):
            # Half a step past a whole bound still rounds to it, as SciPy has it.
            beyond = np.maximum(low - points, points - high) - self._whole / 2
            # Scaling to the box and back can leave a point a rounding error outside.
            beyond = np.maximum(beyond - 1e-15 * (abs(low) + abs(high)), 0)
            outside = np.where(np.isfinite(beyond), beyond / (beyond + high - low + 1e-300), 1)
        nearest = np.where(self._whole, np.rint(points), points)
        return np.fmin(np.fmax(nearest, low), high), outside

    def _profits(self, points: Array) -> Value:
        inside, outside = self._into_box(points)
        accounts = Accounts(self._pair, self._space.decisions(self._pair, inside.T))
        breach = outside.sum(axis=-1)
        with np.errstate(all="ignore"):
            profit = accounts.supplier.profit + accounts.retailer.profit
            is_valid = accounts.is_valid() & (breach == 0) & (profit > self.penalty)
            if not is_valid.all():
                for _, rule in accounts.requirements:
                    by = (rule.left - rule.right) / (abs(rule.left) + abs(rule.right))
                    breach = breach + np.where(holds(rule), 0, np.fmin(abs(by), 1))
        profits = np.where(is_valid, profit, self.penalty * (1 + breach))
        return profits if profits.ndim else float(profits)


def _numbers(x: object) -> Array:
    try:
        array = np.asarray(x)
        if x is None or array.dtype.kind not in "biufO":
            raise TypeError
        return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{shown(x)} is neither a point of real numbers nor a policy") from None


def benchmark_problem(pair: Pair) -> Problem:
    """The problem that `benchmark` hands to a heuristic for this pair, to try one by hand.

    >>> import jels
    >>> problem = jels.benchmark_problem(jels.example("two-warehouse"))
    >>> problem.names, round(problem.profit([3, 5000 / 30000]))
    (['shipments', 'cycle_time'], 811658)
    """
    require_pair(pair)
    prover = Prover(pair)
    if prover.best.failures:
        raise prover.best.failures[0].error()
    return Problem(pair, space_of(prover))
