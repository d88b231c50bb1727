"""Cases."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jels.modelling.decisions import declared
from jels.modelling.evaluation import result_at
from jels.modelling.pair import Pair

# Before the name of a parameter's column, as a result may have the same name.
INPUT_PREFIX = "given "


def case_words(pair: Pair, rows: pd.DataFrame) -> dict[str, list[str]]:
    """For each case in some results, a phrase for each of its disjunctions.

    A phrase that quotes a figure which differs between the rows is cut short to leave it out.
    """
    moved = [name for name in rows.columns if name.startswith(INPUT_PREFIX)]

    def regime(row: Mapping[Any, Any]) -> list[str]:
        there = pair.replace(**{name.removeprefix(INPUT_PREFIX): row[name] for name in moved})
        policy = {name: row[name] for name in declared(there)}
        return list(result_at(there, policy, method="evaluate", solver=None).regime.values())

    words = {}
    for case, group in rows[rows["joint_profit"].notna()].groupby("case", sort=False):
        # A quoted figure moves with the parameters, so their extremes show whether it moves.
        orders = [np.argsort(group[name].to_numpy()) for name in moved]
        extremes = group.iloc[sorted({0, *(order[end] for order in orders for end in (0, -1))})]
        phrases = zip(*map(regime, extremes.to_dict("records")), strict=True)
        words[str(case)] = [
            _common(name, said) for name, said in zip(str(case).split(", "), phrases, strict=False)
        ]
    return words


def _common(name: str, phrases: Sequence[str]) -> str:
    headings = [phrase.partition(":")[0] for phrase in phrases]
    agreed = (words[0] for words in (phrases, headings) if len(set(words)) == 1)
    return next(filter(None, agreed), name.replace("_", " "))
