"""A portfolio's rows and limits, and one row's share of those limits."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jels.decomposition.portfolios.items import port_of
from jels.decomposition.pricing import Stack
from jels.modelling.book import Array, Value
from jels.modelling.parameters import AMOUNT, short_repr
from jels.proofs.prover import Prover
from jels.studies.tables.cells import blank_mask, column_named, read_numbers
from jels.studies.tables.reading import Rows

#: The rows in one stack. Fewer mean more calls to the proofs, and more take more memory.
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True)
class PortfolioRows:
    """A portfolio's table once it is read and checked. Each array is by row."""

    rows: Rows
    #: The number of each row's item, from 0.
    item: Array
    #: The space that a unit takes.
    volume: Array
    #: The limit on each resource that has one.
    limits: dict[str, float]
    #: The number by which the user knows each row.
    labels: Sequence[int]

    def label(self, position: int) -> str:
        """Name a row for a message, as in "row 7"."""
        return f"row {self.labels[position]}"

    def stacks(self, wanted: Array | None = None) -> Iterator[Stack]:
        """Yield the rows under a mask, or all of them, in stacks that a proof can take."""
        wanted = np.ones(len(self.item), dtype=bool) if wanted is None else wanted
        for batch in self.rows.batches:
            for part in batch.take(wanted[batch.positions]).chunks(_ROWS_AT_ONCE):
                yield from Stack(part.as_pair(), part.positions).split_for_proof()

    def limited_ports(self, stack: Stack) -> dict[str, str]:
        """Return the limited resources that a stack's model uses, each under its port's name."""
        ports = {port_of(name): name for name in self.limits}
        known = Prover(stack.pair).measures
        return {port: name for port, name in ports.items() if port in known}

    def port_limits(
        self, stack: Stack, allowed: Mapping[str, Value]
    ) -> dict[str, tuple[Value, Value]]:
        """Turn the most of each resource that each of a stack's rows may use into port limits."""
        limits = {}
        for port, name in self.limited_ports(stack).items():
            each = self.volume[stack.rows] if name == "space" else np.ones(len(stack.rows))
            with np.errstate(all="ignore"):
                limits[port] = -math.inf, np.where(each > 0, allowed[name] / each, math.inf)
        return limits


def unit_volumes(frame: pd.DataFrame, faults: dict[int, str]) -> tuple[Array, list[str]]:
    """Return each row's `unit_volume`, 1 by default, and any note. Bad cells go into `faults`."""
    volume = np.ones(len(frame))
    column = column_named(frame, "unit_volume")
    if column is None:
        return volume, []
    empty = blank_mask(column)
    volume[~empty] = read_numbers(column[~empty], AMOUNT)
    for at in np.flatnonzero(np.isnan(volume)).tolist():
        try:
            AMOUNT.read(column.iloc[at])
        except ValueError as reason:
            faults.setdefault(at, f"unit_volume = {short_repr(column.iloc[at])} {reason}")
    note = f"unit_volume is blank in {empty.sum():,} rows, and is taken as 1 there"
    return volume, [note] if empty.any() else []
