"""Record a release: its interface, stored files, what it read from each, and their results.

PYTHONPATH=RELEASE/src python tests/released/record.py tests/released/VERSION
"""

import json
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from interface import MODELS, WITH_PAPERS, describe, run

import jels

#: The figures of a result that a later version must give again.
FIGURES = ("item", "status", "joint_profit", "today_joint_profit", "shipments", "shipment_size")
#: The options of `jels batch` that take a file. Each has a folder of such files for `SHEET`.
OPTIONS = ("columns", "breaks")
SHEET = "tables/buyer.csv"
#: Files that a user types, in the forms that docs/files.md gives.
TYPED = {
    "pairs/contract-typed.toml": """\
demand = "500 /month"
order_cost = "$40"
wholesale_price = "$12.50"
retailer_holding_rate = "18%"
lead_time = "2 weeks"
truck_capacity = 400
truck_cost = "$90"
""",
    SHEET: """\
SKU,Vendor,Monthly usage,Unit cost,Order cost,Holding %,Terms,Gebinde,Frist,Current order qty
007,Acme,100,10,50,25,2/10 net 30,12,14,120
008,Birch,250,4.5,35,20,net 45,50,7,2000
""",
    "columns/lines.txt": "SKU = item\nGebinde = pack_size\nFrist = lead_time days\n",
    "columns/map.toml": '"Vendor" = "supplier"\nGebinde = "min_shipment"\nTerms = "ignore"\n',
    "columns/map.json": '{"Gebinde": "pack_size", "Monthly usage": "demand per week"}\n',
    "columns/map.csv": "Header,Parameter\nGebinde,pack_size\nFrist,lead_time days\n",
    "breaks/prices.csv": "SKU,Min qty,Unit price\n007,500,9.5\n,1000,9\n008,1500,4.25\n",
    "breaks/discounts.csv": "SKU,Vendor,Min qty,Discount\n007,Acme,400,3%\n008,Birch,900,5%\n",
}


def _source(file):
    """The table that a stored file is or goes with, and the options that join the two."""
    kind = file.parent.name
    return (file.parents[1] / SHEET, {kind: file}) if kind in OPTIONS else (file, {})


def contents(file):
    """What jels reads from a stored file, as rows of plain data without blanks."""
    if file.parent.name == "pairs":
        return [jels.load(file).to_dict()]
    table, options = _source(file)
    with warnings.catch_warnings(action="ignore"):
        frame = jels.read_table(table, **options)
    rows = json.loads(frame.to_json(orient="records", double_precision=15))
    return [{name: cell for name, cell in row.items() if cell not in (None, "")} for row in rows]


def results(file):
    """The `FIGURES` of each row of a stored file, solved."""
    if file.parent.name == "pairs":
        result = jels.solve(jels.load(file), "exact")
        rows = [result.to_dict() | result.policy]
    else:
        table, options = _source(file)
        with TemporaryDirectory() as folder:
            output = Path(folder, "results.json")
            run("batch", table, *(f"--{key}={path}" for key, path in options.items()), "-o", output)
            rows = json.loads(output.read_text())
    return [{name: row[name] for name in FIGURES if name in row} for row in rows]


def write_files(folder):
    for name, text in TYPED.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    pairs, tables = folder / "pairs", folder / "tables"
    for model in MODELS:
        (pairs / f"{model}.toml").write_bytes(run("example", model))
    (pairs / "contract.json").write_text(json.dumps(jels.example("contract").to_dict()))
    models = (*WITH_PAPERS, "contract", "lead-time")
    rows = [{"item": f"00{i}", **jels.example(model).to_dict()} for i, model in enumerate(models)]
    frame = pd.DataFrame(rows).map(lambda c: "|".join(map(str, c)) if isinstance(c, list) else c)
    source = tables / "input.csv"
    frame.to_csv(source, index=False)
    for suffix in ("csv", "tsv", "xlsx"):
        run("batch", source, "-o", tables / f"results.{suffix}")
    pd.read_csv(folder / "breaks/prices.csv", dtype={"SKU": str}).to_excel(
        folder / "breaks/prices.xlsx", index=False
    )
    joined = ("--columns", folder / "columns/lines.txt", "--breaks", folder / "breaks/prices.csv")
    run("batch", folder / SHEET, *joined, "-o", tables / "buyer-plan.xlsx")
    limit = ("--limit", "deliveries=4")
    run("portfolio", folder / SHEET, *joined, *limit, "-o", tables / "buyer-portfolio.xlsx")


def record(folder):
    folder.mkdir()
    write_files(folder)
    files = {file.relative_to(folder).as_posix(): file for file in sorted(folder.glob("*/*"))}
    for name, data in {
        "contents": {name: contents(file) for name, file in files.items()},
        "results": {name: results(file) for name, file in files.items()},
        "interface": describe(),
    }.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in data.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
