"""`Regions`: the box of policies to which each combination of cases applies, for many pairs."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jels.modelling.book import ROUNDING, Array, Value
from jels.proofs.closed_form import forms

#: The quantities that a case may bound, in the order of `Regions.low`. `run_time` is shipments ×
#: cycle_time.
LIMITED = ("shipments", "cycle_time", "run_time", "defect_rate", "stock_time")
SHIPMENTS, CYCLE_TIME, RUN_TIME, DEFECT_RATE, STOCK_TIME = range(len(LIMITED))
#: The range of cycles searched, in years: from 30 microseconds to longer than the Earth's age. A
#: best cycle at either end means that there is no best policy.
SHORTEST_CYCLE, LONGEST_CYCLE = 1e-12, 1e12
#: An open end, from a strict inequality, is searched this far inside, relatively. The proved bound
#: is widened to match.
OPEN_STEP = 2 * ROUNDING


@dataclass
class Regions:
    """One region for each pair and combination of cases, along the last axis of each array."""

    #: The region's pair, as a row of the stack.
    row: Array
    #: The number of its combination of cases.
    combination: Array
    #: The bounds on the `LIMITED` quantities, shaped (quantities, regions).
    low: Array
    high: Array
    #: Which of those bounds come from a strict inequality, and so are `OPEN_STEP` inside it.
    open_low: Array
    open_high: Array
    #: The defect rate before any investment, λ₀.
    initial_rate: Array
    #: The shipment size per year of cycle time, as a function of λ shaped (basis, regions).
    size_per_cycle: Array
    #: The shipment size where it is fixed, else NaN.
    fixed_size: Array
    #: The cycle time of one pack, where a shipment must be whole packs, else 0.
    pack: Array
    #: The cycle time that fills one truck, where the form has a term in trucks, else infinite.
    load: Array

    def __len__(self) -> int:
        return len(self.row)

    def take(self, index: Array) -> Self:
        """Return a copy of the regions at the given positions, or where a mask is true."""
        index = np.flatnonzero(index) if index.dtype == bool else index
        return type(self)(**{k: array.take(index, axis=-1) for k, array in vars(self).items()})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = (field.name for field in dataclasses.fields(cls))
        return cls(**{k: np.concatenate([vars(p)[k] for p in parts], axis=-1) for k in names})

    def narrow(self, quantity: int, low: Value, high: Value) -> None:
        """Intersect a quantity's bounds with [low, high], in place. A moved end is closed."""
        self.open_low[quantity] &= self.low[quantity] >= low
        self.open_high[quantity] &= self.high[quantity] <= high
        self.low[quantity] = np.maximum(self.low[quantity], low)
        self.high[quantity] = np.minimum(self.high[quantity], high)

    def cycle_at_fixed_size(self, rate: Array) -> Array:
        """Return the cycle time that the fixed shipment size implies at a defect rate."""
        return np.asarray(self.fixed_size / forms.at_rate(self.size_per_cycle, rate))

    def cycle_range(
        self, min_shipments: Array, max_shipments: Array, min_rate: Array, max_rate: Array
    ) -> tuple[Array, Array, Array]:
        """Return the shortest and longest cycle over a box of n and λ, and whether there is any.

        With packs, both ends move in to a whole number of packs.
        """
        low = np.maximum(self.low[CYCLE_TIME], self.low[RUN_TIME] / np.maximum(max_shipments, 1))
        high = np.minimum(self.high[CYCLE_TIME], self.high[RUN_TIME] / min_shipments)
        if not np.isnan(self.fixed_size).all():
            ends = self.cycle_at_fixed_size(min_rate), self.cycle_at_fixed_size(max_rate)
            low, high = np.fmax(low, np.minimum(*ends)), np.fmin(high, np.maximum(*ends))
        if self.pack.any():
            packed = self.pack > 0
            unit = np.where(packed, self.pack, 1.0)
            low = np.where(packed, np.ceil(low / unit * (1 - ROUNDING / 2)) * unit, low)
            high = np.where(packed, np.floor(high / unit * (1 + ROUNDING / 2)) * unit, high)
        return low, high, low <= high * (1 + ROUNDING / 2)

    def may_be_feasible(self) -> Array:
        """Return a mask that is False where a region is certainly empty."""
        low, high = self.low, self.high
        rates = low[DEFECT_RATE], high[DEFECT_RATE]
        ordered = np.all(low <= high * (1 + ROUNDING / 2), axis=0)
        # No investment is large enough to remove every defect.
        ordered &= (rates[1] > 0) | (self.initial_rate == 0)
        return np.asarray(ordered & self.cycle_range(low[SHIPMENTS], high[SHIPMENTS], *rates)[2])
