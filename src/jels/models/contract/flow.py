"""The flow of goods under a policy, from which every feature computes its costs."""

from typing import NamedTuple

from jels.modelling.book import Value

#: The limit for those rows of a stack that have none. It is finite, but no shipment comes near it.
NO_LIMIT = 1e60


class Flow(NamedTuple):
    """The decisions, with times in years, and the quantities that follow from them."""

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
        """The average stock of good units on the shelf, without the safety stock."""
        return self.demand * self.stock_time**2 / (2 * self.cycle)


def any_present(*parameters: object) -> bool:
    """Whether the pair, or any row of the stack, has one of these parameters.

    Unlike `any_given`, this is always a single bool, so code may branch on it.
    """
    return any(parameter is not None for parameter in parameters)
