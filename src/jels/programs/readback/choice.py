"""Choosing, among the policies that each block may stand for, those that suit the host."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from jels.modelling.measures import PROFITS
from jels.modelling.result import Result
from jels.programs.contents import Contents
from jels.programs.ports import port_values
from jels.programs.readback import notes
from jels.programs.readback.feasibility import Ledger
from jels.programs.readback.rows import Row
from jels.programs.readback.survey import Standing

# Rounding, as a share of a row's terms.
_ROUNDING = 1e-9
# A port this near 0, as a share of its bounds, is as near as a solver can put it.
_NEAR_ZERO = 1e-7


@dataclass(eq=False)
class Entry:
    """One block, as read."""

    block: Any
    contents: Contents
    standing: Standing
    #: The values of its own variables, which the survey does not watch.
    values: list[float | None]
    #: What its policy may be, the chosen one first. Empty if it is off or has an error.
    results: list[Result] = field(default_factory=list)
    error: str | None = None
    #: The user's rows that its ports reach.
    rows: list[Row] = field(default_factory=list)

    @property
    def ports(self) -> list[Any]:
        return [self.block.switch, *self.contents.ports.values()]

    def exact(self, result: Result | None) -> dict[int, float]:
        """The ports' true values under a result, or when off."""
        ports, bounds = self.contents.ports, self.contents.bounds
        if result is None:
            return dict.fromkeys(map(id, ports.values()), 0.0)
        values = {}
        for name, true in port_values(result, ports, self.contents.form.pair).items():
            told = ports[name].value
            noise = _NEAR_ZERO * max(map(abs, bounds[name]))
            values[id(ports[name])] = told if max(abs(true), abs(told)) <= noise else true
        return values


class Choice:
    """Puts each entry's best result first, and leaves the ledger at those results' values."""

    def __init__(self, entries: list[Entry], ledger: Ledger, rows: list[Row]) -> None:
        self._entries, self._ledger = entries, ledger
        self._profits = {id(e.contents.ports[name]) for e in entries for name in PROFITS}
        self._harms: dict[Row, tuple[float, float]] = {}
        exact: dict[int, float] = {}
        for entry in entries:
            if entry.error is None:
                exact |= entry.exact(next(iter(entry.results), None))
        ledger.enter(exact, rows)
        self._choose_policies()

    def breaches(self, entry: Entry) -> dict[Row, float]:
        return {row: self._harm(row)[0] for row in entry.rows}

    def _harm(self, row: Row) -> tuple[float, float]:
        """A row's breach, and then its imbalance, which other variables would have to mend."""
        if row not in self._harms:
            off = self._ledger.imbalance(row)
            breach = self._ledger.breach(row) if off > _ROUNDING else 0.0
            # No policy closes the gap in a profit, but for one that earns less.
            mendable = off > _ROUNDING and self._profits.isdisjoint(map(id, row.variables))
            self._harms[row] = breach, off * mendable if math.isfinite(off) else 0.0
        return self._harms[row]

    def _improve(self, entries: list[Entry]) -> bool:
        """Move some blocks together to whichever of their other policies does less harm, if any."""
        rows = list(dict.fromkeys(row for entry in entries for row in entry.rows))

        def harm() -> tuple[float, ...]:
            return tuple(map(sum, zip(*map(self._harm, rows), strict=True)))

        def enter(at: int) -> tuple[float, ...]:
            exact: dict[int, float] = {}
            for entry in entries:
                exact |= entry.exact(entry.results[min(at, len(entry.results) - 1)])
            self._ledger.enter(exact, rows)
            for row in rows:
                self._harms.pop(row, None)
            return harm()

        if not any(before := harm()):
            return False
        harms = [before, *map(enter, range(1, max(len(entry.results) for entry in entries)))]
        best = harms.index(min(harms))
        enter(best)
        for entry in entries:
            entry.results.insert(0, entry.results.pop(min(best, len(entry.results) - 1)))
        return best > 0

    def _choose_policies(self) -> None:
        """Take the policies that do the least harm: for a row's blocks at once, then singly."""
        open_entries = [entry for entry in self._entries if len(entry.results) > 1]
        sharers: dict[Row, list[Entry]] = defaultdict(list)
        for entry in open_entries:
            for row in entry.rows:
                sharers[row].append(entry)
        for row, entries in sharers.items():
            if any(self._harm(row)):
                self._improve(entries)
        # One block's change can make room for another's, but seldom twice over.
        for _ in range(3):
            if not sum(self._improve([entry]) for entry in open_entries):
                return

    def floors_a_profit(self, entry: Entry) -> bool:
        """Whether a row would break if one party earned a good deal less."""
        form, ports = entry.contents.form, entry.contents.ports
        if not form.tolerance:
            return False
        exact, fall = entry.exact(entry.results[0]), notes.far_below(form)

        def breaks(*lowered: Any) -> bool:
            rows = self._ledger.reached_from(lowered[:1])
            before = [self._harm(row)[0] for row in rows]
            self._ledger.enter({id(port): exact[id(port)] - fall for port in lowered}, rows)
            after = [self._ledger.breach(row) for row in rows]
            self._ledger.enter(exact, rows)
            return any(new > old + _ROUNDING for new, old in zip(after, before, strict=True))

        parties = ports["supplier_profit"], ports["retailer_profit"]
        return any(breaks(party, ports["joint_profit"]) for party in parties)
