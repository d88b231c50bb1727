"""Tables, files, processes and portfolios, at size."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import jels
from benchmarks.harness import Worker, print_table
from benchmarks.hosts import squeezed
from benchmarks.pairs import MODELS, generate_mixed, generate_table


def _table(model: str, rows: int, seed: int) -> float:
    frame = generate_table(model, rows, seed)
    jels.solve_table(frame.head(10))
    started = time.perf_counter()
    solved = jels.solve_table(frame)
    seconds = time.perf_counter() - started
    assert (solved["status"] != "error").all()
    return seconds


def tables(rows: int, seed: int) -> None:
    def measure(model: str) -> list[str]:
        with Worker() as worker:
            small, large = (worker.run(_table, model, n, seed) for n in (rows // 10, rows))
        return [model, f"{small.answer:.2f}", f"{large.answer:.1f}", f"{large.peak_megabytes:.0f}"]

    header = ["Model", f"{rows // 10:,} rows, s", f"{rows:,} rows, s", "Peak MB"]
    print_table("solve_table", header, map(measure, MODELS))


def _batch_seconds(frame: pd.DataFrame, *options: str) -> float:
    lists = {
        name: frame[name].map(lambda tiers: "|".join(map(repr, tiers)), na_action="ignore")
        for name in ("credit_quantities", "credit_periods")
    }
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        frame.assign(**lists).to_csv(source, index=False)
        command = [sys.executable, "-m", "jels", "batch", source, "-o", target, *options]
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - started


def batch(rows: int, seed: int) -> None:
    def measure() -> Iterator[list[str]]:
        seconds = _batch_seconds(generate_table("two-warehouse", rows, seed))
        yield [f"{rows:,} two-warehouse rows", f"{seconds:.1f}"]
        mixed = generate_mixed(max(rows // 100, 4), seed)
        for jobs in "12":
            seconds = _batch_seconds(mixed, "--method", "minlp", "--jobs", jobs)
            yield [f"{len(mixed):,} mixed rows, `--method minlp --jobs {jobs}`", f"{seconds:.1f}"]

    print_table("jels batch, from CSV to CSV", ["Input", "Seconds"], measure())


def _portfolio(frame: pd.DataFrame, limits: dict[str, float]) -> "jels.Portfolio":
    return jels.solve_portfolio(frame, limits)


def portfolios(cases: list[tuple[int, int]]) -> None:
    def measure(size: int, seed: int) -> list[Any]:
        frame = generate_mixed(size, seed)
        limits = squeezed(frame, space=0.6, investment=0.5, credit_outstanding=0.8)
        with Worker() as worker:
            run = worker.run(_portfolio, frame, limits)
        binding = sum(price > 0 for price in run.answer.shadow_prices.values())
        gap = f"{run.answer.gap:.0e}"
        return [f"{size:,}", seed, binding, f"{run.seconds:.1f}", gap, f"{run.peak_megabytes:.0f}"]

    header = ["Pairs", "Seed", "Binding limits", "Seconds", "Proved gap", "Peak MB"]
    print_table("solve_portfolio", header, (measure(*case) for case in cases))
