"""The executors behind `--jobs` and `--scheduler`: a process pool, or a Dask cluster."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from multiprocessing.context import SpawnContext, SpawnProcess

from jels.cli.memory import is_out_of_memory
from jels.cli.terminal import warn
from jels.errors import InputError, SolveError


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """The executor that --jobs or --scheduler asks for, if any."""
    if scheduler is not None:
        if jobs not in (None, 1):
            raise InputError("give --jobs or --scheduler, not both")
        with _dask_executor(scheduler) as executor:
            yield executor
    elif jobs is None or jobs == 1:
        yield None
    else:
        with _process_pool(jobs) as pool:
            yield pool


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    """An executor on the Dask cluster at this address, with its failures as jels's errors."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask: install the extra [dask]") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            warn(f"the cluster at {address} has no workers yet; waiting for one")
        try:
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise SolveError(f"the cluster kept losing workers: {error}") from None


class _Worker(SpawnProcess):
    """A worker process that ends without a traceback if it runs out of memory between jobs."""

    def run(self) -> None:
        """Run the worker. The command reports a lack of memory once, for all the workers."""
        try:
            super().run()
        except Exception as error:
            if is_out_of_memory(error):
                os._exit(1)
            raise


class _Context(SpawnContext):
    """Spawns the workers, as a fork of a process with solver or BLAS threads can deadlock."""

    Process = _Worker


@contextmanager
def _process_pool(jobs: int) -> Iterator[Executor]:
    """A pool of `jobs` processes, with its failures as jels's errors."""
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    try:
        pool = ProcessPoolExecutor(jobs, mp_context=_Context())
    except (ValueError, OverflowError, OSError) as error:  # Windows allows 61.
        raise InputError(
            f"this system cannot run --jobs {jobs} ({error}); give fewer, or use --scheduler"
        ) from None
    with pool:
        try:
            yield pool
        except BrokenExecutor:
            raise SolveError(
                "a worker process died, perhaps out of memory; try fewer --jobs"
            ) from None
