"""Build the result columns of a table from arrays of policies.

There are three steps: evaluate each batch's policies, assemble those parts into one DataFrame, and
join it to the input. The columns come in this order: `status`, `message`, the profits, the
decisions, the usage, the figures that the models report, and `_LAST_COLUMNS`.

A figure that a model enters with `book.reports` becomes a column with no change here. To add a
column for all models, put it in the dict that `result_columns` returns, and list it in
`_LAST_COLUMNS`, or else it is taken for a reported figure. If it holds text, list it in
`TEXT_COLUMNS` too. The columns that come from the proof (`status`, `upper_bound` and `gap`) are
set in `jobs.py`, once for a stack and once for a single row.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from jels.modelling.book import Array
from jels.modelling.decisions import OptionalDecisions, are_words, declared_decisions
from jels.modelling.evaluation import at_open_boundary, boundary_note
from jels.modelling.measures import PROFITS, USAGE
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import parameters
from jels.modelling.policy import policy_keys, yes_or_no_decisions
from jels.modelling.registry import REGISTRY
from jels.modelling.stacks import rows_of
from jels.modelling.validation import warning_rules
from jels.studies.tables.batch import Batch, holds_by_row
from jels.studies.tables.cells import blank_mask

#: The positions of some rows in a table, and their values by column name. A value is either a
#: sequence with an entry for each of those rows, or one scalar for all of them.
Part = tuple[Array, dict[str, Any]]
#: The columns whose blank is "" rather than NaN.
TEXT_COLUMNS = ("status", "message", "case", "notes")
#: The columns that come last, in this order.
_LAST_COLUMNS = ("upper_bound", "gap", "case", "notes")


def result_columns(
    batch: Batch, policy: Mapping[str, Array], book: NumericBook | None = None
) -> dict[str, Any]:
    """Evaluate a policy for each row, and return its decisions, figures, `case` and `notes`.

    Each array in `policy` has an entry for each row of the batch. A model whose economics do not
    accept arrays needs a batch of one row. Pass `book` if these policies are already evaluated.
    """
    pair = rows_of(batch.as_pair(), 0) if len(batch) == 1 else batch.as_pair()
    book = book or NumericBook(pair, policy)
    figures = {
        name: np.where(book.only_for.get(name, True), figure, np.nan)
        for name, figure in book.figures().items()
    }
    notes: list[list[str]] = [[] for _ in range(len(batch))]
    for row, note in chain(_boundary_notes(book, len(batch)), _caution_notes(batch)):
        notes[row].append(note)
    return {
        "shipments": 1,
        **policy,
        **figures,
        "case": _case_names(book, len(batch)),
        "notes": [" | ".join(row) for row in notes],
    }


def _case_names(book: NumericBook, count: int) -> list[str] | str:
    """Return the `case` column: the names of each row's active cases, joined by commas."""
    names = []
    for disjunction, (cases, chosen) in book.chosen.items():
        taken = np.array([case.name for case in cases], dtype=object)[
            np.broadcast_to(chosen, count)
        ]
        names.append(np.where(book.only_for.get(disjunction, True), taken, ""))
    return [", ".join(filter(None, row)) for row in zip(*names, strict=True)] if names else ""


def _boundary_notes(book: NumericBook, count: int) -> Iterator[tuple[int, str]]:
    """Yield (row, note) for each policy that lies just inside a strict inequality of its case."""
    for disjunction, (cases, chosen) in book.chosen.items():
        position = np.broadcast_to(chosen, count)
        for index, case in enumerate(cases):
            for condition in (condition for condition in case.when if condition.strict):
                left, right = (np.broadcast_to(side, count) for side in condition[:2])
                for row in np.flatnonzero((position == index) & at_open_boundary(condition)):
                    yield int(row), boundary_note(disjunction, condition, left[row], right[row])


def _caution_notes(batch: Batch) -> Iterator[tuple[int, str]]:
    """Yield (row, note) for each broken assumption, and each value that suggests a wrong unit."""
    for rule in warning_rules(batch.model):
        broken = np.flatnonzero(~holds_by_row(rule, batch))
        names = [name for name in rule.fields if name in batch.values and len(broken)]
        fields = (batch.values[name][..., broken].T.tolist() for name in names)
        for row, *values in zip(broken, *fields, strict=True):
            yield row, rule.broken(dict(zip(names, values, strict=True)))


def assemble_results(
    parts: Iterable[Part], models: Sequence[type[Pair]], index: "pd.Index[Any]"
) -> pd.DataFrame:
    """Combine parts into one DataFrame of results, with the columns of all these models.

    The frame has the given index, and a cell that no part fills is blank.
    """
    parts = list(parts)
    kinds: list[type[Pair]] = [Pair, *models]
    policy = [key for model in kinds for key in _decision_columns(model, parts)]
    reported = [name for _, values in parts for name in values if name not in _LAST_COLUMNS]
    names = dict.fromkeys(
        ["status", "message", *PROFITS, *policy, *USAGE, *reported, *_LAST_COLUMNS]
    )
    columns: dict[str, Any] = {}
    for name in names:
        found = [(positions, values[name]) for positions, values in parts if name in values]
        contents = [value for _, value in found]
        kind: Any = "text" if name in TEXT_COLUMNS else _column_type(name, kinds, contents)
        blank, dtype = {"text": ("", object), "object": (None, object)}.get(kind, (np.nan, float))
        column = np.full(len(index), blank, dtype=dtype)
        for positions, value in found:
            column[positions] = value
        columns[name] = pd.array(column, dtype=kind) if kind in ("Int64", "boolean") else column
    return pd.DataFrame(columns, index=index)


def reported_columns(results: pd.DataFrame) -> list[str]:
    """Return the names of the columns that hold the models' own reported figures."""
    names = list(results.columns)
    return names[names.index(USAGE[-1]) + 1 : names.index(_LAST_COLUMNS[0])]


def _decision_columns(model: type[Pair], parts: Sequence[Part]) -> list[str]:
    """Return a model's policy keys, without the optional decisions that no row makes."""
    keys = policy_keys(model)
    if not isinstance(model.decisions, OptionalDecisions):
        return keys
    present = {*policy_keys(Pair), *(name for _, values in parts for name in values)}
    return [key for key in keys if key in present]


def _column_type(name: str, models: Sequence[type[Pair]], values: Sequence[Any]) -> Any:
    """Return the name of a pandas dtype that can hold a column's values for every model.

    It is `boolean`, `Int64`, `float` or `object`.
    """
    types = set()
    for model in models:
        decision = declared_decisions(model).get(name)
        if decision is None:
            continue
        if name in yes_or_no_decisions(model):
            types.add("boolean")
        elif isinstance(decision.options, tuple) and are_words(decision.options):
            types.add("object")
        elif isinstance(decision.options, tuple):
            types.add("Int64" if np.result_type(*decision.options).kind == "i" else "float")
        elif not decision.is_listed:
            types.add("Int64" if decision.integer else "float")
    for value in map(np.asarray, values):
        # Declarations do not cover options that depend on the pair, or a figure that another
        # model reports under the same name, so look at the values too.
        if value.dtype.kind in "OU" and any(isinstance(entry, str) for entry in value.flat):
            types.add("object")
        elif value.dtype.kind == "f" and types != {"boolean"} and np.any(value % 1 > 0):
            types.add("float")
        elif value.dtype.kind == "f" and types == {"boolean"} and np.any(value * (1 - value)):
            types.add("object")
    if len(types) > 1:
        return "float" if types == {"Int64", "float"} else "object"
    return next(iter(types), "float")


def join_to_inputs(inputs: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Return the input's columns followed by the result columns.

    An input column with the name of a result is renamed `input_<name>`. The exception is a
    parameter of one model that another model decides, such as `defect_rate`. If no row has both,
    the parameter and the decision share one column.
    """
    inputs, results = inputs.copy(deep=False), results.copy(deep=False)
    headers = list(inputs.columns)
    for at, header in enumerate(headers):
        if header not in results.columns:
            continue
        given, found = inputs.iloc[:, at], results[header]
        if any(header in parameters(model) for model in REGISTRY.values()):
            is_given, is_found = ~blank_mask(given), found.notna().to_numpy()
            values = given if given.dtype.kind == "f" else given.astype(object)
            shared = np.where(is_found, found, values)
            if not (is_given & is_found).any():
                inputs.isetitem(at, shared)
                del results[header]
                continue
            # Keep the given values under the parameter's own name too, so that the result file
            # can be read back as input.
            if (is_given & ~is_found & (results["status"] != "error").to_numpy()).any():
                results[header] = shared
        while headers[at] in results.columns or headers.count(headers[at]) > 1:
            headers[at] = f"input_{headers[at]}"
    inputs.columns = pd.Index(headers)
    joined = pd.concat([inputs.reset_index(drop=True), results.reset_index(drop=True)], axis=1)
    return joined.set_axis(inputs.index)
