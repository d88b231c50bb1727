"""Running heuristics in a process that can be killed, so that a hang or a crash costs one run.

It is a plain subprocess: Dask's workers may not start one of `multiprocessing`, which would also
run an unguarded script again.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from multiprocessing.reduction import ForkingPickler
from types import FunctionType
from typing import IO, Any

import cloudpickle

from jels.modelling.pair import Pair, State, restored
from jels.modelling.tracebacks import described
from jels.studies.benchmarking.problem import Problem
from jels.studies.benchmarking.space import Space
from jels.studies.benchmarking.trials import Trial, attempt, prepare
from jels.studies.pickling import Parcel

# To start and import what a heuristic needs, which its own limit does not cover.
_LOADING_SECONDS = 300.0
# An executor's worker is not told when a benchmark ends, so its process ends when left idle.
_IDLE_SECONDS = 5.0
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_STARTED, _ENDED = "started", "ended"


@dataclass(frozen=True)
class PackedPair:
    model: Parcel
    values: dict[str, Any]
    state: State

    def opened(self) -> Pair:
        return restored(self.model.opened(), self.values, self.state)


@dataclass(frozen=True)
class Job:
    #: Jobs of one benchmark share processes, and no others do.
    benchmark: str
    heuristic: bytes
    pair: PackedPair
    space: Space
    seed: int
    time_limit: float


def _listen(stream: IO[bytes], hear: Callable[[Any], None]) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError), stream:
        while True:
            hear(pickle.load(stream))


def _say(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _kill(process: int) -> None:
    """With any processes that the heuristic has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(process, signal.SIGTERM)
        else:
            os.killpg(process, signal.SIGKILL)


class _Process:
    def __init__(self) -> None:
        self._child: Any = subprocess.Popen(
            [sys.executable, "-u", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._heard: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self.is_open = True

    def _listen(self) -> None:
        _listen(self._child.stdout, self._heard.put)
        self._heard.put(_ENDED)

    def _next(self, seconds: float) -> Any:
        """None if nothing comes in time."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            with suppress(queue.Empty):
                return self._heard.get(timeout=min(left, 1.0))
            if self._child.poll() is not None:  # Its own children may hold the pipe open.
                return _ENDED
        return None

    def run(self, job: Job) -> Trial:
        with suppress(OSError):
            _say(self._child.stdin, job)
        heard, seconds = self._next(_LOADING_SECONDS), float("nan")
        late = f"it did not load within {_LOADING_SECONDS:g} s"
        if heard == _STARTED:
            started = time.perf_counter()
            heard = self._next(job.time_limit)
            seconds = time.perf_counter() - started
            late = f"it was stopped at the time limit of {job.time_limit:g} s"
        if isinstance(heard, Trial):
            return heard
        if heard == _ENDED:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(1)
        self.close()
        ended = f"its process ended with exit status {self._child.returncode}"
        return Trial(message=late if heard is None else ended, seconds=seconds)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            _kill(self._child.pid)
            self._child.wait()
            with suppress(OSError):
                self._child.stdin.close()


_LOCK = threading.Lock()
#: Each process's benchmark, and while it is idle the timer that will end it.
_PROCESSES: dict[_Process, tuple[str, threading.Timer | None]] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_PROCESSES.clear)


def run_isolated(job: Job) -> Trial:
    with _LOCK:
        for process, (benchmark, timer) in _PROCESSES.items():  # noqa: B007
            if timer is not None and benchmark == job.benchmark:
                timer.cancel()
                break
        else:
            process = _Process()
        _PROCESSES[process] = job.benchmark, None
    trial = process.run(job)
    with _LOCK:
        if process.is_open:
            timer = threading.Timer(_IDLE_SECONDS, _retire, [process])
            timer.daemon = True
            _PROCESSES[process] = job.benchmark, timer
            timer.start()
        else:
            _PROCESSES.pop(process, None)
    return trial


def _retire(process: _Process) -> None:
    with _LOCK:
        if _PROCESSES.get(process, ("", None))[1] is threading.current_thread():
            del _PROCESSES[process]
            process.close()


def end_processes(benchmark: str) -> None:
    """End those that a benchmark has started from this process, busy or not."""
    with _LOCK:
        for process, (owner, timer) in list(_PROCESSES.items()):
            if owner == benchmark:
                del _PROCESSES[process]
                process.close()
                if timer is not None:
                    timer.cancel()


def _by_value(_: object, sent: object) -> Any:
    """Pickle a function or a class with its code if it came here so, as no module has it."""
    if isinstance(sent, FunctionType | type):
        try:
            pickle.dumps(sent)
        except (pickle.PicklingError, AttributeError):
            return pickle.loads, (cloudpickle.dumps(sent),)
    return NotImplemented


def serve() -> None:
    """The subprocess. What a heuristic prints goes to standard error, clear of the answers."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    del sys.argv[1:]
    # A heuristic may send its functions and the problem on to workers of its own.
    ForkingPickler.reducer_override = _by_value  # type: ignore[method-assign]
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()

    def listen() -> None:
        _listen(requests, jobs.put)
        _kill(os.getpid())  # The caller is gone, and nobody else would stop a run that hangs.

    threading.Thread(target=listen, daemon=True).start()
    opened, models = cache(pickle.loads), set()
    while True:
        job = jobs.get()
        try:
            pair, heuristic = job.pair.opened(), opened(job.heuristic)
            models.add(type(pair))  # A parcel is opened once for as long as its model is held.
            prepare(heuristic)
        except Exception as error:
            cause = described(error, None)
            _say(answers, Trial(message=f"it cannot be loaded in another process: {cause}"))
            continue
        _say(answers, _STARTED)
        try:
            trial = attempt(heuristic, Problem(pair, job.space), job.seed)
        except KeyboardInterrupt:
            trial = Trial(message="KeyboardInterrupt")
        _say(answers, trial)
