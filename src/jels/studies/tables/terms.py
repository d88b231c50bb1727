"""The commercial terms of each solved row, which the result columns leave out.

They are read off the book that comes from evaluating each row's policy again.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jels.modelling.book import ROUNDING, Array, Case
from jels.modelling.decisions import declared_decisions
from jels.modelling.evaluation import describe_case
from jels.modelling.numeric_book import NumericBook
from jels.modelling.registry import is_built_in
from jels.modelling.stacks import rows_of
from jels.studies.tables.batch import Batch
from jels.studies.tables.reading import Rows

#: This disjunction only says which formula gives the interest. The parties do not agree on it.
_NOT_A_TERM = "credit_timing"


def terms_of(rows: Rows, results: pd.DataFrame) -> pd.DataFrame:
    """The terms of each row's policy, in a frame with the index of `results`.

    Its columns are `cases` (a list of the cases that apply, in words), `payments` (a list of
    (share, years from delivery)), `price_paid`, and `is_cost` (whether the row sells nothing and
    has no profit above 0). A row with no policy has empty lists, NaN and False.
    """
    count = len(results)
    cases: list[list[str]] = [[] for _ in range(count)]
    payments: list[list[tuple[float, float]]] = [[] for _ in range(count)]
    price, is_cost = np.full(count, np.nan), np.zeros(count, dtype=bool)
    for batch, _, book in policy_books(rows, results, (results["cycle_time"] > 0).to_numpy()):
        at = batch.positions
        for position, words in _cases(at, book):
            cases[position].append(words)
        for position, share, period in _payments(at, book):
            payments[position].append((share, period))
        price[at] = np.nan if book.price_paid is None else book.price_paid
        sells = book.retailer.lines.get("sales", 0.0) != 0
        is_cost[at] = ~(sells | (results["joint_profit"].to_numpy()[at] > 0))
    found = {"cases": cases, "payments": payments, "price_paid": price, "is_cost": is_cost}
    return pd.DataFrame(found, index=results.index)


def policy_books(
    rows: Rows, results: pd.DataFrame, wanted: Array
) -> Iterator[tuple[Batch, dict[str, Array], NumericBook]]:
    """Evaluate the policies in the rows that the mask `wanted` marks, a batch at a time.

    Yields the batch, its decisions from `results` as arrays, and their book.
    """
    for all_rows in rows.batches:
        solved = all_rows.take(wanted[all_rows.positions])
        # A user's economics may not accept arrays, so its rows go one at a time.
        for batch in solved.chunks(len(results) if is_built_in(all_rows.model) else 1):
            pair = rows_of(batch.as_pair(), 0) if len(batch) == 1 else batch.as_pair()
            own = results.iloc[batch.positions]
            policy = {name: np.array(own[name].tolist()) for name in declared_decisions(pair)}
            yield batch, policy, NumericBook(pair, policy)


def _cases(positions: Array, book: NumericBook) -> Iterator[tuple[int, str]]:
    """Yield (position, words) for each case that applies in a row and is a term of trade."""
    for name, (cases, chosen) in book.chosen.items():
        # A payment with only one case gives just its date, which `_payments` gives too.
        if name == _NOT_A_TERM or (name == "payment" and len(cases) == 1 and book.payments):
            continue
        applies = np.broadcast_to(book.only_for.get(name, True), len(positions))
        for index, case in enumerate(cases):
            at = np.flatnonzero(applies & (chosen == index))
            yield from zip(
                positions[at].tolist(), _case_texts(case, at, len(positions)), strict=True
            )


def _payments(positions: Array, book: NumericBook) -> Iterator[tuple[int, float, float]]:
    """Yield (position, share, period) for each payment that tells the reader something.

    A single payment on or after delivery is left out if the row's case already states it, or if the
    row gives no payment terms.
    """
    is_stated_by_case = len(book.disjunctions.get("payment", ())) > 1
    has_terms = book.only_for.get("payment", True)
    for share, period in book.payments:
        is_worth_saying = (share < 1) | (period < 0) | (has_terms & (not is_stated_by_case))
        *columns, wanted = np.broadcast_arrays(
            positions, share, period, is_worth_saying & (share > ROUNDING)
        )
        yield from zip(*(column[wanted].tolist() for column in columns), strict=True)


def _case_texts(case: Case, rows: Array, count: int) -> list[str]:
    """A case's words for some `rows` of a batch of `count`, each with its own figures."""
    quoted = {
        term: np.broadcast_to(value, count)[rows].tolist()
        for term, value in case.terms.items()
        if "{" + term in case.words
    }
    return [
        describe_case(case.words, {term: values[at] for term, values in quoted.items()})
        for at in range(len(rows))
    ]
