"""Printing: results go to standard output, and warnings and progress to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

# Progress appears once a run has taken this long, and a log gets a line this often.
_QUIET_SECONDS, _LOG_SECONDS = 1.0, 5.0


def warn(text: str) -> None:
    typer.echo(text, err=True)


def print_json(data: Any) -> None:
    typer.echo(json.dumps(data, indent=2, allow_nan=False))


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Shows how a long run is going on standard error: in place on a terminal, else as a log."""
    live, width = sys.stderr.isatty(), 0
    due = time.monotonic() + _QUIET_SECONDS

    def show(text: str) -> None:
        nonlocal due, width
        if time.monotonic() >= due:
            due = time.monotonic() + (0.1 if live else _LOG_SECONDS)
            width = max(width, len(text))
            typer.echo(f"\r{text:<{width}}" if live else text, err=True, nl=not live)

    try:
        yield show
    finally:
        if live and width:
            typer.echo(f"\r{'':<{width}}\r", err=True, nl=False)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    with status_line() as show:

        def advance(done: int, total: int) -> None:
            filled = 20 * done // max(total, 1)
            show(f"{label} [{'#' * filled:<20}] {done:,} of {total:,}")

        yield advance
