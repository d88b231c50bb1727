"""Differential testing of a user's model: each trace is compared with plain evaluation.

The proofs run `economics` on symbols and arrays. Python code can treat those differently from
floats without any error, and the proof would then be of another model. So each trace is evaluated
at the policies that `sampling.py` picks, and is used only if it agrees with a run on plain numbers.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property

from jels.errors import InputError, LanguageError
from jels.modelling.book import Array, Span
from jels.modelling.fallbacks import refuse_fallbacks
from jels.modelling.pair import Pair
from jels.modelling.recording import compare_row_tapes
from jels.modelling.reference import ADVICE, Reference, sample_at
from jels.modelling.registry import is_built_in
from jels.modelling.stacks import is_stack, rows_of
from jels.modelling.tracebacks import describe_error
from jels.modelling.variants import is_variant
from jels.proofs.closed_form import tracing as closed_form
from jels.proofs.closed_form.forms import OutsideFormError
from jels.proofs.intervals import tracing as intervals
from jels.proofs.intervals.graph_evaluation import evaluator
from jels.proofs.sampling import seeded_samples

#: At most this many of a proof's policies are evaluated again on plain numbers, one at a time.
_ANSWERS_CHECKED = 32


def needs_guard(pair: Pair) -> bool:
    """Whether a model must be checked.

    The tests check the built-in models, and a variant's own model has been checked before.
    """
    return not (is_built_in(type(pair)) or is_variant(pair))


def takes_arrays(stack: Pair) -> bool:
    """Whether the economics can run on a whole stack at once.

    They cannot if they need one row at a time, as with `if` or `np.max` on a parameter.
    """
    if not needs_guard(stack):
        return True
    guard = Guard(stack)
    try:
        guard.check_graph()
        with suppress(OutsideFormError):
            guard.polynomials()
    except (TypeError, ValueError):
        return False
    return True


def check_policies(pair: Pair, policy: Mapping[str, Array], rows: Array) -> None:
    """Check that arrays and plain numbers agree at the policies that a proof found for `rows`.

    Raises LanguageError if they do not.
    """
    if needs_guard(pair) and len(rows):
        samples = [
            sample_at(pair, row, {name: values.item(row) for name, values in policy.items()})
            for row in rows[:: -(-len(rows) // _ANSWERS_CHECKED)].tolist()
        ]
        Reference(pair, samples).check_arrays()


class Guard:
    """Gives checked traces of a pair or a stack.

    A trace that differs from plain evaluation raises LanguageError.
    """

    def __init__(self, pair: Pair, ranges: Mapping[str, Span] | None = None) -> None:
        self._pair, self._ranges = pair, ranges or {}
        self._is_graph_checked = not needs_guard(pair)

    @cached_property
    def _reference(self) -> Reference:
        """The plain evaluations with which traces are compared."""
        suspects = compare_row_tapes(self._pair) if is_stack(self._pair) else []
        reference = Reference(self._pair, seeded_samples(self._pair, self._ranges, suspects))
        refuse_fallbacks(self._pair)
        reference.check_arrays()
        return reference

    def polynomials(self) -> list[closed_form.Trace]:
        """The closed form's traces. Raises OutsideFormError if the decisions have no such form."""
        if not needs_guard(self._pair):
            return closed_form.traces(self._pair)

        def check(trace: closed_form.Trace) -> None:
            reference = self._reference
            reference.check(self._pair, trace, *trace.evaluator(reference))

        with self._tracing():
            return closed_form.traces(self._pair, check)

    @cached_property
    def first_graph(self) -> intervals.Trace:
        """The first row's expression graph, unchecked. It gives the names of cases and figures."""
        with self._tracing():
            return intervals.Trace(rows_of(self._pair, 0))

    def check_graph(self) -> None:
        """Compare the expression graph with plain evaluation, once.

        The general proof traces a few rows at a time, so the samples' rows stand for them all.
        """
        if self._is_graph_checked:
            return
        with self._tracing():
            trace, reference = self.first_graph, self._reference
            if is_stack(self._pair):
                trace = intervals.Trace(reference.pair)
        reference.check(reference.pair, trace, evaluator(trace, reference))
        self._is_graph_checked = True

    @contextmanager
    def _tracing(self) -> Iterator[None]:
        """Turn an error that plain numbers do not cause into a LanguageError."""
        try:
            yield
        except (InputError, OutsideFormError, MemoryError):
            raise
        except Exception as error:
            if not needs_guard(self._pair):
                raise
            # If plain numbers fail too, this raises their error instead.
            seeded_samples(self._pair, self._ranges)
            raise LanguageError(
                f"{self._pair.model}: economics() works on plain numbers, but fails on the symbols "
                f"or arrays that jels solves with ({describe_error(error, None)}). {ADVICE}"
            ) from error
