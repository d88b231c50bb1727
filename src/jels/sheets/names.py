"""Guessing what a header means, from the models' parameter names and `data/headers.toml`.

To accept another name that buyers use, add it to that file, whose comments say where. No code
changes. A header and the names in the file are normalised alike, in `_unit_and_words`:

1. The unit is taken out: annual, per month, days, %, $. The rest is split into lower-case words.
2. Words such as "of" and "the" are dropped, and `[abbreviations]` are spelt out.

A header matches a name that has the same set of words, in any order. If none has, `guesses` tries
again without the header's optional words, dropping as few as it can. Those are the file's `idle`
words, anything in brackets, units of measure, years, and "unit", "quantity" and "order". So
"Avg monthly usage (cases)" matches the name "usage", and gives `demand`, per month, by the case:

>>> (guess,) = guesses("Avg monthly usage (cases)", targets_of([]))
>>> guess.name, guess.unit.per, guess.uom
('demand', 'month', 'case')

A guess is only a proposal. headers.py decides whether to accept it, and reads buyers' names only
in a table of contracts.
"""

import dataclasses
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

from jels.catalogue import BUILT_IN, model_named
from jels.modelling.decisions import declared_decisions
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import field_named, parameters
from jels.modelling.parameters import AMOUNT, FRACTION, PERIOD, Kind, Parameter, plain_name
from jels.modelling.policy import policy_keys
from jels.modelling.registry import REGISTRY
from jels.modelling.units import QUANTITY_UNITS, Unit, is_yearly, restates, split_unit
from jels.resources import data_path

Models = Sequence[type[Pair]]
#: What a column can be read as, by name: a parameter, `unit_volume`, or a decision of today's
#: policy, such as `today_cycle_time`.
Targets = Mapping[str, Parameter]

CONTRACT = "contract"
HOLDING_COST, HOLDING_RATE = "retailer_holding_cost", "retailer_holding_rate"
UNIT_VOLUME, TODAY = "unit_volume", "today_"
#: Endings that jels adds to a header, so that reading its output again passes the column through.
IGNORED, AS_WRITTEN = " (ignored)", " (as written)"

_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_STOP_WORDS = {"of", "in", "the", "to", "an", "a", "on"}
# Words that leave a header's numbers as they are: a year, a tax basis or a textbook's symbol.
# The k and M of a scale are not among them.
_HARMLESS = re.compile(r"20\d\d|exc?l?|excluding|vat|tax|[b-jln-z]|c[cohp]|money|currency")
_TODAY_KINDS = {"cycle_time": PERIOD, "stock_time": PERIOD, "defect_rate": FRACTION}

#: How many optional words of a header may be dropped. Every subset of them may be tried, so
#: each one more doubles the time.
_MOST_OPTIONAL_WORDS = 8
#: `is_known` takes a cell of this many characters for prose, and does not try to match it.
_PROSE_LENGTH = 80


class Guess(NamedTuple):
    """One possible meaning of a header."""

    #: The target that the column would give.
    name: str
    #: The unit that the header states.
    unit: Unit
    #: `own` for the parameter's own name or symbol with a unit, `mapped` from `read_as`, and
    #: otherwise the table of `headers.toml` that was searched: `names`, `perhaps` or `breaks`.
    source: str
    #: The unit of measure that the header counts goods in, such as `kg`. Empty for plain units.
    uom: str = ""
    #: The words that are not understood, such as a scale in brackets.
    unknown_words: str = ""
    #: Why the parameter cannot be in this unit. Empty if it can.
    misfit: str = ""
    #: Whether the header has the word "unit", or a synonym such as "each".
    is_per_unit: bool = False

    @property
    def is_clear(self) -> bool:
        """Whether it has no unknown word, no unit of measure, and a unit that fits."""
        return not (self.unknown_words or self.uom or self.misfit)


def known_models() -> list[type[Pair]]:
    """Return the built-in models, and those that the user has defined."""
    return list(dict.fromkeys([*BUILT_IN, *REGISTRY.values()]))


def is_contract(models: Models) -> bool:
    """Whether the contract is the only model."""
    return list(models) == [model_named(CONTRACT)]


def sources_for(models: Models) -> tuple[str, ...]:
    """Return the sources of the guesses that may be accepted. Buyers' names are for contracts."""
    return ("own", "names") if is_contract(models) else ("own",)


def targets_of(models: Models) -> Targets:
    """Return what a column can give to these models, or to any known model if there are none."""
    return _targets(tuple(models or known_models()))


@cache
def _targets(models: tuple[type[Pair], ...]) -> Targets:
    """Collect the models' targets. Where several declare one name, the first model's counts."""
    found = {UNIT_VOLUME: Parameter("", unit="space/unit")}
    for model in reversed(models):
        found |= {TODAY + key: _today_target(model, key) for key in policy_keys(model)}
        found |= parameters(model)
    if len(models) > 1:  # A symbol's meaning then depends on the row, so none is matched.
        found = {name: dataclasses.replace(target, symbol="") for name, target in found.items()}
    return found


def _today_target(model: type[Pair], key: str) -> Parameter:
    """Describe one entry of today's policy as a parameter, so that it is parsed like one."""
    decision = declared_decisions(model).get(key)
    unit = "units" if key == "shipment_size" else ""
    if decision and decision.is_listed:
        kind = Kind("an option", parse=str)
    else:
        kind = _TODAY_KINDS.get(key) or (decision and decision.kind) or AMOUNT
    return Parameter("", "", unit, dataclasses.replace(kind, unit=unit))


def is_known(header: str) -> bool:
    """Whether a cell reads like the header of a `model` column, or of a target of any model."""
    if plain_name(header) == "model" or any(field_named(m, header) for m in known_models()):
        return True
    found = guesses(header, targets_of([])) if len(header) < _PROSE_LENGTH else []
    return any(not (guess.unknown_words or guess.misfit) for guess in found)


def guesses(
    header: str, targets: Targets, sources: Sequence[str] = ("own", "names")
) -> list[Guess]:
    """Return the targets that a header may mean, which is usually one or none.

    The match that drops the fewest words wins, and of those the one from the earliest of
    `sources`. See `Guess.source` for their names.
    """
    if header.endswith((IGNORED, AS_WRITTEN)):
        return []
    if plain_name(stem(header)) in (UNIT_VOLUME, "volume_per_unit") and UNIT_VOLUME in targets:
        # Any unit will do, because the limit on space is given in the same one.
        return [Guess(UNIT_VOLUME, Unit(), "own")]
    if guess := _guess_from_symbol(header, targets):
        return [guess]
    return _guesses_from_words(header, targets, sources)


def _guess_from_symbol(header: str, targets: Targets) -> Guess | None:
    """Match a paper's symbol with a unit in brackets, such as `D (per month)`."""
    symbol = stem(header)
    if not symbol or symbol == header:
        return None
    name = next((name for name, target in targets.items() if target.symbol == symbol), None)
    if name is None:
        return None
    guess = read_as(header.removeprefix(symbol), name, targets)._replace(source="own")
    return None if guess.unknown_words else guess


def _guesses_from_words(header: str, targets: Targets, sources: Sequence[str]) -> list[Guess]:
    """Match the header's words, dropping ever more of the optional ones."""
    unit, words = _unit_and_words(header)
    as_typed = [word for word in split_unit(header)[1] if word not in _STOP_WORDS]
    bracketed = set(words) - set(_unit_and_words(stem(header))[1])
    idle = _header_data()["idle"].split()
    droppable = {*bracketed, *idle, *QUANTITY_UNITS, "unit", "quantity", "order"}
    optional = [word for word in dict.fromkeys(words) if word in droppable or word[:2] == "20"]
    for dropped in _subsets(optional[:_MOST_OPTIONAL_WORDS]):
        kept = frozenset(words) - set(dropped)
        qualifiers = [word for word in dropped if word not in idle]
        for source in sources:
            matches = _look_up(kept, source, targets)
            if matches and source == "own":
                # An own name must be spelt as it is, with no idle word: `demand` is yearly, but
                # an "average demand" may be that of any period.
                spelling = [word for word in as_typed if _spelt_out(word) not in qualifiers]
                matches = [name for name in matches if name.split("_") == spelling]
            found = [_make_guess(name, unit, qualifiers, source, targets) for name in matches]
            # Outside brackets, an unknown word makes it another header altogether.
            found = [guess for guess in found if bracketed.issuperset(guess.unknown_words.split())]
            if found:
                return [guess._replace(is_per_unit="unit" in words) for guess in found]
    return []


def _subsets(words: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Yield every subset of the words, the smallest first."""
    for size in range(len(words) + 1):
        yield from combinations(words, size)


def _look_up(words: frozenset[str], source: str, targets: Targets) -> list[str]:
    """Return the targets that have a name of exactly these words. `names` includes own names."""
    own = _own_name_index(tuple(targets)).get(words, []) if source in ("own", "names") else []
    entries = _file_index(source).get(words, []) if source != "own" else []
    return [name for name in dict.fromkeys([*own, *entries]) if name in targets]


def read_as(text: str, name: str, targets: Targets) -> Guess:
    """Return the guess that a column gives the target `name`, in the unit that `text` states."""
    unit, words = _unit_and_words(text)
    return _make_guess(name, unit, words, "mapped", targets)


def _make_guess(
    name: str, unit: Unit, qualifiers: list[str], source: str, targets: Targets
) -> Guess:
    """Check a header's unit, and its words beyond the name, against the target that it matched.

    The unit may change the target: a holding cost in per cent is a holding rate, and payment
    terms in any period but days are a credit period, if the models have one.
    """
    rate = name.removesuffix("_cost") + "_rate"
    if unit.share and name.endswith("holding_cost") and rate in targets:
        name, unit = rate, unit._replace(currency="")
    if name == "payment_terms" and unit.lasts not in ("", "day"):
        if "credit_period" in targets:
            name = "credit_period"
        elif targets[name].kind.parse:
            return Guess(name, unit, source, misfit=f"is in {unit.lasts}s, and terms are in days")
    if name.endswith("holding_rate"):  # As in "% of unit cost".
        qualifiers = [word for word in qualifiers if word not in ("unit", "cost", "price", "value")]
    parameter = targets[name]
    if unit.lasts and is_yearly(parameter.unit):
        # The D of "Annual demand (D)" is a symbol, and the year of "$/unit-year" a period.
        unit = unit._replace(lasts="", per=unit.per or unit.lasts.replace("day", ""))
    if parameter.kind.parse or name == UNIT_VOLUME:
        unit, qualifiers = Unit(), []
    misfit = unit.mismatch(parameter.kind.days, parameter.kind.percent, parameter.unit)
    if unit.currency and parameter.unit.startswith("units"):
        misfit = "is money, not a number of units"
    uom = next((QUANTITY_UNITS[word] for word in qualifiers if word in QUANTITY_UNITS), "")
    unknown = [word for word in qualifiers if not _is_understood(word, parameter, unit)]
    return Guess(name, unit, source, uom, " ".join(unknown), misfit)


def _is_understood(word: str, parameter: Parameter, unit: Unit) -> bool:
    """Whether a word beside a parameter's name is a unit of measure, or changes nothing."""
    if restates(word, parameter.unit) or _HARMLESS.fullmatch(word) or word in QUANTITY_UNITS:
        return True
    if word == "k":  # A K is the textbook's order cost, but $K is thousands.
        return parameter.unit == "money/order" and not unit.currency
    return word == "order" and parameter.unit == "units"


def is_unit(text: str) -> bool:
    """Whether a cell is a unit and no more, as in a row of units."""
    unit, words = _unit_and_words(text)
    usual = {*QUANTITY_UNITS, "unit", "order", "shipment", "run", "quantity", "money", "share", "m"}
    return not text[:1].isdigit() and bool(any(unit) or words) and usual.issuperset(words)


def find_label_header(headers: Sequence[str], role: str) -> str | None:
    """Return the header that is likeliest to name each row's `item` or `supplier`, if any does.

    That is the one that comes first under `[labels]` in `headers.toml`.
    """
    by_words = {frozenset(_unit_and_words(header)[1]): header for header in reversed(headers)}
    spellings = (words for words, roles in _file_index("labels").items() if role in roles)
    return next((by_words[words] for words in spellings if words in by_words), None)


def stem(header: str) -> str:
    """Return a header without whatever it has in brackets."""
    return _BRACKETS.sub("", header).strip()


def with_letter(header: str, letter: str) -> str:
    """Make a repeated header unique by adding its column's letter."""
    return f"{header} (column {letter})"


def without_letter(header: str) -> str:
    """Undo `with_letter`."""
    return header.partition(" (column ")[0]


def as_ignored(header: str) -> str:
    """Return the header under which a column is passed through when it is read again."""
    return without_letter(header).removesuffix(IGNORED) + IGNORED


def _unit_and_words(text: str) -> tuple[Unit, list[str]]:
    """Normalise a header or a name: return its unit, and its other words spelt out."""
    unit, words = split_unit(text)
    return unit, [_spelt_out(word) for word in words if word not in _STOP_WORDS]


def _spelt_out(word: str) -> str:
    return _abbreviations().get(word, word)


@cache
def _header_data() -> dict[str, Any]:
    return tomllib.loads(data_path("headers.toml").read_text(encoding="utf-8"))


@cache
def _abbreviations() -> dict[str, str]:
    """Return the full word for each abbreviation."""
    entries = _header_data()["abbreviations"].items()
    return {short: word for word, shorts in entries for short in shorts.split()}


def _index(spellings: Iterator[tuple[str, str]]) -> dict[frozenset[str], list[str]]:
    """Index (target, spelling) pairs by the spelling's words. One that has a unit is left out."""
    index: dict[frozenset[str], list[str]] = {}
    for name, spelling in spellings:
        unit, words = _unit_and_words(spelling)
        if words and not any(unit):
            index.setdefault(frozenset(words), []).append(name)
    return index


@cache
def _file_index(table: str) -> dict[frozenset[str], list[str]]:
    """Index one table of `headers.toml`."""
    entries = _header_data()[table].items()
    return _index((name, spelling) for name, text in entries for spelling in text.split(","))


@cache
def _own_name_index(names: tuple[str, ...]) -> dict[frozenset[str], list[str]]:
    """Index the targets by the words of their own names."""
    return _index((name, name) for name in names)
