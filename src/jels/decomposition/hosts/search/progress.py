"""Report a host search's incumbent and dual bound as it goes."""

import sys
import time

from jels.decomposition.stopping import Report


class Reporter:
    """Passes every update to the user's `progress`, and prints those that change the line shown.

    The search always maximises, so values are multiplied by the model's `sense`. It prints to
    stdout with `tee`, and by default to stderr if that is a terminal and there is no `progress`.
    """

    def __init__(self, sense: int, started: float, tee: bool | None, progress: Report | None):
        self._sense, self._started, self._progress = sense, started, progress
        self._stream = sys.stdout if tee else None
        if tee is None and progress is None and sys.stderr is not None and sys.stderr.isatty():
            self._stream = sys.stderr
        self._last = ""
        self._best: float | None = None

    def __call__(self, value: float | None, bound: float) -> None:
        if value is not None and (self._best is None or value > self._best):
            self._best = value  # A restart has no incumbent at first, so the best is kept here.
        value, bound = None if self._best is None else self._sense * self._best, self._sense * bound
        if self._progress is not None:
            self._progress(value, bound)
        line = f"{'no plan yet' if value is None else f'plan {value:,.2f}'}, bound {bound:,.2f}"
        if value:
            line += f", gap {abs(bound / value - 1):.1e}"
        if self._stream is not None and line != self._last:
            seconds = time.monotonic() - self._started
            print(f"{seconds:7.1f} s  {line}", file=self._stream, flush=True)
        self._last = line
