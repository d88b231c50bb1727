"""`benchmark`: each heuristic on each pair, with each seed."""

import math
import platform
import sys
import time
from collections.abc import Hashable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from importlib.metadata import PackageNotFoundError, version
from itertools import product
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle
import pandas as pd

from jels.errors import InputError
from jels.modelling.pair import Pair, require_pair, state_of
from jels.modelling.parameters import positive_argument, shown
from jels.solvers.methods import check_method
from jels.studies.benchmarking.generating import whole_argument
from jels.studies.benchmarking.isolation import Job, PackedPair, end_processes, run_isolated
from jels.studies.benchmarking.judging import Optimum, optimum_of, verdict
from jels.studies.benchmarking.problem import Problem
from jels.studies.benchmarking.trials import Heuristic, Trial, attempt, prepare
from jels.studies.parallel import Progress, in_order
from jels.studies.pickling import Parcel

COLUMNS = (
    *("heuristic", "instance", "seed", "status", "joint_profit", "loss", "loss_share"),
    *("evaluations", "seconds", "model", "best_profit", "upper_bound", "stake", "proved"),
    *("case", "best_case", "missed", "claimed_profit", "policy", "message"),
)
TOLERANCE = 1e-6
_PACKAGES = ("jels", "numpy", "scipy", "pandas", "pyomo", "pymoo", "cyipopt", "pyscipopt")


def benchmark(
    heuristics: Mapping[str, Heuristic] | Iterable[Heuristic] | Heuristic,
    pairs: Mapping[Any, Pair] | Iterable[Pair] | Pair,
    *,
    seeds: int | Iterable[int] = 1,
    time_limit: float | None = None,
    tolerance: float = TOLERANCE,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
) -> pd.DataFrame:
    """Run heuristics against the proved optimum: a row for each pair, heuristic and seed.

    A run that fails has the `status` `error`, and the cause in `message`.

    Args:
        heuristics: By name, each a method of `solve` or a function of `(problem, seed)` that
            returns a point or a policy.
        pairs: A row's `instance` is its pair's position, or its key in a mapping.
        seeds: How many, from 0, or the seeds themselves.
        time_limit: Seconds after which a run is stopped. Heuristics then run in another process.
        tolerance: The share of the stake that an `optimal` run may lose.
        executor: Where to run the work, such as a process pool or Dask's `Client.get_executor()`.
        progress: Called with the runs done and the runs in all. By default a terminal or a
            notebook shows them; True always does, and False never.

    >>> import jels
    >>> rule = lambda problem, seed: {"shipments": 3, "shipment_size": 5000}
    >>> jels.benchmark({"rule": rule}, jels.example("two-warehouse"))["loss"].round(2).tolist()
    [772.09]
    """
    named, instances, numbers = _named(heuristics), _instances(pairs), _seeds(seeds)
    tolerance = positive_argument("tolerance", tolerance)
    limit = time_limit
    if limit not in (None, math.inf):
        limit = positive_argument("time_limit", limit)
    elif not isinstance(executor, ThreadPoolExecutor | None):
        limit = math.inf  # A heuristic that ends its process must not take the executor with it.
    total, show = len(instances) * len(named) * len(numbers), _shown_by(progress)
    rows = []
    with ExitStack() as undo:
        runner = _Runner(named, instances, limit, executor)
        undo.callback(end_processes, runner.token)
        for run, trial in runner.trials(numbers):
            found = verdict(instances[run.instance], run.best, trial, tolerance)
            rows.append(run._asdict() | found)
            show(len(rows), total)
    runs = _table(rows)
    runs.attrs = {
        "seeds": numbers,
        "time_limit": None if limit == math.inf else limit,
        "tolerance": tolerance,
        "versions": _versions(),
    }
    return runs


class _Run(NamedTuple):
    heuristic: str
    instance: Hashable
    seed: int
    best: Optimum


class _Runner:
    """With a `time_limit`, even an infinite one, heuristics run in processes of their own."""

    def __init__(
        self,
        heuristics: Mapping[str, Heuristic],
        pairs: Mapping[Hashable, Pair],
        time_limit: float | None,
        executor: Executor | None,
    ) -> None:
        self._heuristics, self._pairs, self._executor = heuristics, pairs, executor
        self._time_limit, self.token = time_limit, uuid4().hex
        if time_limit is not None:
            parcels = {model: Parcel(model) for model in set(map(type, pairs.values()))}
            self._packed = {
                key: PackedPair(parcels[type(p)], dict(p), state_of(p)) for key, p in pairs.items()
            }
            self._pickled = {name: _pickled(name, each) for name, each in heuristics.items()}

    def trials(self, seeds: list[int]) -> Iterator[tuple[_Run, Trial]]:
        """Heuristics take turns on each pair, so that a noisy machine slows them alike."""
        runs: list[_Run] = []
        pairs: Mapping[Hashable, Any] = self._pairs if self._time_limit is None else self._packed
        optima = in_order(_optimum, pairs.values(), self._executor)

        def jobs() -> Iterator[Any]:
            for key, best in zip(self._pairs, optima, strict=True):
                for name, seed in product(self._heuristics, seeds):
                    runs.append(_Run(name, key, seed, best))
                    yield self._job(runs[-1])

        for at, trial in enumerate(in_order(_trial, jobs(), self._executor)):
            yield runs[at], trial

    def _job(self, run: _Run) -> Job | tuple[Heuristic, Problem, int] | None:
        name, key, seed, best = run
        if best.space is None:
            return None
        if self._time_limit is None:
            return self._heuristics[name], Problem(self._pairs[key], best.space), seed
        code, pair = self._pickled[name], self._packed[key]
        return Job(self.token, code, pair, best.space, seed, self._time_limit)


def _optimum(pair: Pair | PackedPair) -> Optimum:
    return optimum_of(pair if isinstance(pair, Pair) else pair.opened())


def _trial(job: Job | tuple[Heuristic, Problem, int] | None) -> Trial:
    if job is None:
        return Trial()
    if isinstance(job, Job):
        return run_isolated(job)
    prepare(job[0])
    return attempt(*job)


def _pickled(name: str, heuristic: Heuristic) -> bytes:
    try:
        return bytes(cloudpickle.dumps(heuristic))
    except Exception as error:
        raise InputError(
            f"the heuristic {name} cannot be sent to another process ({error}); make that object "
            "inside the function, or give no time_limit and no executor"
        ) from None


def _named(given: Any) -> dict[str, Heuristic]:
    if isinstance(given, Mapping):
        items = [(str(name), each) for name, each in given.items()]
    else:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        items = [(e if isinstance(e, str) else getattr(e, "__name__", repr(e)), e) for e in listed]
    if not items or len(dict(items)) < len(items):
        raise InputError("give one or more heuristics, each with its own name: {'mine': mine}")
    for name, each in items:
        if isinstance(each, str):
            check_method(each)
        elif not callable(each):
            raise InputError(f"the heuristic {name} is neither a function nor a method's name")
    return dict(items)


def _instances(given: Any) -> dict[Hashable, Pair]:
    if isinstance(given, str):
        raise InputError(
            f"expected a pair or several, not a name; jels.generate({shown(given)}, 20) draws some"
        )
    if isinstance(given, Pair | pd.DataFrame) or not isinstance(given, Iterable):
        given = [given]
    found = dict(given.items() if isinstance(given, Mapping) else enumerate(given))
    if not found:
        raise InputError("give one or more pairs, such as those of jels.generate")
    for pair in found.values():
        require_pair(pair)
    return found


def _seeds(given: Any) -> list[int]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return list(range(whole_argument("seeds", given, least=1)))
    found = [whole_argument("a seed", seed) for seed in given]
    if not found or len(set(found)) < len(found):
        raise InputError(f"seeds must list one or more seeds, each once, not {shown(found)}")
    return found


def _shown_by(progress: Progress | bool | None) -> Progress:
    if callable(progress):
        return progress
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    due = 0.0

    def show(done: int, total: int) -> None:
        nonlocal due
        if progress and (done == total or time.monotonic() > due):
            due = time.monotonic() + 0.2
            end = "\n" if done == total else ""
            print(f"\r{done:,} of {total:,} runs", end=end, file=sys.stderr, flush=True)

    return show


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    runs = pd.DataFrame(rows, columns=list(COLUMNS)).astype({"evaluations": "Int64"})
    for name in ("case", "missed"):
        runs[name] = [row.get(name, "") for row in rows]
    # One answer that beats the bound refutes it for every run on that pair.
    doubted = {row["instance"] for row in rows if not row["proved"]}
    runs["proved"] = [row["instance"] not in doubted for row in rows]
    runs.loc[~runs["proved"] & (runs["status"] == "optimal"), "status"] = "feasible"
    return runs


def _versions() -> dict[str, str]:
    found = {"Python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
