"""Choosing the policies, and the rows of a stack, at which `guard.py` tests a user's model.

The samples are seeded, so a model is accepted or refused the same way every time. They run from end
to end of each decision's range.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from jels.errors import InputError, ModelError
from jels.modelling.book import Array, Span
from jels.modelling.decisions import allowed_range, declared_decisions
from jels.modelling.pair import Pair
from jels.modelling.reference import Sample, sample_at
from jels.modelling.stacks import is_stack, rows_of
from jels.proofs.intervals.domain import read_search_ranges

#: The values tried across each decision's range, and the evenly spaced rows tried of a stack. More
#: samples catch rarer differences, and each costs a run of the economics.
_POLICIES, _EVEN_ROWS = 12, 16
#: Up to this many suspect rows are each tried at `_POLICIES` policies. More are tried at one each.
_FEW_SUSPECTS = 8
#: Up to these counts, every combination of options is tried, and every value of an integer
#: decision.
_MAX_COMBINATIONS, _MAX_INTEGER_VALUES = 64, 32
#: The range sampled for a decision that has none of its own.
_DEFAULT_RANGES = {"shipments": (1.0, 12.0), "cycle_time": (1e-3, 10.0), "stock_time": (0.0, 1.0)}
_OTHER_RANGE = (1.0, 1e4)


def seeded_samples(
    pair: Pair, ranges: Mapping[str, Span], suspects: Sequence[int] = ()
) -> list[Sample]:
    """Evaluate a model on plain numbers, at policies that between them take every option and case.

    A policy at which the model raises an error is left out. If all are, the first error is raised.
    `suspects` are rows of a stack that must be among the samples.
    """
    random = np.random.default_rng(0)
    rows = _representative_rows(pair) if is_stack(pair) else [0]
    rows += [*suspects] * (_POLICIES if len(suspects) <= _FEW_SUSPECTS else 1)
    values = {row: _trial_values(rows_of(pair, row), ranges) for row in set(rows)}
    count, places = _design(pair, values[0], len(rows), random)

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


def _design(
    pair: Pair, values: Mapping[str, Sequence[Any]], rows: int, random: np.random.Generator
) -> tuple[int, dict[str, Any]]:
    """Return the number of samples, and for each decision which of its `values` each sample takes.

    A position is read modulo the number of values. Each decision is shuffled by itself, but the
    listed ones take every combination of options if there are few.
    """
    listed = {
        name: len(own) for name, own in values.items() if declared_decisions(pair)[name].is_listed
    }
    combinations = math.prod(listed.values())
    is_crossed = combinations <= _MAX_COMBINATIONS
    count = max(rows, combinations if is_crossed else 0, *map(len, values.values()), _POLICIES)
    places = {name: random.permutation(count).tolist() for name in values}
    if listed and is_crossed:
        crossed = np.unravel_index(np.arange(count) % combinations, list(listed.values()))
        places |= dict(zip(listed, crossed, strict=True))
    return count, places


def _representative_rows(stack: Pair) -> list[int]:
    """Return evenly spaced rows, and those with each parameter's extremes or a missing value."""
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
    """Return the values to try of each decision of one pair, geometrically spaced if positive."""
    spans: dict[str, Span] = {}
    with suppress(Exception):  # The proof reports a fault in these, if it needs them.
        spans = read_search_ranges(pair, pair.search_ranges())
    spans |= {name: (np.min(low), np.max(high)) for name, (low, high) in ranges.items()}
    found: dict[str, Sequence[Any]] = {}
    for name, decision in declared_decisions(pair).items():
        if decision.is_listed:
            found[name] = decision.listed(pair)
            continue
        low, high = spans.get(name) or _DEFAULT_RANGES.get(name, _OTHER_RANGE)
        with suppress(InputError):
            least, most = allowed_range(pair, name)
            if name not in spans and math.isfinite(most - least):
                needs_positive = name in ("cycle_time", "defect_rate")
                low, high = least or (most / 1e3 if needs_positive else 0.0), most
            low, high = (min(max(end, least), most) for end in (low, high))
        steps = [k / (_POLICIES - 1) for k in range(_POLICIES)]
        spaced = [low * (high / low) ** s if low > 0 else low + (high - low) * s for s in steps]
        if decision.integer and high - low < _MAX_INTEGER_VALUES:
            spaced = list(range(round(low), round(high) + 1))
        found[name] = [round(v) if decision.integer else float(v) for v in spaced]
    return found
