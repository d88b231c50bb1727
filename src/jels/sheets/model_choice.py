"""Which models a table's rows use: those that it or the user names, or else the contract."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches

from jels.catalogue import default_model, model_named
from jels.errors import MISSPELLING_CUTOFF, InputError
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import field_named
from jels.modelling.parameters import plain_name
from jels.modelling.registry import REGISTRY
from jels.sheets import names
from jels.sheets.cells import Cells, text_of
from jels.sheets.columns import IGNORE, Column, Warn, column_option, exact_column
from jels.sheets.names import CONTRACT
from jels.sheets.options import ColumnOptions

#: How many distinct values of a `Model` column are compared with the models' names. Fuzzy
#: matching is slow, and a column of product models may have thousands.
_LABELS_COMPARED = 50


def named_models(
    cells: Mapping[str, Cells], options: ColumnOptions, warn: Warn
) -> tuple[list[type[Pair]], str | None]:
    """Return the models that the options or a `model` column name, which may be none.

    The second result is the header of a `Model` column that must be passed through, because it
    holds the products' model numbers. It is None if there is no such column.
    """
    default = [model_named(options.model)] if options.model else []
    mapped = {plain_name(key): plain_name(meaning) for key, meaning in options.columns.items()}
    candidates = [h for h in cells if mapped.get(plain_name(h), plain_name(h)) == "model"]
    if not candidates:
        return default, None
    header = candidates[-1 if options.duplicates == "last" else 0]
    named = {plain_name(text_of(cell)) for cell in set(cells[header])}
    labels = sorted(named - {""})[:_LABELS_COMPARED]
    if labels and not any(
        get_close_matches(label, REGISTRY, cutoff=MISSPELLING_CUTOFF) for label in labels
    ):
        # If all known headers are exact names, this may be a user's model that is not loaded.
        has_buyers_names = any(names.is_known(h) and not exact_column(h, []) for h in cells)
        if named.isdisjoint(REGISTRY) and (has_buyers_names or (default and header != "model")):
            warn(f"the column {header!r} names no model of jels, so it is only passed through")
            return default, header
        warn(
            f"if the column {header!r} is the product's model, give {column_option(header, IGNORE)}"
        )
    of_blank_cells = (default or [model_named(CONTRACT)]) if "" in named else []
    return [m for name, m in REGISTRY.items() if name in named or m in of_blank_cells], None


def implied_models(
    headers: Sequence[str], mapped: Mapping[str, Column], options: ColumnOptions
) -> list[type[Pair]]:
    """Return the contract for a table that names no model, or nothing if another fits better."""

    def parameter_names() -> Iterator[str]:
        targets = names.targets_of([model_named(CONTRACT)])
        for header in headers:
            if header in mapped:
                yield mapped[header].name
            elif any(field_named(model, header) for model in names.known_models()):
                yield header
            else:
                yield from (guess.name for guess in names.guesses(header, targets))

    try:
        return [default_model([*parameter_names(), *options.defaults])]
    except InputError:
        return []
