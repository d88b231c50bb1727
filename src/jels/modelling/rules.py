"""Rules: tests on several parameters of a pair together."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from jels.errors import LanguageError
from jels.modelling.absence import given
from jels.modelling.book import Condition, Value, holds
from jels.modelling.parameters import short_repr


class Rule(NamedTuple):
    """A test on a model's parameters, for its `requires` or `assumes`.

    A user's model is tested one pair at a time. A built-in model is also tested on arrays of many
    rows, so its tests must work on those.

    Attributes:
        fields: The names of the parameters that are tested.
        holds: The test. It takes their values in that order, and returns whether the rule holds.
        words: What the rule demands, for the error or the note.
        about_absence: Run the test even if a parameter is left out. By default the rule then holds.

    Example:
        >>> rule = Rule(("demand", "capacity"), lambda d, c: d < c, "capacity is too low")
        >>> rule.broken({"demand": 9, "capacity": 5})
        'capacity is too low (demand = 9, capacity = 5)'
    """

    fields: tuple[str, ...]
    holds: Callable[..., Any]
    words: str
    about_absence: bool = False

    def __bool__(self) -> NoReturn:
        raise LanguageError(
            "a Rule is neither true nor false: list the rules that must all hold, as in "
            "requires = (first, second), and write `or` inside one rule's test"
        )

    def is_kept(self, values: Mapping[str, Any]) -> Value:
        """Return whether the rule holds for these parameters: a bool, or a mask over rows."""
        own = [values[name] for name in self.fields]
        if not self.about_absence and any(value is None for value in own):
            return True
        try:
            kept = self.holds(*own)
        except (AttributeError, TypeError) as error:
            raise LanguageError(
                f"the test of the rule {self.words!r} fails ({error}): it is given the value of "
                f"each field, in order, as in lambda {', '.join(self.fields)}: ..."
            ) from error
        if isinstance(kept, Condition):
            kept = holds(kept)
        for value in () if self.about_absence else own:
            kept = np.logical_or(kept, ~given(value))
        return kept

    def broken(self, values: Mapping[str, Any]) -> str:
        """Word the breach of this rule. The test itself is not run.

        Args:
            values: The parameters, by name.

        Returns:
            `words`, followed by the value of each of the rule's fields that is given.
        """
        names = (name for name in self.fields if given(values.get(name)))
        quoted = ", ".join(f"{name} = {short_repr(values[name])}" for name in names)
        return f"{self.words} ({quoted})"


def broken_rules(rules: Iterable[Rule], values: Mapping[str, Any]) -> list[str]:
    """Return a message for each broken rule. Skip one that has a field not in `values`."""
    return [
        rule.broken(values)
        for rule in rules
        if all(name in values for name in rule.fields) and not rule.is_kept(values)
    ]
