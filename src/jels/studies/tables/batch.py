"""`Batch`: some rows of a table, stored by column so that they can be solved together."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jels.modelling.absence import given
from jels.modelling.book import Array
from jels.modelling.copying import ConstructorState, build_unchecked
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import parameters
from jels.modelling.registry import is_built_in
from jels.modelling.rules import Rule
from jels.modelling.stacks import rows_of, stack_fields


@dataclass(frozen=True)
class Batch:
    """Validated rows of one model that can form one stack: a pair whose fields are arrays."""

    model: type[Pair]
    #: The position of each pair in its table, from 0.
    positions: Array
    #: Each parameter, with shape (rows,), or (entries, rows) for a list. A parameter that no row
    #: gives is left out.
    values: dict[str, Array]
    #: The decisions that are fixed rather than optimised, each with shape (rows,).
    fixed: dict[str, Array] = field(default_factory=dict)
    #: The extra attributes that the constructor of a user's model has set. All rows share them.
    state: ConstructorState | None = None

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, index: Array | slice) -> "Batch":
        """Return the rows that a slice, a mask or an array of indices into this batch selects."""
        values = {name: array[..., index] for name, array in self.values.items()}
        fixed = {name: array[index] for name, array in self.fixed.items()}
        return replace(self, positions=self.positions[index], values=values, fixed=fixed)

    def chunks(self, size: int) -> Iterator["Batch"]:
        """Yield consecutive batches of at most `size` rows."""
        return (self.take(slice(start, start + size)) for start in range(0, len(self), size))

    @cached_property
    def fields(self) -> dict[str, Any]:
        """The fields of the stack: a tuple of arrays for a list, and None if no row gives one."""
        arrays = {n: tuple(a) if a.ndim > 1 else a for n, a in self.values.items()}
        return stack_fields(self.model, dict.fromkeys(parameters(self.model)) | arrays)

    def as_pair(self) -> Pair:
        """Return the stack, without validating it again."""
        return build_unchecked(self.model, self.fields, self.state)

    def first_pair(self) -> Pair:
        """Return the first row as an ordinary pair."""
        return self.model(**self.row(0)) if is_built_in(self.model) else rows_of(self.as_pair(), 0)

    def row(self, index: int) -> dict[str, Any]:
        """Return the parameters that one row gives, as Python values."""
        cells = {name: array[..., index].tolist() for name, array in self.values.items()}
        return {name: cell for name, cell in cells.items() if given(cell)}

    def trimmed(self) -> "Batch":
        """Return the batch without the parameters that no row gives."""
        values = {name: array for name, array in self.values.items() if given(array).any()}
        return replace(self, values=values)

    def by_layout(self) -> Iterator["Batch"]:
        """Split the batch into groups of rows with the same `Pair.layout()`, each one trimmed."""
        code = np.zeros(len(self), dtype=int)  # One bit for each yes-or-no trait.
        for trait in self.as_pair().layout().values():
            code = 2 * code + trait
        for layout in np.unique(code):
            yield self.take(np.flatnonzero(code == layout)).trimmed()


def holds_by_row(rule: Rule, batch: Batch) -> Array:
    """Return a mask of the rows in which a rule holds.

    Only jels's own rules are known to accept arrays, so the assumptions of a user's model are
    tested one row at a time.
    """
    if not is_built_in(batch.model) and rule in batch.model.assumes:
        stack = batch.as_pair()
        return np.array([bool(rule.is_kept(vars(rows_of(stack, at)))) for at in range(len(batch))])
    return np.broadcast_to(rule.is_kept(batch.fields), len(batch))
