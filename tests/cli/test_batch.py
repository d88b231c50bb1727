"""`jels batch`, from a file to a file."""

import csv
import io
import json
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

import jels
from jels.cli.app import app
from jels.files.examples import example_path

# The optima of each paper's Example 1.
TWO_WAREHOUSE, TWO_PART_CREDIT = 812_429.610, 58_395.720
SHARED = "--defaults shared.toml"


@pytest.fixture
def batch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shared.toml").write_bytes(example_path("two-warehouse").read_bytes())

    def run(table, arguments=SHARED):
        Path("items.csv").write_text(table, encoding="utf-8")
        return CliRunner().invoke(app, ["batch", "items.csv", *arguments.split()])

    return run


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def earns(row, profit):
    return float(row["joint_profit"]) == pytest.approx(profit, abs=1e-3)


def test_own_columns_pass_through_beside_the_optimum(batch):
    run = batch("sku,name,demand\n007,=Größe,30000\n")
    [row] = rows(run.stdout)
    assert run.exit_code == 0
    assert list(row.values())[:4] == ["007", "'=Größe", "30000", "optimal"]
    assert earns(row, TWO_WAREHOUSE)
    assert row["shipments"] == "6"


def test_a_german_table_gives_a_result_that_reads_back_the_same(batch):
    table = "Bedarf\n\nDemand;F_1;I_Rp;q_i\n30.000;0,50 €;15 %;0|5.000|7.500\n"
    first = batch(table).stdout
    assert earns(rows(first)[0], TWO_WAREHOUSE)
    assert earns(rows(batch(first).stdout)[0], TWO_WAREHOUSE)


def test_bad_rows_are_reported_and_the_others_solved(batch):
    run = batch("sku,demand\na,lots\n\nb,30000\nc,30,000\n", f"{SHARED} -o plan.csv")
    text, good, slid = rows(Path("plan.csv").read_text())
    assert (run.exit_code, run.stdout) == (1, "")
    assert [row["status"] for row in (text, good, slid)] == ["error", "optimal", "error"]
    assert all(part in text["message"] for part in ["row 2", "demand", "lots"])
    assert "row 5 has 3 cells" in slid["message"]
    assert earns(good, TWO_WAREHOUSE)
    assert "Solved 1 of 3 rows" in run.stderr


def test_a_cell_beats_a_setting_which_beats_the_file(batch):
    Path("shared.toml").write_text(
        Path("shared.toml").read_text("utf-8").replace("800", "5"), "utf-8"
    )
    assert earns(rows(batch("demand\n30000\n", f"{SHARED} --set A_R=800").stdout)[0], TWO_WAREHOUSE)
    run = batch("order_cost\n800\n", f"{SHARED} --set A_R=1")
    assert earns(rows(run.stdout)[0], TWO_WAREHOUSE)
    assert "--set A_R changes nothing" in run.stderr


def test_mixed_models(batch):
    pairs = [jels.example(name).to_dict() for name in ["two-part-credit", "two-warehouse"]]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(pairs[0] | pairs[1]))
    writer.writeheader()
    for pair in pairs:
        writer.writerow(
            {k: "|".join(map(str, v)) if isinstance(v, list) else v for k, v in pair.items()}
        )
    first, second = rows(batch(text.getvalue(), "").stdout)
    assert earns(first, TWO_PART_CREDIT)
    assert earns(second, TWO_WAREHOUSE)


def test_typed_outputs_hold_numbers_as_numbers(batch):
    for name in ["plan.xlsx", "plan.json"]:
        assert batch("sku,demand\n007,30000\n", f"{SHARED} -o {name}").exit_code == 0
    sheet = dict(zip(*openpyxl.load_workbook("plan.xlsx").worksheets[0].values, strict=True))
    for row in [sheet, *json.loads(Path("plan.json").read_text())]:
        assert (row["sku"], row["demand"], row["shipments"]) == ("007", 30000, 6)


def test_a_slip_of_units_gets_a_note(batch):
    run = batch("sku,credit_periods\na,15|30|45\n")
    assert "if you meant days" in rows(run.stdout)[0]["notes"]
    assert "1 with notes" in run.stderr


@pytest.mark.parametrize(
    ("table", "arguments", "cause"),
    [
        ('demand\n"30,000"\n', SHARED, "--decimal"),
        ("demand,D\n1,2\n", SHARED, "--duplicates"),
        ("demand\n1\n", f"{SHARED} -o ./items.csv", "it is the input"),
        ("demand\n1\n", "--defaults shared.json -o shared.json", "it is the input"),
        ("demand\n1\n", f"{SHARED} -o plan.pdf", "must end in"),
        ("demand\n1\n", "--defaults absent.toml", "no such file"),
        ("demand,labor_cost\n1,2\n", "", "model"),
        ("demand\n1\n", f"{SHARED} --set order_cots=1", "did you mean order_cost"),
        ("demand\n1\n", f"{SHARED} --set order_cost=-1", "out of range"),
        ("demand\n1\n", f"{SHARED} --set A_R=1 --set order_cost=2", "given twice"),
        ("demand;v\n1;3,5\n", f"{SHARED} --set A_S=1.500", "ambiguous"),
    ],
)
def test_bad_input_stops_with_its_cause(batch, table, arguments, cause):
    Path("shared.json").write_text("{}")
    run = batch(table, arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    assert cause in " ".join(run.stderr.split())
    assert Path("items.csv").read_text() == table


def test_options_settle_a_doubt(batch):
    run = batch("D;demand\n1;30,000\n", f"{SHARED} --decimal . --duplicates last")
    assert earns(rows(run.stdout)[0], TWO_WAREHOUSE)
