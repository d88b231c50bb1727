"""Range diagnostics: whether an optional pair is off only because of its block's default ranges.

A `gdp` or `linear` block confines each decision to a finite range. If the host's rows or its
objective want a policy outside it, the solver simply switches the pair off. These heuristic tests
find the ranges that are to blame, so that a warning can name them.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jels.modelling.book import Span
from jels.modelling.decisions import allowed_range, declared_decisions
from jels.programs.bound_tightening import NO_SWITCH, LinearRows, implied_bounds, tightened_bounds
from jels.programs.contents import Contents
from jels.programs.gdp.general import GeneralForm
from jels.programs.readback.rows import Row, Values, numeric_bounds
from jels.programs.readback.selection import BlockReading
from jels.proofs.closed_form.shape import Shape
from jels.proofs.prover import Prover
from jels.proofs.question import Question
from jels.proofs.ranges import Ranges

#: The longest chain of the host's own variables along which a bound is passed on.
_PASSES = 4
#: A limit excludes a range if it leaves only values within this fraction of one of its ends.
_EDGE = 1e-4
#: The objective is compared at each end of the cycle's range and this factor beyond it.
_STEP_OUTSIDE = 1.05
#: A row is tried at this many cycles within the range, and at one this factor beyond each end.
_CYCLES_TRIED, _FAR_OUTSIDE = 9, 100
_PORTS_OF_CYCLE = ("cycle_time", "shipment_size", "deliveries")


class ImpliedBounds:
    """The bounds that the host's linear rows imply for each block's ports, were it switched on.

    Bounds are first tightened through the host's own `variables`, as from a depot's capacity to
    the space that it lets. The ports of the pairs that are on keep within their ranges.
    """

    def __init__(
        self, rows: Sequence[Row], variables: Sequence[Any], blocks: Sequence[BlockReading]
    ) -> None:
        rows = [row for row in rows if not row.nonlinear]
        every = [v for row in rows for v in row.variables] + [p for b in blocks for p in b.ports]
        by_id = {id(variable): variable for variable in every}
        self._column = {key: column for column, key in enumerate(by_id)}
        low, high = np.array([numeric_bounds(*v.bounds) for v in by_id.values()], dtype=float).T
        switch = np.full(len(by_id), NO_SWITCH)
        for reading in blocks:
            ports = {name: self._column[id(port)] for name, port in reading.contents.ports.items()}
            switch[list(ports.values())] = self._column[id(reading.block.switch)]
            if reading.results:
                for name, ends in reading.contents.form.port_bounds.items():
                    low[ports[name]], high[ports[name]] = ends
        linear = self._as_matrix(rows)
        free = {id(variable) for variable in variables if not variable.fixed}
        is_free = np.array([key in free for key in by_id])
        # Widened, a capacity that is used up would seem to ask for a tiny shipment.
        low, high = tightened_bounds(linear, low, high, _PASSES, is_free, widen=False)
        self._low, self._high = implied_bounds(linear, low, high, switch, widen=False)

    def _as_matrix(self, rows: Sequence[Row]) -> LinearRows:
        # Imported only here, as Pyomo then loads much of SciPy, which every solve would wait for.
        from scipy import sparse

        starts = np.cumsum([0, *(len(row.linear) for row in rows)])
        columns = np.array([self._column[id(v)] for row in rows for v, _ in row.linear], dtype=int)
        factors = np.array([factor for row in rows for _, factor in row.linear], dtype=float)
        matrix = sparse.csr_array((factors, columns, starts), shape=(len(rows), len(self._column)))
        low = np.array([row.low - row.constant for row in rows])
        return LinearRows(matrix, low, np.array([row.high - row.constant for row in rows]))

    def of(self, port: Any) -> Span:
        """The least and most that the rows allow a port. Its own bounds are not applied."""
        column = self._column[id(port)]
        return float(self._low[column]), float(self._high[column])

    def may_be_on(self, block: Any) -> bool:
        """Whether the rows let a block's switch be 1."""
        return self.of(block.switch)[1] >= 0.5


def ranges_excluded_by_rows(
    block: Any, contents: Contents, implied: ImpliedBounds, other_rows: list[Row]
) -> list[str]:
    """The default ranges that the host's rows would push a pair out of, if it were switched on.

    `other_rows` are those that bound tightening cannot use. They are evaluated with the rest of the
    solution as it is.
    """
    if isinstance(form := contents.form, GeneralForm):
        return (
            _excluded_in_general_form(contents, form, implied) if implied.may_be_on(block) else []
        )
    names = _excluded_in_closed_form(contents, implied) if implied.may_be_on(block) else []
    if any(_needs_another_cycle(row, block, contents) for row in other_rows):
        names.append("cycle_time")
    return [name for name in dict.fromkeys(names) if name not in contents.given_ranges]


def _excluded_in_general_form(
    contents: Contents, form: GeneralForm, implied: ImpliedBounds
) -> list[str]:
    """Solve the pair under the implied bounds, and see which ranges its optimum leaves."""
    limits = {name: implied.of(port) for name, port in contents.ports.items()}
    if any(low > high for low, high in limits.values()):
        # The limits miss the ports' bounds, which follow from the ranges.
        return [name for name in form.window.searched if name not in contents.given_ranges]
    within = form.port_bounds
    tighter = {
        name: (
            low if low > within[name][0] else -math.inf,
            high if high < within[name][1] else math.inf,
        )
        for name, (low, high) in limits.items()
    }
    return _ranges_reached(contents, form, Question(limits=tighter))


def _ranges_reached(contents: Contents, form: GeneralForm, question: Question) -> list[str]:
    """The default ranges whose end the answer to a question reaches, or all if it has none."""
    answer = Prover(form.pair, form.fix).ask(question)

    def is_reached(name: str) -> bool:
        value, (low, high) = answer.measures[name][0], form.spans[name]
        declared_ends = (
            allowed_range(form.pair, name) if name in declared_decisions(form.pair) else ()
        )
        return not low < value < high and value not in declared_ends

    defaults = [name for name in form.window.searched if name not in contents.given_ranges]
    return defaults if answer.failures else list(filter(is_reached, defaults))


def _excluded_in_closed_form(contents: Contents, implied: ImpliedBounds) -> list[str]:
    """Turn the ports' implied bounds into bounds on the decisions, and see which miss a range."""
    ranges, within = Ranges(**contents.form.spans), contents.form.port_bounds
    allowed = {name: implied.of(contents.ports[name]) for name in within}
    (small, large), (rare, often) = allowed["shipment_size"], allowed["deliveries"]
    # The least and the most units a year, which turn limits on the size into limits on the cycle.
    slow, fast = (a / b for a, b in zip(within["shipment_size"], ranges.cycle_time, strict=True))
    shortest = max(allowed["cycle_time"][0], small / fast, 1 / often if often > 0 else math.inf)
    longest = min(allowed["cycle_time"][1], large / slow, 1 / rare if rare > 0 else math.inf)
    fewest, most = max(allowed["shipments"][0], 1), allowed["shipments"][1]
    if longest <= 0 or math.isinf(shortest) or shortest > longest or fewest > most:
        return []  # No range would help.
    wanted = {
        "cycle_time": ((shortest, longest), ranges.cycle_time),
        "shipments": ((fewest, most), ranges.shipments),
        "run_time": ((fewest * shortest, most * longest), ranges.run_time),
    }
    if ranges.defect_rate[0] < ranges.defect_rate[1]:
        wanted["defect_rate"] = (allowed["investment"][0], math.inf), within["investment"]
    return [
        name
        for name, ((low, high), (first, last)) in wanted.items()
        if high < first * (1 + _EDGE) or low > last * (1 - _EDGE)
        # One shipment a run is the model's own least, and no fault of the range.
        if not (math.isclose(low, 1) and math.isclose(high, 1)) and first < last
    ]


def ranges_excluded_by_objective(contents: Contents, weights: Values) -> list[str]:
    """The default ranges that the objective's `weights` on a block's ports pull its policy out of.

    For a pair with the closed form, only the cycle's range is tested.
    """
    form = contents.form
    weight = {name: weights.get(id(port), 0.0) for name, port in contents.ports.items()}
    if isinstance(form, GeneralForm):
        used = {name: amount for name, amount in weight.items() if amount}
        is_own_objective = used.keys() <= {"joint_profit"}
        return [] if is_own_objective else _ranges_reached(contents, form, Question(used))
    if "cycle_time" in contents.given_ranges or not any(weight[name] for name in _PORTS_OF_CYCLE):
        return []
    on_profit = weight["joint_profit"] + max(weight["supplier_profit"], weight["retailer_profit"])
    units_a_year = form.port_bounds["shipment_size"][0] / form.spans["cycle_time"][0]

    def objective(cycle: float) -> float:
        profit = float(Shape(form.pair, {"cycle_time": cycle}).best.value[0])
        on_cycle = weight["cycle_time"] + weight["shipment_size"] * units_a_year
        return on_profit * profit + on_cycle * cycle + weight["deliveries"] / cycle

    low, high = form.spans["cycle_time"]
    steps = (low, low / _STEP_OUTSIDE), (high, high * _STEP_OUTSIDE)
    is_pulled = any(objective(outside) > objective(end) for end, outside in steps)
    return ["cycle_time"] if is_pulled else []


def _needs_another_cycle(row: Row, block: Any, contents: Contents) -> bool:
    """Whether no cycle tried within the range meets a row, though a far shorter or longer does."""
    within = contents.form.port_bounds

    def meets(cycle: float) -> bool:
        size = cycle * within["shipment_size"][0] / within["cycle_time"][0]
        figures = {"cycle_time": cycle, "deliveries": 1 / cycle, "shipment_size": size}
        values = {id(contents.ports[name]): figure for name, figure in figures.items()}
        terms = row.terms(values | {id(block.switch): 1})
        return terms is not None and not row.residual(terms)

    low, high = within["cycle_time"]
    inside = np.geomspace(low, high, _CYCLES_TRIED).tolist()
    outside = low / _FAR_OUTSIDE, high * _FAR_OUTSIDE
    return not any(map(meets, inside)) and any(map(meets, outside))
