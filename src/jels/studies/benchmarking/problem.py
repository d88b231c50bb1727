"""`Problem`: a pair as a box-constrained black-box function, which is what a heuristic is given.

Constraints other than the bounds are handled by a penalty that grows with the violation.
"""

import threading
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np

from jels.errors import InputError, ModelError, not_one_of
from jels.modelling.book import Array, Value, holds
from jels.modelling.decisions import declared_decisions
from jels.modelling.evaluation import evaluate
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair, require_pair
from jels.modelling.parameters import short_repr
from jels.modelling.policy import name_among, policy_keys
from jels.proofs.prover import Prover
from jels.studies.benchmarking.search_space import SearchSpace, search_space_of

_LAYOUTS = ("rows", "columns")
_COUNTING = threading.Lock()


class Problem:
    """One pair as an optimiser sees it: a box, and a joint profit to maximise.

    Attributes:
        pair: The pair, for a heuristic that reads its parameters.
        names: The names of a point's coordinates, in order. They are the model's decisions, without
            any that has only one value. A contract with a `pack_size` has `packs` in place of
            `cycle_time`.
        bounds: The (lower, upper) bounds of each coordinate.
        lower: The lower bounds, as an array.
        upper: The upper bounds, as an array.
        integrality: A boolean array that says which coordinates are integers.
        options: For each listed decision, the options that its coordinates 0, 1, ... stand for.
        penalty: An infeasible point earns this or less, and every feasible point more.
    """

    penalty = -1e100

    def __init__(self, pair: Pair, space: SearchSpace) -> None:
        self.pair = pair
        self.names = list(space.bounds)
        self.bounds = list(space.bounds.values())
        self.lower, self.upper = np.array(self.bounds).T.copy()
        self.integrality = np.array([name in space.integers for name in self.names])
        self.options = dict(space.options)
        # Copies, as optimisers change the arrays that they are given.
        self._pair, self._space, self._is_integer = pair, space, self.integrality.copy()
        self._low, self._high = self.lower.copy(), self.upper.copy()
        self._evaluations, self._is_shared, self._layout = 0, False, "rows"

    def __repr__(self) -> str:
        return f"Problem({self._pair.model}, {self._space.bounds})"

    def __deepcopy__(self, memo: object) -> Self:
        """Return the problem itself, so that evaluations on pymoo's copies are counted."""
        return self

    def __copy__(self) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        self._is_shared = True
        return vars(self)

    @property
    def evaluations(self) -> int | None:
        """The number of points evaluated so far, or None once the problem has been pickled.

        Evaluations in another process cannot be counted.
        """
        return None if self._is_shared else self._evaluations

    def profit(self, x: Any, *, points: Literal["rows", "columns"] | None = None) -> Any:
        """Evaluate the joint profit of a point, of a policy, or of each point of a population.

        Integer coordinates are rounded to the nearest integer. A point that is out of bounds,
        breaks a requirement or cannot be computed earns `penalty * (1 + violation)`, where each
        broken bound and requirement adds at most 1 to the violation. A policy is not limited to
        the box, and earns exactly `penalty` if it is infeasible.

        Args:
            x: A point, with a number for each of `names`; a population, as a 2-D array; or a
                policy, as a mapping of decisions.
            points: Whether a population's points are its `"rows"`, as in pymoo, or its `"columns"`,
                as with SciPy's `vectorized=True`. By default its shape decides. A square one is
                read in the same way as the last one, and at first by rows.

        Returns:
            The joint profit in money per year: a float, or an array for a population.

        Raises:
            InputError: `x` has the wrong shape, type or keys, `points` is unknown, or a square
                population is in bounds only when it is read the other way.
        """
        if points not in (None, *_LAYOUTS):
            raise InputError(not_one_of("points", points, _LAYOUTS))
        if isinstance(x, Mapping):
            return self._policy_profit(x)
        array = _as_array(x)
        array = self._as_rows(array, points) if array.ndim == 2 else self._one_point(array)
        self._count(len(array) if array.ndim == 2 else 1)
        return self._profits(array)

    def policy(self, x: Any) -> dict[str, Any]:
        """Convert a point to a policy.

        Args:
            x: A point within the bounds. A mapping of decisions is also accepted, and is only
                completed with those that have a single value.

        Returns:
            The decisions by name, as `jels.evaluate` takes them.

        Raises:
            InputError: The point has the wrong shape or type, or is out of bounds.
        """
        if isinstance(x, Mapping):
            named = {name_among(key, self._space.fixed) for key in x}
            return {k: v for k, v in self._space.fixed.items() if k not in named} | dict(x)
        point = self._one_point(_as_array(x))
        inside, outside = self._project(point)
        for name, value, by in zip(self._space.bounds, point, outside, strict=True):
            if by:
                low, high = self._space.bounds[name]
                raise InputError(f"{name} = {value:.10g} is not in its bounds, {low:g} to {high:g}")
        found = self._space.decisions(self._pair, inside)
        return {
            name: int(found[name]) if decision.integer else np.asarray(found[name]).item()
            for name, decision in declared_decisions(self._pair).items()
        }

    def _count(self, points: int) -> None:
        with _COUNTING:
            self._evaluations += points

    def _policy_profit(self, given: Mapping[str, Any]) -> float:
        """Return the joint profit of a mapping of decisions, or `penalty` if it is infeasible."""
        policy, units = self.policy(given), self._pair.size_units()
        known = [*policy_keys(self._pair), *units]
        named = {name_among(key, known) for key in policy}
        if named & {"shipment_size", *units}:
            named.add("cycle_time")
        if not set(declared_decisions(self._pair)) <= named <= set(known):
            raise InputError(
                f"a policy gives {', '.join(declared_decisions(self._pair))}, not "
                f"{short_repr(list(given))}"
            )
        self._count(1)
        try:
            return max(evaluate(self._pair, **policy).joint_profit, self.penalty)
        except ModelError:
            raise
        except InputError:
            return self.penalty

    def _one_point(self, array: Array) -> Array:
        """Flatten a vector, a row or a column to one point, and refuse any other shape."""
        if array.size != len(self._low) or array.size not in (1, *array.shape):
            raise InputError(self._wrong_shape(array))
        return array.reshape(-1)

    def _wrong_shape(self, array: Array) -> str:
        names = ", ".join(self._space.bounds)
        return f"a point has one number for each of {names}, but the shape is {array.shape}"

    def _as_rows(self, array: Array, layout: str | None) -> Array:
        """Return a population with one point per row, and remember its layout if that is clear."""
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
        if self._project(rows)[1].any() and not self._project(rows.T)[1].any():
            raise InputError(
                f"this square population is in bounds only if its {self._layout} are not its "
                'points; say which are, with points="rows" or points="columns"'
            )
        return rows

    def _project(self, points: Array) -> tuple[Array, Array]:
        """Return the nearest points in the box, and each coordinate's violation from 0 to 1."""
        low, high = self._low, self._high
        with np.errstate(all="ignore"):
            # Half a step past an integer's bound still rounds to it, as in SciPy.
            beyond = np.maximum(low - points, points - high) - self._is_integer / 2
            # Scaling to the box and back can leave a point a rounding error outside.
            beyond = np.maximum(beyond - 1e-15 * (abs(low) + abs(high)), 0)
            outside = np.where(np.isfinite(beyond), beyond / (beyond + high - low + 1e-300), 1)
        nearest = np.where(self._is_integer, np.rint(points), points)
        return np.fmin(np.fmax(nearest, low), high), outside

    def _profits(self, points: Array) -> Value:
        """Return the penalised profit of one point, or of each row of a population."""
        inside, outside = self._project(points)
        book = NumericBook(self._pair, self._space.decisions(self._pair, inside.T))
        violation = outside.sum(axis=-1)
        with np.errstate(all="ignore"):
            profit = book.supplier.profit + book.retailer.profit
            is_valid = book.is_valid() & (violation == 0) & (profit > self.penalty)
            if not is_valid.all():
                for _, rule in book.requirements:
                    by = (rule.left - rule.right) / (abs(rule.left) + abs(rule.right))
                    violation = violation + np.where(holds(rule), 0, np.fmin(abs(by), 1))
        profits = np.where(is_valid, profit, self.penalty * (1 + violation))
        return profits if profits.ndim else float(profits)


def _as_array(x: object) -> Array:
    """Convert a point or a population to floats, or raise `InputError`."""
    try:
        array = np.asarray(x)
        if x is None or array.dtype.kind not in "biufO":
            raise TypeError
        return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{short_repr(x)} is neither a point of real numbers nor a policy"
        ) from None


def benchmark_problem(pair: Pair) -> Problem:
    """Return the problem that `benchmark` gives a heuristic for this pair, to try one directly.

    Args:
        pair: The pair. It is solved once, so that the box can be made to contain its optimum.

    Returns:
        A problem with the attributes `pair`, `names`, `bounds`, `lower`, `upper`, `integrality`,
        `options`, `penalty` and `evaluations`, and the methods `profit(x)` and `policy(x)`.
        :doc:`/docs/heuristics` describes them, under "The problem".

    Raises:
        InputError: `pair` is not a pair, or its model cannot be computed or is written wrongly.
        SolveError: The pair has no best policy.

    >>> import jels
    >>> problem = jels.benchmark_problem(jels.example("two-warehouse"))
    >>> problem.names, round(problem.profit([3, 5000 / 30000]))
    (['shipments', 'cycle_time'], 811658)
    """
    require_pair(pair)
    prover = Prover(pair)
    if prover.best.failures:
        raise prover.best.failures[0].error()
    return Problem(pair, search_space_of(prover))
