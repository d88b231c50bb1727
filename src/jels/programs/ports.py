"""The variables through which a host model sees a pair."""

from contextlib import suppress
from typing import Any

from pyomo.core.base.var import ScalarVar

PORTS = (
    "shipments",
    "cycle_time",
    "shipment_size",
    "deliveries",
    "investment",
    "credit_outstanding",
    "supplier_profit",
    "retailer_profit",
    "joint_profit",
)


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
