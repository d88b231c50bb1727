"""`Program`: a question as smooth mixed-integer problems, one for each root node.

All the roots share one expression graph, and differ in its coefficients. The variables are the
decisions that are not listed, followed by an integer variable for each step (`ceil` or `ramp`). The
graph can be evaluated in floats, in intervals or in Taylor models.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jels.modelling.book import ROUNDING, Array, Value, at_least, at_most, below
from jels.modelling.functions import SMOOTH, ceil
from jels.proofs.intervals.enclosures import EPSILON, Interval, Weights
from jels.proofs.intervals.floats import Floats, weighted_terms
from jels.proofs.intervals.root_nodes import gather, root_nodes
from jels.proofs.intervals.taylor import Taylor
from jels.proofs.intervals.tracing import Constraint, Trace, constraint, select_constraint
from jels.proofs.question import Question

#: The cap on a step variable's range, which must be finite.
_LARGEST_STEP = 1e300
#: How far `evaluate` may round a step's argument past its enclosure, relatively.
_STEP_ROUNDING = ROUNDING / 2


class Program:
    """Maximise an objective subject to `excess <= 0` for each constraint, within a box.

    Call its methods under `np.errstate(all="ignore")`. Their `root` gives the root of each box or
    point, and `points` is shaped (variables, points).

    Attributes:
        low, high: Each root's box, shaped (variables, roots).
        integer: A mask of the integer variables.
        cases, options: For each disjunction and each listed decision, the position that each root
            takes.
        strict, size: Those fields of each `Constraint`, shaped (constraints, roots).
    """

    def __init__(
        self, trace: Trace, question: Question, low: Array, high: Array, integer: Array
    ) -> None:
        """`low` and `high` are shaped (`trace.names`, rows). The limits are added to `trace`."""
        self._graph = graph = trace.graph
        self.has_steps = bool(graph.steps)
        weighted = (trace.measure(name) * weight for name, weight in question.weights.items())
        objective = sum(weighted, graph.lift(0.0))
        first_limit = len(trace.constraints)
        _impose_limits(trace, question.limits)
        #: Which constraints are the question's limits.
        self.limits = slice(first_limit, len(trace.constraints))

        axes = [*trace.cases.values(), *trace.options.values()]
        self._shape = np.broadcast_shapes((low.shape[1],), *(axis.shape for axis in axes))
        index, low, high = root_nodes(trace, question, self._shape, low, high)
        self._index = index
        #: The row of each root.
        self.row: Array = index[-1]
        self.cases = {name: self._gather(axis) for name, axis in trace.cases.items()}
        self.options = {name: self._gather(axis) for name, axis in trace.options.items()}
        self._data: dict[int, Array] = {}
        self._schedules: dict[tuple[int, ...], list[tuple[int, list[int]]]] = {}

        self._objective = graph.total(objective)
        extra = np.zeros((len(graph.steps), len(self.row)))
        self.low, self.high = np.concatenate([low, extra]), np.concatenate([high, extra])
        constraints = [*trace.constraints, *self._domain_constraints(trace)]
        outputs = [self._objective, *(graph.total(c.excess) for c in constraints)]
        needed = self._roots_using(outputs) if graph.steps else {}
        self.integer = np.append(integer, np.ones(len(graph.steps), dtype=bool))
        for at, step in enumerate(graph.steps, start=len(low)):
            constraints += self._define_step(at, step.function, step.node, step.argument, needed)
        self._outputs = (self._objective, *(graph.total(c.excess) for c in constraints))
        shape = len(constraints), len(self.row)
        self.strict, self.size = (
            np.array([self._gather(c[part]) for c in constraints]).reshape(shape) for part in (1, 2)
        )
        self.strict = self.strict.astype(bool)
        #: Which variables each constraint involves, shaped (constraints, variables).
        self.involves = np.array(
            [self._variables_in(node) for node in self._outputs[1:]], dtype=bool
        )

    def _gather(self, value: Value) -> Array:
        return gather(value, self._index)

    def _node_data(self, node: int) -> Array:
        """Return a node's data by root along the last axis, or just once if all roots share it.

        A sum's data are the two fields of `Weights`, stacked.
        """
        if node not in self._data:
            kind, _, data = self._graph.nodes[node]
            if kind == "sum":
                table = np.array([[self._gather(c[part]) for c in data] for part in (0, 1)])
                table[1] += (len(data) + 2) * EPSILON / 2 * (abs(table[0]) + table[1])
                table[1] += 1e-300 * ((table[0] != 0) & (table[1] == 0))
            else:
                table = self._gather(data)
            self._data[node] = table[..., :1] if (table == table[..., :1]).all() else table
        return self._data[node]

    def _data_at(self, node: int, root: Array) -> Array:
        table = self._node_data(node)
        return table if table.shape[-1] == 1 else table.take(root, axis=-1)

    def _roots_using(self, outputs: Sequence[int]) -> dict[int, Value]:
        """For each node that the outputs depend on, return a mask of the roots that use it."""
        needed: dict[int, Value] = dict.fromkeys(outputs, True)
        for node in range(len(self._graph.nodes) - 1, -1, -1):
            kind, arguments, _ = self._graph.nodes[node]
            for at, argument in enumerate(arguments if node in needed else ()):
                used = self._node_data(node)[1, at] != 0 if kind == "sum" else True
                needed[argument] = needed.get(argument, False) | (needed[node] & used)
        return needed

    def _define_step(
        self, at: int, function: str, node: int, argument: Any, needed: Mapping[int, Value]
    ) -> list[Constraint]:
        """Set the range of step variable `at`, and return the constraints that define it.

        For k = ceil(x) they are k - 1 < x <= k. For a ramp's binary z it is (2z - 1)·x >= 0. In a
        root that does not use the step, the variable is fixed at 0 and they do not apply.
        """
        graph, count = self._graph, len(self.row)
        if not count:
            return []
        used = np.broadcast_to(needed.get(node, False), count)
        inner, step = graph.node(argument), graph.expression(node)
        [(least, most, _)] = self._ranges((inner,))
        least, most = np.clip([least, most], -_LARGEST_STEP, _LARGEST_STEP)
        if function == "ceil":
            least, most = (
                np.ceil(least - 1e-13 * abs(least)),
                ceil(most + _STEP_ROUNDING * abs(most)),
            )
            # The open side keeps its allowance for rounding only where the right side is positive.
            rising = (most > -least).any()
            above = below(step - 1, argument) if rising else below(-argument, 1 - step)
            tests = [constraint(graph, at_most(argument, step)), constraint(graph, above)]
        else:
            least, most = 1.0 * (least >= 0), 1.0 * ((most > 0) | (least >= 0))
            tests = [constraint(graph, at_least((2 * step - 1) * graph.expression(inner), 0.0))]
        self.low[at], self.high[at] = np.where(used, [least, most], 0.0)
        return [self._only_where(used, test) for test in tests]

    def _domain_constraints(self, trace: Trace) -> list[Constraint]:
        """Return constraints that keep each fractional power and logarithm within its domain.

        That includes those that the objective lacks. A payment between the parties cancels in the
        joint profit, but a policy must still be able to compute it.
        """
        graph = self._graph
        first_step = len(self.low) - len(graph.steps)
        starts = {
            node: start
            for node, (kind, arguments, data) in enumerate(graph.nodes)
            if (start := _domain_start(kind, data)) > -np.inf
            if not self._variables_in(arguments[0])[first_step:].any()
        }
        if not (starts and len(self.row)):
            return []
        inner = tuple(graph.nodes[node].arguments[0] for node in starts)
        at_risk = [
            (node, at_least(graph.expression(argument), start))
            for (node, start), argument, ends in zip(
                starts.items(), inner, self._ranges(inner), strict=True
            )
            if np.any(ends.low < start)
        ]
        if not at_risk:
            return []
        needed = self._roots_using([graph.total(figure) for figure in trace.figures()])
        return [
            self._only_where(needed[node], constraint(graph, condition))
            for node, condition in at_risk
            if np.any(needed.get(node, False))
        ]

    def _ranges(self, nodes: tuple[int, ...]) -> list[Interval]:
        """Return an interval enclosure of each node over each root's entire box."""
        ends, count = list(map(Interval, self.low, self.high)), len(self.row)
        return self._evaluate(Interval.total, ends, np.arange(count), nodes, count)

    def _only_where(self, used: Value, test: Constraint) -> Constraint:
        """Return a constraint that applies only in the roots where `used` is true."""
        if np.all(used):
            return test
        position = np.zeros(self._shape, dtype=int)
        position[self._index] = used
        return select_constraint(self._graph, position, [None, test])

    def _variables_in(self, output: int) -> Array:
        """Return a mask of the variables on which a node depends."""
        nodes = (self._graph.nodes[node] for node, _ in self._schedule((output,)))
        return np.isin(np.arange(len(self.low)), [n.data for n in nodes if n.kind == "variable"])

    def _schedule(self, outputs: tuple[int, ...]) -> list[tuple[int, list[int]]]:
        """Return the nodes to compute in order, each with those that can be freed after it."""
        if outputs not in self._schedules:
            seen, schedule = set(outputs), []
            for node in range(max(outputs, default=-1), -1, -1):
                if node in seen:
                    kind, arguments, _ = self._graph.nodes[node]
                    fresh = set() if kind == "variable" else set(arguments) - seen
                    seen |= fresh
                    schedule.append((node, list(fresh)))
            self._schedules[outputs] = schedule[::-1]
        return self._schedules[outputs]

    def _evaluate(
        self,
        total: Callable[..., Any],
        variables: Sequence[Any],
        root: Array,
        outputs: tuple[int, ...],
        shape: Any,
    ) -> list[Any]:
        """Evaluate some nodes in the arithmetic of `variables`: `Floats`, `Interval` or `Taylor`.

        `total` is that class's weighted sum, and `shape` is its last argument.
        """
        values: dict[int, Any] = {}
        for node, last_used in self._schedule(outputs):
            kind, arguments, data = self._graph.nodes[node]
            if kind == "variable":
                values[node] = variables[data]
                continue
            given = [values[argument] for argument in arguments]
            if kind == "sum":
                values[node] = total(Weights(*self._data_at(node, root)), given, shape)
            elif kind == "power":
                values[node] = given[0].power(
                    data if np.ndim(data) == 0 else self._data_at(node, root)
                )
            elif kind in SMOOTH:
                values[node] = given[0].applied(kind)
            else:
                values[node] = getattr(given[0], kind)(*given[1:])
            for argument in last_used:
                del values[argument]
        return [values[node] for node in outputs]

    def taylor_models(self, root: Array, low: Array, high: Array) -> list[Taylor]:
        """Return Taylor models on boxes, of the objective and then of each constraint's excess."""
        return self._evaluate(
            Taylor.total, Taylor.variables(low, high), root, self._outputs, low.shape
        )

    def values(self, root: Array, points: Array) -> Array:
        """Return the objective and then each constraint's excess, shaped (outputs, points)."""
        found = self._evaluate(Floats.total, [*map(Floats, points)], root, self._outputs, len(root))
        return np.array([output.value for output in found])

    def with_steps(self, root: Array, decisions: Array, shift: Value) -> Array:
        """Complete points by computing each step variable from the decisions.

        Each step's argument is first moved by the relative `shift`, which picks a side of a jump.
        """
        graph = self._graph
        points = list(decisions[: len(self.low) - len(graph.steps)])
        for function, _, argument in graph.steps:
            inner = (graph.node(argument),)
            [found] = self._evaluate(Floats.total, [*map(Floats, points)], root, inner, len(root))
            moved = np.nan_to_num(found.value + shift * np.maximum(abs(found.value), 1e-3))
            points.append(np.ceil(moved) if function == "ceil" else 1.0 * (moved > 0))
        return np.array(points).reshape(-1, len(root))

    def noise(self, root: Array, points: Array) -> Array:
        """Return how far rounding may have moved the objective at each point."""
        ends = [Interval(point, point) for point in points]
        [(low, high, _)] = self._evaluate(Interval.total, ends, root, self._outputs[:1], len(root))
        return np.asarray(high - low)

    def stake(self, root: Array, points: Array) -> Array:
        """Return the stake at each point: the sum of the sizes of the objective's varying terms.

        A term counts as its own size, or as its largest sensitivity |x·∂term/∂x| if that is less.
        The sensitivity comes from a relative step of 1e-6, and counts a thousandth for a fixed
        variable.
        """
        variables, count = points.shape
        tiled = np.tile(root, variables + 1)
        moves = np.append(np.zeros((variables, 1)), np.eye(variables), axis=1)
        around = (points[:, None] * (1 - 1e-6 * moves[..., None])).reshape(variables, len(tiled))
        arguments = self._graph.nodes[self._objective].arguments
        terms = self._evaluate(Floats.total, [*map(Floats, around)], tiled, arguments, len(tiled))
        weights = Weights(*self._data_at(self._objective, tiled))
        sizes = weighted_terms(weights, terms, len(tiled)).reshape(len(terms), variables + 1, count)
        weight = np.where(self.low[:, root] < self.high[:, root], 1e6, 1e3)
        moved = np.fmax.reduce(abs(sizes[:, 1:] - sizes[:, :1]) * weight, axis=1, initial=0.0)
        return np.asarray(np.fmin(abs(sizes[:, 0]), moved).sum(axis=0))


def _domain_start(kind: str, data: Any) -> float:
    if kind == "power" and np.all(data % 1):
        return 0.0
    return SMOOTH[kind].least if kind in SMOOTH else -np.inf


def _impose_limits(trace: Trace, limits: Mapping[str, tuple[Value, Value]]) -> None:
    """Add a constraint to the trace for each end of a limit, in the rows where it is finite."""
    graph = trace.graph
    for name, ends in limits.items():
        for end, compare in zip(ends, (at_least, at_most), strict=True):
            if (limited := np.isfinite(end)).any():
                condition = compare(trace.measure(name), np.where(limited, end, 0.0))
                test = constraint(graph, condition, exact=True)
                trace.tests.append((limited, test))
                trace.constraints.append(select_constraint(graph, limited * 1, [None, test]))
