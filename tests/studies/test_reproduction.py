"""Every published row is recomputed, and the errata account for exactly the differences."""

import dataclasses
import json
from collections import Counter

import pytest
import typer
from typer.testing import CliRunner

import jels
from jels.cli.reproduce import reproduce as command
from jels.heuristics.run import run_algorithm
from jels.studies import reproduction
from jels.studies.reproduction import Erratum, errata, reproduce
from jels.studies.reproduction.calculator import Calculator
from jels.studies.reproduction.published import agrees, printed_rows
from jels.studies.reproduction.variants import VARIANTS
from jels.studies.reproduction.verdicts import check_row

# Counted in the papers. Table 1 of advance-cash-credit has two halves of four rows.
ROWS = {
    "advance-cash-credit": 2 + 8 + 45 + 35 + 20 + 25,
    "partial-credit": 2,
    "two-part-credit": 1 + 4 + 9 + 27 + 54,
    "two-warehouse": 1 + 21 + 15 + 35 + 15,
}


def printed_row(model, table, label):
    return next(row for row in printed_rows(model) if (row.table, row.label) == (table, label))


def invoke(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, arguments)


# One test holds every check on the whole run, so that parallel workers do not each repeat it.
def test_every_published_row(monkeypatch):
    # SLSQP is the quicker engine, the less exact, and the one that every installation has.
    rows = reproduce(solver="slsqp")
    json.dumps(rows, allow_nan=False)
    found = {(row["model"], row["table"], row["row"]): row for row in rows}
    assert Counter(model for model, _, _ in found) == ROWS
    assert {key: r["reason"] for key, r in found.items() if r["verdict"] == "unexplained"} == {}

    listed = [(model, e.where, e.row) for model in ROWS for e in errata(model) if e.row]
    assert sorted(listed) == sorted(key for key, r in found.items() if r["verdict"] != "matches")
    assert Counter(row["verdict"] for row in rows) == {
        "matches": 263,
        "misprint": 52,
        "not-optimal": 2,
        "not-reproducible": 2,
    }
    assert {row["variant"] for row in rows if row["variant_reason"]} == set(VARIANTS)

    example = found["two-part-credit", "Example 1", "optimum"]
    assert (example["verdict"], example["variant"]) == ("matches", "Q-for-D")
    assert example["computed"]["joint_profit"] == pytest.approx(58397.498, abs=5e-4)
    assert example["stated"]["joint_profit"] == pytest.approx(58395.720, abs=5e-4)
    for row in rows:
        if row["model"] == "two-part-credit":
            stock_is_overdue = row["printed"].get("case", "11") == "11"
            assert (row["variant"] is not None) == stock_is_overdue

    at_policy = found["partial-credit", "Example 1", "optimum"]["at_printed_policy"]
    assert at_policy["supplier_profit"] == pytest.approx(88677.6, abs=0.05)
    assert at_policy["retailer_profit"] == pytest.approx(43334.2, abs=0.05)
    second = found["partial-credit", "Example 2", "optimum"]
    assert second["at_printed_policy"]["joint_profit"] < 28789.52

    monkeypatch.setattr(reproduction, "reproduce", lambda model, progress: rows)
    report = invoke()
    assert (report.exit_code, report.stderr) == (0, "")
    assert max(map(len, report.stdout.splitlines())) <= 80
    assert "I_Sp=0.08: not-optimal" in report.stdout
    assert "optimum: matches, under variant Q-for-D" in report.stdout


@pytest.mark.parametrize(
    ("changes", "shipments"), [({"F_0": 95}, 5), ({"I_Sp": 0.08}, 3), ({"I_Sp": 0.09}, 3)]
)
def test_two_warehouse_rows_that_its_own_algorithm_does_not_give(changes, shipments):
    run = run_algorithm(jels.example("two-warehouse").replace(**changes))
    assert run.policy["shipments"] == shipments


@pytest.mark.parametrize(
    ("printed", "value", "expected"),
    [
        ("0.0857", 0.085749, True),
        ("0.0857", 0.085751, False),
        ("0.0900", 0.0904, False),
        ("2580", 2580.67, False),
        ("yes", True, True),
        ("no", True, False),
        ("no", None, False),
    ],
)
def test_a_match_is_to_the_printed_digits(printed, value, expected):
    assert agrees(printed, value) is expected


BETTER = {"cycle_time": "0.0904", "shipment_size": "2711", "joint_profit": "812200"}


@pytest.mark.parametrize(
    ("label", "verdict", "corrected", "reason"),
    [
        ("A_R=1000", None, None, "No erratum explains the difference in cycle_time"),
        ("A_R=800", "misprint", {"cycle_time": "0.0857"}, "explains nothing"),
        ("A_R=1000", "misprint", {"cycle_time": "0.1666"}, "not the differences found"),
        ("A_R=1000", "misprint", {"cycle_time": "0.1667", "shipments": "3"}, "not the differences"),
        ("A_R=1000", "not-optimal", {"cycle_time": "0.1667"}, "does not bear out"),
        ("F_0=95", "not-reproducible", BETTER, "does not bear out"),
    ],
)
def test_an_erratum_must_fit_its_row(label, verdict, corrected, reason):
    known = [Erratum("Table 5", "a reason", label, verdict, corrected)] if verdict else []
    checked = check_row(printed_row("two-warehouse", "Table 5", label), known, Calculator())
    assert checked["verdict"] == "unexplained"
    assert reason in checked["reason"]


def test_a_step_that_the_algorithm_never_takes_is_unexplained():
    row = printed_row("two-warehouse", "Table 3", "m=7, i=1")
    beyond = dataclasses.replace(row, figures=row.figures | {"shipments": "8"})
    assert check_row(beyond, [], Calculator())["verdict"] == "unexplained"


def test_errata_list_slips_in_the_text_and_in_the_rows():
    assert all(erratum.where and erratum.reason for model in ROWS for erratum in errata(model))
    listed = {(erratum.where, erratum.row) for erratum in errata("advance-cash-credit")}
    assert {("Lemma 1", ""), ("Table 3", "S=160")} <= listed


@pytest.mark.parametrize("function", [reproduce, errata])
def test_an_unknown_model_is_refused(function):
    with pytest.raises(jels.InputError, match="did you mean two-warehouse"):
        function("two-warehuose")


def test_progress_counts_the_rows():
    seen = []
    reproduce("Partial Credit", progress=lambda *count: seen.append(count))
    assert seen == [(1, 2), (2, 2)]


def test_the_command_prints_json():
    result = invoke("partial-credit", "--json")
    assert result.exit_code == 0
    assert [row["verdict"] for row in json.loads(result.stdout)] == ["not-reproducible"] * 2


def test_the_command_fails_on_an_unexplained_difference(monkeypatch):
    monkeypatch.setattr(reproduction.verdicts, "errata", lambda model: [])
    result = invoke("partial-credit")
    assert result.exit_code == 1
    assert "optimum: unexplained" in result.stdout
    assert "partial-credit, Example 1" in result.stderr
