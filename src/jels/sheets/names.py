"""What a header may mean, by a model's own names and by those in `data/headers.toml`."""

import dataclasses
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

from jels.catalogue import BUILT_IN
from jels.modelling.decisions import declared
from jels.modelling.pair import REGISTRY, Pair, field_named, parameters
from jels.modelling.parameters import AMOUNT, FRACTION, PERIOD, Kind, Parameter, plain_name
from jels.modelling.policy import policy_keys
from jels.modelling.units import MEASURES, Unit, is_yearly, restates, split_unit
from jels.resources import data_path

Models = Sequence[type[Pair]]
#: What a column can be read as, by name.
Targets = Mapping[str, Parameter]

UNIT_VOLUME, TODAY = "unit_volume", "today_"
#: Endings of a header that is passed through, whatever else it says.
IGNORED, AS_WRITTEN = " (ignored)", " (as written)"

_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_GRAMMAR = {"of", "in", "the", "to", "an", "a", "on"}
# A year, a tax basis or a textbook's symbol, but not the k or M of a scale.
_REMARK = re.compile(r"20\d\d|exc?l?|excluding|vat|tax|[b-jln-z]|c[cohp]|money|currency")
_TODAY_KINDS = {"cycle_time": PERIOD, "stock_time": PERIOD, "defect_rate": FRACTION}


class Guess(NamedTuple):
    name: str
    unit: Unit
    #: `own` for the parameter's name with a unit, else the table of `headers.toml` that has it.
    source: str
    #: What the goods are counted in, if not in units.
    uom: str = ""
    #: The words in brackets that are not understood.
    odd: str = ""
    #: Why the parameter cannot be in this unit.
    misfit: str = ""
    is_per_unit: bool = False


def known_models() -> list[type[Pair]]:
    """The built-in models, and those that the user has defined."""
    return list(dict.fromkeys([*BUILT_IN, *REGISTRY.values()]))


def targets_of(models: Models) -> Targets:
    """The parameters and today's decisions. No `models` means that any may be used."""
    return _targets(tuple(models or known_models()))


@cache
def _targets(models: tuple[type[Pair], ...]) -> Targets:
    found = {UNIT_VOLUME: Parameter("", unit="space/unit")}
    for model in reversed(models):
        for key in policy_keys(model):
            decision, unit = declared(model).get(key), "units" * (key == "shipment_size")
            kind = _TODAY_KINDS.get(key) or (decision and decision.kind) or AMOUNT
            kind = Kind("an option", parse=str) if decision and decision.is_listed else kind
            found[TODAY + key] = Parameter("", "", unit, dataclasses.replace(kind, unit=unit))
        found |= parameters(model)
    if len(models) > 1:  # A symbol's meaning then depends on the row.
        found = {name: dataclasses.replace(own, symbol="") for name, own in found.items()}
    return found


def is_known(header: str) -> bool:
    """Whether a cell reads like the header of a parameter of any model."""
    if plain_name(header) == "model" or any(field_named(m, header) for m in known_models()):
        return True
    found = guesses(header, targets_of([])) if len(header) < 80 else []
    return any(not (guess.odd or guess.misfit) for guess in found)


def guesses(
    header: str, targets: Targets, sources: Sequence[str] = ("own", "names")
) -> list[Guess]:
    """What the header names in the first of the sources that has it."""
    if header.endswith((IGNORED, AS_WRITTEN)):
        return []
    if plain_name(stem(header)) in (UNIT_VOLUME, "volume_per_unit") and UNIT_VOLUME in targets:
        return [Guess(UNIT_VOLUME, Unit(), "own")]  # In any unit, which its limit shares.
    unit, words = _words(header)
    if name := next((n for n, own in targets.items() if own.symbol == (stem(header) or None)), ""):
        guess = read_as(header.removeprefix(stem(header)), name, targets)._replace(source="own")
        if stem(header) != header and not guess.odd:
            return [guess]
    typed = [word for word in split_unit(header)[1] if word not in _GRAMMAR]
    bracketed = set(words) - set(_words(stem(header))[1])
    idle = _data()["idle"].split()
    spare = [
        word
        for word in dict.fromkeys(words)
        if word in (*bracketed, *idle, *MEASURES, "unit", "quantity", "order") or word[:2] == "20"
    ][:8]
    for dropped in (some for count in range(9) for some in combinations(spare, count)):
        key = frozenset(words) - set(dropped)
        said = [word for word in dropped if word not in idle]
        for source in sources:
            found = [
                _guess(name, targets[name], unit, source, said, targets)
                for name in _named(source, key, targets)
                # An average demand may be that of any period, unlike `demand`.
                if source != "own"
                or name.split("_") == [w for w in typed if _spelt_out().get(w, w) not in said]
            ]
            found = [guess for guess in found if bracketed.issuperset(guess.odd.split())]
            if found:
                return [g._replace(is_per_unit="unit" in words) for g in found]
    return []


def _named(source: str, words: frozenset[str], targets: Targets) -> list[str]:
    own = _own_index(tuple(targets)).get(words, []) if source in ("own", "names") else []
    usual = _index(source).get(words, []) if source != "own" else []
    return [name for name in dict.fromkeys([*own, *usual]) if name in targets]


def read_as(text: str, name: str, targets: Targets) -> Guess:
    """A parameter with the unit that a text gives, whatever else the text says."""
    unit, words = _words(text)
    return _guess(name, targets[name], unit, "mapped", words, targets)


def is_unit(text: str) -> bool:
    """Whether a cell is a unit and no more, as in a row of units."""
    unit, words = _words(text)
    usual = {*MEASURES, "unit", "order", "shipment", "run", "quantity", "money", "share", "m"}
    return not text[:1].isdigit() and bool(any(unit) or words) and usual.issuperset(words)


def label_among(headers: Sequence[str], role: str) -> str | None:
    """The header that is likeliest to name each row's `item` or `supplier`."""
    keys = {frozenset(_words(header)[1]): header for header in reversed(headers)}
    named = (key for key, roles in _index("labels").items() if role in roles)
    return next((keys[key] for key in named if key in keys), None)


def stem(header: str) -> str:
    return _BRACKETS.sub("", header).strip()


def _guess(
    name: str, parameter: Parameter, unit: Unit, source: str, words: list[str], targets: Targets
) -> Guess:
    rate = name.removesuffix("_cost") + "_rate"
    if unit.share and name.endswith("holding_cost") and rate in targets:
        name, parameter = rate, targets[rate]
        unit = unit._replace(currency="")
    if name == "payment_terms" and unit.lasts not in ("", "day"):
        name, parameter = "credit_period", targets["credit_period"]
    if name.endswith("holding_rate"):
        words = [word for word in words if word not in ("unit", "cost", "price", "value")]
    kind = parameter.kind
    if unit.lasts and is_yearly(parameter.unit):
        # The D of "Annual demand (D)" is a symbol, and the year of "$/unit-year" a period.
        unit = unit._replace(lasts="", per=unit.per or unit.lasts.replace("day", ""))
    if kind.parse or name == UNIT_VOLUME:
        unit, words = Unit(), []
    misfit = unit.misfit(kind.days, kind.percent, parameter.unit)
    if unit.currency and parameter.unit.startswith("units"):
        misfit = "is money, not a number of units"
    uom = next((MEASURES[word] for word in words if word in MEASURES), "")
    # A K is the textbook's order cost, but $K is thousands.
    usual = [("order", "units"), *[("k", "money/order")] * (not unit.currency)]
    odd = [
        word
        for word in words
        if not (restates(word, parameter.unit) or _REMARK.fullmatch(word) or word in MEASURES)
        and (word, parameter.unit) not in usual
    ]
    return Guess(name, unit, source, uom, " ".join(odd), misfit)


def _words(text: str) -> tuple[Unit, list[str]]:
    unit, words = split_unit(text)
    return unit, [_spelt_out().get(word, word) for word in words if word not in _GRAMMAR]


@cache
def _data() -> dict[str, Any]:
    return tomllib.loads(data_path("headers.toml").read_text(encoding="utf-8"))


@cache
def _spelt_out() -> dict[str, str]:
    listed = _data()["abbreviations"].items()
    return {short: word for word, shorts in listed for short in shorts.split()}


def _indexed(spellings: Iterator[tuple[str, str]]) -> dict[frozenset[str], list[str]]:
    index: dict[frozenset[str], list[str]] = {}
    for name, spelling in spellings:
        unit, words = _words(spelling)
        if words and not any(unit):
            index.setdefault(frozenset(words), []).append(name)
    return index


@cache
def _index(source: str) -> dict[frozenset[str], list[str]]:
    listed = _data()[source].items()
    return _indexed((name, each) for name, text in listed for each in text.split(","))


@cache
def _own_index(names: tuple[str, ...]) -> dict[frozenset[str], list[str]]:
    return _indexed((name, name) for name in names)
