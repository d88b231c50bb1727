"""The one place that calls a model's `economics`, with safeguards for a user's code."""

from copy import copy
from dataclasses import FrozenInstanceError
from functools import cache

import numpy as np
from pydantic import ValidationError

from jels.errors import MISSPELLING_CUTOFF, LanguageError, did_you_mean
from jels.modelling.book import Book, Decisions
from jels.modelling.columns import Column
from jels.modelling.measures import SET_ON_BOOK
from jels.modelling.pair import Pair
from jels.modelling.registry import is_built_in
from jels.modelling.symbolic import reraising_refusals

_IN_PLACE = (
    "economics() changes a parameter or a decision in place: give the new value a name of its "
    "own, as in cost = self.order_cost + 10, fees = [*self.fees, 10] or sorted(self.fees), and "
    "leave out NumPy's out="
)
# Python's and NumPy's words for writing to a tuple or a float.
_NOT_WRITABLE = ("support item assignment", "support item deletion", "must be of ArrayType")
_SETTABLE = (*SET_ON_BOOK, "price_paid", "payments", "offers", "remarks")


def run_economics(pair: Pair, x: Decisions, book: Book) -> None:
    """Call `economics`. A built-in model is trusted, and is called directly.

    A user's model runs on a copy of the pair with its own lists, dicts, sets and arrays, so that
    one run cannot affect the next. Raises LanguageError if it writes to a parameter or a decision,
    catches a refusal, or sets a misspelt attribute of the book.
    """
    if is_built_in(type(pair)):
        pair.economics(x, book)
        return
    own = copy(pair)
    for name, value in vars(pair).items():
        if isinstance(value, list | dict | set | np.ndarray) and not isinstance(value, Column):
            vars(own)[name] = copy(value)
    known = len(vars(book))
    try:
        with reraising_refusals():
            own.economics(x, book)
    except (AttributeError, TypeError, ValidationError) as error:
        if _is_write_to_immutable(error):
            raise LanguageError(_IN_PLACE) from error
        raise
    for name in list(vars(book))[known:]:
        _refuse_misspelt(name)
    # Keep the numbers that the copy has cached: they may be slow to compute, and are immutable.
    for name, value in vars(own).items():
        if isinstance(value, float | int):
            vars(pair).setdefault(name, value)


@cache
def _refuse_misspelt(name: str) -> None:
    """Raise LanguageError if a new attribute of the book is a near miss of a real one.

    Any other name is allowed, as a model may keep notes of its own on the book.
    """
    if hint := did_you_mean(name.lower(), _SETTABLE, MISSPELLING_CUTOFF):
        raise LanguageError(f"economics() sets book.{name}, which jels does not read{hint}")


def _is_write_to_immutable(error: Exception) -> bool:
    """Whether an error came from writing to a frozen object, a tuple or a float."""
    if isinstance(error, ValidationError):
        return error.errors()[0]["type"] == "frozen_instance"
    if isinstance(error, AttributeError) and isinstance(error.obj, tuple):
        return hasattr(list, error.name or "")
    return isinstance(error, FrozenInstanceError) or any(w in str(error) for w in _NOT_WRITABLE)
