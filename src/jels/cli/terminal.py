"""Printing: results go to standard output, and warnings and progress to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

#: Progress appears only once a run has taken this long, so that short runs stay quiet.
_QUIET_SECONDS = 1.0
#: The time between updates on a terminal, and in a log, where each adds a line.
_TERMINAL_SECONDS, _LOG_SECONDS = 0.1, 5.0


def warn(text: str) -> None:
    """Print to standard error."""
    typer.echo(text, err=True)


def print_json(data: Any) -> None:
    typer.echo(json.dumps(data, indent=2, allow_nan=False))


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a line of status: in place on a terminal, or else as a log."""
    live, width = sys.stderr.isatty(), 0
    due = time.monotonic() + _QUIET_SECONDS

    def show(text: str) -> None:
        nonlocal due, width
        if time.monotonic() >= due:
            due = time.monotonic() + (_TERMINAL_SECONDS if live else _LOG_SECONDS)
            width = max(width, len(text))
            typer.echo(f"\r{text:<{width}}" if live else text, err=True, nl=not live)

    try:
        yield show
    finally:
        if live and width:
            typer.echo(f"\r{'':<{width}}\r", err=True, nl=False)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a `progress` callback, of the number done and the total, that draws a bar."""
    with status_line() as show:

        def advance(done: int, total: int) -> None:
            filled = 20 * done // max(total, 1)
            show(f"{label} [{'#' * filled:<20}] {done:,} of {total:,}")

        yield advance
