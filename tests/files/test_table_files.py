"""The table reader: the clean file's values, or a message that names the cause."""

import datetime
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jels import InputError
from jels.files import limits
from jels.files.tables import TableOptions, open_table, read_table
from jels.modelling.parameters import AMOUNT

CLEAN = "sku,name,demand,retail_price,I_Rp\n007,Café,30000,40.5,0.15\n010,Größe,1500,1234.5,0.035\n"
FIGURES = [[30000, 40.5, 0.15], [1500, 1234.5, 0.035]]
HEADER = "sku;name;demand;retail_price;I_Rp\n"

SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "edited on two systems": CLEAN.encode().replace("é".encode(), b"\xe9"),
    "mac": CLEAN.replace("\n", "\r"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": "Plan, 2025\nmodel,two-warehouse\n\n" + CLEAN,
    "blanks": ",,,\n" + "".join(f",{line},,\n \n" for line in CLEAN.splitlines()),
    "spaced": CLEAN.replace(",", ", ").replace("40.5", '"40.5" '),
    "header case": CLEAN.replace("demand,retail_price", "DEMAND ,Retail Price"),
    "spare delimiters": CLEAN.replace("0.15", "0.15,,"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "totals": CLEAN + "Total,,31500,,\n",
    "german": HEADER + "007;Café;30.000;40,50 €;15%\n010;Größe;1.500;1.234,50 €;3,5 %\n",
    "french": HEADER + "007;Café;30\xa0000;40,5;0,15\n010;Größe;1 500;1 234,5;0,035\n",
    "american": HEADER + "007;Café;30,000; $40.50 ;15%\n010;Größe;1,500;$1,234.50;3.5%\n",
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        path = tmp_path / "items.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_table(path, TableOptions(**{"model": "two-warehouse", **options}))

    return save_and_read


@pytest.fixture
def book(tmp_path):
    """Saves sheets of rows. A cell given as (value, format) gets that number format."""

    def save(**sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for r, row in enumerate(rows, start=1):
                for c, cell in enumerate(row, start=1):
                    value, form = cell if isinstance(cell, tuple) else (cell, None)
                    written = sheet.cell(r, c, value)
                    written.number_format = form or written.number_format
        workbook.save(tmp_path / "items.xlsx")
        return tmp_path / "items.xlsx"

    return save


def rewrite_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members["xl/worksheets/sheet1.xml"]
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data.replace(old, new))


@pytest.mark.parametrize("name", SAVED)
def test_the_clean_values_however_the_file_was_saved(read, name):
    table = read(SAVED[name])
    assert table.values.iloc[:, 2:].to_numpy().tolist() == FIGURES
    assert table.cells.iloc[:, :2].to_numpy().tolist() == [["007", "Café"], ["010", "Größe"]]
    assert not table.faults


def test_a_clean_file_gets_no_warning(read):
    assert read(CLEAN).warnings == read(SAVED["german"]).warnings == []


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (SAVED["cp1252"], "--encoding"),
        (SAVED["title"], "the header is row 4"),
        (SAVED["totals"], "left out as totals: row 4 ('Total')"),
        ("demand,v\n1,2\n3\n", "row 3 has fewer cells"),
        ("demand,v,p\n1,$2,3 €\n", "mixes currencies (EUR, USD)"),
        ("demand;v\n1.5;2,5\n", "both a decimal point"),
        ("demand;v\n30.000;2.5\n", "'30.000' (row 2, column demand) is read with '.'"),
        ("demand,order_cots\n1,2\n", "did you mean order_cost?"),
        ("demand,Order cost (thousands)\n1,2\n", "has the unknown unit 'thousands'"),
        ("demand,i_rp\n1,2\n", "did you mean retailer_interest_charged?"),
        ("demand,note,note\n1,a,b\n", "'note (column C)'"),
    ],
)
def test_nothing_is_assumed_in_silence(read, content, warning):
    assert warning in "\n".join(read(content).warnings)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ('demand\n"1,500"\n', {}, r"'1,500' \(row 2, column demand\) is ambiguous.*--decimal"),
        ("demand;v\n1.500;2\n", {}, "ambiguous"),
        ("demand\tv\n1.500\t2\n", {}, "ambiguous"),
        ("demand;weight\n1,500;0.5\n", {}, "ambiguous"),
        ("demand;v;p\n1,500;0.5;0,5\n", {}, "ambiguous.*both"),
        ("demand,v,Demand\n1,2,3\n", {}, "columns A .* and C .*--duplicates"),
        ("demand,D\n1,2\n", {}, "demand is given more than once"),
        ("demand,item,Item\n1,a,b\n", {}, "item is given more than once"),
        ('sku,demand\n"a,1\nb,2\n', {}, "row 2 .*quote"),
        ('sku,demand\n"a,1\n"b",2\n', {}, "row 2 .*quote"),
        ("colour,weight\nred,2\n", {}, "no header"),
        ("salvage_price\n2\n", {}, "none of its columns"),
        ("demand,v\n\n", {}, "no rows"),
        ("", {}, "empty"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (CLEAN, {"encoding": "ascii"}, "not text in ascii"),
        (CLEAN, {"encoding": "klingon"}, "not known"),
        (CLEAN, {"delimiter": "::"}, "one character"),
        (CLEAN, {"decimal": ";"}, "--decimal"),
        (CLEAN, {"model": "two-warehuose"}, "did you mean two-warehouse"),
        pytest.param("demand\n" + "1\n" * limits.ROWS, {}, "1,048,576 rows", id="rows"),
        pytest.param("demand\n1" + "," * limits.COLUMNS, {}, "16,384 columns", id="columns"),
    ],
)
def test_refusals_name_the_cause(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "demand"),
    [
        ("demand,v\n1.500,2\n", {}, 1.5),
        ("demand;v\n1,500;0,125\n", {}, 1.5),
        ("demand;v\n1,500;0.125\n", {}, 1500),
        ("demand;v;c_2\n1.500;0,5;2.5e-05\n", {}, 1500),
        ("demand;unit_volume\n1.500;0,2\n", {}, 1500),
        ("demand;M_i\n1.500;15 days|22,5 days\n", {}, 1500),
        ("demand;v\n1,500;2\n", {"decimal": "."}, 1500),
        ("demand;v\n1,500;2\n", {"decimal": "comma"}, 1.5),
        ("demand,v\n1.500,2\n", {"decimal": ","}, 1500),
        ("demand,Demand\n1,2\n", {"duplicates": "first"}, 1),
        ("D,demand\n1,2\n", {"duplicates": "last"}, 2),
        ("v~demand\n1~2\n", {"delimiter": "~"}, 2),
    ],
)
def test_what_settles_a_doubt(read, content, options, demand):
    assert read(content, **options).values["demand"].tolist() == [demand]


def test_a_cell_against_the_given_mark_fails_its_own_row(read):
    bad, good = read("demand;v\n1,50;1\n1,500;1\n", decimal=".").values["demand"]
    assert good == 1500
    with pytest.raises(ValueError, match="not a number"):
        AMOUNT.read(bad)


def test_lists_lose_their_local_marks(read):
    values = read("q_i;M_i\n0|5.000|7.500;0,04|22,5 days|45/365\n").values
    assert values.iloc[0].tolist() == ["0|5000|7500", "0.04|22.5 days|45/365"]


def test_a_named_code_page(read):
    table = read("name,demand\nБолт,1\n".encode("cp1251"), encoding="cp1251")
    assert (table.cells["name"][0], table.warnings) == ("Болт", [])


def test_symbols_depend_on_case_and_model(read):
    table = read("model,p,P,S\npartial-credit,1,2,03\n")
    assert table.values.iloc[0].tolist() == ["partial-credit", 1, 2, "03"]


def test_own_columns_are_untouched_and_bad_cells_stay_text(read):
    table = read('sku,item,note,demand\nNA, a ,"1,500 \n x",lots\n1e5,a,,\n')
    assert table.cells.to_numpy().tolist() == [
        ["NA", " a ", "1,500 \n x", "lots"],
        ["1e5", "a", "", ""],
    ]
    assert table.values["item"].tolist() == ["a", "a"]
    assert table.values["demand"].fillna("blank").tolist() == ["lots", "blank"]


def test_rows_are_numbered_as_in_a_spreadsheet(read):
    assert read('sep=,\nPlan\n\nnote,demand\n"a\nb",1\n\nc,2\n').row_numbers == [4, 6]


@pytest.mark.parametrize("last", ["x", ""])
def test_a_row_that_has_slid_cannot_be_solved(read, last):
    table = read(f"demand,v,note\n30,000,35,{last}\n500,35,{last}\n")
    assert list(table.faults) == [0]
    assert [type(cell) for cell in table.values["demand"]] == [str, float]


def test_an_overlong_row_does_not_hide_that_no_column_is_a_parameter(read):
    with pytest.raises(InputError, match="none of its columns has the name of a parameter"):
        read("SKU,Current order qty\nA,1\nB,2,3\n")


def test_an_item_called_total_is_kept(read):
    assert len(read("sku,demand\na,1\nb,2\nTotal,7\n").values) == 3


def test_a_frame_for_python_users(tmp_path):
    (tmp_path / "items.csv").write_bytes(SAVED["cp1252"])
    with pytest.warns(UserWarning, match="cp1252"):
        frame = read_table(tmp_path / "items.csv")
    assert (frame["demand"].dtype, frame["sku"].tolist()) == (float, ["007", "010"])


def test_number_formats_that_carry_meaning(book):
    header = ["sku", "I_Rp", "I_Re", "credit_period", "demand"]
    row = [(7, "00-000"), (0.15, "0%"), (20, '0"%"'), (73, '0 "days"'), (1.125, "#,##0")]
    table = open_table(book(Items=[["Plan"], [], [None, *header], [None, *row]]))
    assert table.values.iloc[0].tolist() == ["00-007", 0.15, 0.2, 0.2, 1.125]
    assert table.row_numbers == [4]


@pytest.mark.parametrize(
    ("cell", "quoted"),
    [
        (datetime.date(2025, 1, 2), "date"),
        ("#DIV/0!", "#DIV/0!"),
        (True, "True"),
        ("=1+1", "formula"),
    ],
)
def test_cells_that_are_no_numbers_are_neither_numbers_nor_blank(book, cell, quoted):
    text = open_table(book(Items=[["demand"], [cell], [0]])).values["demand"][0]
    assert quoted in text
    with pytest.raises(ValueError, match="not a number"):
        AMOUNT.read(text)


def test_a_formula_gives_its_saved_value_but_not_a_placeholder(book):
    path = book(Items=[["demand", "v", "p"], ["=1+1", "=2+2", 0]])
    rewrite_sheet(path, b"1+1</f><v />", b"1+1</f><v>2</v>")
    rewrite_sheet(path, b"2+2</f><v />", b"2+2</f><v>0</v>")
    saved, placeholder, zero = open_table(path).values.iloc[0]
    assert (saved, zero) == (2, 0)
    assert "formula" in placeholder


def test_a_cell_merged_down_speaks_for_each_row(book):
    path = book(Items=[["item", "demand", "v"], ["bolt", 5, 1], [None, None, 2], ["nut", 6, 3]])
    workbook = openpyxl.load_workbook(path)
    for cells in ("A2:A3", "B2:B3"):
        workbook.active.merge_cells(cells)
    workbook.save(path)
    assert read_table(path).to_numpy().tolist() == [["bolt", 5, 1], ["bolt", 5, 2], ["nut", 6, 3]]


def test_a_wrongly_declared_size_cuts_nothing_off(book):
    path = book(Items=[["demand"], [1], [2]])
    rewrite_sheet(path, b'ref="A1:A3"', b'ref="A1:A1"')
    assert open_table(path).values["demand"].tolist() == [1, 2]


def test_sheets(book):
    first, second = [["demand", "v"], [1, 1]], [["demand", "v"], [2, 2]]
    assert read_table(book(Notes=[["Read me"]], Items=second))["demand"][0] == 2
    path = book(North=first, South=second)
    with pytest.raises(InputError, match=r"'North', 'South'.*--sheet"):
        open_table(path)
    assert read_table(path, sheet="south")["demand"][0] == read_table(path, sheet=2)["v"][0] == 2
    with pytest.raises(InputError, match="not one of North, South"):
        read_table(path, sheet="West")


@pytest.mark.parametrize("limit", ["TABLE_BYTES", "UNZIPPED_BYTES", "CELLS", "ROWS"])
def test_limits_on_a_workbook(book, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit"):
        open_table(book(Items=[["demand"], [1], [2]]))


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(st.integers(0, 10**8), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([".,", ",.", ", ", ".", ","]),
    st.sampled_from(";\t"),
)
def test_a_local_file_is_read_rightly_or_refused(tmp_path_factory, wholes, places, marks, gap):
    numbers = [whole / 10**places for whole in wholes]
    local = {ord("."): marks[0], ord(","): marks[1:]}
    lines = [f"a{gap}" + f"{number:,.{places}f}".translate(local) for number in numbers]
    path = tmp_path_factory.getbasetemp() / "local.csv"
    path.write_text("\n".join([f"sku{gap}demand", *lines]))
    assert read_table(path, decimal=marks[0])["demand"].tolist() == numbers
    try:
        outcome = open_table(path).values["demand"].tolist()
    except InputError as error:
        outcome = str(error)
    assert outcome == numbers or "ambiguous" in outcome
