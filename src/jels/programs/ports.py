"""Ports, the variables through which a host sees a pair: their values, scaling and switch."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from pyomo.core.base.var import ScalarVar

from jels.modelling.decisions import declared_decisions, port_value
from jels.modelling.measures import PORTS
from jels.modelling.pair import Pair
from jels.modelling.result import Result

#: A port's row is scaled so that the width of the port's range falls between these.
_NARROWEST, _WIDEST = 1.0, 1e5
#: The most that a row is scaled by, either way, as HiGHS takes a coefficient under 1e-9 for 0.
_LARGEST_UNIT = 2.0**26
#: A range narrower than this fraction of its upper end is scaled by that end, not by its width.
_MIN_RELATIVE_WIDTH = 1e-6


def port_values(
    result: Result, names: Iterable[str] = PORTS, pair: Pair | None = None
) -> dict[str, float]:
    """Return the value of each named port in a result.

    Give `pair` to have its listed decisions as numbers. An option that is a word becomes its
    position in the list.
    """
    figures = vars(result) | result.policy | result.usage
    for name, decision in declared_decisions(pair).items() if pair else ():
        if decision.is_listed:
            figures[name] = port_value(decision.listed(pair), figures[name])
    return {name: figures[name] for name in names}


def row_unit(low: float, high: float) -> float:
    """Return what to divide a port's row by, given its bounds. A power of 2 loses no digits."""
    width = (high - low if high - low > _MIN_RELATIVE_WIDTH * abs(high) else abs(high)) or 1.0
    unit = width / min(max(width, _NARROWEST), _WIDEST)
    return min(max(2.0 ** round(math.log2(unit)), 1 / _LARGEST_UNIT), _LARGEST_UNIT)


class Switch(ScalarVar):  # type: ignore[misc]
    """The binary behind a block's `active` port.

    Pyomo reads `block.active` too, to learn whether a block is deactivated. It only ever tests
    the truth of it or compares it with a bool, so those two uses get Pyomo's answer.
    """

    def __bool__(self) -> bool:
        return bool(self.parent_block()._active)

    def __eq__(self, other: object) -> Any:
        return bool(self) == other if isinstance(other, bool) else super().__eq__(other)

    def __ne__(self, other: object) -> Any:
        return bool(self) != other if isinstance(other, bool) else NotImplemented

    __hash__ = ScalarVar.__hash__


# Pyomo's direct interface to SCIP looks a variable up by its exact type, in a private table.
with suppress(ImportError, KeyError):
    from pyomo.contrib.solver.solvers.scip.base import _operator_map

    _operator_map[Switch] = _operator_map[ScalarVar]
