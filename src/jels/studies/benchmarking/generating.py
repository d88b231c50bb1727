"""Seeded pairs of any model."""

import math
import operator
import warnings
from numbers import Integral, Real
from typing import Any, get_args

from jels.catalogue import model_named
from jels.errors import InputError
from jels.modelling.decisions import allowed_range, declared
from jels.modelling.pair import Pair, Rule, cautions, is_built_in, parameters
from jels.modelling.parameters import shown
from jels.studies.benchmarking.draws import Draws, shares_of_one
from jels.studies.benchmarking.recipes import figures_of

# Figures that break a rule are drawn again this often, and then take the centre's values.
_TRIES = 200
# A model's formulas take these for granted, whether or not it has the rule.
_ABOVE_DEMAND = [
    Rule((name, "demand"), operator.gt, f"{name} must be above demand")
    for name in ("production_rate", "inspection_rate")
]


def generate(
    model: str | type[Pair] | Pair, count: int, seed: int = 0, *, keep_assumptions: bool = True
) -> list[Pair]:
    """Valid pairs, each figure from a quarter to four times a typical one.

    A seed gives the same pairs in every release and on every platform, and a larger `count` only
    adds to them.

    Args:
        model: A model or its name, or a pair to draw around. A model of your own is drawn around
            its defaults.
        keep_assumptions: False also gives pairs that break what the model only assumes, such as a
            retail price above the wholesale price.

    >>> import jels
    >>> len(jels.generate("two-warehouse", 3, seed=0))
    3
    """
    count, seed = whole_argument("count", count), whole_argument("seed", seed)
    if not isinstance(model, Pair):
        kind = model_named(model) if isinstance(model, str) else model
        if not (isinstance(kind, type) and issubclass(kind, Pair)):
            raise InputError(f"generate takes a model, its name or a pair, not {shown(model)}")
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
    around = _Around(model, seed, keep_assumptions)
    pairs = [around.pair(number) for number in range(count)]
    if around.held:
        warnings.warn(
            f"some pairs keep the given {', '.join(sorted(around.held))}, as no drawn values kept "
            "the model's rules",
            stacklevel=2,
        )
    return pairs


def whole_argument(name: str, value: object, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {shown(value)}")
    return int(value)


class _Around:
    """Pairs around a given one, by its model's own rules."""

    def __init__(self, centre: Pair, seed: int, keep_assumptions: bool) -> None:
        self._model, self._centre, self._seed = type(centre), dict(centre), seed
        self._rules = list(centre.requires)
        if keep_assumptions:
            self._rules += [
                rule
                for rule in cautions(self._model)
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
        self._wholes = [rule.fields for rule in centre.requires if self._add_up_to_one(rule.fields)]
        #: The figures that some pair could not vary.
        self.held: set[str] = set()

    def _add_up_to_one(self, names: tuple[str, ...]) -> bool:
        values = [self._centre[name] for name in names]
        are_shares = all(isinstance(value, float) and value < 1 for value in values)
        return are_shares and abs(math.fsum(values) - 1) < 1e-9

    def pair(self, number: int) -> Pair:
        values, again, fault = dict(self._centre), set(self._centre), ""
        for attempt in range(_TRIES + len(values) + 1):
            if attempt < _TRIES:
                draws = Draws("around", self._seed, number, attempt)
                values |= {name: self._figure(name, draws) for name in again}
                for names in self._wholes:
                    if again.intersection(names):
                        shares = shares_of_one([self._figure(name, draws) for name in names])
                        values.update(zip(names, shares, strict=True))
            else:
                self.held |= {name for name in again if values[name] != self._centre[name]}
                values |= {name: self._centre[name] for name in again}
            broken = [rule for rule in self._rules if not rule.is_kept(values)]
            again = {name for rule in broken for name in rule.fields}
            if broken:
                fault = f"{broken[0].broken(values)}; change it, or lift the assumptions"
                continue
            try:
                return _usable(self._model(**values))
            except ValueError as error:
                again, fault = set(values), str(error)
        raise InputError(f"no valid pair can be drawn around this one: {fault}")

    def _figure(self, name: str, draws: Draws) -> Any:
        centre, kind = self._centre[name], parameters(self._model)[name].kind
        if centre is None or kind.parse or isinstance(centre, bool):
            return centre
        annotation = self._model.model_fields[name].annotation
        is_whole = int in (annotation, *get_args(annotation))

        def allowed(value: float) -> float:
            if value > kind.most:  # Mirrored, as 100% of a share is seldom a fair case.
                value = float(f"{kind.most * kind.most / value:.4g}")
            if is_whole:
                value = round(value) or math.copysign(value != 0, value)
            return min(max(value, kind.least), kind.most)

        if isinstance(centre, tuple):
            drawn = sorted(map(allowed, draws.each_around(name, list(centre))))
            return tuple(drawn[sorted(centre).index(entry)] for entry in centre)
        return allowed(draws.around(name, centre))


def _usable(pair: Pair) -> Pair:
    """Refuse a pair that leaves one of its decisions no value."""
    for name, decision in declared(pair).items():
        if not decision.is_listed:
            allowed_range(pair, name)
    return pair
