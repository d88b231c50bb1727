"""A sweep filled in between its points, by the exact method, so that it can be drawn."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jels.errors import InputError
from jels.modelling.book import Array
from jels.studies.sweeps.case_descriptions import INPUT_PREFIX, case_words
from jels.studies.sweeps.effort import FINE, effort_for
from jels.studies.sweeps.planning import Grid, solve_at, varied
from jels.studies.sweeps.stretches import Stretch, labels, listed_decisions, trace
from jels.studies.sweeps.variations import Setting, scaled

# A map halves the cells that hold a border this many times.
_HALVINGS = 3
# With more numbers of shipments than this on a map, only the borders of cases are followed.
MOST_CONTOURS = 16


@dataclass(frozen=True)
class Axis:
    """A parameter as one number: its value, or for a list the relative change in all entries."""

    name: str
    points: Array
    #: Where the pair itself lies.
    own: float
    is_change: bool

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.points.min()), float(self.points.max())


@dataclass(frozen=True)
class CaseMap:
    """Which case wins, and with how many shipments. Arrays have a row for each `y`."""

    x: Array
    y: Array
    #: A position in `cases`, or -1 where the pair is invalid or has no best policy.
    winner: Array
    shipments: Array
    cases: dict[str, list[str]]
    #: The value of each listed decision in a case, where one case of the model has several.
    options: dict[str, dict[str, Any]]
    #: The profit to be shown, on an even grid, coarser than `x` and `y`.
    profit: Array


class Response:
    """The optimum as a function of the one or two parameters that a grid moves."""

    def __init__(self, grid: Grid, executor: Executor | None = None) -> None:
        self.pair, self.objective, self.party = grid.pair, grid.objective, grid.party
        self.effort = effort_for(grid.pair, moves_parameters=True)
        # Sending a closed form's points to workers would take longer than solving them.
        self._executor = None if self.effort is FINE else executor
        #: How many of the points solved so far are not proved optimal.
        self.unproved = 0
        self.axes: list[Axis] = []
        self.held: dict[str, Setting] = {}
        for variation in grid.variations:
            name, own = variation.name, getattr(grid.pair, variation.name)
            if len(set(variation.values)) == 1:
                self.held[name] = variation.values[0]
            elif any(isinstance(value, str | bool) for value in variation.values):
                raise InputError(f"to plot {name}, all of its values must be numbers")
            elif not isinstance(variation.values[0], tuple):
                own = np.nan if own is None else own
                self.axes.append(Axis(name, np.array(variation.values), own, is_change=False))
            elif variation.changes is not None:
                self.axes.append(Axis(name, np.array(variation.changes), 0.0, is_change=True))
            else:
                raise InputError(f"to plot {name}, a list, scale it: {name}=-20%:+20%:5")
        if len(self.axes) not in (1, 2):
            raise InputError(
                f"a plot needs one or two parameters with several values, not {len(self.axes)}"
            )

    def curve(self) -> list[Stretch]:
        [axis] = self.axes
        return trace(
            self.pair, self._at, *axis.ends, np.array([]), self.effort, f"{self.party}_profit"
        )

    def case_map(self) -> CaseMap:
        cells = self.effort.cells
        x, y = (np.linspace(*axis.ends, cells * 2**_HALVINGS + 1) for axis in self.axes)
        rows, source, step = self._refine(x, y)
        solved = rows[rows["joint_profit"].notna()]
        listed = listed_decisions(self.pair, rows)
        free = [name for name in listed if (solved.groupby("case")[name].nunique() > 1).any()]
        words, winner = case_words(self.pair, rows), np.full(len(rows), -1)
        cases, options = {}, {}
        for at, ((case, *chosen), group) in enumerate(solved.groupby(["case", *free])):
            key = ", ".join(map(str, [case, *chosen]))
            cases[key], options[key] = words[str(case)], dict(zip(free, chosen, strict=True))
            winner[group.index] = at
        counts = rows["shipments"].to_numpy(dtype=float, na_value=np.nan)
        profit = rows[f"{self.party}_profit"].to_numpy()[: (cells + 1) ** 2].reshape(cells + 1, -1)
        return CaseMap(x[::step], y[::step], winner[source], counts[source], cases, options, profit)

    def _refine(self, x: Array, y: Array) -> tuple[pd.DataFrame, Array, int]:
        cells, step = self.effort.cells, 2**_HALVINGS
        source = np.zeros((len(y), len(x)), dtype=int)
        rows, due = pd.DataFrame(), np.ones((cells + 1, cells + 1), dtype=bool)
        while True:
            down, across = (step * index for index in np.nonzero(due))
            source[down, across] = len(rows) + np.arange(len(down))
            if len(down):
                rows = pd.concat([rows, self._at(x[across], y[down])], ignore_index=True)
            if step == 1:
                break
            discrete = listed_decisions(self.pair, rows)
            if rows["shipments"].nunique() <= MOST_CONTOURS:
                discrete.append("shipments")
            coarse = source[::step, ::step]
            due = _on_borders(pd.factorize(labels(rows, discrete))[0][coarse])
            if len(rows) + due.sum() > self.effort.points:
                break
            step //= 2
            source[::step, ::step] = coarse.repeat(2, axis=0).repeat(2, axis=1)[:-1, :-1]
        return rows, source[::step, ::step], step

    def _at(self, *positions: Array) -> pd.DataFrame:
        columns: dict[str, Sequence[Setting]] = {
            name: [value] * len(positions[0]) for name, value in self.held.items()
        }
        for axis, position in zip(self.axes, positions, strict=True):
            own, numbers = getattr(self.pair, axis.name), position.tolist()
            columns[axis.name] = [scaled(own, n) for n in numbers] if axis.is_change else numbers
        inputs = varied(self.pair, columns)
        results = solve_at(self.pair, inputs, objective=self.objective, executor=self._executor)
        self.unproved += int((results["status"] == "feasible").sum())
        return pd.concat([inputs.add_prefix(INPUT_PREFIX), results], axis=1)


def _on_borders(label: Array) -> Array:
    """On a grid twice as fine, the new points of each cell whose corners differ."""
    corner = label[:-1, :-1]
    mixed = (corner != label[1:, :-1]) | (corner != label[:-1, 1:]) | (corner != label[1:, 1:])
    due = np.zeros((2 * len(label) - 1,) * 2, dtype=bool)
    for down, across in ((0, 1), (1, 0), (1, 1), (1, 2), (2, 1)):
        due[down::2, across::2][: len(mixed), : len(mixed)] |= mixed
    return due
