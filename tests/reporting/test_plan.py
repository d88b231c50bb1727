"""The workbook that `batch` and `portfolio` write, as another library reads it."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from benchmarks import item_master
from jels.cli.app import app
from jels.modelling.registry import REGISTRY

# Each EOQ is 240. The second may not be ordered in so few, and the third takes 2% off.
ITEMS = """\
item,supplier,demand,order_cost,retailer_holding_cost,wholesale_price,min_shipment,payment_terms,today_shipment_size
007,Acme,1200,48,2,10,,Net 30,120
=1+1,http://example.com,1200,48,2,10,400,,100
<r>&</r>,1e5,1200,48,2,10,,2/10 net 30,960
Bad,Acme,lots,48,2,10,,,100
"""
OWN_MODEL = """
from jels.modelling import Case, Decision, Pair

class ByCarrier(Pair):
    model = "by-carrier"
    decisions = ("cycle_time", Decision("carrier", options=["road", "rail"]))
    demand: float

    def economics(self, x, book):
        book.shipment_size = self.demand * x.cycle_time
        by_rail = 12 if self.demand > 100 else 60
        fee = book.choose(
            "carrier",
            Case("road", "by road", decides={"carrier": "road"}, fee=48),
            Case("rail", "by rail, for {fee}", decides={"carrier": "rail"}, fee=by_rail),
        ).fee
        book.retailer.pays(freight=fee / x.cycle_time, holding=book.shipment_size)
"""


def run(command):
    return CliRunner().invoke(app, command.split())


def records(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def summary(book):
    return {row[0]: row[1:] for row in book["summary"].values}


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    (folder / "items.csv").write_text(ITEMS)
    arguments = ["batch", str(folder / "items.csv"), "-o", str(folder / "plan.xlsx")]
    return folder / "plan.xlsx", CliRunner().invoke(app, arguments).stderr


def test_the_plan(planned):
    book = openpyxl.load_workbook(planned[0])
    assert (book.sheetnames, book.active.title) == (["results", "plan", "summary"], "plan")
    assert [bool(sheet.sheet_view.tabSelected) for sheet in book] == [False, True, False]
    plan = pd.DataFrame(records(book.active))
    figures = plan[["Order quantity", "Days between orders", "Cost a year", "Gain a year"]]
    assert figures.fillna(-1).to_numpy().tolist() == [
        pytest.approx(row)
        for row in [
            (240, 73, 12_480, 120),
            (400, 365 / 3, 12_544, -1),
            (240, 73, 12_240, 540),
            (-1, -1, -1, -1),
        ]
    ]
    assert plan["Price paid"][:3].tolist() == pytest.approx([10, 10, 9.8])
    assert plan["Terms"][:2].tolist() == [
        "pay 30 days after delivery",
        "the minimum order of 400 binds",
    ]
    assert "within 10 days" in plan["Terms"][2]
    assert "min_shipment = 400" in plan["Notes"][1]
    assert "'lots' is not a number" in plan["Notes"][3]


def test_it_is_laid_out(planned):
    sheet = openpyxl.load_workbook(planned[0]).active
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("B2", sheet.dimensions)
    assert sheet.column_dimensions["B"].width > len("http://example.com")
    assert all(c.number_format != "General" for c in sheet[2] if isinstance(c.value, int | float))


def test_users_text_stays_text_on_every_sheet(planned):
    book = openpyxl.load_workbook(planned[0])
    typed = [tuple(line.split(",")[:2]) for line in ITEMS.splitlines()[1:]]
    for title in ("results", "plan"):
        assert [row[:2] for row in book[title].values][1:] == typed
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not [cell for cell in cells if cell.data_type in "fe" or cell.hyperlink]


def test_the_totals_and_the_largest_gains_first(planned):
    path, screen = planned
    found = summary(openpyxl.load_workbook(path))
    assert found["Items planned"][0] == 3
    assert found["Cost a year"][0] == pytest.approx(12_480 + 12_544 + 12_240)
    assert found["Gain a year over today"][0] == pytest.approx(660)
    for text in (screen, " ".join(filter(None, found))):
        assert text.index("<r>&</r> from 1e5") < text.index("007 from Acme")
        assert "cannot be compared in 1 row" in text
    assert "660.00 a year, in 2 rows" in screen


def test_the_workbook_is_read_back_even_after_another_program_saves_it(planned):
    openpyxl.load_workbook(planned[0]).save("saved.xlsx")
    for path in (planned[0], Path("saved.xlsx")):
        Path("copy.xlsx").write_bytes(path.read_bytes())
        assert "--sheet" not in run("batch copy.xlsx -o again.csv").stderr
        again = pd.read_csv("again.csv")
        assert again["gain"].fillna(-1).tolist() == pytest.approx([120, -1, 540, -1])


def test_costs_and_profits_are_kept_apart_and_a_losing_retailer_is_named():
    shared = "order_cost=25 retailer_holding_cost=5 production_rate=3200 setup_cost=400"
    Path("items.csv").write_text("demand,retail_price,today_shipment_size\n1000,,100\n1000,9,\n")
    done = run(f"batch items.csv --set {shared} supplier_holding_cost=4 -o plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    costs, earns = records(book.active)
    assert (costs["Joint profit a year"], earns["Joint cost a year"]) == (None, None)
    assert costs["Joint cost a year"] == pytest.approx(1903.286631)
    assert costs["Joint cost today"] == pytest.approx(1912.5)
    assert earns["Joint profit a year"] == pytest.approx(9000 - 1903.286631)
    assert "the retailer earns less than today, by 2.42" in done.stderr
    assert any("setup_cost" in str(line) for line in summary(book))


def test_a_models_own_decisions_are_in_the_plan(monkeypatch):
    Path("mine.py").write_text(OWN_MODEL)
    Path("items.csv").write_text("demand,today_carrier\n1200,Road\n50,air\n")
    monkeypatch.setitem(REGISTRY, "by-carrier", None)  # So that the test leaves none behind.
    del REGISTRY["by-carrier"]
    run("batch items.csv --models mine.py --model by-carrier -o plan.xlsx")
    first, second = records(openpyxl.load_workbook("plan.xlsx").active)
    assert (first["Carrier"], first["Terms"]) == ("rail", "by rail, for 12")
    assert first["Gain a year"] == pytest.approx(480 - 240)
    assert "today_carrier = 'air' is not one of road, rail" in second["Notes"]


def test_a_table_in_which_every_row_fails():
    Path("items.csv").write_text("demand,order_cost,today_shipment_size\nx,1,5\n1,y,5\n")
    assert run("batch items.csv --model contract -o plan.xlsx").exit_code == 1
    assert summary(openpyxl.load_workbook("plan.xlsx"))["Items planned"][0] == 0


def test_a_column_that_only_looks_like_todays_policy():
    Path("items.csv").write_text("demand,order_cost,retailer_holding_cost,today_foo\n1,1,1,5\n")
    assert "Not compared with today: 'today_foo'" in run("batch items.csv").stderr


def test_a_portfolios_workbook():
    Path("items.csv").write_text(
        "item,supplier,demand,order_cost,retailer_holding_cost,wholesale_price,today_shipment_size\n"
        "Bolt,Dear,1200,48,2,11,240\nBolt,Cheap,1200,48,2,10,\nNut,Dear,1200,48,2,10,240\n"
    )
    screen = run("portfolio items.csv --limit space=240 -o plan.xlsx").stdout
    book = openpyxl.load_workbook("plan.xlsx")
    bolt, nut = records(book.active)
    assert (bolt["Supplier"], bolt["Supplier today"], bolt["Quantity today"]) == (
        "Cheap",
        "Dear",
        240,
    )
    # Each gets half the space, which costs 600 in place of 480, and 48·1200/120² - 1 at the margin.
    assert [bolt["Gain a year"], nut["Gain a year"]] == pytest.approx([1200 - 120, -120], abs=0.5)
    assert summary(book)["Space"] == pytest.approx((240, 240, 3), rel=1e-2)
    assert "Total gain over today: 960.00" in screen
    assert "only the plan is held to the shared limits" in screen
    assert run("portfolio plan.xlsx --limit space=240").exit_code == 0


def test_an_item_master_becomes_a_right_plan_with_no_option():
    items = item_master.generate(30, seed=0).assign(Description="A part")
    items.to_excel("items.xlsx", index=False)
    for source, target in (("items", "plan"), ("plan", "again")):
        assert run(f"batch {source}.xlsx -o {target}.xlsx").exit_code == 0
        book = openpyxl.load_workbook(f"{target}.xlsx")
        plan = pd.DataFrame(records(book.active))
        assert plan.iloc[:, :2].to_numpy().tolist() == [[sku, "A part"] for sku in items["SKU"]]
        assert plan["Cost a year"].tolist() == pytest.approx(
            item_master.least_costs(items).tolist()
        )
        assert any("'Annual Usage' as demand" in str(line) for line in summary(book))
