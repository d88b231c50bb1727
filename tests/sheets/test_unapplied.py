"""A column or unit that could change the plan must be applied, or be named in a warning."""

from typing import Annotated

import openpyxl
import pandas as pd
import pytest

import jels
from jels.files.tables import TableOptions, open_table
from jels.files.writers import write_table
from jels.modelling.parameters import PERIOD, Parameter
from jels.models.contract.payment_terms import PAYMENT_TERMS, parse_terms

HEAD, ROW = "SKU,Unit cost,Order cost,Holding rate,", "A,10,50,20%,"


@pytest.fixture
def read(tmp_path):
    def save_and_read(headers, *rows):
        lines = [HEAD + headers, *(ROW + row for row in rows)]
        (tmp_path / "items.csv").write_text("\n".join(lines), encoding="utf-8")
        return open_table(tmp_path / "items.csv", TableOptions())

    return save_and_read


def test_a_column_of_units_gives_each_rows_period(read, tmp_path):
    headers = "Usage,Demand period,Lead time,LT UOM"
    rows = [[100, "Monthly", 2, "weeks"], [7, "week", 10, "days"], [5, "year", "3 days", "weeks"]]
    book = openpyxl.Workbook()
    for row in [headers.split(","), *rows]:
        book.active.append(row)
    book.save(tmp_path / "items.xlsx")
    text = read(headers, *(",".join(map(str, row)) for row in rows))
    for table in text, open_table(tmp_path / "items.xlsx", TableOptions()):
        assert table.values["demand"].tolist() == pytest.approx([1200, 365, 5])
        assert (365 * table.values["Lead time"]).tolist() == pytest.approx([14, 10, 3])
    frame = pd.DataFrame(rows, columns=headers.split(","))
    with pytest.warns(UserWarning, match="is read in the units"):
        plan = jels.solve_table(frame, defaults={"order_cost": 6, "retailer_holding_cost": 1})
    assert plan["shipment_size"][0] == pytest.approx(120)


def test_a_column_of_periods_applies_however_the_figure_is_written(read):
    rows = [f"{cell},month" for cell in ("100", "100 pcs", "1e2", "100 units", "1200 per year")]
    assert read("Usage,Demand period", *rows).values["demand"].tolist() == [1200] * 5


def test_a_headers_period_wins_over_a_column_of_periods(read):
    assert read("Annual demand,Demand period", "100,Monthly").values["demand"].tolist() == [100]


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("Period", ["Monthly"], "rename the column 'Demand period'"),
        ("Per", ["1", "100"], "that of one unit"),
        ("Price UOM", ["E", "M"], "that of one unit"),
        ("Currency", ["USD", "JPY"], "mixes currencies (JPY, USD)"),
        ("MOQ UOM", ["CS"], "not counted as the demand is"),
        ("Price 500+", ["9"], "--breaks"),
        ("Discount %", ["5"], "off the price"),
        ("Minimum order value", ["500"], "divide it by the price"),
        ("Currency", ["USD", "USD"], None),
        ("UOM", ["CS", "EA"], None),
        ("Duty cost per unit", ["10"], None),
    ],
)
def test_a_column_that_would_change_the_plan_is_not_passed_in_silence(read, header, cells, words):
    warnings = read(f"Demand,MOQ,{header}", *(f"100,5,{cell}" for cell in cells)).warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])


def test_packs_in_words(read):
    table = read("Demand,Pack size", "9,12/cs", "9,Box of 6", "9,24 pk", "9,EA")
    assert table.values["Pack size"].tolist() == [12, 6, 24, 1]


def test_a_case_pack_is_no_multiple_of_cases(read):
    with pytest.raises(jels.InputError, match="Case pack=ignore"):
        read("Annual usage (cases),Case pack", "1000,12")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("SKU,Demand,Price\n,units/month,$/100\nA,5,900", "'100' is not understood"),
        ("SKU,Annual usage,Cost\nA,5,9\n\nSKU,Min qty,Price\nA,50,8", "row 4 begins a table of"),
    ],
)
def test_rows_that_are_no_items(tmp_path, text, words):
    (tmp_path / "items.csv").write_text(text)
    with pytest.raises(jels.InputError, match=words):
        open_table(tmp_path / "items.csv", TableOptions())


def test_more_payment_terms():
    assert parse_terms("Net 30 (2% 10)") == pytest.approx((30 / 365, 0.02, 10 / 365))
    assert [
        parse_terms(text).credit_period for text in ("3 months", "net 2 weeks", "60 days DOI")
    ] == (pytest.approx([0.25, 14 / 365, 60 / 365]))
    for text in "30/60/90", "Net 30/60", "30-60-90 days":
        with pytest.raises(ValueError, match="instalments"):
            parse_terms(text)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"wholesale_price": [10, None]}, "a rival for 'A' has no price"),
        ({"wholesale_price": [10, 0]}, "a rival for 'A' has no price"),
        ({"retail_price": [20, None]}, "only some rivals for 'A' have a retail_price"),
        ({"item": ["A", None]}, "'item' is blank in 1 of 2 rows"),
    ],
)
def test_rivals_that_cannot_be_compared_get_a_note(columns, words):
    shared = {"order_cost": 5, "retailer_holding_cost": 1, "lead_time": 0.1}
    frame = pd.DataFrame({"item": ["A", "A"], "demand": 100, "wholesale_price": 9} | columns)
    found = jels.solve_portfolio(frame, defaults=shared)
    assert any(words in note for note in found.notes)
    assert "reorder_point" in found.plan
    assert "reorder_point" not in found.usage


@pytest.mark.filterwarnings("ignore:.*is read in the units")
@pytest.mark.parametrize(("header", "columns"), [("demand", {}), ("Sales", {"Sales": "demand"})])
def test_a_column_of_periods_is_applied_once(tmp_path, header, columns):
    path = tmp_path / "items.csv"
    path.write_text(f"{header},Demand period,order_cost,retailer_holding_cost\n100,month,6,1\n")
    plan = jels.solve_table(jels.read_table(path, columns=columns))
    assert plan["shipment_size"][0] == pytest.approx(120)
    table = open_table(path, TableOptions(columns=columns))
    for again in (tmp_path / "again.csv", tmp_path / "again.xlsx"):
        write_table(table.echo(again), again)
        assert open_table(again).values["demand"].tolist() == [1200]


@pytest.mark.usefixtures("restored_registry")
def test_terms_in_months_for_a_model_with_no_credit_period(tmp_path):
    class AsPeriod(jels.Pair):
        model = "terms-as-period"
        demand: Annotated[float, Parameter("D")]
        payment_terms: Annotated[float, Parameter("M", "Time to pay", "years", PERIOD)]

    class AsText(jels.Pair):
        model = "terms-as-text"
        demand: Annotated[float, Parameter("D")]
        payment_terms: Annotated[str, Parameter("M", "Terms", "text", PAYMENT_TERMS)]

    path = tmp_path / "items.csv"
    path.write_text("demand,Payment terms (months)\n100,3", encoding="utf-8")
    assert jels.read_table(path, model=AsPeriod.model)["payment_terms"].tolist() == [0.25]
    # As text, the 3 would pass for net 3 days.
    with pytest.warns(UserWarning, match="not read as payment_terms, since it is in months"):
        assert "payment_terms" not in jels.read_table(path, model=AsText.model)
