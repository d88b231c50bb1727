"""Batches."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jels.modelling.absence import given
from jels.modelling.book import Array
from jels.modelling.pair import (
    Pair,
    Rule,
    State,
    is_built_in,
    parameters,
    restored,
)
from jels.modelling.stacks import rows_of, stack_fields


@dataclass(frozen=True)
class Batch:
    """Valid pairs that can be one stack. A list parameter has a row per entry.

    A parameter that none of them gives is left out of `values`.
    """

    model: type[Pair]
    #: Where each pair is in its table.
    positions: Array
    values: dict[str, Array]
    #: The decisions that are given rather than chosen, by row.
    held: dict[str, Array] = field(default_factory=dict)
    #: What the constructor of a user's model has kept on each of these pairs.
    state: State | None = None

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, index: Array | slice) -> "Batch":
        values = {name: array[..., index] for name, array in self.values.items()}
        held = {name: array[index] for name, array in self.held.items()}
        return replace(self, positions=self.positions[index], values=values, held=held)

    def chunks(self, size: int) -> Iterator["Batch"]:
        return (self.take(slice(start, start + size)) for start in range(0, len(self), size))

    @cached_property
    def fields(self) -> dict[str, Any]:
        """Every parameter as a stack holds it."""
        own = {n: tuple(a) if a.ndim > 1 else a for n, a in self.values.items()}
        return stack_fields(self.model, dict.fromkeys(parameters(self.model)) | own)

    def as_pair(self) -> Pair:
        """One pair whose fields are arrays."""
        return restored(self.model, self.fields, self.state)

    def first_pair(self) -> Pair:
        """The first row, as its constructor gives it."""
        return self.model(**self.row(0)) if is_built_in(self.model) else rows_of(self.as_pair(), 0)

    def row(self, index: int) -> dict[str, Any]:
        cells = {name: array[..., index].tolist() for name, array in self.values.items()}
        return {name: cell for name, cell in cells.items() if given(cell)}

    def trimmed(self) -> "Batch":
        """Without the parameters that no row gives."""
        values = {name: array for name, array in self.values.items() if given(array).any()}
        return replace(self, values=values)

    def by_layout(self) -> Iterator["Batch"]:
        """The rows that share a layout, each group without the parameters that it lacks."""
        code = np.zeros(len(self), dtype=int)
        for trait in self.as_pair().layout().values():
            code = 2 * code + trait
        for own in np.unique(code):
            yield self.take(np.flatnonzero(code == own)).trimmed()


def holds_by_row(rule: Rule, batch: Batch) -> Array:
    """Whether a rule holds in each row. Only jels's own rules are known to take arrays."""
    if not is_built_in(batch.model) and rule in batch.model.assumes:
        stack = batch.as_pair()
        return np.array([bool(rule.is_kept(vars(rows_of(stack, at)))) for at in range(len(batch))])
    return np.broadcast_to(rule.is_kept(batch.fields), len(batch))
