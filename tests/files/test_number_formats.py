"""A number format may name a figure's unit, and never changes the figure."""

import random

import openpyxl
import pytest

import jels
from jels.files.tables import TableOptions, open_table
from jels.files.writers import write_table
from jels.modelling import AMOUNT, PERIOD

LAYOUTS = [
    *("General", "0", "#,##0.00", ".000", "0.", "00000", "000 000", "00-000", '0"."00'),
    *("# ?/?", "# ??/??", "# ?/2", "# ?/4", "# ??/16", "# ?/10", "?/365", "0/12", r"#\ ?\ /\ 8"),
    *("0.00E+00", "##0.0e-0", "0E+#", "0,", "0.0,,", "0,.0", '#,##0,"k"', "0.0,,M", '0," (000)"'),
]
TAGS = ["", "[Red]", "[Color 10]", "[$-409]", "[DBNum1][$-804]", "t"]
BEFORE = ["", "-", '"−"', r"\+", "▲", "_(", "* ", "*0", "_1", "$", "[$€-407] ", "[$lei-418]"]
AFTER = ["", "-", '"+"', '",-"', "_)", "_%", "*d", "_e", " USD", " [$лв.-402]"]
#: Each with how many of its periods a year has.
UNITS = {"": 1, '" pcs"': 1, '" /month"': 12, r"\ \/\q\t\r": 4, '" per day"': 365}
SECTIONS = ["{}", "{};(0)", '{};-0;"-"??;@', '[>0]{};0"/week"', '[>=1E9]0"/week";{}']
SECTIONS += ["[<.001]h:mm;{}", '[>1E9]0,"k";0"/week";{}']


@pytest.fixture
def sheet(tmp_path):
    def save(*rows, name="items.xlsx"):
        """A cell is a value, or a value and its format."""
        book = openpyxl.Workbook()
        for number, row in enumerate(rows, start=1):
            for place, cell in enumerate(row, start=1):
                value, code = cell if isinstance(cell, tuple) else (cell, "General")
                book.active.cell(number, place, value).number_format = code
        book.save(tmp_path / name)
        return tmp_path / name

    return save


def test_random_formats_never_change_a_number(sheet, tmp_path):
    pick, cells, expected = random.Random(0).choice, [], []
    for _ in range(600):
        number, unit, before = pick([7, 1200, 10.5, 1.125, 0.03125, 2_500_000]), "", pick(BEFORE)
        after = pick(AFTER if "$" not in before else AFTER[:-2])  # One currency is enough.
        if after not in AFTER[-2:]:
            unit = pick(list(UNITS))
        section = pick(["{}", r"\({}\)"]).format(f"{before}{pick(LAYOUTS)}{after}{unit}")
        cells.append((number, pick(SECTIONS).format(pick(TAGS) + section)))
        expected.append(number * UNITS[unit])
    rows = ([f"A{n}", 1, cell] for n, cell in enumerate(cells))
    table = open_table(sheet(["sku", "demand", "retailer_holding_cost"], *rows))
    write_table(table.echo("again.csv"), tmp_path / "again.csv")
    for found in (table, open_table(tmp_path / "again.csv")):
        read = zip(cells, found.values["retailer_holding_cost"], expected, strict=True)
        assert [(cell, now) for cell, now, right in read if now != right] == []


@pytest.mark.parametrize(
    "code", ['0.00"/100"', r"0.00\/100", '$0.00" per 1000"', '0"000"', '"1"000', '0"/４"']
)
def test_a_figure_in_a_format_is_not_applied_and_gets_a_warning(sheet, code):
    items = sheet(["sku", "demand", "wholesale_price"], ["A", 1, (250, code)])
    breaks = sheet(["sku", "Min qty", "Price"], ["A", 50, (240, code)], name="breaks.xlsx")
    table = open_table(items, TableOptions(breaks=breaks))
    assert table.values[["wholesale_price", "break_prices"]].astype(float).values.tolist() == [
        [250, 240]
    ]
    assert [code in warning for warning in table.warnings] == [True, True]


@pytest.mark.parametrize(
    "code", ['0"k"', '0"e3"', '0"万"', "[$k€-40C]0", '0"/2 weeks"', '0" per 12 months"', "0%"]
)
def test_a_scale_or_a_period_that_is_not_understood_is_refused(sheet, code):
    table = open_table(sheet(["demand"], [(30, code)]))
    with pytest.raises(ValueError, match=r"not a number|percentage"):
        AMOUNT.read(table.values["demand"][0])


@pytest.mark.parametrize(
    ("stored", "code"), [(0.02, '%0" /month"'), (0.02, '0%.0" /month"'), (2, '# ?/4"% a month"')]
)
def test_a_percentage_keeps_its_period(sheet, stored, code):
    table = open_table(sheet(["demand", "retailer_holding_rate"], [1, (stored, code)]))
    assert table.values["retailer_holding_rate"].tolist() == [0.24]


def test_only_a_period_in_a_format_overrides_a_column_of_periods(sheet):
    codes = ["General", '0" pcs"', "00000", '0"/day"']
    rows = ([f"A{n}", (100, code), "month"] for n, code in enumerate(codes))
    table = open_table(sheet(["sku", "demand", "Demand period"], *rows))
    assert table.values["demand"].tolist() == [1200, 1200, 1200, 36500]


def test_a_formatted_number_has_no_say_in_the_decimal_mark(sheet):
    path = sheet(["demand", "order_cost", "lead_time"], ["1.500", "2,5", (36.5, '0.0" days"')])
    for options in (TableOptions(), TableOptions(decimal=",")):
        assert open_table(path, options).values.iloc[0].tolist() == [1500, 2.5, 0.1]


def read(sheet, header, *cells):
    rows = ([f"A{n}", 1, cell] for n, cell in enumerate(cells))
    table = open_table(sheet(["sku", "Annual usage", header], *rows))
    return table.values.iloc[:, 2].tolist(), table.warnings


def test_a_section_of_text_or_for_text_keeps_its_unit(sheet):
    code = '[=1]"1 week";[=0]"none";0" weeks"'
    cells = [(1, code), (0, code), (2, code), ("2", '@" weeks"'), ("2", '0;0;0;@" weeks"')]
    cells += [(3, '0 "day(s)"'), ("3", '0" weeks"')]
    values, warnings = read(sheet, "Lead time (days)", *cells)
    assert [365 * value for value in values] == pytest.approx([7, 0, 14, 14, 14, 3, 3])
    assert warnings == []
    assert read(sheet, "Note", ("2", '@" weeks"'))[0] == ["2"]


@pytest.mark.parametrize(
    ("header", "stored", "code"),
    [
        ("Lead time (days)", 1, '[=1]"one week";0" weeks"'),
        ("Lead time (days)", 7, '[=7]"1 week";0" days"'),
        ("MOQ", "50", '@"0"'),
        ("Unit cost", 240, "0 [$TEUR-407]"),
    ],
)
def test_what_a_format_says_is_not_dropped(sheet, header, stored, code):
    (value,), _ = read(sheet, header, (stored, code))
    with pytest.raises(ValueError, match="not a number"):
        (PERIOD if "Lead" in header else AMOUNT).read(value)


def test_a_format_may_name_a_pack(sheet):
    assert read(sheet, "Case pack", (12, '0"/cs"'), (6, '"Box of "0')) == ([12, 6], [])


@pytest.mark.parametrize("code", ['$0.00"/kg"', "0 [$€/kg-407]"])
def test_a_measure_in_a_format_is_held_against_that_of_demand(sheet, code):
    def price(header, demand):
        table = open_table(sheet([header, "Unit cost"], [demand, (240, code)]))
        return table.values.iloc[0, 1], any("number format" in said for said in table.warnings)

    assert price("Annual usage (kg)", 50) == price("Annual usage", (50, '0" kg"')) == (240, False)
    assert price("Annual usage", 50) == (240, True)
    with pytest.raises(ValueError, match="not a number"):
        AMOUNT.read(price("Annual usage", (50, '0" lb"'))[0])


def test_terms_keep_the_words_of_a_format_and_warn_of_its_figures(sheet):
    cells = [(30, '"2/10 net "0'), (2, '0"/10 net 30"'), (2, '"Net "0" months"'), (30, '0" EOM"')]
    values, warnings = read(sheet, "Terms", *cells)
    assert values == [30, 2, "Net 2 months", "30 EOM"]
    assert [code in said for (_, code), said in zip(cells[:2], warnings, strict=True)] == [True] * 2


def test_any_currency_is_money(sheet):
    codes = ["[$K-455]0", "[$B/.-180A]0", "[$د.إ.\u200f-3801] 0", '0"р."', "[$RD$-1C0A]0"]
    assert read(sheet, "Unit cost", *((20, code) for code in codes)) == ([20] * 5, [])
    frame = jels.read_table(sheet(["demand", "order_cost", "MOQ"], [1, 1, (20, codes[0])]))
    with pytest.raises(jels.InputError, match="shows money"):
        jels.solve_table(frame)


@pytest.mark.filterwarnings("error")
def test_a_column_that_waits_for_its_model_is_not_said_to_pass_through(sheet):
    header = ["demand", "order_cost", "wholesale_price", "Holding cost (%)", "MOQ"]
    frame = jels.read_table(sheet(header, [1000, 50, 20, 25, 500]))
    assert jels.solve_table(frame)["shipment_size"].tolist() == [500]
