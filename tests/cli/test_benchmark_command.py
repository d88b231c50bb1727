"""`jels benchmark`, with a user's model and heuristics."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import depot
import pandas as pd
import pytest
from typer.testing import CliRunner

from jels.cli.app import app

RULES = """
import os
from helper import middle

def centre(problem, seed):
    print("working")
    return middle(problem)

def fatal(problem, seed):
    return os._exit(9) if seed else middle(problem)
"""


def run(words):
    return CliRunner().invoke(app, ["benchmark", *shlex.split(words)], catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(depot.SOURCE)
    Path("rules.py").write_text(RULES)
    Path("helper.py").write_text("def middle(p): return (p.lower + p.upper) / 2")
    Path("broken.py").write_text("x = 1\ny = z")
    Path("bad.csv").write_text("demand,order_cost\n5,1\n-5,1\n")


def test_a_users_model_in_workers_and_then_again_from_the_pairs_written():
    first = run(
        "depot --models mine.py --set demand=800 --count 2 --seed 3 --seeds 2 --format latex "
        "--heuristic rules.py:centre --heuristic rules.py:fatal --jobs 2"
    )
    assert first.exit_code == 0
    assert "working" not in first.stdout
    assert "fatal, pair 0, seed 1: its process ended with exit status 9" in first.stderr
    assert "8 runs, of which 2 failed; wrote benchmark-1" in first.stderr
    assert r"\toprule" in Path("benchmark-1/summary.tex").read_text()
    assert Path("benchmark-1/profile.png").read_bytes().startswith(b"\x89PNG")
    record = json.loads(Path("benchmark-1/record.json").read_text())
    assert record["pairs"] == "2 around depot, demand=800, drawn with seed 3"
    assert (record["seeds"], list(record["sha256"])) == ([0, 1], ["rules.py"])
    assert {"jels", "numpy", "scipy"} < set(record["versions"])

    assert run("benchmark-1/pairs.csv --models mine.py --heuristic rules.py:centre").exit_code == 0
    before, after = (pd.read_csv(f"benchmark-{n}/runs.csv") for n in (1, 2))
    assert after["loss"].tolist() == before["loss"][::4].tolist()
    assert (after["loss"] > 0).all()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("pricing --heuristic rules.py:center", "did you mean centre"),
        ("pricing --heuristic rules.py", "must be FILE.py:NAME"),
        ("pricing --heuristic absent.py:f", "absent.py"),
        ("pricing --heuristic broken.py:f", "broken.py, line 2: NameError"),
        ("pricing --heuristic exact --hard --count 5", "--count is for drawn pairs"),
        ("pricing --heuristic exact --format word", "markdown, latex"),
        ("pricing --heuristic exact --time-limit 0", "time_limit"),
        ("pricing --heuristic exact -o rules.py", "cannot make the folder"),
        ("depot --models mine.py --heuristic exact", "no default for demand"),
        ("bad.csv --heuristic exact", "row 3: demand"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(words, cause):
    done = run(words)
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr
    assert not Path("benchmark-1").exists()


def test_a_file_may_be_the_first_to_import_one_of_scipys_ufuncs(tmp_path):
    source = "from scipy.special import ndtr\ndef rule(*_): return [3, ndtr(-1.0)]"
    (tmp_path / "rule.py").write_text(source)
    words = "-m jels benchmark two-warehouse --heuristic rule.py:rule --count 1"
    done = subprocess.run([sys.executable, *words.split()], cwd=tmp_path, capture_output=True)
    assert b"of which 0 failed" in done.stderr
