"""What you need to define a model of your own. See the guide in `docs/own-model.md`."""

from jels.modelling.book import Book, Case, Decisions, above, at_least, at_most, below
from jels.modelling.decisions import Decision
from jels.modelling.functions import (
    ceil,
    exp,
    exprel,
    exprel2,
    floor,
    log,
    maximum,
    minimum,
    normal_cdf,
    normal_loss,
    sqrt,
)
from jels.modelling.pair import Pair
from jels.modelling.parameters import AMOUNT, FRACTION, PERIOD, POSITIVE, RATE, SHARE, Parameter
from jels.modelling.rules import Rule

__all__ = [
    "AMOUNT",
    "FRACTION",
    "PERIOD",
    "POSITIVE",
    "RATE",
    "SHARE",
    "Book",
    "Case",
    "Decision",
    "Decisions",
    "Pair",
    "Parameter",
    "Rule",
    "above",
    "at_least",
    "at_most",
    "below",
    "ceil",
    "exp",
    "exprel",
    "exprel2",
    "floor",
    "log",
    "maximum",
    "minimum",
    "normal_cdf",
    "normal_loss",
    "sqrt",
]
