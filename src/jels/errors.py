"""The errors that jels raises, and helpers that word the common faults."""

from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """The input is wrong: a parameter, an argument, a file or a model.

    Args:
        *faults: One message for each cause.

    Attributes:
        faults: Every cause that was found, as a tuple of messages.
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return f"{len(self.faults)} faults:\n" + "\n".join(f"  - {f}" for f in self.faults)


class ModelError(InputError):
    """A model is written wrongly, whatever the values of its parameters."""


class UndeclaredError(ModelError, AttributeError):
    """A model lacks its name, or a decision that it uses. `hasattr` takes this error as False."""


class LanguageError(ModelError, TypeError):
    """A model does something that jels cannot follow, such as branching on a decision.

    The message says what to write instead. This is a kind of `InputError` and of `TypeError`.

    Args:
        *faults: One message for each cause.
    """


class SolveError(RuntimeError):
    """The input is valid, but it has no best policy, or none was found."""


class NoPlanError(SolveError):
    """`solve_host` has no plan to return.

    Args:
        message: The cause, in words.
        status: As the attribute.
        conflict: As the attribute.

    Attributes:
        status: `"infeasible"`, `"unbounded"`, `"time_limit"` or `"unsolved"`.
        conflict: For an infeasible host, the names of a few constraints that cannot all hold.
    """

    def __init__(self, message: str, status: str, conflict: Iterable[str] = ()) -> None:
        self.status, self.conflict = status, list(conflict)
        super().__init__(message, status, self.conflict)

    def __str__(self) -> str:
        return str(self.args[0])


#: The `difflib` similarity from which an unknown name is taken for a misspelling of a known one.
#: A lower cutoff would also match names that mean something else.
MISSPELLING_CUTOFF = 0.8


def did_you_mean(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Return "; did you mean X?" for the nearest known name, or "" if none is near enough."""
    nearest = get_close_matches(name, list(known), n=1, cutoff=cutoff)
    return f"; did you mean {nearest[0]}?" if nearest else ""


def first_few(items: Sequence[Any], most: int, describe: Callable[[Any], str] = str) -> str:
    """List the first `most` items for a message, and count the others.

    >>> first_few(["a", "b", "c", "d"], 2)
    'a, b and 2 more'
    """
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(describe, items[:most])) + more


def not_one_of(what: str, name: object, known: Iterable[str], *, otherwise: str = "") -> str:
    """Word the fault for a name that is not among the `known` ones, and list those.

    The message ends by suggesting the nearest one, or with `otherwise` if none is near.
    """
    names = list(known)
    hint = did_you_mean(str(name).lower(), names) or otherwise
    return f"{what} {name!r} is not one of {', '.join(names)}{hint}"
