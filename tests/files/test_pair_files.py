"""Pair files, however they were saved."""

import json
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

import jels
from jels.files.examples import example_path
from jels.files.pairs import read_values

TOML = example_path("two-warehouse").read_text(encoding="utf-8")
VALUES = tomllib.loads(TOML)
JSON = json.dumps(VALUES, indent=1)
PAIR = jels.from_dict(VALUES)
ROW = {k: "|".join(map(str, v)) if isinstance(v, list) else v for k, v in VALUES.items()}

SAVED = {
    "bom.toml": TOML.encode("utf-8-sig"),
    "utf16.toml": TOML.encode("utf-16"),
    "unmarked.toml": TOML.encode("utf-16-be"),
    "utf32.json": JSON.encode("utf-32"),
    "western.toml": TOML.encode("cp1252"),
    "korean.toml": f"# 수요\n{TOML}".encode("cp949"),
    "mac.toml": TOML.replace("\n", "\r").encode(),
    "windows.json": JSON.replace("\n", "\r\n").encode("utf-8-sig"),
    "fenced.toml": f"```toml\n{TOML}```\n".encode(),
    "pasted.toml": TOML.replace(" =", "\xa0=").replace('"15 days"', "“15 days”").encode(),
    "typed.toml": TOML.replace("= 30000", '= "30 000"').replace("= 0.5", '= "0,50 €"').encode(),
    "CAPITALS.JSON": JSON.encode(),
    "record.json": f"[{JSON}]".encode(),
    "toml.txt": TOML.encode(),
    "json": JSON.encode(),
    "row.csv": pd.DataFrame([{"sku": "007", **ROW}]).to_csv(index=False).encode(),
    "row.txt": pd.DataFrame([ROW]).to_csv(index=False, sep="\t").encode("utf-16"),
}

BROKEN = {
    "empty.toml": (b" \n", "empty"),
    "comments.toml": (b"# nothing\n", "no values"),
    "binary.toml": (bytes(range(256)) * 4, "binary"),
    "old.xls": (b"\xd0\xcf\x11\xe0" + bytes(100), "old .xls"),
    "large.json": (b" " * 1_000_001, "limit of 1 MB"),
    "cut.toml": (TOML.encode("utf-16")[:-1], "not text in utf-16"),
    "bare.toml": (b'model = "x"\ndemand = 1,500\n', r"line 2.*demand = 1,500.*quotes"),
    "twice.toml": (b"demand = 1\ndemand = 2\n", "given twice"),
    "twice.json": (b'{"demand": 1, "demand": 2}', "demand is given twice, as 1 and 2"),
    "comma.json": (b'{"demand": 1,}', "not valid JSON.*line 1"),
    "list.json": (b"[1, 2]", "one object"),
    "deep.json": (b"[" * 100_000, "nested too deeply"),
    "nan.json": (JSON.replace("30000", "NaN").encode(), "demand = nan is not a finite"),
    "nested.toml": (b"[supplier]\nsetup_cost = 1\n", "supplier is a section"),
    "doubt.toml": (TOML.replace("= 30000", '= "30,000"').encode(), "'30,000' is ambiguous"),
    "german.toml": (b'demand = "30.000"\nF_1 = "0,5"\n', "ambiguous beside the decimal comma"),
    "money.toml": ('v = "$35"\np = "40 €"\n'.encode(), r"mixes currencies \(EUR, USD\)"),
    "many.csv": (b"demand\n1\n2\n", "2 rows.*jels batch"),
    "slid.csv": (b"demand,order_cost\n30,000,800\n", "row 2 has 3 cells"),
}


@pytest.mark.parametrize("name", SAVED)
def test_the_same_pair_however_it_was_saved(tmp_path, name):
    (tmp_path / name).write_bytes(SAVED[name])
    assert jels.load(tmp_path / name) == PAIR


def test_a_workbook_of_one_row(tmp_path):
    pd.DataFrame([ROW]).to_excel(tmp_path / "row.xlsx", index=False)
    assert jels.load(tmp_path / "row.xlsx") == PAIR


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_file_is_named_with_its_cause(tmp_path, name):
    content, cause = BROKEN[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(jels.InputError, match=f"{name}: .*{cause}"):
        jels.load(tmp_path / name)


def test_what_is_no_file(tmp_path):
    for path, cause in [(tmp_path, "folder"), (tmp_path / "x.toml", "no such file"), (3, "path")]:
        with pytest.raises(jels.InputError, match=cause):
            jels.load(path)


def test_values_are_read_without_validation(tmp_path):
    (tmp_path / "shared.toml").write_text('Demand = -1\nI_Rp = "3%"\n')
    assert read_values(tmp_path / "shared.toml") == {"Demand": -1, "I_Rp": "3%"}


def test_a_pair_file_does_not_cost_pandas():
    script = "import jels, sys; jels.example('two-warehouse'); sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
