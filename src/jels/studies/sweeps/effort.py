"""How finely a picture is sampled, which depends on what a solve costs."""

from dataclasses import dataclass, replace
from math import inf

from jels.errors import InputError
from jels.modelling.pair import Pair
from jels.modelling.stacks import stacked
from jels.proofs.guard import takes_arrays
from jels.proofs.prover import Prover


@dataclass(frozen=True)
class Effort:
    #: A curve starts with this many points.
    samples: int
    #: Each round cuts the gap around a switch into this many parts.
    parts: int
    rounds: int
    #: With more switches than this, a curve follows fewer of the decisions that make them.
    switches: float
    bend_rounds: int
    #: A map starts with this many cells a side, and halves those on a border, within its points.
    cells: int
    points: float

    @property
    def resolution(self) -> float:
        """The share of a curve's axis within which a switch is placed."""
        return 1 / (self.samples - 1) / float(self.parts**self.rounds)


FINE = Effort(samples=161, parts=4, rounds=13, switches=inf, bend_rounds=5, cells=48, points=inf)
_COARSE = Effort(samples=41, parts=4, rounds=4, switches=12, bend_rounds=2, cells=12, points=2000)
_SPARSE = Effort(samples=13, parts=2, rounds=4, switches=12, bend_rounds=0, cells=5, points=121)
# Work is counted in the proof's boxes, not in seconds, so that a picture is the same everywhere.
_DEAR_BOXES, _BOXES_A_MAP = 12_000, 4_000_000
# What a solve costs by itself, outside a stack, as so many boxes.
_BOXES_A_CALL = 6000


def effort_for(pair: Pair, *, moves_parameters: bool) -> Effort:
    """Fine where the closed form solves all the points together, else by the pair's own proof."""
    together = not moves_parameters or takes_arrays(stacked([pair, pair]))
    prover = Prover(pair)
    if together and prover.shape is not None:
        return FINE
    try:
        boxes = prover.best.boxes + _BOXES_A_CALL * (not together)
    except InputError:  # The points of a sweep may have figures that the model can take.
        boxes = _DEAR_BOXES
    if boxes > _DEAR_BOXES:
        return _SPARSE
    return replace(_COARSE, points=min(_COARSE.points, _BOXES_A_MAP / max(boxes, 1)))
