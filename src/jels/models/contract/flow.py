"""What every feature works from: the goods that move under a policy."""

from typing import NamedTuple

from jels.modelling.book import Value

#: The limit for those rows of a stack that have none. It is finite, but no shipment comes near it.
NO_LIMIT = 1e60


class Flow(NamedTuple):
    shipments: Value
    cycle: Value
    #: The part of the cycle with stock on the shelf.
    stock_time: Value
    #: The units in a shipment, defectives included.
    size: Value
    #: Units a year: those that are sold as good, those that are defective, and both together.
    demand: Value
    defectives: Value
    intake: Value

    @property
    def good_stock(self) -> Value:
        """The average on the shelf, safety stock aside."""
        return self.demand * self.stock_time**2 / (2 * self.cycle)


def any_present(*parameters: object) -> bool:
    """Whether the pair, or some row of the stack, has one of these parameters."""
    return any(parameter is not None for parameter in parameters)
