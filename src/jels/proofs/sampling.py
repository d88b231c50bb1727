"""The seeded policies, and the rows of a stack, at which the guard evaluates a model plainly."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from jels.errors import InputError, ModelError
from jels.modelling.book import Array, Span
from jels.modelling.decisions import allowed_range, declared
from jels.modelling.pair import Pair
from jels.modelling.reference import Sample, sample_at
from jels.modelling.stacks import is_stack, rows_of
from jels.proofs.intervals.domain import read_spans

_POLICIES, _EVEN_ROWS = 12, 16
# Up to this many suspect rows are each tried at `_POLICIES` policies, and more at one each.
_FEW_SUSPECTS = 8
# Up to this many, every combination of options is tried, and every value of a whole decision.
_MAX_COMBINATIONS, _MAX_INTEGER_VALUES = 64, 32
# For a decision with no range of its own.
_DEFAULT_RANGES = {"shipments": (1.0, 12.0), "cycle_time": (1e-3, 10.0), "stock_time": (0.0, 1.0)}
_OTHER_RANGE = (1.0, 1e4)


def seeded_samples(
    pair: Pair, ranges: Mapping[str, Span], suspects: Sequence[int] = ()
) -> list[Sample]:
    """Policies from end to end of each range, which between them take every option and case.

    One at which the model raises an error is left out, unless all are. `suspects` are rows of a
    stack that must be among them.
    """
    random, rows = np.random.default_rng(0), _representative_rows(pair) if is_stack(pair) else [0]
    rows += [*suspects] * (_POLICIES if len(suspects) <= _FEW_SUSPECTS else 1)
    values = {row: _trial_values(rows_of(pair, row), ranges) for row in set(rows)}
    listed = {n: len(v) for n, v in values[0].items() if declared(pair)[n].is_listed}
    combinations = math.prod(listed.values())
    is_crossed = combinations <= _MAX_COMBINATIONS
    count = max(len(rows), combinations * is_crossed, *map(len, values[0].values()), _POLICIES)
    places = {name: random.permutation(count).tolist() for name in values[0]}
    if listed and is_crossed:
        crossed = np.unravel_index(np.arange(count) % combinations, list(listed.values()))
        places |= dict(zip(listed, crossed, strict=True))

    samples: list[Sample] = []
    errors: list[Exception] = []
    cases: dict[str, Array] = {}
    at = 0
    while at < max([count, *(1 + len(order) for order in cases.values())]):
        row = rows[at % len(rows)]
        policy = {n: own[places[n][at % count] % len(own)] for n, own in values[row].items()}
        taking = {name: int(order[at % len(order)]) for name, order in cases.items()}
        at += 1
        try:
            samples.append(sample_at(pair, row, policy, taking))
        except ModelError:
            raise
        except Exception as error:
            errors.append(error)
            continue
        # The first sample shows which cases there are, and the others take them in turn.
        for name, own in samples[-1].book.disjunctions.items():
            if name not in cases:
                turns = np.arange(max(len(own), count - 1)) % len(own)
                cases[name] = random.permutation(turns)
    if not samples:
        raise errors[0]
    return samples


def _representative_rows(stack: Pair) -> list[int]:
    """Evenly spaced rows, and those with each parameter's extremes."""
    fields = [v for _, field in stack for v in (field if isinstance(field, tuple) else [field])]
    columns = [np.asarray(field) for field in fields if np.ndim(field)]
    count = len(columns[0])
    rows = [*np.linspace(0, count - 1, _EVEN_ROWS, dtype=int)]
    for column in columns:
        keys = column.astype(str) if column.dtype == object else column
        first = np.unique(keys, return_index=True)[1]
        is_absent = keys[first[-1]] != keys[first[-1]]  # NaN sorts after the most.
        rows += [first[0], *first[-2 if is_absent else -1 :]]
    return sorted(set(map(int, rows)))


def _trial_values(pair: Pair, ranges: Mapping[str, Span]) -> dict[str, Sequence[Any]]:
    """For one pair, the values to try of each decision."""
    spans: dict[str, Span] = {}
    with suppress(Exception):  # The proof reports a fault in these, if it needs them.
        spans = read_spans(pair, pair.search_ranges())
    spans |= {name: (np.min(low), np.max(high)) for name, (low, high) in ranges.items()}
    found: dict[str, Sequence[Any]] = {}
    for name, decision in declared(pair).items():
        if decision.is_listed:
            found[name] = decision.listed(pair)
            continue
        low, high = spans.get(name) or _DEFAULT_RANGES.get(name, _OTHER_RANGE)
        with suppress(InputError):
            least, most = allowed_range(pair, name)
            if name not in spans and math.isfinite(most - least):
                low, high = least or most / 1e3 * (name in ("cycle_time", "defect_rate")), most
            low, high = (min(max(end, least), most) for end in (low, high))
        steps = [k / (_POLICIES - 1) for k in range(_POLICIES)]
        spaced = [low * (high / low) ** s if low > 0 else low + (high - low) * s for s in steps]
        if decision.integer and high - low < _MAX_INTEGER_VALUES:
            spaced = list(range(round(low), round(high) + 1))
        found[name] = [round(v) if decision.integer else float(v) for v in spaced]
    return found
