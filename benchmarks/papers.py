"""Each paper's algorithm against the proved optimum, within its assumptions and outside them."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import jels
from benchmarks.harness import print_table
from benchmarks.pairs import MODELS, generate_pairs
from jels.modelling.rules import broken_rules

HEADER = [
    *("Model", "Pairs", "Optimal", "Earns less", "Median loss", "Worst loss", "Worst of stake"),
    *("Worst of profit", "No answer", "Of those, unprofitable"),
]


def summary(runs: pd.DataFrame) -> Iterator[list[Any]]:
    for model, own in runs.groupby("model", sort=False):
        short, unanswered = (own[own["status"] == status] for status in ("feasible", "error"))
        losses = ["-"] * 4
        if len(short):
            losses = [f"{loss:,.2f}" for loss in short["loss"].agg(["median", "max"])]
            losses.append(f"{short['loss_share'].max():.2%}")
            # A share of a profit means nothing where there is no profit.
            of_profit = (short["loss"] / short["best_profit"])[short["best_profit"] > 0]
            losses.append(f"{of_profit.max():.2%}" if len(of_profit) else "-")
        yield [
            model,
            f"{len(own):,}",
            f"{(own['status'] == 'optimal').sum():,}",
            f"{len(short):,}",
            *losses,
            len(unanswered),
            (unanswered["best_profit"] <= 0).sum(),
        ]


def compare_papers(count: int, seed: int) -> None:
    within = [pair for model in MODELS for pair in jels.generate(model, count, seed)]
    wide = (pair for model in MODELS for pair in generate_pairs(model, count, seed))
    outside = [pair for pair in wide if broken_rules(pair.assumes, dict(pair))]
    for title, pairs in (("Within the paper's assumptions", within), ("Outside them", outside)):
        runs = jels.benchmark("paper", pairs)
        assert runs["proved"].all()
        print_table(title, HEADER, summary(runs))
