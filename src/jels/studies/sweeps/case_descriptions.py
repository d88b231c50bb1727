"""Describe the cases that occur in a table of results, for a plot's legend."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jels.modelling.book import Case
from jels.modelling.decisions import declared_decisions
from jels.modelling.evaluation import describe_case
from jels.modelling.numeric_book import NumericBook
from jels.modelling.pair import Pair

#: Marks the columns of swept parameters, because a result may have the same name.
INPUT_PREFIX = "given "


def describe_cases(pair: Pair, rows: pd.DataFrame) -> dict[str, list[str]]:
    """Map each value of the `case` column to a phrase for each of its disjunctions.

    Columns that start with `INPUT_PREFIX` give the parameters in which a row differs from `pair`.
    """
    moved = [name for name in rows.columns if name.startswith(INPUT_PREFIX)]

    def cases_at(row: Mapping[Any, Any]) -> list[Case]:
        changed = pair.replace(**{name.removeprefix(INPUT_PREFIX): row[name] for name in moved})
        policy = {name: row[name] for name in declared_decisions(changed)}
        return [cases[at] for cases, at in NumericBook(changed, policy).chosen.values()]

    words = {}
    for case, group in rows[rows["joint_profit"].notna()].groupby("case", sort=False):
        # A quoted term depends on the parameters, so their extremes show whether it varies.
        orders = [np.argsort(group[name].to_numpy()) for name in moved]
        extremes = group.iloc[sorted({0, *(order[end] for order in orders for end in (0, -1))})]
        by_disjunction = zip(*map(cases_at, extremes.to_dict("records")), strict=True)
        words[str(case)] = [_common_phrase(versions) for versions in by_disjunction]
    return words


def _common_phrase(versions: Sequence[Case]) -> str:
    """Return a description of one case that is true at several points of a sweep.

    That is its full description, such as "tier 1: 30 days of credit", if it is the same at all of
    them. If a quoted term varies, it is the heading before the colon, or failing that the case's
    name.
    """
    phrases = [describe_case(case.words, case.terms) for case in versions]
    headings = [phrase.partition(":")[0] for phrase in phrases]
    for texts in (phrases, headings):
        if len(set(texts)) == 1 and texts[0]:
            return texts[0]
    return versions[0].name.replace("_", " ")
