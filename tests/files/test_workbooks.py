"""Workbooks as other programs write them, built here from their XML."""

import datetime
import io
import re
import zipfile

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from jels import InputError
from jels.files.workbook import read_rows
from jels.files.workbook_writer import write_workbook

USUAL = (
    "http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    "http://schemas.openxmlformats.org/officeDocument/2006/relationships",
)
STRICT = (
    "http://purl.oclc.org/ooxml/spreadsheetml/main",
    "http://purl.oclc.org/ooxml/officeDocument/relationships",
)
HEADER = '<row><c t="s"><v>0</v></c></row>'


def zipped(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return data.getvalue()


def parts(rows, spaces=USUAL, main="xl/workbook.xml", sheet="sheet1.xml", formats=(), flags=""):
    """A workbook of one sheet, whose first shared string is `demand`."""
    space, linking = spaces
    folder, _, name = main.rpartition("/")

    def links(**targets):
        each = (
            f'<Relationship Id="{kind}" Type="{linking}/{kind}" Target="{target}"/>'
            for kind, target in targets.items()
        )
        package = "http://schemas.openxmlformats.org/package/2006/relationships"
        return f'<Relationships xmlns="{package}">{"".join(each)}</Relationships>'

    codes = "".join(
        f"<numFmt numFmtId='{164 + n}' formatCode='{code}'/>" for n, code in enumerate(formats)
    )
    styles = "".join(f'<xf numFmtId="{164 + n}" fillId="99"/>' for n in range(len(formats)))
    return {
        "_rels/.rels": links(officeDocument=main),
        main: f'<workbook xmlns="{space}" xmlns:r="{linking}"><workbookPr {flags}/><sheets>'
        '<sheet name="Items" r:id="worksheet"/></sheets></workbook>',
        f"{folder}/_rels/{name}.rels": links(worksheet=sheet, sharedStrings="s", styles="f"),
        f"{folder}/s": f'<sst xmlns="{space}"><si><r><t>dem</t></r><r><rPr><b/></rPr><t>and</t></r>'
        "<rPh><t>ju</t></rPh></si></sst>",
        f"{folder}/f": f'<styleSheet xmlns="{space}"><numFmts>{codes}</numFmts><fills><fill/>'
        f'</fills><cellXfs><xf/>{styles}<xf numFmtId="9"/></cellXfs></styleSheet>',
        f"{folder}/sheet1.xml": f'<worksheet xmlns="{space}"><sheetData>{HEADER}{rows}</sheetData>'
        "</worksheet>",
    }


def read(members, sheet=None, warn=pytest.fail):
    return read_rows(zipped(members), sheet, warn)


def cell(xml, **how):
    return read(parts(f"<row>{xml}</row>", **how))[1][0]


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"spaces": STRICT},
        {"main": "book/main.xml"},
        {"sheet": "/xl/sheet1.xml"},
        {"sheet": "../XL/Sheet%31.xml"},
    ],
)
def test_any_namespace_and_part_names(how):
    rows = '<row r="3"><c r="B3"><v>5</v></c><c><v>1.5E+3</v></c></row>'
    assert read(parts(rows, **how)) == [["demand"], [], ["", 5, 1500.0]]


def test_prefixed_tags_and_no_styles():
    members = parts("<row><c s='7'><v>5</v></c></row>")
    del members["xl/f"]
    text = members["xl/sheet1.xml"].replace("<", "<x:").replace("<x:/", "</x:")
    members["xl/sheet1.xml"] = text.replace("xmlns=", "xmlns:x=")
    assert read(members) == [["demand"], [5]]


@pytest.mark.parametrize(
    ("xml", "value"),
    [
        ('<c t="b"><v>0</v></c>', False),
        ('<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', "#DIV/0!"),
        ('<c t="d"><v>2025-03-04T00:00:00</v></c>', datetime.date(2025, 3, 4)),
        ('<c t="inlineStr"><is><t>a_x000D_b_x0041_</t></is></c>', "a\rbA"),
        ('<c><f t="shared" si="0"/><v>0</v></c>', 0),
        ('<c t="str"><f>""</f><v></v></c>', ""),
        ('<c t="str"><f>A1</f><v>007</v></c>', "007"),
    ],
)
def test_each_type_of_cell(xml, value):
    assert repr(cell(xml)) == repr(value)


@pytest.mark.parametrize("xml", ["<c><f>A1</f></c>", '<c t="str"><f>A1</f></c>'])
def test_a_formula_with_no_value_is_no_blank(xml):
    assert "formula with no value" in cell(xml)


@pytest.mark.parametrize(("flags", "year"), [("", 2025), ('date1904="1"', 2029)])
def test_both_calendars(flags, year):
    assert cell('<c s="1"><v>45720</v></c>', formats=["[$-409]d-mmm"], flags=flags).year == year


@pytest.mark.parametrize(
    ("code", "stored", "text"),
    [
        ("0.0%", 0.07, "7 %"),
        ('0%" p.a."', 0.255, "25.5 % p.a."),
        ('0 "/month"', 100, "100 /month"),
        (r"0\ \m\o", 2, "2 mo"),
        ('[=1]0" yr";0" yrs"', 3, "3 yrs"),
        ('_("$"* #,##0.00_);_("$"* (#,##0.00);_("$"* "-"??_)', 4.5, "$ 4.5"),
        (r"[Blue]#,##0\ [$€-407]", 1.125, "1.1250 €"),
        ('#,##0,"k/month"', 12000, "12000 /month"),
    ],
)
def test_a_format_gives_its_unit_and_the_cell_keeps_its_number(code, stored, text):
    found = cell(f'<c s="1"><v>{stored}</v></c>', formats=[code])
    assert (found, str(found), found.text) == (stored, str(stored), text)


@pytest.mark.parametrize("code", ["General", "@", "0.00E+00", "# ?/?", '0.0,"k"', "#,##0_);(0)"])
def test_a_format_that_shows_no_unit(code):
    assert type(cell('<c s="1"><v>2500.5</v></c>', formats=[code])) is float


def test_every_built_in_format():
    # From ECMA-376, 18.8.30: for all languages, then the East Asian ones, then Thai.
    dates = {*range(14, 23), 45, 46, 47, *range(27, 37), *range(50, 59), *range(71, 82)}
    members = parts("<row>" + "".join(f'<c s="{n}"><v>2.5</v></c>' for n in range(90)) + "</row>")
    styles = "".join(f'<xf numFmtId="{n}"/>' for n in range(90))
    members["xl/f"] = f'<styleSheet xmlns="{USUAL[0]}"><cellXfs>{styles}</cellXfs></styleSheet>'
    row = dict(enumerate(read(members)[1]))
    assert {n for n, found in row.items() if found != 2.5} == dates
    assert {n for n in dates if row[n] == datetime.timedelta(days=2.5)} == {46, 79}
    units = {n: found.text for n, found in row.items() if hasattr(found, "text")}
    assert units == dict.fromkeys([9, 10, 67, 68], "250 %")


@pytest.mark.parametrize("code", ["ว/ด/ปปปป", "bbbb", '[=0]"";d/m/y', "yyyy-mm-dd 00:00", "ss.00"])
def test_other_formats_of_dates(code):
    assert cell('<c s="1"><v>45720</v></c>', formats=[code]) == datetime.date(2025, 3, 4)


def alternatives(choice, fallback=None):
    last = "" if fallback is None else f"<mc:Fallback>{fallback}</mc:Fallback>"
    return (
        '<mc:AlternateContent xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006"'
        f' xmlns:new="urn:new"><mc:Choice Requires="new">{choice}</mc:Choice>{last}'
        "</mc:AlternateContent>"
    )


@pytest.mark.parametrize(
    "wrap",
    [
        lambda xml: alternatives(xml.replace("5", "6"), xml),
        lambda xml: alternatives(xml, alternatives(xml, xml)),
        lambda xml: alternatives(xml, "") + xml,
        alternatives,
    ],
    ids=["fallback", "nested", "empty fallback", "no fallback"],
)
@pytest.mark.parametrize(
    "tag", ["xf", "numFmt", "cellXfs", "si", "r", "t", "sheet", "workbookPr", "row", "c", "v"]
)
def test_alternate_content_counts_once(tag, wrap):
    row = '<row><c s="1"><v>5</v></c><c t="s"><v>1</v></c><c s="2"><v>70</v></c></row>'
    members = parts(row, formats=['0 "days"', "d/m/y"], flags='date1904="1"')
    members["xl/s"] = members["xl/s"].replace("</sst>", "<si><t>A5</t></si></sst>")
    element = re.compile(rf"<{tag}( [^>]*)?/>|<{tag}[ >].*?</{tag}>")
    wrapped = {name: element.sub(lambda m: wrap(m[0]), xml) for name, xml in members.items()}
    assert wrapped != members
    assert read(wrapped, "Items") == [["demand"], ["5 days", "A5", datetime.date(1904, 3, 11)]]


@pytest.mark.parametrize(
    ("stored", "text"),
    [
        ("Gr_x00f6__x00DF_e", "Größe"),
        ("_xD83D__xDCE6_", "📦"),
        ("_xD83D_ box", "\ufffd box"),
        ("_x005F_x0041_", "_x0041_"),
        ("_x41_ _X0041_ _x004G_", "_x41_ _X0041_ _x004G_"),
    ],
)
def test_escapes_wherever_there_is_text(stored, text):
    inline, formula = f"<is><t>{stored}</t></is>", f"<f>A1</f><v>{stored}</v>"
    row = f'<c t="s"><v>1</v></c><c t="inlineStr">{inline}</c><c t="str">{formula}</c>'
    members = parts(f"<row>{row}</row>")
    members["xl/s"] = members["xl/s"].replace("</sst>", f"<si><t>{stored}</t></si></sst>")
    members["xl/workbook.xml"] = members["xl/workbook.xml"].replace("Items", stored)
    assert read(members, text)[1] == [text] * 3


PIECES = ["_", "_x0041", "_x005F", "_xD83D", "x000D_", "\n", " ", "📦", "<r>", "</r>", "&"]


@settings(max_examples=10)
@given(st.lists(st.lists(st.sampled_from(PIECES), min_size=1).map("".join), min_size=30))
@example(["_x0041_x0042_", "_x000D_\r\n", "<r>_x0041_</r>"])
def test_text_that_jels_wrote_reads_back(tmp_path_factory, texts):
    path = tmp_path_factory.mktemp("written") / "out.xlsx"
    write_workbook([texts], path)
    assert read_rows(path.read_bytes(), 1, pytest.fail) == [texts]


def test_a_line_end_does_not_complete_an_escape(tmp_path):
    write_workbook([["a_x0041\r\nb"]], tmp_path / "out.xlsx")
    assert read_rows((tmp_path / "out.xlsx").read_bytes(), 1, pytest.fail) == [["a_x0041\nb"]]


def test_a_hidden_sheet_is_read_only_by_name():
    members = parts("<row><c><v>5</v></c></row>")
    members["xl/workbook.xml"] = members["xl/workbook.xml"].replace("name=", 'state="hidden" name=')
    with pytest.raises(InputError, match="--sheet"):
        read(members)
    assert read(members, "items") == [["demand"], [5]]


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"content.xml": "<a/>"}, "not an xlsx workbook .perhaps .ods"),
        (parts("", main="xl/workbook.bin"), "not an xlsx workbook .perhaps .ods"),
        (parts("", sheet="gone.xml"), "xl/gone.xml is missing"),
        (parts("<row>"), "damaged"),
    ],
)
def test_the_true_cause(members, cause):
    with pytest.raises(InputError, match=cause):
        read(members)
