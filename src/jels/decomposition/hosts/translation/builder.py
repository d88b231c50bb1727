"""Building a host's sparse matrix, a column and a row at a time."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from jels.decomposition.hosts.problem import ALWAYS, Host
from jels.modelling.book import Array

#: A bound this near an integer is that integer, when it is rounded inward.
_INTEGRALITY = 1e-9


class MatrixBuilder:
    """Collects columns and rows, and then assembles them into a `Host`."""

    def __init__(self) -> None:
        self._columns: list[tuple[float, float, bool]] = []
        self._rows: list[tuple[float, float, int]] = []
        self._entries: list[tuple[int, int, float]] = []
        #: For each row, the user's component that it states, or None for an auxiliary row.
        self.sources: list[Any] = []

    def column(self, low: float, high: float, *, integer: bool) -> int:
        """Add a column and return its index. An integer's bounds are rounded inward."""
        if integer:
            low, high = float(np.ceil(low - _INTEGRALITY)), float(np.floor(high + _INTEGRALITY))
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
        indicator: int = ALWAYS,
    ) -> None:
        """Add `low <= Σ terms <= high`, to apply while the binary column `indicator` is 1."""
        at = len(self._rows)
        self._entries += [(at, column, factor) for column, factor in terms.items() if factor]
        self._rows.append((low, high, indicator))
        self.sources.append(source)

    def host(self, cost: Mapping[int, float], offset: float, switch: Array, port: Array) -> Host:
        """The host that maximises `cost` plus `offset`. `Host` describes `switch` and `port`."""
        low, high, integer = np.array(self._columns, dtype=float).reshape(-1, 3).T
        row_low, row_high, indicator = np.array(self._rows, dtype=float).reshape(-1, 3).T
        row, column, factor = np.array(self._entries, dtype=float).reshape(-1, 3).T
        at = row.astype(int), column.astype(int)
        costs = np.zeros(len(low))
        costs[list(cost)] = list(cost.values())
        return Host(
            matrix=sparse.csr_array((factor, at), (len(indicator), len(low))),
            row_low=row_low,
            row_high=row_high,
            indicator=indicator.astype(int),
            low=low,
            high=high,
            integer=integer > 0,
            cost=costs,
            offset=offset,
            switch=switch,
            port=port,
        )
