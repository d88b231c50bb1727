"""Matching a table's headers to the parameters of its models.

A header is read as the user maps it (options.py), or else as a parameter's exact name or symbol
(columns.py), or else as names.py guesses it. model_choice.py says which models apply, and
duplicates.py chooses between columns that give the same parameter. Every other column is passed
through to the results.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from jels.errors import InputError
from jels.modelling.pair import Pair
from jels.modelling.parameters import plain_name
from jels.sheets import names
from jels.sheets.cells import Cells, is_blank, text_of
from jels.sheets.columns import (
    IGNORE,
    Column,
    Warn,
    column_option,
    exact_column,
    guessed_column,
    quoted_list,
)
from jels.sheets.duplicates import resolve_duplicates
from jels.sheets.grid import Grid
from jels.sheets.model_choice import implied_models, named_models
from jels.sheets.names import HOLDING_COST, HOLDING_RATE, Guess, Models, Targets, is_contract
from jels.sheets.options import ColumnOptions, mapped_columns

#: How many cells of a column are looked at to check that they suit its header. More would find
#: a value that comes late, and take longer.
_CELLS_SAMPLED = 1000


@dataclass(frozen=True)
class Headers:
    """What the headers of a table mean."""

    #: The columns that are read or explicitly ignored, from left to right.
    columns: list[Column]
    #: Empty if no model is named, and the contract is not assumed.
    models: list[type[Pair]]
    #: By header, a question that the user must answer before that column can be read.
    ambiguities: dict[str, str]
    #: The headers of the other columns, which are passed through, except for `deferred` ones.
    unmatched: list[str]
    #: Columns with buyers' names that are left unread until a model is named.
    deferred: list[Column]

    @property
    def is_contract(self) -> bool:
        return is_contract(self.models)

    @property
    def value_headers(self) -> list[str]:
        """The headers of the columns that are read, apart from the labels."""
        return [column.header for column in self.columns if column.parameters]

    @property
    def model_header(self) -> str | None:
        """The header of the column that names each row's model, if there is one."""
        return next((column.header for column in self.columns if column.name == "model"), None)

    @property
    def describes_pairs(self) -> bool:
        """Whether any column gives a value or a model."""
        return bool(self.value_headers) or self.model_header is not None


def read_headers(
    grid: Grid, options: ColumnOptions, warn: Warn, defer_model: bool = False
) -> Headers:
    """Choose the table's models, and find what each column gives.

    With `defer_model`, a table that has a `demand` column and names no model is not assumed to
    be a contract, so that the caller can name a model later.
    """
    headers = list(grid.cells)
    models, product_models = named_models(grid.cells, options, warn)
    found = {c.header: c for c in mapped_columns(headers, options.columns, models)}
    if product_models is not None:
        found[product_models] = Column(product_models, IGNORE, "exact")
    if not models and not (defer_model and "demand" in map(plain_name, headers)):
        models = implied_models(headers, found, options)

    unmapped = {header: cells for header, cells in grid.cells.items() if header not in found}
    matched, unconfirmed = _match_headers(unmapped, models)
    found |= matched
    ordered = [found[header] for header in headers if header in found]
    columns = resolve_duplicates(ordered, models, options.duplicates, grid.places, warn)
    if uom := next((c.uom for c in columns if c.name == "demand" and c.uom), ""):
        warn(f"demand is counted by the {uom}, and so is every other quantity and unit cost")
    _check_model_fits(headers, columns, models)

    absent = absent_targets(columns, models)
    ambiguities = {
        header: f"{question}; if it is not needed, give {column_option(header, IGNORE)}"
        for header, (name, question) in unconfirmed.items()
        if is_contract(models) and name in absent
    }
    others = [header for header in headers if header not in found and header not in ambiguities]
    deferred = _deferred_columns(others) if defer_model and not models else {}
    unmatched = [header for header in others if header not in deferred]
    return Headers(columns, models, ambiguities, unmatched, list(deferred.values()))


def absent_targets(columns: Sequence[Column], models: Models) -> Targets:
    """Return the targets that no column gives. A holding cost and rate stand in for each other."""
    given = {column.name for column in columns}
    if given & {HOLDING_COST, HOLDING_RATE}:
        given |= {HOLDING_COST, HOLDING_RATE}
    return {name: target for name, target in names.targets_of(models).items() if name not in given}


def no_parameters_message(headers: Sequence[str], models: Models) -> str:
    """Return the error message for a table none of whose headers is a parameter of its models."""
    suggested = _suggested_options(headers, models) or [column_option("HEADER", "demand per month")]
    return (
        f"none of its columns has the name of a parameter of "
        f"{' or '.join(model.model for model in models) or 'any model'} (jels example lists them): "
        f"they are {quoted_list(headers)}; say what they hold, as in {' '.join(suggested)}"
    )


def _match_headers(
    cells: Mapping[str, Cells], models: Models
) -> tuple[dict[str, Column], dict[str, tuple[str, str]]]:
    """Match headers by exact name or by guess.

    Returns two mappings by header. The first has the columns that can be read. The second has
    the guesses that the user must confirm, each as its parameter and the question to ask.
    """
    targets = names.targets_of(models)
    matched, guesses, unconfirmed = {}, {}, {}
    for header in cells:
        if column := exact_column(names.without_letter(header), models):
            matched[header] = replace(column, header=header)
        elif found := names.guesses(header, targets, names.sources_for(models)):
            column = guessed_column(header, found[0], targets)
            if column.source == "own" or _cells_suit(column, cells[header]):
                guesses[header] = found[0]
    demand_uom = next((guess.uom for guess in guesses.values() if guess.name == "demand"), "")
    for header, guess in guesses.items():
        if question := _question_about(header, guess, demand_uom):
            unconfirmed[header] = guess.name, question
        elif not guess.misfit:
            matched[header] = guessed_column(header, guess, targets)
    return matched, unconfirmed


def _cells_suit(column: Column, cells: Cells) -> bool:
    """Whether the cells could be values of the guessed parameter, as `Terms` of FOB could not."""
    texts = [text_of(cell) for cell in cells[:_CELLS_SAMPLED] if not is_blank(cell)]
    if column.is_numeric:
        return not texts or any(character.isdigit() for text in texts for character in text)
    for text in set(texts):
        with suppress(ValueError):
            return column.parameters[0].read(text) is not None
    return not texts or "pay" in column.header.lower()


def _question_about(header: str, guess: Guess, demand_uom: str) -> str:
    """Return why the user must confirm a guess, and how. It is empty if there is no need."""
    confirm = column_option(header, guess.name)
    if guess.unknown_words:
        return (
            f"the column {header!r} looks like {guess.name}, but {guess.unknown_words!r} is not "
            f"understood; if that does not change what its figures mean, give {confirm}, or else "
            "convert them"
        )
    if guess.uom not in ("", demand_uom):
        return (
            f"the column {header!r} counts by the {guess.uom}, which demand is not said to; "
            f"if demand does too, give {confirm}, or else convert the figures"
        )
    is_yearly_money = guess.name == HOLDING_COST and guess.source == "names"
    if is_yearly_money and header.lower().startswith("annual") and not guess.is_per_unit:
        return (
            f"the column {header!r} may be the cost of holding one unit or of all the stock; "
            f"if it is for one unit, give {confirm}"
        )
    return ""


def _check_model_fits(headers: Sequence[str], columns: Sequence[Column], models: Models) -> None:
    """Refuse a sheet of buyers' names for any model but the contract, which alone reads them.

    Otherwise its rows would be solved mostly from the defaults.
    """
    has_exact = any(c.is_parameter or c.name == "model" for c in columns if c.source != "own")
    if not models or is_contract(models) or has_exact:
        return
    if len(_suggested_options(headers, models)) > sum(bool(c.parameters) for c in columns):
        raise InputError(no_parameters_message(headers, models))


def _suggested_options(headers: Sequence[str], models: Models) -> list[str]:
    """Return a `--column` option for each header that is the only likely one for a parameter."""
    targets = names.targets_of(models)
    likely = [(h, g.name) for h in headers for g in names.guesses(h, targets) if g.is_clear]
    meanings = [name for _, name in likely]
    # Of two prices, either may be the one that is paid.
    return [column_option(header, name) for header, name in likely if meanings.count(name) == 1]


def _deferred_columns(headers: Sequence[str]) -> dict[str, Column]:
    """Return, by header, the columns that may be read once a model is named.

    They get no warning now: the later reading either uses them or says that it does not.
    """
    targets = names.targets_of([])
    return {
        header: guessed_column(header, found[0], targets)
        for header in headers
        if (found := names.guesses(header, targets))
    }
