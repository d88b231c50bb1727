"""Cases."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jels.modelling.accounts import Accounts
from jels.modelling.book import Case
from jels.modelling.decisions import declared
from jels.modelling.evaluation import in_words
from jels.modelling.pair import Pair

# Before the name of a parameter's column, as a result may have the same name.
INPUT_PREFIX = "given "


def case_words(pair: Pair, rows: pd.DataFrame) -> dict[str, list[str]]:
    """For each case in some results, a phrase for each of its disjunctions.

    A phrase that quotes a figure which differs between the rows is cut short to leave it out.
    """
    moved = [name for name in rows.columns if name.startswith(INPUT_PREFIX)]

    def cases_at(row: Mapping[Any, Any]) -> list[Case]:
        there = pair.replace(**{name.removeprefix(INPUT_PREFIX): row[name] for name in moved})
        policy = {name: row[name] for name in declared(there)}
        return [cases[at] for cases, at in Accounts(there, policy).chosen.values()]

    words = {}
    for case, group in rows[rows["joint_profit"].notna()].groupby("case", sort=False):
        # A quoted figure moves with the parameters, so their extremes show whether it moves.
        orders = [np.argsort(group[name].to_numpy()) for name in moved]
        extremes = group.iloc[sorted({0, *(order[end] for order in orders for end in (0, -1))})]
        by_disjunction = zip(*map(cases_at, extremes.to_dict("records")), strict=True)
        words[str(case)] = [_common(versions) for versions in by_disjunction]
    return words


def _common(versions: Sequence[Case]) -> str:
    phrases = [in_words(case.words, case.terms) for case in versions]
    headings = [phrase.partition(":")[0] for phrase in phrases]
    for texts in (phrases, headings):
        if len(set(texts)) == 1 and texts[0]:
            return texts[0]
    return versions[0].name.replace("_", " ")
