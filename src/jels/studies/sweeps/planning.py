"""`sweep`: solve a pair over a full grid of parameter values, or one parameter at a time.

`plan_sweep` checks the arguments and returns a `Grid` or a `OneAtATime`. Its `run` writes the
points as a table, and solves that as `solve_table` would.
"""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from jels.catalogue import model_named
from jels.errors import InputError
from jels.modelling.copying import require_rebuildable
from jels.modelling.pair import Pair, require_pair
from jels.modelling.parameter_lookup import parameters
from jels.modelling.parameters import SHARE
from jels.modelling.result import shown_party
from jels.studies.parallel import Progress
from jels.studies.sweeps import variations
from jels.studies.sweeps.parsing import Warn, read_changes, read_variation
from jels.studies.sweeps.variations import Setting, Variation
from jels.studies.tables.results import join_to_inputs
from jels.studies.tables.solving import solve_rows

#: The relative changes of a one-at-a-time sweep, unless `by` gives others.
DEFAULT_CHANGES = (-0.2, -0.1, 0.1, 0.2)


def sweep(
    pair: Pair,
    /,
    *names: str,
    by: object = None,
    method: str = "exact",
    objective: str = "joint",
    show: str | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **values: object,
) -> pd.DataFrame:
    """Solve a pair repeatedly with some of its parameters changed.

    Give `values` to solve every combination of them. Otherwise the parameters in `names` move one
    at a time, by the relative changes in `by`. A point that is invalid or has no best policy gets
    the `status` `"error"` and a `message`.

    Args:
        pair: The pair that supplies all other parameters.
        *names: The parameters to move one at a time. By default, all that are numbers or lists.
        by: Their relative changes, as `[-0.5, 0.5]` or `"±5%,+50%"`. By default, ±10% and ±20%.
        method: The method, as for `solve`.
        objective: `"joint"`, or `"retailer"` for no coordination, as for `solve`.
        show: `"retailer"` or `"supplier"` adds the change in that party's profit to a one-at-a-time
            table. By default it is the objective's party.
        executor: Where to run the work, as for `solve_table`.
        progress: A function to call with the number of solves done and the total.
        **values: For each parameter, a list of numbers or text (`"45 days"`, `"3%"`), a list of
            relative changes (`"+10%"`), or a range with its count (`"600:1000:9"`).

    Returns:
        A DataFrame with a row for each point. A grid starts with a column for each parameter, and
        the last parameter moves fastest. A one-at-a-time table starts with `parameter`, `change`
        (0.1 is +10%), `value` and `joint_profit_change`, and with `show` also
        `retailer_profit_change` or `supplier_profit_change`. The result columns of
        :func:`solve_table` follow.

    Raises:
        InputError: An argument is wrong, `values` is mixed with `names` or `by`, there are more
            than 250,000 points, or the model is written wrongly.
        SolveError: In a one-at-a-time sweep, the unchanged pair cannot be solved.

    >>> import jels
    >>> table = jels.sweep(jels.example("two-warehouse"), order_cost=[600, 800])
    >>> table["joint_profit"].round().tolist()
    [814879.0, 812430.0]
    """
    messages: list[str] = []
    plan = plan_sweep(pair, names, values, by, messages.append, objective, show)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return plan.run(method=method, executor=executor, progress=progress)


@dataclass(frozen=True)
class Grid:
    """A full factorial sweep: every combination of some parameters' values."""

    pair: Pair
    variations: list[Variation]
    objective: str = "joint"
    #: Whose profit the report and the plot show.
    party: str = "joint"

    def run(self, **options: Any) -> pd.DataFrame:
        """Solve every point, and return the table of `sweep`. `options` go to `solve_rows`."""
        points = product(*(variation.values for variation in self.variations))
        names = [variation.name for variation in self.variations]
        columns = dict(zip(names, zip(*points, strict=True), strict=True))
        inputs = input_table(self.pair, columns)
        results = solve_at(self.pair, inputs, objective=self.objective, **options)
        for variation in self.variations:
            _add_note(results, slice(None), _zero_note(self.pair, variation))
        _add_note(results, slice(None), shares_note(self.pair, names))
        return join_to_inputs(inputs, results)


@dataclass(frozen=True)
class OneAtATime:
    """A sweep that changes each parameter in turn, with the others at the pair's own values."""

    pair: Pair
    variations: list[Variation]
    objective: str = "joint"
    party: str = "joint"

    def run(self, **options: Any) -> pd.DataFrame:
        """Solve every point, and return the table of `sweep`. `options` go to `solve_rows`."""
        own = dict(self.pair)
        require_rebuildable(self.pair, own)
        points, steps, notes = [], [], []
        for variation in self.variations:
            name = variation.name
            note = _zero_note(self.pair, variation) or shares_note(self.pair, [name])
            moved = input_table(self.pair, {name: variation.values}).to_dict("records")
            for point, change in zip(moved, variation.changes or (), strict=True):
                points.append(own | point)
                steps.append({"parameter": name, "change": change, "value": point[name]})
                notes.append(note)
        # Solve the unchanged pair too, as the last row, so that the changes in profit compare
        # results of the same method.
        inputs, last = pd.DataFrame([*points, own]), len(points)
        results = solve_at(
            self.pair, inputs, objective=self.objective, required_row=last, **options
        )
        base, results = results.iloc[-1], results.iloc[:-1].copy()
        for note in dict.fromkeys(notes):
            _add_note(results, np.array(notes) == note, note)
        first = pd.DataFrame(steps)
        for profit in ("joint_profit", f"{self.party}_profit"):
            first[f"{profit}_change"] = results[profit] - base[profit]
        # A model may name a decision `value` or `change`.
        return join_to_inputs(
            first, results.rename(columns={name: f"result_{name}" for name in first})
        )


def plan_sweep(
    pair: Pair,
    names: Sequence[object],
    values: Mapping[str, object],
    by: object,
    warn: Warn,
    objective: str = "joint",
    show: str | None = None,
) -> Grid | OneAtATime:
    """Check the arguments of `sweep`, and return the sweep that they ask for, not yet solved."""
    require_pair(pair)
    party = shown_party(objective, show)
    if model_named(pair.model) is not type(pair):
        raise InputError(f"{type(pair).__name__} needs a `model` name of its own to be swept")
    if not values:
        keys = [key for name in names for key in _one_or_many(name)]
        chosen = variations.parameter_names(pair, keys if names else variations.scalable(pair))
        if not chosen:
            raise InputError("the list of parameters is empty; name one, or leave it out for all")
        changes = read_changes(DEFAULT_CHANGES if by is None else by)
        variations.check_size(len(chosen) * len(changes))
        return OneAtATime(
            pair, [variations.by_changes(pair, name, changes) for name in chosen], objective, party
        )
    if names or by is not None:
        raise InputError(
            "give values for every parameter, to get their grid, "
            "or for none, to move them one at a time by relative changes"
        )
    axes: list[Variation] = []
    faults: list[str] = []
    for name, given in zip(variations.parameter_names(pair, values), values.values(), strict=True):
        try:
            axes.append(read_variation(pair, name, given, warn))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    variations.check_size(math.prod(len(axis.values) for axis in axes))
    return Grid(pair, axes, objective, party)


def profit_changes(table: pd.DataFrame, party: str = "joint") -> pd.DataFrame:
    """Pivot a one-at-a-time table to a row per parameter and a column per relative change.

    The cells are the changes in `party`'s profit, and the parameter with the widest swing is first.
    """
    gains = table.pivot(index="parameter", columns="change", values=f"{party}_profit_change")
    gains = gains.reindex(table["parameter"].unique())
    swing = gains.max(axis=1).clip(lower=0) - gains.min(axis=1).clip(upper=0)
    return gains.loc[swing.sort_values(ascending=False, kind="stable").index]


def base_profit(table: pd.DataFrame, party: str = "joint") -> float:
    """Recover the profit of the unchanged pair from a one-at-a-time table."""
    return float((table[f"{party}_profit"] - table[f"{party}_profit_change"]).median())


def input_table(pair: Pair, columns: Mapping[str, Iterable[Setting]]) -> pd.DataFrame:
    """Return the given parameters as a table, with any shares that must move with them.

    If some shares must add up to 1, those that are not given divide the remainder in their original
    proportions, or equally if all were 0.
    """
    frame = pd.DataFrame({name: pd.Series(list(column)) for name, column in columns.items()})
    for moved, others in _share_groups(pair, list(columns)):
        left = (1 - frame[moved].sum(axis=1)).clip(lower=0)
        total = sum(getattr(pair, name) for name in others)
        for name in others:
            part = getattr(pair, name) / total if total else 1 / len(others)
            frame[name] = (left * part).round(14)
    return frame


def solve_at(pair: Pair, inputs: pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Return the result columns for the pair with each row of `inputs` replacing its values."""
    require_rebuildable(pair, (name for name, _ in pair if name not in inputs))
    return solve_rows(inputs, defaults=pair.to_dict(), **options)


def _one_or_many(name: object) -> Iterable[object]:
    return name if isinstance(name, Iterable) and not isinstance(name, str) else [name]


def _share_groups(pair: Pair, names: Sequence[str]) -> list[tuple[list[str], list[str]]]:
    """Return (those in `names`, the others) for each group of shares that must add up to 1.

    A group is left out if `names` holds none of its shares, or all of them.
    """
    known, found = parameters(type(pair)), []
    for rule in pair.requires:
        if any(known[name].kind != SHARE or known[name].is_list for name in rule.fields):
            continue
        own = [getattr(pair, name) for name in rule.fields]
        if None in own:
            continue
        moved = [name for name in rule.fields if name in names]
        # A rule is only a function, so test whether it fails when every share is halved.
        adds_to_one = math.isclose(sum(own), 1) and not rule.holds(*(share / 2 for share in own))
        if adds_to_one and 0 < len(moved) < len(own):
            found.append((moved, [name for name in rule.fields if name not in names]))
    return found


def shares_note(pair: Pair, names: Sequence[str]) -> str:
    """Return a note on the other shares that move with these parameters, or "" if none do."""
    notes = []
    for _, others in _share_groups(pair, names):
        split = "in proportion" if any(getattr(pair, name) for name in others) else "equally"
        verb = f"move {split}" if len(others) > 1 else "moves"
        notes.append(f"{' and '.join(others)} {verb} to keep the sum of the shares at 1")
    return " | ".join(notes)


def _zero_note(pair: Pair, variation: Variation) -> str:
    """Return a note if relative changes are applied to a parameter that is 0, and else ""."""
    if variation.changes is None or np.any(getattr(pair, variation.name)):
        return ""
    return f"{variation.name} is 0, which no relative change moves; give it values instead"


def _add_note(results: pd.DataFrame, rows: Any, note: str) -> None:
    """Append a note to the `notes` of some rows, in place."""
    if note:
        before = results.loc[rows, "notes"]
        results.loc[rows, "notes"] = before.where(before == "", before + " | ") + note
