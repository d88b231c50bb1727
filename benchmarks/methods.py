"""Every method on the same generated pairs: how often it is optimal, what it loses, its time."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from matplotlib.figure import Figure

import jels
from benchmarks.harness import Worker, print_table
from benchmarks.obvious import solve_obviously
from benchmarks.pairs import MODELS, generate_pairs
from jels.solvers.engines import has_ipopt

AGREEMENT = 1e-7
TIME_LIMIT, KILL_AFTER = 10.0, 16.0
ENGINES = ("ipopt", "slsqp") if has_ipopt() else ("slsqp",)

#: A policy, and the profit that the method claims for it.
Answer = tuple[dict[str, Any], float]


def _jels(pair: jels.Pair, **options: Any) -> Answer:
    result = jels.solve(pair, **options)
    return result.policy, result.joint_profit


def _gdpopt(pair: jels.Pair) -> Answer:
    model = jels.build_model(pair)
    pyo.SolverFactory("gdpopt.enumerate").solve(
        model,
        nlp_solver=f"jels.{ENGINES[0]}",
        force_subproblem_nlp=True,
        time_limit=int(TIME_LIMIT),
    )
    return model.pair.result().policy, pyo.value(model.joint_profit)


FAST: dict[str, Callable[[jels.Pair], Answer]] = {
    **{f"minlp, {engine}": partial(_jels, solver=engine) for engine in ENGINES},
    "exact": partial(_jels, method="exact"),
    "paper": partial(_jels, method="paper"),
}
SLOW: dict[str, Callable[[jels.Pair], Answer]] = {
    "scip": partial(_jels, method="scip", time_limit=TIME_LIMIT),
    "GDPopt": _gdpopt,
    "obvious": partial(solve_obviously, time_limit=TIME_LIMIT),
}


def _warm_up() -> None:
    for model in MODELS:
        for method in FAST.values():
            method(jels.example(model))
    solve_obviously(jels.example("two-warehouse"), TIME_LIMIT)


def _measure(count: int, slow_count: int, seed: int) -> Iterator[dict[str, Any]]:
    """The methods take turns on each pair, so that a noisy machine slows them alike."""
    with Worker(_warm_up) as worker:
        for model in MODELS:
            for number, pair in enumerate(generate_pairs(model, count, seed)):
                best = jels.solve(pair, "exact")
                size = abs(best.joint_profit)
                for name, method in (FAST | SLOW if number < slow_count else FAST).items():
                    run = worker.run(method, pair, kill_after=KILL_AFTER)
                    earned = claimed = np.nan
                    if run.answer is not None:
                        earned = jels.evaluate(pair, **run.answer[0]).joint_profit
                        claimed = run.answer[1]
                    yield {
                        "model": model,
                        "pair": number,
                        "method": name,
                        "seconds": run.seconds,
                        "loss": best.joint_profit - earned,
                        "optimal": best.joint_profit - earned <= AGREEMENT * size,
                        "false_claim": claimed - earned > 1e-6 * size,
                        "beats_bound": earned > best.upper_bound,
                    }


def _summary(runs: pd.DataFrame) -> Iterator[list[Any]]:
    for (model, method), own in runs.groupby(["model", "method"], sort=False):
        yield [
            model,
            method,
            f"{own['optimal'].sum():,} of {len(own):,}",
            own["loss"].isna().sum(),
            own["false_claim"].sum(),
            f"{max(own['loss'].max(), 0):,.2f}",
            f"{own['seconds'].median() * 1000:,.1f}",
        ]


def _speed_ups(runs: pd.DataFrame) -> Iterator[list[str]]:
    for model, own in runs.groupby("model", sort=False):
        median = own.groupby("method")["seconds"].median()
        yield [model, *(f"{median['obvious'] / median[f'minlp, {e}']:.0f}×" for e in ENGINES)]


def _profile(runs: pd.DataFrame, path: Path) -> None:
    solved = runs.assign(seconds=runs["seconds"].where(runs["optimal"], np.inf))
    times = solved.pivot(index=["model", "pair"], columns="method", values="seconds")
    ratios = times.div(times.min(axis=1), axis=0)
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    last = 2 * ratios[np.isfinite(ratios)].max().max()
    colours = ["#0072B2", "#56B4E9", "#009E73", "#E69F00", "#CC79A7", "#666666", "#D55E00"]
    for method, colour in zip(FAST | SLOW, colours, strict=False):
        reached = np.sort(ratios[method][np.isfinite(ratios[method])])
        shares = 100 * np.arange(len(reached) + 1) / len(ratios)
        style = "--" if method in SLOW else "-"
        axes.step(
            [1, *reached, last],
            [*shares, shares[-1]],
            style,
            where="post",
            label=method,
            color=colour,
        )
    axes.set(
        xscale="log",
        xlim=(1, last),
        ylim=(0, 102),
        xlabel="Time, as a multiple of the fastest method that was optimal on the pair",
        ylabel="Pairs solved to optimality (%)",
        title=f"Performance profile on {len(ratios)} generated pairs",
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


def compare_methods(count: int, slow_count: int, seed: int, folder: Path) -> pd.DataFrame:
    runs = pd.DataFrame(_measure(count, slow_count, seed))
    runs.to_csv(folder / "methods.csv", index=False)
    header = ["Model", "Method", "Optimal", "No answer", "False profit", "Worst loss", "Median ms"]
    print_table("Methods", header, _summary(runs))
    print(f"\nPolicies that beat the proved bound: {runs['beats_bound'].sum()} of {len(runs):,}")
    if slow_count:
        shared = runs[runs["pair"] < slow_count]
        print_table(
            "Speed-up of minlp over the obvious form", ["Model", *ENGINES], _speed_ups(shared)
        )
        _profile(shared, folder / "performance-profile.png")
    return runs
