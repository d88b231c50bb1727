"""Choose how finely a plot is sampled, from what one solve costs.

Cost is counted in the boxes (branch-and-bound nodes) of the general proof, not in seconds, so that
a plot is the same on every machine.
"""

from dataclasses import dataclass, replace
from math import inf

from jels.errors import InputError
from jels.modelling.pair import Pair
from jels.modelling.stacks import stack_pairs
from jels.proofs.guard import takes_arrays
from jels.proofs.prover import Prover


@dataclass(frozen=True)
class Sampling:
    """The numbers of points and of refinements for a curve or a map."""

    #: The evenly spaced points with which a curve starts.
    samples: int
    #: Each round divides the bracket around a breakpoint into this many parts.
    parts: int
    #: The rounds in which those brackets are narrowed.
    rounds: int
    #: With more breakpoints than this, a curve tracks fewer of the discrete decisions.
    max_breakpoints: float
    #: The rounds in which points are added where the profit bends.
    bend_rounds: int
    #: The cells along each side with which a map starts.
    cells: int
    #: A map stops refining its borders before it exceeds this many solved points.
    max_points: float

    @property
    def resolution(self) -> float:
        """The width of a breakpoint's final bracket, as a fraction of the axis."""
        return 1 / (self.samples - 1) / float(self.parts**self.rounds)


#: For the closed form, which solves many points in one call.
FINE = Sampling(
    samples=161, parts=4, rounds=13, max_breakpoints=inf, bend_rounds=5, cells=48, max_points=inf
)
#: For the general proof, or for economics that must be solved one point at a time.
_COARSE = Sampling(
    samples=41, parts=4, rounds=4, max_breakpoints=12, bend_rounds=2, cells=12, max_points=2000
)
#: For a pair whose proof is expensive.
_SPARSE = Sampling(
    samples=13, parts=2, rounds=4, max_breakpoints=12, bend_rounds=0, cells=5, max_points=121
)
#: A pair whose proof takes more boxes than this gets the sparsest sampling.
_EXPENSIVE_BOXES = 12_000
#: The budget of boxes for refining a map. More gives finer borders, and takes longer.
_BOXES_PER_MAP = 4_000_000
#: The overhead of solving a pair by itself, outside a stack, as a number of boxes.
_BOXES_PER_CALL = 6000


def choose_sampling(pair: Pair, *, moves_parameters: bool) -> Sampling:
    """Return `FINE` if the closed form can solve all the points at once, else a coarser sampling.

    `moves_parameters` says whether the points differ in their parameters, which needs economics
    that accept arrays. Points that differ only in a fixed decision do not.
    """
    together = not moves_parameters or takes_arrays(stack_pairs([pair, pair]))
    prover = Prover(pair)
    if together and prover.shape is not None:
        return FINE
    try:
        boxes = prover.best.node_count + _BOXES_PER_CALL * (not together)
    except InputError:  # The model may still accept the parameters at the sweep's points.
        boxes = _EXPENSIVE_BOXES
    if boxes > _EXPENSIVE_BOXES:
        return _SPARSE
    return replace(_COARSE, max_points=min(_COARSE.max_points, _BOXES_PER_MAP / max(boxes, 1)))
