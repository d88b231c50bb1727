"""The errors that jels raises, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input is wrong. `faults` lists every cause found."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return f"{len(self.faults)} faults:\n" + "\n".join(f"  - {f}" for f in self.faults)


class ModelError(InputError):
    """A model is written wrongly, whatever its figures are."""


class UndeclaredError(ModelError, AttributeError):
    """A model lacks its name, or a decision that it uses. `hasattr` takes this error as False."""


class LanguageError(ModelError, TypeError):
    """A model's `economics` does something that jels cannot follow. It says what to write."""


class SolveError(RuntimeError):
    """The input is valid, but it has no best policy or none was found."""


class NoPlanError(SolveError):
    """A host has no plan to give.

    `status` is `infeasible`, `unbounded`, `time_limit` or `unsolved`. For an infeasible host,
    `conflict` names a few of its constraints that cannot all hold.
    """

    def __init__(self, message: str, status: str, conflict: Iterable[str] = ()) -> None:
        self.status, self.conflict = status, list(conflict)
        super().__init__(message, status, self.conflict)

    def __str__(self) -> str:
        return str(self.args[0])


#: The `difflib` similarity from which an unknown name is taken for a misspelling of a known one.
#: A lower cutoff would also match names that mean something else.
MISSPELT = 0.8


def did_you_mean(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A clause that offers the nearest known name, or nothing if none is near."""
    nearest = get_close_matches(name, list(known), n=1, cutoff=cutoff)
    return f"; did you mean {nearest[0]}?" if nearest else ""


def not_one_of(what: str, name: object, known: Iterable[str], *, otherwise: str = "") -> str:
    """The fault for a name that is not among the allowed ones."""
    names = list(known)
    hint = did_you_mean(str(name).lower(), names) or otherwise
    return f"{what} {name!r} is not one of {', '.join(names)}{hint}"
