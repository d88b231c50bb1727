"""Variants of a pair: the same parameters, with a change to the book after `economics` has run.

They state derived problems, such as a pair with one requirement dropped, or with one party's
account alone.
"""

from collections.abc import Callable

from jels.modelling.book import Book, Decisions
from jels.modelling.copying import build_unchecked, constructor_state
from jels.modelling.pair import Pair


def variant(pair: Pair, change: Callable[[Decisions, Book], None]) -> Pair:
    """Return a copy of the pair whose `economics` ends by calling `change(x, book)`.

    The copy belongs to a new subclass, which is not registered.
    """
    model = type(pair)

    def economics(self: Pair, x: Decisions, book: Book) -> None:
        model.economics(self, x, book)
        change(x, book)

    body = {"economics": economics, "__module__": model.__module__, "__variant__": True}
    changed: type[Pair] = type(model.__name__, (model,), body)
    return build_unchecked(changed, dict(pair), constructor_state(pair))


def is_variant(pair: Pair) -> bool:
    """Whether the pair was made by `variant`."""
    return hasattr(type(pair), "__variant__")
