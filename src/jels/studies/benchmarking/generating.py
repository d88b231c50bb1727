"""`generate`: seeded random pairs of any model.

A built-in model has a frozen recipe, in `recipes.py`. Any other pair is drawn around a given one,
by rejection sampling against its model's own rules.
"""

import math
import operator
import warnings
from numbers import Integral, Real
from typing import Any, get_args

from jels.catalogue import model_named
from jels.errors import InputError
from jels.modelling.decisions import allowed_range, declared_decisions
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import parameters
from jels.modelling.parameters import short_repr
from jels.modelling.registry import is_built_in
from jels.modelling.rules import Rule
from jels.modelling.validation import warning_rules
from jels.studies.benchmarking.draws import Draws, shares_of_one
from jels.studies.benchmarking.recipes import figures_of

#: How often parameters that break a rule are drawn again before they take the centre's values.
#: Changing it would change the pairs of a seed.
_MAX_REDRAWS = 200
#: A model's formulas take these for granted, whether or not it states them as rules.
_ABOVE_DEMAND = [
    Rule((name, "demand"), operator.gt, f"{name} must be above demand")
    for name in ("production_rate", "inspection_rate")
]


def generate(
    model: str | type[Pair] | Pair, count: int, seed: int = 0, *, keep_assumptions: bool = True
) -> list[Pair]:
    """Draw valid random pairs, with each parameter from a quarter to four times a typical value.

    For a built-in model, a seed gives the same pairs in every release and on every platform. Pairs
    that are drawn around another stay the same for as long as it and its model's rules do. A larger
    `count` only adds pairs at the end. A parameter for which no draw keeps the rules stays as
    given, with a `UserWarning`.

    Args:
        model: A model's class or name, or a pair to draw around. A model of your own is drawn
            around its defaults.
        count: How many pairs to draw.
        seed: An integer, 0 or more, that selects the sequence of pairs.
        keep_assumptions: If False, pairs may break what the model only assumes, such as that the
            retail price is above the wholesale price.

    Returns:
        A list of `count` pairs.

    Raises:
        InputError: An argument is wrong, a model of your own lacks a default, or no valid pair can
            be drawn around the given one.

    >>> import jels
    >>> len(jels.generate("two-warehouse", 3, seed=0))
    3
    """
    count, seed = integer_argument("count", count), integer_argument("seed", seed)
    if not isinstance(model, Pair):
        kind = model_named(model) if isinstance(model, str) else model
        if not (isinstance(kind, type) and issubclass(kind, Pair)):
            raise InputError(f"generate takes a model, its name or a pair, not {short_repr(model)}")
        if is_built_in(kind):
            return [
                kind(**figures_of(kind.model, seed, number, keep_assumptions=keep_assumptions))
                for number in range(count)
            ]
        if needed := [name for name, field in kind.model_fields.items() if field.is_required()]:
            raise InputError(
                f"{kind.model} has no default for {', '.join(needed)}; give a pair to draw around"
            )
        model = kind()
    sampler = _Sampler(model, seed, keep_assumptions)
    pairs = [sampler.pair(number) for number in range(count)]
    if sampler.not_varied:
        names = ", ".join(sorted(sampler.not_varied))
        warnings.warn(
            f"some pairs keep the given {names}, as no drawn values kept the model's rules",
            stacklevel=2,
        )
    return pairs


def integer_argument(name: str, value: object, least: int = 0) -> int:
    """Check that an argument is an integer of at least `least`, and return it as an `int`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {short_repr(value)}")
    return int(value)


class _Sampler:
    """Draws pairs around a given one, the centre, that keep its model's rules."""

    def __init__(self, centre: Pair, seed: int, keep_assumptions: bool) -> None:
        self._model, self._centre, self._seed = type(centre), dict(centre), seed
        self._rules = list(centre.requires)
        if keep_assumptions:
            self._rules += [
                rule
                for rule in warning_rules(self._model)
                if rule in centre.assumes or rule.is_kept(self._centre)
            ]
        lifted = [rule.fields for rule in centre.assumes if not keep_assumptions]
        self._rules += [
            rule
            for rule in _ABOVE_DEMAND
            if all(isinstance(self._centre.get(name), Real) for name in rule.fields)
            and rule.is_kept(self._centre)
            and not any({*rule.fields} <= {*fields} for fields in lifted)
        ]
        self._share_groups = [
            rule.fields for rule in centre.requires if self._add_up_to_one(rule.fields)
        ]
        #: The parameters that fell back to the centre's value in some pair.
        self.not_varied: set[str] = set()

    def _add_up_to_one(self, names: tuple[str, ...]) -> bool:
        values = [self._centre[name] for name in names]
        are_shares = all(isinstance(value, float) and value < 1 for value in values)
        return are_shares and abs(math.fsum(values) - 1) < 1e-9

    def pair(self, number: int) -> Pair:
        """Return pair `number` of the sequence.

        Only the parameters of broken rules are drawn again, or all of them if the constructor
        refuses the pair. After `_MAX_REDRAWS` attempts they take the centre's values instead.
        """
        values, redraw, fault = dict(self._centre), set(self._centre), ""
        for attempt in range(_MAX_REDRAWS + len(values) + 1):
            if attempt < _MAX_REDRAWS:
                draws = Draws("around", self._seed, number, attempt)
                values |= {name: self._draw_parameter(name, draws) for name in redraw}
                for names in self._share_groups:
                    if redraw.intersection(names):
                        shares = shares_of_one(
                            [self._draw_parameter(name, draws) for name in names]
                        )
                        values.update(zip(names, shares, strict=True))
            else:
                self.not_varied |= {name for name in redraw if values[name] != self._centre[name]}
                values |= {name: self._centre[name] for name in redraw}
            broken = [rule for rule in self._rules if not rule.is_kept(values)]
            redraw = {name for rule in broken for name in rule.fields}
            if broken:
                fault = f"{broken[0].broken(values)}; change it, or lift the assumptions"
                continue
            try:
                return _require_feasible_ranges(self._model(**values))
            except ValueError as error:
                redraw, fault = set(values), str(error)
        raise InputError(f"no valid pair can be drawn around this one: {fault}")

    def _draw_parameter(self, name: str, draws: Draws) -> Any:
        """Draw one parameter within its allowed range. One that is absent or no number is kept."""
        centre, kind = self._centre[name], parameters(self._model)[name].kind
        if centre is None or kind.parse or isinstance(centre, bool):
            return centre
        annotation = self._model.model_fields[name].annotation
        is_integer = int in (annotation, *get_args(annotation))

        def allowed(value: float) -> float:
            if value > kind.most:  # Reflect it: clipping would give too many shares of 100%.
                value = float(f"{kind.most * kind.most / value:.4g}")
            if is_integer:
                value = round(value) or math.copysign(value != 0, value)
            return min(max(value, kind.least), kind.most)

        if isinstance(centre, tuple):
            drawn = sorted(map(allowed, draws.each_around(name, list(centre))))
            return tuple(drawn[sorted(centre).index(entry)] for entry in centre)
        return allowed(draws.around(name, centre))


def _require_feasible_ranges(pair: Pair) -> Pair:
    """Return the pair, or raise `InputError` if one of its decisions has an empty range."""
    for name, decision in declared_decisions(pair).items():
        if not decision.is_listed:
            allowed_range(pair, name)
    return pair
