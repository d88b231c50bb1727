"""Read and validate the rows of a DataFrame, and group the valid ones into batches.

A built-in model is validated a column at a time, and only an invalid row goes through its
constructor, to get the error message. A user's model may have an `__init__`, validators, or rules
that mean something else on arrays, so each of its rows goes through the constructor.
"""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from jels.catalogue import default_model, model_named
from jels.errors import MISSPELLING_CUTOFF, InputError, ModelError
from jels.modelling.book import Array
from jels.modelling.copying import constructor_state
from jels.modelling.pair import Pair
from jels.modelling.parameter_lookup import field_named, parameters, unknown_parameter
from jels.modelling.parameters import plain_name, short_repr
from jels.modelling.registry import is_built_in
from jels.modelling.stacks import stack_key, stack_pairs
from jels.modelling.tracebacks import describe_error
from jels.studies.tables.batch import Batch, holds_by_row
from jels.studies.tables.cells import Lists, blank_mask, column_named, read_lists, read_scalars


@dataclass(frozen=True)
class Rows:
    """A table after validation. Each row is either in one batch or in `faults`."""

    batches: list[Batch]
    #: The error message of each invalid row, by its position in the table.
    faults: dict[int, str]
    #: The models of the rows, invalid rows included.
    models: list[type[Pair]]


def read_rows(frame: pd.DataFrame, model: str | None, defaults: Mapping[str, Any] | None) -> Rows:
    """Validate every row of a table.

    `model` and `defaults` give the model and the parameters of rows that lack their own. A fault of
    one row is recorded in the result. `InputError` is raised only for a fault of the whole table,
    such as a missing or duplicate column or an invalid default.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, not a {type(frame).__name__}")
    shared = {key: value for key, value in (defaults or {}).items() if plain_name(key) != "model"}
    named = [value for key, value in (defaults or {}).items() if plain_name(key) == "model"]
    by_model, faults = _rows_by_model(frame, model or next(iter(named), None), shared)
    if by_model:
        _check_defaults(shared, list(by_model))
    batches: list[Batch] = []
    missing_columns = []
    for kind, positions in by_model.items():
        reader = _Reader(kind, frame, positions, shared)
        missing_columns.append(reader.missing_columns())
        read = reader.batches if is_built_in(kind) else reader.batches_by_constructor
        batches += read(faults)
    if missing_columns and all(missing_columns):
        raise InputError(*dict.fromkeys(chain.from_iterable(missing_columns)))
    return Rows(batches, faults, list(by_model))


def _rows_by_model(
    frame: pd.DataFrame, default: str | None, shared: Mapping[str, Any]
) -> tuple[dict[type[Pair], Array], dict[int, str]]:
    """Return the positions of each model's rows, and the fault of each row with no known model.

    A row's model is the one in its `model` cell, or else `default`. With neither it is a contract,
    unless the columns and the `shared` defaults suggest another model, which is an error.
    """
    column = column_named(frame, "model")
    if default is not None:
        given = model_named(default)
        if column is None:
            return {given: np.arange(len(frame))}, {}
    elif column is None:
        return {default_model([*frame.columns, *shared]): np.arange(len(frame))}, {}
    names = np.where(blank_mask(column), default or "", column.astype(str).to_numpy(dtype=object))
    missing = "model is missing"
    if (unnamed := names == "").any():
        used = [header for header, cells in frame[unnamed].items() if not blank_mask(cells).all()]
        try:
            names[unnamed] = default_model([*used, *shared]).model
        except InputError as error:
            missing = str(error)
    codes, spellings = pd.factorize(names)
    members: dict[type[Pair], list[int]] = {}
    reasons = {}
    for code, name in enumerate(spellings):
        try:
            members.setdefault(model_named(name), []).append(code)
        except InputError as error:
            reasons[code] = str(error) if name else missing
    unknown = np.flatnonzero(np.isin(codes, list(reasons))).tolist()
    found = {kind: np.flatnonzero(np.isin(codes, own)) for kind, own in members.items()}
    return found, {position: reasons[codes[position]] for position in unknown}


def _check_defaults(defaults: Mapping[str, Any], models: Sequence[type[Pair]]) -> None:
    """Raise `InputError` for each default that is invalid, or is a parameter of no model."""
    faults = []
    for key, value in defaults.items():
        owners = [(model, name) for model in models if (name := field_named(model, key))]
        if not owners:
            faults.append(unknown_parameter(models[0], key))
        for model, name in owners:
            try:
                parameters(model)[name].read(value)
            except ValueError as reason:
                faults.append(f"{name} = {short_repr(value)} {reason}")
    if faults:
        raise InputError(*dict.fromkeys(faults))


class _Reader:
    """Reads the rows of a table that belong to one model."""

    def __init__(
        self, model: type[Pair], frame: pd.DataFrame, positions: Array, defaults: Mapping[str, Any]
    ) -> None:
        self._model, self._positions = model, positions
        self._other_headers = [plain_name(h) for h in frame if not field_named(model, h)]
        self._shared = {n: v for key, v in defaults.items() if (n := field_named(model, key))}
        self._defaults = {
            n: f.default for n, f in model.model_fields.items() if not f.is_required()
        } | self._shared
        self._columns: dict[str, pd.Series[Any]] = {}
        for at, header in enumerate(frame.columns):
            name = field_named(model, header)
            if name in self._columns:
                first = self._columns[name].name
                raise InputError(f"the columns {first!r} and {header!r} both give {name}; keep one")
            if name is not None:
                self._columns[name] = frame.iloc[:, at].take(positions)

    def missing_columns(self) -> list[str]:
        """Return a fault for each required parameter that has neither a column nor a default."""
        faults = []
        for name, parameter in parameters(self._model).items():
            if name in self._columns or name in self._defaults:
                continue
            nearest = get_close_matches(name, self._other_headers, n=1, cutoff=MISSPELLING_CUTOFF)
            hint = f"; is it the column {nearest[0]}?" if nearest else ""
            faults.append(
                f"there is no column for {name} ({parameter.symbol}), and no value for all rows "
                f"(--set){hint}"
            )
        return faults

    def batches(self, faults: dict[int, str]) -> list[Batch]:
        """Validate a column at a time, and return the valid rows. Adds the others to `faults`."""
        scalars, lists, empty, readable = self._read_columns()
        # Rows can share arrays only if their lists have the same lengths.
        lengths = np.array([readable, *(column.sizes for column in lists.values())])
        batches: list[Batch] = []
        valid = np.zeros(len(self._positions), dtype=bool)
        for rows in pd.DataFrame(lengths.T).groupby(list(range(len(lengths)))).indices.values():
            if not readable[rows[0]]:
                continue
            values = {name: column[rows] for name, column in scalars.items()}
            for name, (entries, sizes, starts) in lists.items():
                if sizes[rows[0]]:
                    values[name] = entries[starts[rows] + np.arange(sizes[rows[0]])[:, None]]
            batch = Batch(self._model, self._positions[rows], values).trimmed()
            good = np.ones(len(rows), dtype=bool)
            for rule in self._model.requires:
                good &= holds_by_row(rule, batch)
            valid[np.asarray(rows)[good]] = True
            if good.any():
                batches += batch.take(good).by_layout()

        bad = np.flatnonzero(~valid)
        typed = {name: column.take(bad).tolist() for name, column in self._columns.items()}
        for at, row in enumerate(bad):
            own = {name: typed[name][at] for name in typed if not empty[name][row]}
            faults[int(self._positions[row])] = self._row_fault(own)
        return batches

    def _read_columns(self) -> tuple[dict[str, Array], dict[str, Lists], dict[str, Array], Array]:
        """Convert the cells of each parameter to values, with its default in the blank cells.

        Returns the scalar parameters, the list parameters, a mask of each parameter's blank cells,
        and a mask of the rows in which every cell is valid.
        """
        count = len(self._positions)
        scalars, lists, empty = {}, {}, {}
        readable = np.ones(count, dtype=bool)
        for name, parameter in parameters(self._model).items():
            default = parameter.read(self._defaults[name]) if name in self._defaults else None
            if name not in self._columns and default is None and parameter.is_optional:
                continue
            cells = self._columns.get(name, pd.Series(np.full(count, np.nan)))
            empty[name] = blank_mask(cells)
            if parameter.is_list:
                lists[name], valid = read_lists(cells, empty[name], default, parameter)
            else:
                scalars[name], valid = read_scalars(cells, empty[name], default, parameter)
            readable &= valid
        return scalars, lists, empty, readable

    def batches_by_constructor(self, faults: dict[int, str]) -> list[Batch]:
        """Do the same as `batches`, but build each row with the model's constructor."""
        shared = {name: self._parse_text(name, value) for name, value in self._shared.items()}
        cells = [(n, own.tolist(), blank_mask(own).tolist()) for n, own in self._columns.items()]
        groups: dict[Hashable, dict[int, Pair]] = {}
        for row, position in enumerate(self._positions.tolist()):
            typed = {
                name: self._parse_text(name, own[row])
                for name, own, empty in cells
                if not empty[row]
            }
            try:
                pair = self._model(**shared | typed)
            except ModelError:
                raise
            except (ArithmeticError, AssertionError, LookupError, ValueError) as error:
                faults[position] = "; and ".join(map(self._with_header, _faults_of(error)))
            else:
                groups.setdefault(stack_key(pair), {})[position] = pair
        batches = []
        for group in groups.values():
            stack = stack_pairs(list(group.values()))
            values = {name: np.array(value) for name, value in stack if value is not None}
            batches.append(
                Batch(self._model, np.array(list(group)), values, {}, constructor_state(stack))
            )
        return batches

    def _parse_text(self, name: str, cell: object) -> object:
        """Convert a text cell to its value, so that a user's `__init__` can compute with it."""
        if isinstance(cell, str):
            with suppress(ValueError):  # The constructor will report the fault.
                return parameters(self._model)[name].read(cell)
        return cell

    def _row_fault(self, own: dict[str, Any]) -> str:
        """Return the message that the constructor gives for an invalid row's cells."""
        try:
            self._model(**{**self._defaults, **own})
        except InputError as error:
            return "; and ".join(map(self._with_header, error.faults))
        raise AssertionError(f"a valid row was refused: {own}")

    def _with_header(self, fault: str) -> str:
        """Prefix a fault with its column's header, if that is not the parameter's own name.

        A fault about a parameter starts with that parameter's name. The text is read because a
        user's own rules and validators give nothing else. Only the wording depends on it.
        """
        name = fault.partition(" ")[0]
        header = self._columns[name].name if name in self._columns else name
        return fault if header == name else f"column {header!r}: {fault}"


def _faults_of(error: Exception) -> Sequence[str]:
    """Return the messages in an error that the constructor of a user's model raised."""
    if isinstance(error, ValidationError):
        return [
            "".join(f"{name} = {short_repr(fault['input'])}: " for name in fault["loc"][:1])
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        ]
    return error.faults if isinstance(error, InputError) else [describe_error(error, None)]
