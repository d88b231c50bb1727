"""A portfolio as one Pyomo model of blocks, for comparison with the decomposition."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyomo.environ as pyo

import jels
from benchmarks.pairs import pairs_of


def squeezed(frame: pd.DataFrame, **shares: float) -> dict[str, float]:
    """Limits that are shares of what the pairs would use without any."""
    usage = jels.solve_portfolio(frame).usage
    return {name: share * usage[name] for name, share in shares.items()}


def host_of(frame: pd.DataFrame, limits: Mapping[str, float], form: str) -> Any:
    rivals = "item" in frame
    volume = frame["unit_volume"].tolist() if "unit_volume" in frame else [1.0] * len(frame)
    m = pyo.ConcreteModel()
    m.pair = jels.PairBlock(range(len(frame)))
    for at, pair in enumerate(
        pairs_of(frame.drop(columns=["item", "unit_volume"], errors="ignore"))
    ):
        m.pair[at].build(pair, form=form, optional=rivals)
    m.rules = pyo.ConstraintList()
    for name, limit in limits.items():
        if name == "space":
            m.rules.add(sum(volume[at] * m.pair[at].shipment_size for at in m.pair) <= limit)
        else:
            m.rules.add(sum(block.component(name) for block in m.pair.values()) <= limit)
    for rows in frame.groupby("item").indices.values() if rivals else ():
        m.rules.add(sum(m.pair[int(at)].active for at in rows) == 1)
    m.profit = pyo.Objective(expr=sum(b.joint_profit for b in m.pair.values()), sense=pyo.maximize)
    return m
