"""A host's matrices, written a column and a row at a time."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from jels.decomposition.hosts.problem import ALWAYS, Host
from jels.modelling.book import Array


class Writer:
    def __init__(self) -> None:
        self._columns: list[tuple[float, float, bool]] = []
        self._rows: list[tuple[float, float, int]] = []
        self._entries: list[tuple[int, int, float]] = []
        #: For each row the user's component that it states, or None if it only joins the parts.
        self.sources: list[Any] = []

    def column(self, low: float, high: float, *, integer: bool) -> int:
        if integer:
            low, high = float(np.ceil(low - 1e-9)), float(np.floor(high + 1e-9))
        self._columns.append((low, high, integer))
        return len(self._columns) - 1

    def bounds(self, column: int) -> tuple[float, float]:
        return self._columns[column][:2]

    def binary(self, low: float = 0.0, high: float = 1.0) -> int:
        return self.column(low, high, integer=True)

    def row(
        self,
        terms: Mapping[int, float],
        low: float = -math.inf,
        high: float = math.inf,
        source: Any = None,
        gate: int = ALWAYS,
    ) -> None:
        at = len(self._rows)
        self._entries += [(at, column, factor) for column, factor in terms.items() if factor]
        self._rows.append((low, high, gate))
        self.sources.append(source)

    def host(self, cost: Mapping[int, float], offset: float, switch: Array, port: Array) -> Host:
        low, high, integer = np.array(self._columns, dtype=float).reshape(-1, 3).T
        row_low, row_high, gate = np.array(self._rows, dtype=float).reshape(-1, 3).T
        row, column, factor = np.array(self._entries, dtype=float).reshape(-1, 3).T
        at, whole = (row.astype(int), column.astype(int)), integer > 0
        costs = np.zeros(len(low))
        costs[list(cost)] = list(cost.values())
        return Host(
            matrix=sparse.csr_array((factor, at), (len(gate), len(low))),
            row_low=row_low,
            row_high=row_high,
            gate=gate.astype(int),
            low=low,
            high=high,
            integer=whole,
            cost=costs,
            offset=offset,
            switch=switch,
            port=port,
        )
