"""The modelling language: what you need to define a model of your own.

A model is a subclass of `Pair`. Its fields are the parameters, and its `economics` method enters
each party's yearly revenues and costs in a `Book`. `docs/own-model.md` is the guide.

To read the package, start with `pair`, `book` and `evaluation`. The other modules are:

- Parameters: `parameters`, `vocabulary`, `parameter_lookup`, `rules`, `validation`, `absence`, and
  for typed text `notation` and `units`.
- Models: `registry`, `copying` and `variants`.
- Decisions and outputs: `decisions`, `policy`, `measures` and `result`.
- Running `economics` on numbers: `running`, `numeric_book`, `overlaps`, `boundaries`, `tracebacks`.
- Running it on arrays: `stacks`, `columns` and `opaque_array`.
- Running it on symbols: `symbolic` and `functions`.
- Checking that a user's model means the same on all three: `reference`, `recording`, `fallbacks`.
"""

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
