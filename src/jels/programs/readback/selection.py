"""Selecting each block's policy among those that its values may stand for, by local search.

The `linear` form's solution is a convex combination of breakpoints, and several real policies lie
near it. The search picks those that together violate the user's rows least.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from jels.modelling.measures import PROFITS
from jels.modelling.result import Result
from jels.programs.contents import Contents, Form, ShapeBasedForm
from jels.programs.ports import port_values
from jels.programs.readback.feasibility import FeasibilityCheck
from jels.programs.readback.rows import Row
from jels.programs.readback.snapshot import BlockStatus

#: A residual under this share of a row's terms is rounding error.
_ROUNDING = 1e-9
#: A port this near 0, as a share of its bounds, is as near as a solver can put it.
_NEAR_ZERO = 1e-7
#: The passes over single blocks. One block's change can make room for another's, but seldom twice.
_PASSES = 3


@dataclass(eq=False)
class BlockReading:
    """What has been read from one `PairBlock` of a solved host."""

    block: Any
    contents: Contents
    status: BlockStatus
    #: The values of its inner variables, which the snapshot does not watch.
    values: list[float | None]
    #: Its candidate policies, the selected one first. Empty if it is off or has an error.
    results: list[Result] = field(default_factory=list)
    #: Why it holds no solution, if so.
    error: str | None = None
    #: The user's rows that depend on its ports.
    rows: list[Row] = field(default_factory=list)

    @property
    def ports(self) -> list[Any]:
        """The block's switch and its other ports."""
        return [self.block.switch, *self.contents.ports.values()]

    def exact_ports(self, result: Result | None) -> dict[int, float]:
        """By `id`, the ports' exact values under a result, or while off if that is None."""
        ports, bounds = self.contents.ports, self.contents.bounds
        if result is None:
            return dict.fromkeys(map(id, ports.values()), 0.0)
        values = {}
        for name, exact in port_values(result, ports, self.contents.form.pair).items():
            solved = ports[name].value
            noise = _NEAR_ZERO * max(map(abs, bounds[name]))
            values[id(ports[name])] = solved if max(abs(exact), abs(solved)) <= noise else exact
        return values


class PolicySelection:
    """Moves each block's selected result to the front of its `results`.

    It leaves the feasibility check at the exact values of those results.
    """

    def __init__(
        self, blocks: list[BlockReading], check: FeasibilityCheck, rows: list[Row]
    ) -> None:
        self._blocks, self._check = blocks, check
        self._profits = {id(one.contents.ports[name]) for one in blocks for name in PROFITS}
        self._penalties: dict[Row, tuple[float, float]] = {}
        exact: dict[int, float] = {}
        for reading in blocks:
            if reading.error is None:
                exact |= reading.exact_ports(next(iter(reading.results), None))
        check.set_ports(exact, rows)
        self._select()

    def violations(self, reading: BlockReading) -> dict[Row, float]:
        """The relative violation of each row that depends on a block, at the selected policies."""
        return {row: self._penalty(row)[0] for row in reading.rows}

    def _penalty(self, row: Row) -> tuple[float, float]:
        """What the search minimises, lexicographically: a row's violation, then its residual.

        A residual without a violation is one that the host's other variables could absorb.
        """
        if row not in self._penalties:
            residual = self._check.relative_residual(row)
            violation = self._check.violation(row) if residual > _ROUNDING else 0.0
            # The form understates profit, so only a policy that earns less would close that gap.
            counts = residual > _ROUNDING and self._profits.isdisjoint(map(id, row.variables))
            self._penalties[row] = violation, residual if counts and residual < math.inf else 0.0
        return self._penalties[row]

    def _improve(self, blocks: list[BlockReading]) -> bool:
        """Move some blocks together to their k-th candidates, for the k of least total penalty.

        Returns whether they moved. A block with fewer candidates takes its last.
        """
        rows = list(dict.fromkeys(row for reading in blocks for row in reading.rows))

        def total() -> tuple[float, ...]:
            return tuple(map(sum, zip(*map(self._penalty, rows), strict=True)))

        def move_to(k: int) -> tuple[float, ...]:
            exact: dict[int, float] = {}
            for reading in blocks:
                exact |= reading.exact_ports(reading.results[min(k, len(reading.results) - 1)])
            self._check.set_ports(exact, rows)
            for row in rows:
                self._penalties.pop(row, None)
            return total()

        if not any(before := total()):
            return False
        totals = [before, *map(move_to, range(1, max(len(one.results) for one in blocks)))]
        best = totals.index(min(totals))
        move_to(best)
        for reading in blocks:
            reading.results.insert(0, reading.results.pop(min(best, len(reading.results) - 1)))
        return best > 0

    def _select(self) -> None:
        """Improve all the blocks of each penalised row at once, and then each block alone."""
        movable = [reading for reading in self._blocks if len(reading.results) > 1]
        by_row: dict[Row, list[BlockReading]] = defaultdict(list)
        for reading in movable:
            for row in reading.rows:
                by_row[row].append(reading)
        for row, blocks in by_row.items():
            if any(self._penalty(row)):
                self._improve(blocks)
        for _ in range(_PASSES):
            if not sum(self._improve([reading]) for reading in movable):
                return

    def has_profit_floor(self, reading: BlockReading) -> bool:
        """Whether the host has a nearby lower limit on a profit that the form understates.

        The test is whether a row would be violated if one party earned a good deal less.
        """
        form, ports = reading.contents.form, reading.contents.ports
        if not form.tolerance:
            return False
        exact, fall = reading.exact_ports(reading.results[0]), _trial_fall(form)

        def violates(*lowered: Any) -> bool:
            rows = self._check.rows_depending_on(lowered[:1])
            before = [self._penalty(row)[0] for row in rows]
            self._check.set_ports({id(port): exact[id(port)] - fall for port in lowered}, rows)
            after = [self._check.violation(row) for row in rows]
            self._check.set_ports(exact, rows)
            return any(new > old + _ROUNDING for new, old in zip(after, before, strict=True))

        parties = ports["supplier_profit"], ports["retailer_profit"]
        return any(violates(party, ports["joint_profit"]) for party in parties)


def _trial_fall(form: Form) -> float:
    """The fall in one party's profit beyond which a lower limit on it is taken not to matter."""
    best = form.shape.best if isinstance(form, ShapeBasedForm) else None
    stake = 100 * form.tolerance if best is None or best.outcome[0] else float(best.stake[0])
    return form.tolerance + stake
