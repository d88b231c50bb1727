"""What the machine cannot give, processes or memory, is one line and never a traceback."""

import errno
import os
import sys
from concurrent.futures import process
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

import jels
from jels.cli.app import app
from jels.cli.executors import workers
from jels.resources import data_path

BATCH = ["batch", str(data_path("portfolio.csv"))]
WHAT_WAS_READ = ("Read 60 rows", "Passed through")
SWEEP = ["sweep", "--example", "two-warehouse"]


def only_line(words, status, *, after=()):
    """The one line of the error, after any that begin with the words given."""
    run = CliRunner().invoke(app, words, catch_exceptions=False)
    assert (run.exit_code, run.stdout) == (status, "")
    [line] = [line for line in run.stderr.splitlines() if not line.startswith(after)]
    return line


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("words", [BATCH, SWEEP])
def test_more_jobs_than_windows_allows(words, monkeypatch):
    monkeypatch.setattr(process, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))
    line = only_line([*words, "--jobs", "64"], 2)
    assert "--jobs 64" in line
    assert "61" in line


def test_more_jobs_than_any_system_allows():
    assert "give fewer" in only_line([*SWEEP, "--jobs", str(10**12)], 2)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        ImportError("libopenblas.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
    ],
    ids=lambda error: type(error).__name__,
)
def test_a_batch_out_of_memory_leaves_the_old_output(error, monkeypatch, tmp_path):
    monkeypatch.setattr("jels.studies.tables.solving.solve_rows", raising(error))
    output = tmp_path / "results.csv"
    output.write_text("earlier")
    assert "out of memory" in only_line([*BATCH, "-o", str(output)], 1, after=WHAT_WAS_READ)
    assert output.read_text() == "earlier"


def test_another_fault_is_not_blamed_on_memory(monkeypatch):
    monkeypatch.setattr("jels.solvers.methods.solve", raising(RuntimeError("a bug")))
    with pytest.raises(RuntimeError, match="a bug"):
        only_line(["solve", "--example", "two-warehouse"], 1)


def test_a_worker_out_of_memory_in_a_job(monkeypatch):
    def too_large(*_, executor, **__):
        return executor.submit(np.empty, 2**57).result()

    monkeypatch.setattr("jels.studies.tables.solving.solve_rows", too_large)
    assert "out of memory" in only_line([*BATCH, "--jobs", "2"], 1, after=WHAT_WAS_READ)


class TooLargeToReceive:
    def __reduce__(self):
        return bytearray, (2**60,)


@pytest.mark.parametrize("job", [(id, TooLargeToReceive()), (os._exit, 137)])
def test_a_worker_that_dies_for_want_of_memory_prints_nothing(job, capfd):
    with pytest.raises(jels.SolveError, match="fewer --jobs"), workers(2, None) as pool:
        pool.submit(*job).result()
    assert capfd.readouterr().err == ""
