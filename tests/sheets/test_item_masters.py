"""Sheets as buyers write them. The expected plans are the textbook's square root."""

import io
import math
import shlex
from types import SimpleNamespace

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import jels
from jels.cli.app import app
from jels.files.tables import TableOptions, open_table
from jels.models.contract.payment_terms import parse_terms

MASTER = (
    "SKU,Annual Usage,Unit Cost ($),Ordering Cost ($),Holding Cost (%),MOQ,Payment Terms\n"
    "A-1,1200,10,50,25,10,Net 30\nB-2,300,4,20,20,500,2/10 net 30\n"
)
SIZES = [math.sqrt(2 * 1200 * 50 / 2.5), 500]
COSTS = [12_000 + math.sqrt(2 * 1200 * 50 * 2.5), 300 * 3.92 + 12 + 250 * 0.2 * 3.92]


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, **options):
        (tmp_path / "items.csv").write_text(text, encoding="utf-8")
        return open_table(tmp_path / "items.csv", TableOptions(**options))

    return save_and_read


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(command, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        found = CliRunner().invoke(app, shlex.split(command))
        is_table = command.startswith("batch") and found.stdout
        plan = pd.read_csv(io.StringIO(found.stdout)) if is_table else None
        return SimpleNamespace(plan=plan, said=found.stderr, shown=found.stdout)

    return invoke


def test_an_item_master_needs_no_option(run):
    found = run("batch items.csv", items=MASTER)
    assert found.plan["shipment_size"].tolist() == pytest.approx(SIZES)
    assert (-found.plan["joint_profit"]).tolist() == pytest.approx(COSTS)
    assert "'Holding Cost (%)' as retailer_holding_rate (% per year)" in found.said
    assert "Passed through: 'SKU'." in found.said


def test_a_frame_with_no_columns_is_solved_from_the_defaults():
    defaults = {"demand": 1200, "order_cost": 50, "retailer_holding_cost": 2.5}
    found = jels.solve_table(pd.DataFrame(index=["x", "y"]), defaults=defaults)
    assert found["shipment_size"].tolist() == pytest.approx([SIZES[0]] * 2)
    with pytest.raises(jels.InputError, match="no column for demand"):
        jels.solve_table(pd.DataFrame())


def test_python_reads_as_the_command_does(tmp_path):
    (tmp_path / "items.csv").write_text(MASTER)
    own = pd.read_csv(tmp_path / "items.csv").set_axis(["x", "y"])
    solved = jels.solve_table(own)
    assert solved[list(own)].equals(own)
    read = jels.solve_table(jels.read_table(tmp_path / "items.csv"))
    for plan in solved, read, jels.solve_portfolio(own).plan:
        assert plan["shipment_size"].tolist() == pytest.approx(SIZES)


def test_read_table_assumes_no_contract_that_it_need_not(tmp_path):
    (tmp_path / "items.csv").write_text("demand;Unit cost;Lead time\n0,5;1.500;14\n")
    frame = jels.read_table(tmp_path / "items.csv")
    assert frame["Unit cost"].tolist() == [1500]
    with pytest.raises(jels.InputError, match="Lead time=lead_time days"):
        jels.solve_table(frame)


@pytest.mark.parametrize(
    ("header", "cell", "name", "value"),
    [
        ("Monthly Demand", "100", "demand", 1200),
        ("avg_daily_usage", "2", "demand", 730),
        ("Demand (units/week)", "7", "demand", 365),
        ("AnnualDemand", "7", "demand", 7),
        ("Annual demand (D)", "7", "demand", 7),
        ("Usage last 12 months", "7", "demand", 7),
        ("Usage", "100 /month", "demand", 1200),
        ("Monthly usage", "100 a year", "demand", 100),
        ("Cost per Order", "$40", "order_cost", 40),
        ("Ordering cost (K)", "40", "order_cost", 40),
        ("Cost per unit (EUR)", "4", "wholesale_price", 4),
        ("Std. Cost", "4", "wholesale_price", 4),
        ("Selling Price", "4", "retail_price", 4),
        ("Carrying rate", "22%", "retailer_holding_rate", 0.22),
        ("holding_cost_pct", "22", "retailer_holding_rate", 0.22),
        ("Holding cost", "22%", "retailer_holding_rate", 0.22),
        ("Holding cost (% of unit cost)", "22", "retailer_holding_rate", 0.22),
        ("Holding cost (% per month)", "2%", "retailer_holding_rate", 0.24),
        ("Holding cost ($/unit/month)", "2", "retailer_holding_cost", 24),
        ("Annual holding cost per unit", "2", "retailer_holding_cost", 2),
        ("Min. Order Qty", "24 pcs", "min_shipment", 24),
        ("Units per case", "24", "pack_size", 24),
        ("lead_time_days", "73", "lead_time", 0.2),
        ("Lead Time (wks)", "2", "lead_time", 14 / 365),
        ("Terms (months)", "3", "credit_period", 0.25),
        ("credit_periods (days)", "73|365", "credit_periods", "0.2|1.0"),
        ("today_cycle_time (days)", "73", "today_cycle_time", 0.2),
        ("Current order qty", "73", "today_shipment_size", 73),
    ],
)
def test_names_and_units(read, header, cell, name, value):
    assert read(f"sku,W,{header}\nx,1,{cell}\n").values[name].tolist() == [
        value if isinstance(value, str) else pytest.approx(value)
    ]


@pytest.mark.parametrize(
    "header",
    ["Total cost", "Annual cost", "Annual ordering cost", "Usage value ($)", "Demand std dev"],
)
def test_figures_that_only_look_like_parameters(read, header):
    assert read(f"MOQ,{header}\n1,2\n").parameter_columns == ["min_shipment"]


def test_one_rule_for_a_header_a_row_a_cell_and_a_format(read, tmp_path):
    header = ["sku", "demand", "Holding cost", "lead_time"]
    book = openpyxl.Workbook()
    book.active.append(header)
    book.active.append(["a", 100, 0.25, 3])
    for cell, code in zip(book.active[2][1:], ['0 "/month"', "0%", '0 "mo"'], strict=True):
        cell.number_format = code
    book.save(tmp_path / "items.xlsx")
    top = ",".join(header)
    for table in (
        read("sku,demand (/month),Holding cost (%),Lead time (mo)\na,100,25,3\n"),
        read(f"{top}\n,/month,%,mo\na,100,25,3\n"),
        read(f"{top}\na,100 /month,25%,3 mo\n"),
        open_table(tmp_path / "items.xlsx"),
    ):
        found = table.values[["demand", "retailer_holding_rate", "lead_time"]]
        assert found.to_numpy().tolist() == [[1200, 0.25, 0.25]]


@pytest.mark.parametrize(
    ("text", "header", "meaning", "value"),
    [
        ("demand,Lead time\n1,73\n", "Lead time", "lead_time days", 0.2),
        ("demand,Unit cost,Unit price\n1,6,9\n", "Unit cost", "wholesale_price", 6),
        ("demand,Cost,Wholesale price\n1,6,9\n", "Cost", "wholesale_price", 6),
        ("demand,Holding rate\n1,22\n", "Holding rate", "retailer_holding_rate %", 0.22),
        ("demand,Holding %\n1,0.5\n", "Holding %", "retailer_holding_rate %", 0.005),
        ("Avg demand\n5\n", "Avg demand", "demand per year", 5),
        ("demand,MOQ (cases)\n1,5\n", "MOQ (cases)", "min_shipment", 5),
        ("demand,Minimum order\n1,$250\n", "Minimum order", "min_shipment", 250),
        ("demand,Order cost ($K)\n1,2\n", "Order cost ($K)", "order_cost", 2),
        ("demand,Setup cost\n1,5\n", "Setup cost", "order_cost", 5),
        ("Annual usage (000s),MOQ\n5,1\n", "Annual usage (000s)", "demand", 5),
    ],
)
def test_two_readings_stop_and_the_option_named_settles_them(read, text, header, meaning, value):
    with pytest.raises(jels.InputError) as raised:
        read(text)
    assert f'--column "{header}={meaning}"' in str(raised.value)
    assert read(text, columns={header: meaning}).values[meaning.split()[0]][0] == value


@pytest.mark.parametrize(
    "text",
    [
        "SKU,Monthly,Ordering,Selling\n,Usage,Cost,Price\nA1,100,50,9\n",
        "EOQ form\nUsage,100,per month\nOrdering cost,50,$\nSelling price,9,$/unit\n",
        "Group,SKU,demand,A,p\nY,B1,1200,50,9\nY Total,,1200,50,9\nAs of,,2024-03-31,,\n",
    ],
)
def test_other_layouts(read, text):
    table = read(text)
    assert table.values[table.parameter_columns].to_numpy().tolist() == [[1200, 50, 9]]


def test_a_holding_cost_is_not_counted_twice(read):
    with pytest.raises(jels.InputError, match="stated twice"):
        read("demand,Holding cost %,Holding cost per unit\n1,20,2\n")


def test_a_papers_model_takes_usual_names_only_when_told(read):
    text = "order_cost,Annual usage,Product\n50,4000,Gauze\n"
    table = read(text, model="two-part-credit")
    assert table.parameter_columns == ["order_cost"]
    assert [w.partition("give ")[2] for w in table.warnings] == ['--column "Annual usage=demand"']
    told = read(text, model="two-part-credit", columns={"annual usage": "D"})
    assert told.values["demand"].tolist() == [4000]
    with pytest.raises(jels.InputError, match=r"'Product'.*Unit cost=wholesale_price"):
        read("Product,Annual demand,Unit cost\nx,1,2\n", model="two-part-credit")


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_result_reads_back_the_same_with_or_without_the_options(run, suffix):
    items = "Nr,Bedarf,Lead time,Cost,Price,Order cost,Holding %\nx,100,73,10,30,50,25\n"
    mapping = '# ours\nBedarf = demand per month\n"Lead time" = "lead_time days"\nPrice,ignore\n'
    run(f"batch items.csv --columns map.csv -o plan.{suffix}", items=items, map=mapping)
    for options in "", "--columns map.csv":
        plan = run(f"batch plan.{suffix} {options}").plan
        assert plan["joint_profit"].tolist() == pytest.approx([-COSTS[0]])
        assert plan["lead_time"].tolist() == pytest.approx([0.2])


@pytest.mark.parametrize(
    ("text", "days", "discount"),
    [
        ("NET30", 30, 0),
        ("Due in 45 days", 45, 0),
        ("60 days from invoice date", 60, 0),
        ("2% 10 Net 30", 30, 0.02),
        ("1.5% within 10 days, net 45 days.", 45, 0.015),
        ("Due on receipt", 0, 0),
    ],
)
def test_payment_terms(text, days, discount):
    found = parse_terms(text)
    assert found.credit_period == days / 365
    assert (found.cash_discount if found.cash_discount > 0 else 0) == discount


SECTIONS = (
    "sku,demand,order_cost\nTotal,2500,\nFasteners,,\nA1,1200,20\nB1,800,21\n"
    "Fasteners Total,2000,\nsku,demand,order_cost\nTotal Care,500,22\nSubtotal,500,\n,2500,\n"
    "Average,833,\nNote: prices,exclude,VAT\n"
)


def test_rows_that_are_no_items_are_left_out_wherever_they_stand(read):
    table = read(SECTIONS)
    assert table.cells["sku"].tolist() == ["A1", "B1", "Total Care"]
    assert ["left out" in warning for warning in table.warnings] == [True, True]
    with pytest.warns(UserWarning, match="left out"):
        solved = jels.solve_table(pd.read_csv(io.StringIO(SECTIONS)), defaults={"h": 2})
    assert solved["sku"].to_dict() == {2: "A1", 3: "B1", 6: "Total Care"}


def test_what_the_defaults_fill_is_said(run):
    said = run("batch items.csv --set demand=9 A=5 h=2", items="sku,demand\nA1,5\nA2,\n").said
    assert "filled demand in 1 row; order_cost, retailer_holding_cost in 2 rows" in said
    assert "only the defaults give figures for row 3 ('A2')" in said


def test_ditto_marks_swallow_no_rows(read):
    table = read('sku\tnote\tdemand\nA\tPipe\t1\nB\t"\t2\nC\tNut\t3\nD\t"\t4\n')
    assert table.values["demand"].tolist() == [1, 2, 3, 4]


def test_a_products_model_is_passed_through(read):
    table = read("Model,demand\nXR-200,1\n", model="two-part-credit")
    assert list(table.values) == ["Model (ignored)", "demand"]


def test_price_breaks_from_a_second_table(run):
    """stockpyl's example of all-units discounts, whose best order is 500."""
    items = "SKU,Annual demand,Order cost,Holding rate\nA,1000,200,20%\n"
    breaks = "SKU,Min qty,Unit price\n,units,$\nA,1,500\n,500,450\na,200,475\nZ,5,1\n"
    said = run("batch items.csv --breaks breaks.csv -o plan.csv", items=items, breaks=breaks).said
    assert "not used: 'z'" in said
    assert run("batch plan.csv").plan["joint_profit"].tolist() == pytest.approx([-472_900])


def test_a_portfolio_says_how_it_grouped_rivals(run):
    items = "Item,Vendor,demand\nBolt,North,1200\nBolt,South,900\nNut,North,800\n"
    command = "portfolio items.csv --set A=50 h=2"
    shown = run(command, items=items).shown
    assert "1 of 3 rows lost as rivals" in shown
    assert ["3", "Bolt", "South"] in [line.split()[:3] for line in shown.splitlines()]
    assert "different demands" in shown
    assert "Plan for 3 items" in run(f"{command} --column Item=ignore").shown
    assert '--column "SKU=item"' in run(command, items=items.replace("Item", "SKU")).shown


def test_no_hint_offers_another_figure():
    frame = pd.DataFrame({"Product": ["Gauze"], "demand": [900]})
    with pytest.raises(jels.InputError, match="no column for production_rate") as raised:
        jels.solve_table(frame, "two-part-credit")
    assert "is it the column" not in str(raised.value)
    with pytest.raises(jels.InputError, match=r"unit_cost is not a parameter of contract$"):
        jels.from_dict({"demand": 900, "unit_cost": 6})
