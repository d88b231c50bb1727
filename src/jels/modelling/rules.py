"""Rules: tests on several parameters of a pair together."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from jels.errors import LanguageError
from jels.modelling.absence import given
from jels.modelling.book import Condition, Value, holds
from jels.modelling.parameters import shown


class Rule(NamedTuple):
    """A test on several parameters. `holds` takes their values, in the order of `fields`.

    A user's model is tested a row at a time, and a built-in one on arrays too.
    It applies only where all of them are given, unless it is `about_absence`.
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
        """A bool, or a mask over a stack's rows."""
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
        names = (name for name in self.fields if given(values.get(name)))
        quoted = ", ".join(f"{name} = {shown(values[name])}" for name in names)
        return f"{self.words} ({quoted})"


def broken_rules(rules: Iterable[Rule], values: Mapping[str, Any]) -> list[str]:
    """The words of each broken rule, among those whose parameters are all at hand."""
    return [
        rule.broken(values)
        for rule in rules
        if all(name in values for name in rule.fields) and not rule.is_kept(values)
    ]
