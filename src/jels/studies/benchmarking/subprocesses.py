"""Run heuristics in a subprocess that can be killed, so that a hang or a crash costs one run.

The parent pickles each `Job` to the child's standard input. The child, in `serve`, replies with
`_STARTED` once it has loaded the job, and then with a `Trial`. A child is reused for later jobs of
the same benchmark.

This uses `subprocess` and not `multiprocessing`, because Dask's workers may not start such a
process, and because it would run a script with no `__main__` guard again.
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

from jels.modelling.copying import ConstructorState, build_unchecked
from jels.modelling.pair import Pair
from jels.modelling.tracebacks import describe_error
from jels.studies.benchmarking.problem import Problem
from jels.studies.benchmarking.search_space import SearchSpace
from jels.studies.benchmarking.trials import Trial, preload, run_trial
from jels.studies.pickling import PickledModel

#: The time allowed to start and to import what a heuristic needs. Its own limit excludes this.
_LOADING_SECONDS = 300.0
#: An executor's worker is not told when a benchmark ends, so a subprocess is closed once it has
#: been idle this long. A shorter time frees it sooner, but restarts it more often.
_IDLE_SECONDS = 5.0
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_STARTED, _ENDED = "started", "ended"


@dataclass(frozen=True)
class PickledPair:
    """A pair that can be sent to a process that cannot import its model."""

    model: PickledModel
    values: dict[str, Any]
    state: ConstructorState

    def load(self) -> Pair:
        return build_unchecked(self.model.load(), self.values, self.state)


@dataclass(frozen=True)
class Job:
    """One run of a heuristic on a pair, as it is sent to a subprocess."""

    #: A token for the call of `benchmark`. Only jobs with the same token share a subprocess.
    benchmark: str
    #: The heuristic, pickled.
    heuristic: bytes
    pair: PickledPair
    space: SearchSpace
    seed: int
    time_limit: float


def _receive_all(stream: IO[bytes], handle: Callable[[Any], None]) -> None:
    """Pass each pickled message on a stream to `handle`, until the stream ends."""
    with suppress(EOFError, OSError, pickle.UnpicklingError), stream:
        while True:
            handle(pickle.load(stream))


def _send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _kill(process: int) -> None:
    """Kill a process by its id. Except on Windows, any that it has started are killed too."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(process, signal.SIGTERM)
        else:
            os.killpg(process, signal.SIGKILL)


class _Process:
    """The parent's handle on one subprocess, which runs one job at a time."""

    def __init__(self) -> None:
        self._child: Any = subprocess.Popen(
            [sys.executable, "-u", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._receive_all, daemon=True).start()
        self.is_open = True

    def _receive_all(self) -> None:
        _receive_all(self._child.stdout, self._messages.put)
        self._messages.put(_ENDED)

    def _next_message(self, seconds: float) -> Any:
        """Wait for a message. Returns `_ENDED` if the child has exited, and None on a timeout."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            with suppress(queue.Empty):
                return self._messages.get(timeout=min(left, 1.0))
            if self._child.poll() is not None:  # Its own children may hold the pipe open.
                return _ENDED
        return None

    def run(self, job: Job) -> Trial:
        """Run a job. If the child crashes or times out, close it and return a failed trial."""
        with suppress(OSError):
            _send(self._child.stdin, job)
        message, seconds = self._next_message(_LOADING_SECONDS), float("nan")
        late = f"it did not load within {_LOADING_SECONDS:g} s"
        if message == _STARTED:
            started = time.perf_counter()
            message = self._next_message(job.time_limit)
            seconds = time.perf_counter() - started
            late = f"it was stopped at the time limit of {job.time_limit:g} s"
        if isinstance(message, Trial):
            return message
        if message == _ENDED:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(1)
        self.close()
        ended = f"its process ended with exit status {self._child.returncode}"
        return Trial(message=late if message is None else ended, seconds=seconds)

    def close(self) -> None:
        """Kill the child and wait for it. Closing it again does nothing."""
        if self.is_open:
            self.is_open = False
            _kill(self._child.pid)
            self._child.wait()
            with suppress(OSError):
                self._child.stdin.close()


_LOCK = threading.Lock()
#: Each subprocess's benchmark, and the timer that will close it, or None while it is busy.
_PROCESSES: dict[_Process, tuple[str, threading.Timer | None]] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_PROCESSES.clear)


def run_in_subprocess(job: Job) -> Trial:
    """Run a job in an idle subprocess of its benchmark, or else in a new one."""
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
            timer = threading.Timer(_IDLE_SECONDS, _close_if_idle, [process])
            timer.daemon = True
            _PROCESSES[process] = job.benchmark, timer
            timer.start()
        else:
            _PROCESSES.pop(process, None)
    return trial


def _close_if_idle(process: _Process) -> None:
    """Close a subprocess from its idle timer's thread, unless it has taken a job since."""
    with _LOCK:
        if _PROCESSES.get(process, ("", None))[1] is threading.current_thread():
            del _PROCESSES[process]
            process.close()


def end_processes(benchmark: str) -> None:
    """Close all the subprocesses that this process has started for a benchmark, busy or not."""
    with _LOCK:
        for process, (owner, timer) in list(_PROCESSES.items()):
            if owner == benchmark:
                del _PROCESSES[process]
                process.close()
                if timer is not None:
                    timer.cancel()


def _reduce_by_value(_: object, sent: object) -> Any:
    """Pickle a function or a class with its code, if no module here can supply it by name."""
    if isinstance(sent, FunctionType | type):
        try:
            pickle.dumps(sent)
        except (pickle.PicklingError, AttributeError):
            return pickle.loads, (cloudpickle.dumps(sent),)
    return NotImplemented


def serve() -> None:
    """Run jobs from standard input until it closes. This is the subprocess's main loop.

    What a heuristic prints is sent to standard error, so that it cannot corrupt the replies.
    """
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    del sys.argv[1:]
    # A heuristic may send its functions and the problem on to workers of its own.
    ForkingPickler.reducer_override = _reduce_by_value  # type: ignore[method-assign]
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()

    def listen() -> None:
        _receive_all(requests, jobs.put)
        _kill(os.getpid())  # The caller is gone, and nobody else would stop a run that hangs.

    threading.Thread(target=listen, daemon=True).start()
    unpickle, models = cache(pickle.loads), set()
    while True:
        job = jobs.get()
        try:
            pair, heuristic = job.pair.load(), unpickle(job.heuristic)
            models.add(type(pair))  # A class that is still referenced is not unpickled again.
            preload(heuristic)
        except Exception as error:
            cause = describe_error(error, None)
            _send(answers, Trial(message=f"it cannot be loaded in another process: {cause}"))
            continue
        _send(answers, _STARTED)
        try:
            trial = run_trial(heuristic, Problem(pair, job.space), job.seed)
        except KeyboardInterrupt:
            trial = Trial(message="KeyboardInterrupt")
        _send(answers, trial)
