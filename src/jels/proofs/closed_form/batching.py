"""Running the small searches of several models as one.

A level of the search costs about the same for few boxes as for many, so merging saves time.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jels.modelling.book import Array
from jels.proofs.closed_form import forms
from jels.proofs.closed_form.pieces import Pieces
from jels.proofs.closed_form.search import Best, search

#: A search with more pieces than this runs alone, as its levels are already large enough to
#: outweigh NumPy's overhead.
_MAX_BATCHED_PIECES = 1500


class SearchTask(NamedTuple):
    """The arguments of one call to `search`."""

    pieces: Pieces
    objective: Array
    rows: int
    presplit: bool


def search_batch(tasks: Sequence[SearchTask]) -> list[Best]:
    """Return each task's result. Those that are small, presplit and not sliced share one search."""
    small = [
        at
        for at, (pieces, objective, _, presplit) in enumerate(tasks)
        if presplit and 0 < len(pieces) <= _MAX_BATCHED_PIECES and len(objective) == forms.TERMS
    ]
    joined = _search_as_one([tasks[at] for at in small]) if len(small) > 1 else []
    found = dict(zip(small, joined, strict=False))
    return [
        found[at] if at in found else search(pieces, objective, rows, presplit=presplit)
        for at, (pieces, objective, rows, presplit) in enumerate(tasks)
    ]


def _search_as_one(tasks: Sequence[SearchTask]) -> list[Best]:
    """Search the tasks as the rows of one problem, with their forms padded to the same basis."""
    basis = max(task.objective.shape[1] for task in tasks)
    first_row = np.cumsum([0, *(task.rows for task in tasks)])
    first_piece = np.cumsum([0, *(len(task.pieces) for task in tasks)])
    parts, objectives = [], []
    for (pieces, objective, _, _), first in zip(tasks, first_row, strict=False):
        padding = (0, basis - objective.shape[1])
        sizes = np.pad(pieces.size_per_cycle, [padding, (0, 0)])
        unused = np.zeros((0, len(pieces)))
        parts.append(
            dataclasses.replace(pieces, row=pieces.row + first, size_per_cycle=sizes, forms=unused)
        )
        objectives.append(np.pad(objective, [(0, 0), padding, (0, 0)]))
    combined = search(
        Pieces.joined(parts), np.concatenate(objectives, -1), first_row[-1], presplit=True
    )
    bests = []
    for at in range(len(tasks)):
        best = Best(**{k: v[first_row[at] : first_row[at + 1]] for k, v in vars(combined).items()})
        best.piece = np.maximum(best.piece - first_piece[at], 0)
        bests.append(best)
    return bests
