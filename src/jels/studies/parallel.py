"""Run independent jobs in this process, or on any `concurrent.futures.Executor`."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import TypeVar

Job = TypeVar("Job")
Answer = TypeVar("Answer")
#: A callback that takes the number of items done and the total.
Progress = Callable[[int, int], None]


def map_in_order(
    work: Callable[[Job], Answer], jobs: Iterable[Job], executor: Executor | None
) -> Iterator[Answer]:
    """Yield `work(job)` for each job, in the order of the jobs.

    With no executor, each job runs when its result is asked for. With one, all jobs are submitted
    at the start, and closing the iterator early cancels those that have not begun.
    """
    if executor is None:
        yield from map(work, jobs)
        return
    futures: list[Future[Answer]] = []
    try:
        futures.extend(executor.submit(work, job) for job in jobs)
        for future in futures:
            yield future.result()
    finally:
        for future in futures:
            future.cancel()
