"""A pair whose book is changed after its own economics have filled it."""

from collections.abc import Callable

from jels.modelling.book import Book, Decisions
from jels.modelling.copying import restored, state_of
from jels.modelling.pair import Pair


def variant(pair: Pair, change: Callable[[Decisions, Book], None]) -> Pair:
    model = type(pair)

    def economics(self: Pair, x: Decisions, book: Book) -> None:
        model.economics(self, x, book)
        change(x, book)

    body = {"economics": economics, "__module__": model.__module__, "__variant__": True}
    changed: type[Pair] = type(model.__name__, (model,), body)
    return restored(changed, dict(pair), state_of(pair))


def is_variant(pair: Pair) -> bool:
    return hasattr(type(pair), "__variant__")
