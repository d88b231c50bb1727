"""From a table's headers to its models and the columns that they read."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

from jels.catalogue import model_named, unnamed_model
from jels.errors import InputError, not_one_of
from jels.modelling.pair import REGISTRY, Pair, field_named
from jels.modelling.parameters import plain_name
from jels.sheets import columns, names
from jels.sheets.cells import Cells, is_blank, text_of
from jels.sheets.columns import IGNORE, Column, Warn, option
from jels.sheets.names import Guess, Models

_CONTRACT = "contract"


@dataclass(frozen=True, kw_only=True)
class ColumnOptions:
    """What the user says of a table's columns."""

    #: The model of rows that name none. It decides which columns are parameters.
    model: str | None = None
    #: By header, what a column gives, such as `demand per month`.
    columns: Mapping[str, str] = field(default_factory=dict)
    #: Which of two columns that give the same parameter counts: "first" or "last".
    duplicates: str | None = None
    #: For blank cells and absent columns.
    defaults: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.duplicates not in (None, "first", "last"):
            raise InputError(not_one_of("--duplicates", self.duplicates, ["first", "last"]))
        if not isinstance(self.columns, Mapping):
            raise InputError("columns are a mapping such as {'Usage': 'demand per month'}")


@dataclass
class Headers:
    columns: list[Column]
    #: Empty if the table names none, and is no contract.
    models: list[type[Pair]]
    #: The questions that only the user can answer.
    ambiguities: list[str]
    #: On columns that are passed through.
    hints: list[str]

    @property
    def is_contract(self) -> bool:
        return is_contract(self.models)


def is_contract(models: Models) -> bool:
    return list(models) == [model_named(_CONTRACT)]


def read_headers(
    cells: Mapping[str, Cells],
    places: Mapping[str, int],
    choices: ColumnOptions,
    warn: Warn,
    defer_model: bool = False,
) -> Headers:
    """With `may_wait`, the model is left open if the table's own names are enough for any."""
    headers = list(cells)
    models, foreign = _models(cells, choices, warn)
    found = {c.header: c for c in columns.mapped_columns(headers, choices.columns, models)}
    found |= {header: Column(header, IGNORE, "exact") for header in foreign}
    if not models and not (defer_model and "demand" in map(plain_name, headers)):
        models = _unnamed(headers, found, choices)
    targets = names.targets_of(models)
    sources = ("own", "names") if is_contract(models) else ("own",)
    unsure: dict[str, Guess] = {}
    for header in (header for header in headers if header not in found):
        if column := columns.exact_column(header.partition(" (column ")[0], models):
            found[header] = replace(column, header=header)
        elif guesses := names.guesses(header, targets, sources):
            column = columns.guessed_column(header, guesses[0], targets)
            if guesses[0].source == "own" or _can_hold(column, cells[header]):
                unsure[header] = guesses[0]
    uom = next((g.uom for g in unsure.values() if g.name == "demand"), "")
    flaws = {header: _flaw(header, guess, uom) for header, guess in unsure.items()}
    for header, guess in unsure.items():
        if not (flaws[header] or guess.misfit):
            found[header] = columns.guessed_column(header, guess, targets)
    ordered = [found[header] for header in headers if header in found]
    read = columns.resolve_duplicates(ordered, models, choices.duplicates, places, warn)
    if uom and any(c.uom for c in read if c.name == "demand"):
        warn(f"demand is counted by the {uom}, and so is every other quantity and unit cost")
    given = {column.name for column in read}
    if given & (holding := {"retailer_holding_cost", "retailer_holding_rate"}):
        given |= holding
    absent = {name: parameter for name, parameter in targets.items() if name not in given}
    ambiguities = {
        header: f"{flaw}; if it is not needed, give {option(header, IGNORE)}"
        for header, flaw in flaws.items()
        if flaw and is_contract(models) and unsure[header].name in absent
    }
    is_named = any(c.is_parameter or c.name == "model" for c in read if c.source != "own")
    is_foreign = models and not (is_named or is_contract(models))
    if is_foreign and len(_offers(headers, targets)) > len([c for c in read if c.parameters]):
        raise InputError(no_parameters_message(headers, models))
    others = [h for h in headers if h not in found and h not in ambiguities]
    if defer_model and not models:  # Whoever names the model reads these, or says that it does not.
        others = [header for header in others if not names.guesses(header, targets)]
    hints = [columns.hint(header, absent, targets) for header in others]
    return Headers(read, models, list(ambiguities.values()), list(filter(None, hints)))


def no_parameters_message(headers: Sequence[str], models: Models) -> str:
    """The fault of a table whose headers are not those of its model."""
    offers = _offers(headers, names.targets_of(models)) or [option("HEADER", "demand per month")]
    return (
        f"none of its columns has the name of a parameter of "
        f"{' or '.join(model.model for model in models) or 'any model'} (jels example lists them): "
        f"they are {columns.listed(headers)}; say what they hold, as in {' '.join(offers)}"
    )


def _offers(headers: Sequence[str], targets: names.Targets) -> list[str]:
    found = [(header, guess) for header in headers for guess in names.guesses(header, targets)]
    sound = [(header, g.name) for header, g in found if not (g.misfit or g.odd or g.uom)]
    # Of two prices, either may be the one that is paid.
    return [option(h, name) for h, name in sound if [n for _, n in sound].count(name) == 1]


def _flaw(header: str, guess: Guess, uom: str) -> str:
    """Why a header that names a parameter cannot be read as it without the user's word."""
    as_it_is = option(header, guess.name)
    if guess.odd:
        return (
            f"the column {header!r} looks like {guess.name}, but {guess.odd!r} is not understood; "
            f"if that does not change what its figures mean, give {as_it_is}, or else convert them"
        )
    if guess.uom not in ("", uom):
        return (
            f"the column {header!r} counts by the {guess.uom}, which demand is not said to; "
            f"if demand does too, give {as_it_is}, or else convert the figures"
        )
    is_yearly_money = guess.name == "retailer_holding_cost" and guess.source == "names"
    if is_yearly_money and header.lower().startswith("annual") and not guess.is_per_unit:
        return (
            f"the column {header!r} may be the cost of holding one unit or of all the stock; "
            f"if it is for one unit, give {as_it_is}"
        )
    return ""


def _can_hold(column: Column, cells: Cells) -> bool:
    """A usual name proves nothing over cells of another sort, such as `Terms` of FOB."""
    texts = [text_of(cell) for cell in cells[:1000] if not is_blank(cell)]
    if column.is_numeric:
        return not texts or any(character.isdigit() for text in texts for character in text)
    for text in set(texts):
        with suppress(ValueError):
            return column.parameters[0].read(text) is not None
    return not texts or "pay" in column.header.lower()


def _models(
    cells: Mapping[str, Cells], choices: ColumnOptions, warn: Warn
) -> tuple[list[type[Pair]], list[str]]:
    """The models that are named, and the `Model` columns that are the product's."""
    usual = [model_named(choices.model)] if choices.model else []
    meant = {plain_name(key): plain_name(meaning) for key, meaning in choices.columns.items()}
    labelled = [h for h in cells if meant.get(plain_name(h), plain_name(h)) == "model"]
    if not labelled:
        return usual, []
    header = labelled[-1 if choices.duplicates == "last" else 0]
    named = {plain_name(text_of(cell)) for cell in set(cells[header])}
    labels = sorted(named - {""})
    if labels and not any(get_close_matches(label, REGISTRY, cutoff=0.8) for label in labels[:50]):
        # Under its exact name, it may as well name a model of the user's that is not loaded.
        is_buyers = any(names.is_known(h) and not columns.exact_column(h, []) for h in cells)
        if named.isdisjoint(REGISTRY) and (is_buyers or (usual and header != "model")):
            warn(f"the column {header!r} names no model of jels, so it is only passed through")
            return usual, [header]
        warn(f"if the column {header!r} is the product's model, give {option(header, IGNORE)}")
    return [
        model
        for name, model in REGISTRY.items()
        if name in named or ("" in named and model in (usual or [model_named(_CONTRACT)]))
    ], []


def _unnamed(
    headers: Sequence[str], found: Mapping[str, Column], choices: ColumnOptions
) -> list[type[Pair]]:
    """A contract, unless the names fit another model better."""

    def meanings() -> Iterator[str]:
        targets = names.targets_of([model_named(_CONTRACT)])
        for header in headers:
            if header in found:
                yield found[header].name
            elif any(field_named(model, header) for model in names.known_models()):
                yield header
            else:
                yield from (guess.name for guess in names.guesses(header, targets))

    try:
        return [unnamed_model([*meanings(), *choices.defaults])]
    except InputError:
        return []
