"""`benchmark`: run each heuristic on each pair with each seed, and tabulate the scores."""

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
from jels.modelling.copying import constructor_state
from jels.modelling.pair import Pair, require_pair
from jels.modelling.parameters import positive_argument, short_repr
from jels.solvers.methods import check_method
from jels.studies.benchmarking.generating import integer_argument
from jels.studies.benchmarking.problem import Problem
from jels.studies.benchmarking.scoring import Optimum, prove_optimum, score_trial
from jels.studies.benchmarking.subprocesses import (
    Job,
    PickledPair,
    end_processes,
    run_in_subprocess,
)
from jels.studies.benchmarking.trials import Heuristic, Trial, preload, run_trial
from jels.studies.parallel import Progress, map_in_order
from jels.studies.pickling import PickledModel

#: The columns of the table of runs, in order.
COLUMNS = (
    *("heuristic", "instance", "seed", "status", "joint_profit", "loss", "loss_share"),
    *("evaluations", "seconds", "model", "best_profit", "upper_bound", "stake", "proved"),
    *("case", "best_case", "missed", "claimed_profit", "policy", "message"),
)
#: By default, an optimal run may lose this fraction of the stake.
TOLERANCE = 1e-6
#: The least time between two updates of the default progress line.
_PROGRESS_SECONDS = 0.2
#: The packages whose versions are recorded with the runs.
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
    """Run heuristics on pairs, and score each answer against the proved optimum.

    A run that fails gets the `status` `"error"` and its cause in `message`, and the others go on.

    Args:
        heuristics: One heuristic, several, or a mapping from names to them. Each is the name of a
            method of `solve`, or a function of `(problem, seed)` that returns a point or a policy.
            :func:`benchmark_problem` describes the problem.
        pairs: One pair, several, or a mapping from labels to them.
        seeds: How many seeds to run, counting from 0, or the seeds themselves.
        time_limit: The seconds after which a run is stopped. With a limit, heuristics run in
            another process.
        tolerance: The fraction of the stake that an `"optimal"` run may lose. The stake is the size
            of the yearly terms that the decisions trade against each other.
        executor: Where to run the work, such as a process pool or Dask's `Client.get_executor()`.
        progress: A function to call with the number of runs done and the total. By default a
            terminal or a notebook shows them. True always shows them, and False never.

    Returns:
        A DataFrame with a row for each pair, heuristic and seed, and these columns.

        - The run: `heuristic`, `instance` (the pair's position or label), `seed` and `model`.
        - Its answer: `status`, `joint_profit`, `policy`, `case`, `claimed_profit` and `message`.
        - Its score: `loss` in money per year, `loss_share` of the stake, and `missed`, which says
          how the optimum differs.
        - Its effort: `evaluations` and `seconds`.
        - The optimum: `best_profit`, `upper_bound`, `stake`, `best_case` and `proved`.

        Its `attrs` hold the `seeds`, `time_limit`, `tolerance` and the packages' `versions`.
        :doc:`/docs/heuristics` has the details, under "The runs".

    Raises:
        InputError: An argument is wrong, a model is written wrongly, or a heuristic cannot be sent
            to the process that is to run it.

    >>> import jels
    >>> rule = lambda problem, seed: {"shipments": 3, "shipment_size": 5000}
    >>> jels.benchmark({"rule": rule}, jels.example("two-warehouse"))["loss"].round(2).tolist()
    [772.09]
    """
    named, instances, numbers = _read_heuristics(heuristics), _read_pairs(pairs), _read_seeds(seeds)
    tolerance = positive_argument("tolerance", tolerance)
    limit = time_limit
    if limit not in (None, math.inf):
        limit = positive_argument("time_limit", limit)
    elif not isinstance(executor, ThreadPoolExecutor | None):
        limit = math.inf  # A heuristic that ends its process must not take the executor with it.
    total, show = len(instances) * len(named) * len(numbers), _progress_callback(progress)
    rows = []
    with ExitStack() as undo:
        runner = _Runner(named, instances, limit, executor)
        undo.callback(end_processes, runner.token)
        for run, trial in runner.trials(numbers):
            found = score_trial(instances[run.instance], run.best, trial, tolerance)
            rows.append(run._asdict() | found)
            show(len(rows), total)
    runs = _runs_table(rows)
    runs.attrs = {
        "seeds": numbers,
        "time_limit": None if limit == math.inf else limit,
        "tolerance": tolerance,
        "versions": _versions(),
    }
    return runs


class _Run(NamedTuple):
    """What identifies a run, and the optimum that it is scored against."""

    heuristic: str
    instance: Hashable
    seed: int
    best: Optimum


class _Runner:
    """Proves each pair's optimum and runs the heuristics, here or on an executor.

    With a `time_limit`, even an infinite one, heuristics run in subprocesses.
    """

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
            models = {model: PickledModel(model) for model in set(map(type, pairs.values()))}
            self._packed = {
                key: PickledPair(models[type(p)], dict(p), constructor_state(p))
                for key, p in pairs.items()
            }
            self._pickled = {name: _pickled(name, each) for name, each in heuristics.items()}

    def trials(self, seeds: list[int]) -> Iterator[tuple[_Run, Trial]]:
        """Yield each run with its trial.

        The heuristics take turns on each pair, so that a noisy machine slows them all alike.
        """
        runs: list[_Run] = []
        pairs: Mapping[Hashable, Any] = self._pairs if self._time_limit is None else self._packed
        optima = map_in_order(_optimum, pairs.values(), self._executor)

        def jobs() -> Iterator[Any]:
            for key, best in zip(self._pairs, optima, strict=True):
                for name, seed in product(self._heuristics, seeds):
                    runs.append(_Run(name, key, seed, best))
                    yield self._job(runs[-1])

        for at, trial in enumerate(map_in_order(_trial, jobs(), self._executor)):
            yield runs[at], trial

    def _job(self, run: _Run) -> Job | tuple[Heuristic, Problem, int] | None:
        """Return the argument of `_trial` for a run."""
        name, key, seed, best = run
        if best.space is None:
            return None
        if self._time_limit is None:
            return self._heuristics[name], Problem(self._pairs[key], best.space), seed
        code, pair = self._pickled[name], self._packed[key]
        return Job(self.token, code, pair, best.space, seed, self._time_limit)


def _optimum(pair: Pair | PickledPair) -> Optimum:
    return prove_optimum(pair if isinstance(pair, Pair) else pair.load())


def _trial(job: Job | tuple[Heuristic, Problem, int] | None) -> Trial:
    """Run a `Job` in a subprocess, or a tuple here. None is for a pair with no best policy."""
    if job is None:
        return Trial()
    if isinstance(job, Job):
        return run_in_subprocess(job)
    preload(job[0])
    return run_trial(*job)


def _pickled(name: str, heuristic: Heuristic) -> bytes:
    """Pickle a heuristic with its code, or raise `InputError` if it holds what cannot be sent."""
    try:
        return bytes(cloudpickle.dumps(heuristic))
    except Exception as error:
        raise InputError(
            f"the heuristic {name} cannot be sent to another process ({error}); make that object "
            "inside the function, or give no time_limit and no executor"
        ) from None


def _read_heuristics(given: Any) -> dict[str, Heuristic]:
    """Check the `heuristics` argument, and return them by name."""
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


def _read_pairs(given: Any) -> dict[Hashable, Pair]:
    """Check the `pairs` argument, and return them by label."""
    if isinstance(given, str):
        raise InputError(
            f"expected a pair or several, not a name; jels.generate({short_repr(given)}, 20) draws "
            "some"
        )
    if isinstance(given, Pair | pd.DataFrame) or not isinstance(given, Iterable):
        given = [given]
    found = dict(given.items() if isinstance(given, Mapping) else enumerate(given))
    if not found:
        raise InputError("give one or more pairs, such as those of jels.generate")
    for pair in found.values():
        require_pair(pair)
    return found


def _read_seeds(given: Any) -> list[int]:
    """Check the `seeds` argument, and return the seeds themselves."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return list(range(integer_argument("seeds", given, least=1)))
    found = [integer_argument("a seed", seed) for seed in given]
    if not found or len(set(found)) < len(found):
        raise InputError(f"seeds must list one or more seeds, each once, not {short_repr(found)}")
    return found


def _progress_callback(progress: Progress | bool | None) -> Progress:
    """Return the caller's own callback, or one that prints to standard error if that is wanted."""
    if callable(progress):
        return progress
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    due = 0.0

    def show(done: int, total: int) -> None:
        nonlocal due
        if progress and (done == total or time.monotonic() > due):
            due = time.monotonic() + _PROGRESS_SECONDS
            end = "\n" if done == total else ""
            print(f"\r{done:,} of {total:,} runs", end=end, file=sys.stderr, flush=True)

    return show


def _runs_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Build the table of runs. If any run on a pair is unproved, all its runs are marked so."""
    runs = pd.DataFrame(rows, columns=list(COLUMNS)).astype({"evaluations": "Int64"})
    for name in ("case", "missed"):
        runs[name] = [row.get(name, "") for row in rows]
    # One answer that beats the bound refutes it for every run on that pair.
    unproved = {row["instance"] for row in rows if not row["proved"]}
    runs["proved"] = [row["instance"] not in unproved for row in rows]
    runs.loc[~runs["proved"] & (runs["status"] == "optimal"), "status"] = "feasible"
    return runs


def _versions() -> dict[str, str]:
    found = {"Python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
