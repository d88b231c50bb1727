"""The optimum as a function of one or two swept parameters, for curves and maps.

The exact method solves as many points as the plot needs, between those of the sweep. A curve is
traced by `segments.py`. A map starts from an even grid, and subdivides only the cells whose corners
differ in their discrete choices, as a quadtree does.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.book import Array
from jels.studies.sweeps.case_descriptions import INPUT_PREFIX, describe_cases
from jels.studies.sweeps.planning import Grid, input_table, solve_at
from jels.studies.sweeps.sampling import FINE, choose_sampling
from jels.studies.sweeps.segments import Segment, discrete_labels, listed_decisions, trace_segments
from jels.studies.sweeps.variations import Setting, scaled

#: How often a map halves the cells on a border. Each time doubles the border's resolution.
_HALVINGS = 3
#: A map with more distinct numbers of shipments than this does not trace the borders between them.
MAX_CONTOURS = 16


@dataclass(frozen=True)
class Axis:
    """A swept parameter as one number: its value, or for a list the relative change of all."""

    name: str
    #: The positions of the sweep's own points.
    points: Array
    #: The position of the pair as given, or NaN if it leaves this parameter out.
    base_value: float
    #: Whether positions are relative changes (0.1 is +10%) rather than values.
    is_change: bool

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.points.min()), float(self.points.max())


@dataclass(frozen=True)
class CaseMap:
    """The optimal case and number of shipments on a grid. Arrays have a row for each `y`."""

    x: Array
    y: Array
    #: The index in `cases` of the optimal case, or -1 where the pair is invalid or unsolved.
    winner: Array
    shipments: Array
    #: The phrases that describe each region. A key is a case's name, followed by its `options`.
    cases: dict[str, list[str]]
    #: For each region, the values of the listed decisions that vary within a case of the model.
    options: dict[str, dict[str, Any]]
    #: The shown party's profit on the initial grid, which may be coarser than `x` and `y`.
    profit: Array


class Response:
    """Solves a sweep's pair anywhere in the range of the one or two parameters that it moves.

    The constructor raises `InputError` if the sweep cannot be plotted.
    """

    def __init__(self, grid: Grid, executor: Executor | None = None) -> None:
        self.pair, self.objective, self.party = grid.pair, grid.objective, grid.party
        self.sampling = choose_sampling(grid.pair, moves_parameters=True)
        # Sending a closed form's points to workers would take longer than solving them.
        self._executor = None if self.sampling is FINE else executor
        #: How many of the points solved so far are not proved optimal.
        self.unproved = 0
        self.axes: list[Axis] = []
        #: The parameters that the sweep sets to a single value.
        self.fixed: dict[str, Setting] = {}
        for variation in grid.variations:
            name, base_value = variation.name, getattr(grid.pair, variation.name)
            if len(set(variation.values)) == 1:
                self.fixed[name] = variation.values[0]
            elif any(isinstance(value, str | bool) for value in variation.values):
                raise InputError(f"to plot {name}, all of its values must be numbers")
            elif not isinstance(variation.values[0], tuple):
                base_value = np.nan if base_value is None else base_value
                self.axes.append(
                    Axis(name, np.array(variation.values), base_value, is_change=False)
                )
            elif variation.changes is not None:
                self.axes.append(Axis(name, np.array(variation.changes), 0.0, is_change=True))
            else:
                raise InputError(f"to plot {name}, a list, scale it: {name}=-20%:+20%:5")
        if len(self.axes) not in (1, 2):
            raise InputError(
                f"a plot needs one or two parameters with several values, not {len(self.axes)}"
            )

    def curve(self) -> list[Segment]:
        """Return the optimum along the only axis."""
        [axis] = self.axes
        return trace_segments(
            self.pair,
            self._solve_points,
            *axis.ends,
            np.array([]),
            self.sampling,
            f"{self.party}_profit",
        )

    def case_map(self) -> CaseMap:
        """Return the optimal case and number of shipments across the two axes."""
        cells = self.sampling.cells
        x, y = (np.linspace(*axis.ends, cells * 2**_HALVINGS + 1) for axis in self.axes)
        rows, source, step = self._refine(x, y)
        solved = rows[rows["joint_profit"].notna()]
        listed = listed_decisions(self.pair, rows)
        varying = [name for name in listed if (solved.groupby("case")[name].nunique() > 1).any()]
        words, winner = describe_cases(self.pair, rows), np.full(len(rows), -1)
        cases, options = {}, {}
        for at, ((case, *chosen), group) in enumerate(solved.groupby(["case", *varying])):
            key = ", ".join(map(str, [case, *chosen]))
            cases[key], options[key] = words[str(case)], dict(zip(varying, chosen, strict=True))
            winner[group.index] = at
        counts = rows["shipments"].to_numpy(dtype=float, na_value=np.nan)
        profit = rows[f"{self.party}_profit"].to_numpy()[: (cells + 1) ** 2].reshape(cells + 1, -1)
        return CaseMap(x[::step], y[::step], winner[source], counts[source], cases, options, profit)

    def _refine(self, x: Array, y: Array) -> tuple[pd.DataFrame, Array, int]:
        """Solve a coarse grid, and refine it along the borders towards the fine grid `x` by `y`.

        Returns the solved rows, the index of the row that stands for each point of the grid
        reached, and that grid's step through `x` and `y`. The first rows are the coarse grid. A
        point that was not solved takes the row of a corner of its cell.
        """
        cells, step = self.sampling.cells, 2**_HALVINGS
        source = np.zeros((len(y), len(x)), dtype=int)
        rows, to_solve = pd.DataFrame(), np.ones((cells + 1, cells + 1), dtype=bool)
        while True:
            down, across = (step * index for index in np.nonzero(to_solve))
            source[down, across] = len(rows) + np.arange(len(down))
            if len(down):
                rows = pd.concat([rows, self._solve_points(x[across], y[down])], ignore_index=True)
            if step == 1:
                break
            discrete = listed_decisions(self.pair, rows)
            if rows["shipments"].nunique() <= MAX_CONTOURS:
                discrete.append("shipments")
            coarse = source[::step, ::step]
            to_solve = _border_points(pd.factorize(discrete_labels(rows, discrete))[0][coarse])
            if len(rows) + to_solve.sum() > self.sampling.max_points:
                break
            step //= 2
            source[::step, ::step] = coarse.repeat(2, axis=0).repeat(2, axis=1)[:-1, :-1]
        return rows, source[::step, ::step], step

    def _solve_points(self, *positions: Array) -> pd.DataFrame:
        """Solve at these coordinates, one array per axis. Returns the inputs and the results."""
        columns: dict[str, Sequence[Setting]] = {
            name: [value] * len(positions[0]) for name, value in self.fixed.items()
        }
        for axis, position in zip(self.axes, positions, strict=True):
            base_value, numbers = getattr(self.pair, axis.name), position.tolist()
            if axis.is_change:
                numbers = [scaled(base_value, change) for change in numbers]
            columns[axis.name] = numbers
        inputs = input_table(self.pair, columns)
        results = solve_at(self.pair, inputs, objective=self.objective, executor=self._executor)
        self.unproved += int((results["status"] == "feasible").sum())
        return pd.concat([inputs.add_prefix(INPUT_PREFIX), results], axis=1)


def _border_points(label: Array) -> Array:
    """Return a mask, on a grid twice as fine, of the new points in cells whose corners differ."""
    corner = label[:-1, :-1]
    mixed = (corner != label[1:, :-1]) | (corner != label[:-1, 1:]) | (corner != label[1:, 1:])
    to_solve = np.zeros((2 * len(label) - 1,) * 2, dtype=bool)
    for down, across in ((0, 1), (1, 0), (1, 1), (1, 2), (2, 1)):
        to_solve[down::2, across::2][: len(mixed), : len(mixed)] |= mixed
    return to_solve
