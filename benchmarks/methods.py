"""Every method on the same generated pairs: how often it is optimal, what it loses, its time."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.environ as pyo

import jels
from benchmarks.harness import print_table
from benchmarks.obvious import solve_obviously
from benchmarks.pairs import MODELS, generate_pairs
from benchmarks.searches import SEARCHES
from jels.plots.style import save
from jels.solvers.engines import has_ipopt

TIME_LIMIT, KILL_AFTER = 10.0, 16.0
ENGINES = ("ipopt", "slsqp") if has_ipopt() else ("slsqp",)


def _jels(problem: Any, seed: int, **options: Any) -> jels.Result:
    result = jels.solve(problem.pair, **options)
    if result.solver == "numpy":  # The proof's own policy is no credit to the solver.
        raise jels.SolveError(result.notes[0])
    return result


def _gdpopt(problem: Any, seed: int) -> dict[str, Any]:
    model = jels.build_model(problem.pair)
    pyo.SolverFactory("gdpopt.enumerate").solve(
        model,
        nlp_solver=f"jels.{ENGINES[0]}",
        force_subproblem_nlp=True,
        time_limit=int(TIME_LIMIT),
    )
    return model.pair.result().policy | {"joint_profit": pyo.value(model.joint_profit)}


def _obvious(problem: Any, seed: int) -> dict[str, Any]:
    policy, claimed = solve_obviously(problem.pair, TIME_LIMIT)
    return policy | {"joint_profit": claimed}


FAST = {
    **{f"minlp, {engine}": partial(_jels, solver=engine) for engine in ENGINES},
    "exact": "exact",
    "paper": "paper",
}
SLOW = {
    "scip": partial(_jels, method="scip", time_limit=TIME_LIMIT),
    "GDPopt": _gdpopt,
    "obvious": _obvious,
    **SEARCHES,
}


def _summary(runs: pd.DataFrame) -> Iterator[list[Any]]:
    for model, own in runs.groupby("model"):
        is_false = own["claimed_profit"] - own["joint_profit"] > 1e-6 * own["best_profit"].abs()
        for row in jels.summarise_runs(own).itertuples():
            yield [
                model,
                row.Index,
                f"{row.optimal:,} of {row.runs:,}",
                row.failed,
                is_false[own["heuristic"] == row.Index].sum(),
                f"{row.worst_loss:,.2f}",
                f"{row.worst_loss_share:.2%}",
                f"{row.seconds * 1000:,.1f}",
            ]


def _speed_ups(runs: pd.DataFrame) -> Iterator[list[str]]:
    for model, own in runs.groupby("model"):
        median = jels.summarise_runs(own)["seconds"]
        yield [model, *(f"{median['obvious'] / median[f'minlp, {e}']:.0f}×" for e in ENGINES)]


def compare_methods(count: int, slow_count: int, seed: int, folder: Path) -> pd.DataFrame:
    first, rest = {}, {}
    for model in MODELS:
        for at, pair in enumerate(generate_pairs(model, count, seed)):
            (first if at < slow_count else rest)[f"{model}/{at}"] = pair
    parts = [jels.benchmark(FAST | SLOW, first, time_limit=KILL_AFTER)] if first else []
    parts += [jels.benchmark(FAST, rest)] if rest else []
    runs = pd.concat(parts, ignore_index=True)
    runs.to_csv(folder / "methods.csv", index=False)
    header = ["Model", "Method", "Optimal", "No answer", "False profit", "Worst loss"]
    print_table("Methods", [*header, "Worst of stake", "Median ms"], _summary(runs))
    beaten = (runs["joint_profit"] > runs["upper_bound"]).sum()
    print(f"\nPolicies that beat the proved bound: {beaten} of {len(runs):,}")
    if first:
        title = "Speed-up of minlp over the obvious form"
        print_table(title, ["Model", *ENGINES], _speed_ups(parts[0]))
        save(jels.plot_profile(parts[0]), folder / "performance-profile.png")
    return runs
