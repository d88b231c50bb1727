"""Differential testing of a reader's book against evaluation on plain floats.

A trace runs `economics` on symbols, and a stack runs it on arrays. Code that can tell those from
floats, or that keeps state, would be proved optimal for a model that the user did not write. So
every entry of such a book is compared with its value on floats, at some sample policies. Stochastic
arithmetic tells a real difference from rounding error.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn

import numpy as np

from jels.errors import LanguageError
from jels.modelling.book import Array, Book, Case, Value, holds
from jels.modelling.decisions import declared_decisions
from jels.modelling.measures import SET_ON_BOOK
from jels.modelling.numeric_book import NumericBook, fill_book, improvement_at
from jels.modelling.opaque_array import OpaqueArray, unwrap
from jels.modelling.overlaps import policy_in_words
from jels.modelling.pair import Pair
from jels.modelling.parameters import SMALLEST
from jels.modelling.stacks import is_stack, rows_of

#: Evaluates an entry of a reader's book at every sample. It returns terms that add up to the
#: entry, whose sizes scale the tolerance, or None if the entry has no value.
Evaluator = Callable[[Value], Sequence[Value] | None]

#: What to tell the author of a model whose readers disagree.
ADVICE = (
    "economics() must do the same arithmetic whatever kind of number it is given, and on every "
    "call: no isinstance(), type(), is, str() or try/except on a decision, no += on a NumPy "
    "array, no random numbers and no state that it changes. For a value that depends on an "
    "option, write book.choose(name, Case(..., decides={...}), ...)"
)
#: A difference below this share of an entry's terms is rounding.
_TOLERANCE = 1e-9
#: A larger one is compared with runs in which each operation has about these relative errors.
_PERTURBATIONS = np.geomspace(1e-16, 1e-13, 64)
#: It is still rounding if it is within this many times the spread of those runs.
_SPREAD_FACTOR = 10


class Sample(NamedTuple):
    """One row's book at one policy, on plain floats. `entries` has its values by label."""

    row: int
    policy: Mapping[str, Any]
    book: NumericBook
    entries: dict[str, float]


def sample_at(
    pair: Pair, row: int, policy: Mapping[str, Any], taking: Mapping[str, int] | None = None
) -> Sample:
    """Evaluate one row at a policy. `taking` may force cases, by their positions."""
    one = rows_of(pair, row)
    book = NumericBook(one, policy, taking, shows_options=True)
    entries = _book_entries(one, book).items()
    numbers = {name: float(v) if _is_number(v) else math.nan for name, v in entries}
    return Sample(row, policy, book, numbers)


class Reference:
    """Samples of a pair or a stack, against which other books are checked.

    Each array here has an entry for each sample.
    """

    def __init__(self, pair: Pair, samples: Sequence[Sample]) -> None:
        self._samples = samples
        self.rows = np.array([sample.row for sample in samples])
        #: The samples' rows as a stack, or the one pair.
        self.pair = rows_of(pair, self.rows)
        self.policy = {n: np.array([s.policy[n] for s in samples]) for n in samples[0].policy}
        names = dict.fromkeys(name for sample in samples for name in sample.book.chosen)
        #: The position of the case taken in each disjunction, and -1 where a row lacks it.
        self.cases = {
            name: np.array([s.book.chosen.get(name, ((), -1))[1] for s in samples])
            for name in names
        }
        self._names = dict.fromkeys(name for sample in samples for name in sample.entries)

    def check_arrays(self) -> None:
        """Raise LanguageError if evaluation on arrays differs from the samples.

        For a stack, this also fills in `cases` where a row lacks a disjunction, as the traces need.
        """
        if is_stack(self.pair):
            # A stack may have a disjunction that some of its rows lack, as a contract's has.
            for name, (_, usual) in NumericBook(self.pair, self.policy).chosen.items():
                taken = self.cases.get(name, np.full(len(self.rows), -1))
                self.cases[name] = np.where(taken < 0, usual, taken)
        try:
            book = NumericBook(self.pair, self.policy, self.cases)
        except (TypeError, ValueError):
            if is_stack(self.pair):
                raise
            return  # The closed form lets one pair branch on a term, which no array allows.
        self.check(self.pair, book, lambda value: [value] if _is_number(value) else None)
        rules = [(name, holds(one)) for name, own in book.required.items() for one in own]
        for name, kept in (*rules, *book.covered.items()):
            for at in np.flatnonzero(~np.broadcast_to(kept, len(self.rows))).tolist():
                plain = self._samples[at].book
                if name not in plain.required and name not in plain.covered:
                    self._fail(at, f"{name} is missing on plain numbers, but not")

    def check(self, pair: Pair, book: Book, evaluate: Evaluator, wanted: Value = True) -> None:
        """Raise LanguageError if a reader's book of `pair` differs from the samples.

        The books must have the same entries, with the same values at the samples in the mask
        `wanted`.
        """
        entries = _book_entries(pair, book)
        if missing := [name for name in self._names if name not in entries]:
            self._fail(0, f"{missing[0]} is entered on plain numbers, but not")
        if (extra := [name for name in entries if name not in self._names]) and not is_stack(pair):
            self._fail(0, f"{extra[0]} is missing on plain numbers, but not")
        self._compare_values(entries, evaluate, wanted)

    def _compare_values(
        self, entries: Mapping[str, Value], evaluate: Evaluator, wanted: Value
    ) -> None:
        """Raise LanguageError at the first difference that rounding cannot explain."""
        names = list(self._names)
        # The arrays have the shape (entries, samples).
        plain = np.array([[s.entries.get(name, math.nan) for s in self._samples] for name in names])
        found, size = plain.copy(), np.zeros(plain.shape)
        with np.errstate(all="ignore"):
            for at, name in enumerate(names):
                if (terms := evaluate(entries[name])) is not None:
                    found[at], size[at] = sum(terms), sum(map(abs, terms))
            excess = abs(found - plain) - _TOLERANCE * (size + abs(plain)) - SMALLEST
            differs = wanted & np.isfinite(plain) & ~(excess <= 0)
            for at in np.flatnonzero(differs.any(axis=0)).tolist():
                perturbed = self._perturbed(at)
                for k in np.flatnonzero(differs[:, at]).tolist():
                    if not _is_rounding(excess[k, at], perturbed.get(names[k], plain[k, at])):
                        values = f"{plain[k, at]:.10g} on plain numbers, but {found[k, at]:.10g}"
                        self._fail(at, f"{names[k]} is {values}")

    def _perturbed(self, at: int) -> dict[str, Value]:
        """Evaluate a sample many times, with a random error in each operation.

        Returns an array of results for each entry. Its spread estimates the entry's rounding error.
        """
        pair = rows_of(self.pair, np.full(len(_PERTURBATIONS), at))
        book = _ForcedCases({name: int(taken[at]) for name, taken in self.cases.items()})
        random = np.random.default_rng(0)

        class Perturbed(OpaqueArray):
            """Values that take a random relative error at every operation."""

            def __init__(self, values: Array) -> None:
                self.values = values * random.normal(1, _PERTURBATIONS)

        policy = self._samples[at].policy
        values = {name: Perturbed(v) if _is_number(v) else v for name, v in policy.items()}
        try:
            fill_book(book, pair, values, improvement_at(pair, values))
        except Exception:  # Then nothing shows that rounding is the cause.
            return {}
        return {name: unwrap(value) for name, value in _book_entries(pair, book).items()}

    def _fail(self, at: int, difference: str) -> NoReturn:
        place = policy_in_words(self._samples[at].policy)
        raise LanguageError(
            f"{self.pair.model}: at {place}, {difference} on the symbols or arrays that jels "
            f"solves with. {ADVICE}"
        )


class _ForcedCases(Book):
    """A book that takes the cases at given positions, whether or not they apply."""

    def __init__(self, taking: Mapping[str, int]) -> None:
        super().__init__()
        self._taking = taking

    def choose(self, name: str, *cases: Case) -> SimpleNamespace:
        self.disjunctions[name] = cases
        terms = cases[self._taking[name]].terms.items()
        return SimpleNamespace(**{k: np.float64(v) if isinstance(v, Real) else v for k, v in terms})


def _is_rounding(excess: float, perturbed: Value) -> bool:
    """Whether cancellation, a step, a pole or an overflow explains a difference.

    `excess` is the difference beyond the tolerance, and `perturbed` has the entry's value in each
    perturbed run.
    """
    has_value = np.isfinite(perturbed)
    if not math.isfinite(excess):
        return bool(np.any(has_value))
    spread = np.ptp(perturbed)
    has_no_digits = spread > np.max(abs(perturbed)) / 2
    return bool(not np.all(has_value) or has_no_digits or excess <= _SPREAD_FACTOR * spread)


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "fiub"
    return isinstance(value, float | int)


def _book_entries(pair: Pair, book: Book) -> dict[str, Value]:
    """Return every value that a solver takes from a model, under a label for messages."""
    found: dict[str, Value] = {}
    for party, account in (("supplier", book.supplier), ("retailer", book.retailer)):
        found |= {f"the {party}'s line {name}": line for name, line in account.lines.items()}
        with np.errstate(all="ignore"):
            found[f"the {party}'s profit"] = account.profit
    for name in SET_ON_BOOK:
        found[f"book.{name}"] = getattr(book, name)
    found |= {f"the figure {name}": figure for name, figure in book.reported.items()}
    rules = {f"the requirement {name}": own for name, own in book.required.items()}
    for name, cases in book.disjunctions.items():
        for case in cases:
            label = f"the case {case.name} of {name}"
            found |= {f"the term {term} of {label}": value for term, value in case.terms.items()}
            rules[label] = case.when
    for label, conditions in rules.items():
        for number, (left, right, _) in enumerate(conditions, start=1):
            found[f"the lower side of condition {number} of {label}"] = left
            found[f"the upper side of condition {number} of {label}"] = right
    for name, decision in declared_decisions(pair).items():
        if name == "defect_rate" or callable(decision.options):
            values = decision.listed(pair) or pair.defect_rate_range()
            found |= {f"value {k} that {name} may take": v for k, v in enumerate(values, start=1)}
    return found
