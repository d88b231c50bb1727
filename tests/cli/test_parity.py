"""Whatever the command line can do, Python can, with the same cells and the same words."""

import inspect
import re
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import jels
from jels.catalogue import BUILT_IN
from jels.cli.app import app

PAIR = {"file": "load(path)", "--example": "example(name)", "--set": "from_dict(values)"}
WORKERS = dict.fromkeys(["--jobs", "--scheduler"], "(executor)")
READING = {
    **{
        f"--{name}": f"read_table({name})"
        for name in ("decimal", "encoding", "delimiter", "sheet", "duplicates", "columns", "breaks")
    },
    "path": "read_table(path)",
    "--column": "read_table(columns)",
    "--model": "(model)",
    "--set": "(defaults)",
    "--defaults": "(defaults)",
    "--objective": "(objective)",
    "--output": "write_plan(path)",
}
# For each command, its function and the Python for each of its options. That is written
# `function(keyword)`, or `(keyword)` for the command's own function, or as an attribute of jels,
# or after a `#` where one line of Python or of a library does it.
PYTHON = {
    "example": ("example_text", {"name": "(name)"}),
    "solve": (
        "solve",
        PAIR
        | {"--method": "(method)", "--objective": "(objective)", "--fix": "(fix)"}
        | {"--limit": "(limits)", "--solver": "(solver)", "--time-limit": "(time_limit)"}
        | {"--json": "Result.to_dict", "--explain": "explain(result)"},
    ),
    "evaluate": (
        "evaluate",
        PAIR
        | {"--policy": "(policy)", "--objective": "solve(objective)"}
        | {"--json": "Comparison.to_dict", "--explain": "explain(result)"},
    ),
    "sweep": (
        "sweep",
        PAIR
        | WORKERS
        | {"--vary": "(values)", "--by": "(by)", "--method": "(method)", "--show": "(show)"}
        | {"--objective": "(objective)", "--plot": "plot_sweep(values)"}
        | {"--output": "# DataFrame.to_csv", "--json": "# DataFrame.to_json"},
    ),
    "plot": (
        "plot_profit",
        PAIR
        | {"--sizes": "(sizes)", "--objective": "(objective)", "--show": "(show)"}
        | {"--output": "# Figure.savefig"},
    ),
    "batch": ("solve_table", READING | WORKERS | {"--method": "(method)"}),
    "portfolio": (
        "solve_portfolio",
        READING
        | {"--limit": "(limits)", "--gap": "(gap)", "--time-limit": "(time_limit)"}
        | {"--json": "Portfolio.to_dict"},
    ),
    "export": (
        "export",
        PAIR
        | {"--output": "(path)", "--tolerance": "(tolerance)"}
        | {"--minimise": "(minimise)", "--range": "(ranges)"},
    ),
    "reproduce": ("reproduce", {"model": "(model)", "--json": "# json.dumps"}),
    "benchmark": (
        "benchmark",
        WORKERS
        | {"source": "(pairs)", "--heuristic": "(heuristics)", "--seeds": "(seeds)"}
        | {"--time-limit": "(time_limit)", "--tolerance": "(tolerance)"}
        | {"--count": "generate(count)", "--seed": "generate(seed)", "--set": "Pair.replace"}
        | {"--lift-assumptions": "generate(keep_assumptions)"}
        | {"--hard": "hard_pairs(model)", "--tag": "hard_pairs(tag)"}
        | {"--format": "report_runs(format)", "--worst": "report_runs(worst)"}
        | {"--output": "# DataFrame.to_csv, Figure.savefig and Path.write_text"},
    ),
}
COMMANDS = typer.main.get_command(app).commands

ITEMS = """\
SKU,Vendor,Description,Annual Usage,Ordering Cost,Unit Cost,MOQ,Terms,Current order qty
007,Acme,Bracket,1200,48,10,,Net 30,120
008,Acme,Hinge,4800,48,10,600,,100
009,Birch,Latch,1200,48,10,,2/10 net 30,
"""
RIVALS = """\
item,supplier,demand,order_cost,wholesale_price,today_shipment_size
Bolt,Dear,1200,48,11,240
Bolt,Cheap,1200,48,10,
Nut,Dear,1200,48,10,lots
Nut,Cheap,1200,48,9,
Pin,Dear,300,48,10,
"""
SUPPLIER = {"production_rate": "32000", "setup_cost": "400", "supplier_holding_cost": "1"}


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


def cells(path):
    book = openpyxl.load_workbook(path)
    return {s.title: [[(c.value, c.number_format) for c in row] for row in s] for s in book}


def as_in_the_file(text):
    """The table as a DataFrame of text, whose rows have the numbers that a spreadsheet shows."""
    Path("items.csv").write_text(text)
    frame = pd.read_csv("items.csv", dtype=str)
    return frame.set_axis(frame.index + 1)


def settings(defaults):
    return " ".join(f"--set {name}={value}" for name, value in defaults.items())


def test_every_command_is_mapped():
    assert set(COMMANDS) == set(PYTHON)


@pytest.mark.parametrize("command", PYTHON)
def test_every_option_is_mapped_to_python_that_exists(command):
    own, mapped = PYTHON[command]
    # In Python, importing a model does what --models does.
    options = {parameter.opts[0] for parameter in COMMANDS[command].params} - {"--models"}
    assert options == set(mapped), "give Python the same, and list it here and in the reference"
    for target in (target for target in mapped.values() if not target.startswith("#")):
        name, keyword = re.fullmatch(r"([\w.]*)(?:\((\w+)\))?", target).groups()
        first, *attributes = (name or own).split(".")
        assert first in jels.__all__
        function = getattr(jels, first)
        for attribute in attributes:
            function = getattr(function, attribute)
        assert keyword is None or keyword in inspect.signature(function).parameters


@pytest.mark.parametrize("objective", ["joint", "retailer"])
@pytest.mark.parametrize("supplier", [{}, SUPPLIER], ids=["buyer", "both"])
def test_a_table(objective, supplier):
    frame = as_in_the_file(ITEMS + "010,Birch,Bad,lots,48,10,,,100\n")
    how = {"defaults": {"retailer_holding_cost": "2"} | supplier, "method": "exact"}
    results = jels.solve_table(frame, objective=objective, **how)
    command = f"batch items.csv --objective {objective} {settings(how['defaults'])}"
    assert run(command).stderr == jels.report(results, **how) + "\n"
    for suffix, read in (
        ("xlsx", cells),
        *((s, lambda path: Path(path).read_bytes()) for s in ("csv", "tsv", "json")),
    ):
        run(f"{command} -o command.{suffix}")
        jels.write_plan(results, f"python.{suffix}", **how)
        assert read(f"python.{suffix}") == read(f"command.{suffix}")


@pytest.mark.parametrize("objective", ["joint", "retailer"])
def test_a_portfolio(objective):
    frame, defaults = as_in_the_file(RIVALS), {"retailer_holding_cost": "2"}
    portfolio = jels.solve_portfolio(frame, {"space": 400}, objective=objective, defaults=defaults)
    # A note counts the rows of a DataFrame from 1, and those of a file from its header.
    notes = portfolio.plan["notes"].str.replace("(row 3)", "(row 4)")
    portfolio = replace(portfolio, plan=portfolio.plan.assign(notes=notes))
    command = f"portfolio items.csv --limit space=400 --objective {objective} {settings(defaults)}"
    done = run(command)
    said = re.sub(r"(?m)^Planning: .*\n", "", done.stderr)
    assert said + done.stdout == jels.report(portfolio, defaults=defaults) + "\n"
    assert "cannot be compared in 1 row" in done.stdout
    assert "is blank in 1 row" in done.stdout
    run(f"{command} -o command.xlsx")
    jels.write_plan(portfolio, "python.xlsx", defaults=defaults)
    assert cells("python.xlsx") == cells("command.xlsx")


def test_what_is_read_from_a_table():
    text = jels.report(as_in_the_file(ITEMS))
    assert "'Annual Usage' as demand" in text
    assert run("batch items.csv").stderr.startswith(text + "\n")


@pytest.mark.parametrize(
    ("name", "options", "keywords"),
    [
        ("contract", "--method exact", {"method": "exact"}),
        ("two-warehouse", "--method paper", {"method": "paper"}),
        ("consignment", "--method exact --objective retailer", {"objective": "retailer"}),
        ("two-warehouse", "--method exact --fix shipments=2", {"fix": {"shipments": 2}}),
        (
            "two-warehouse",
            "--method exact --limit shipment_size<=900",
            {"limits": {"shipment_size": (None, 900)}},
        ),
    ],
)
def test_a_result(name, options, keywords):
    pair = jels.example(name)
    result = jels.solve(pair, **{"method": "exact"} | keywords)
    restrictions = {key: keywords[key] for key in keywords.keys() & {"fix", "limits"}}
    text = jels.report(result, pair, **restrictions)
    assert run(f"solve --example {name} {options}").stdout == text + "\n"
    if restrictions:
        with pytest.raises(jels.InputError, match="pass the fix and limits"):
            jels.report(result, pair)


def test_an_evaluation():
    pair = jels.example("two-warehouse")
    today = jels.evaluate(pair, shipments=3, shipment_size=5000)
    text = jels.report(jels.compare(today, jels.solve(pair, "exact")), pair)
    done = run("evaluate --example two-warehouse --policy shipments=3 shipment_size=5000")
    assert done.stdout == text + "\n"
    assert text.startswith(jels.report(today, pair).partition("\n\n")[0])


@pytest.mark.parametrize(
    ("name", "options", "names", "keywords"),
    [
        ("two-warehouse", "", (), {}),
        ("advance-cash-credit", "--by 50%", (), {"by": "50%"}),
        ("two-warehouse", "--vary demand --show supplier", ("demand",), {"show": "supplier"}),
        ("contract", "--vary demand --objective retailer", ("demand",), {"objective": "retailer"}),
        ("two-warehouse", "--vary demand=100,9e9", (), {"demand": [100, 9e9]}),
        ("lead-time", "--vary order_cost=100,200", (), {"order_cost": [100, 200]}),
    ],
)
def test_a_sweep(name, options, names, keywords):
    pair = jels.example(name)
    table = jels.sweep(pair, *names, **keywords)
    assert run(f"sweep --example {name} {options}").stdout == jels.report(table, pair) + "\n"
    with pytest.raises(jels.InputError, match="pass the pair that was swept"):
        jels.report(table, pair.replace(order_cost=7, demand=pair.demand / 2))


def test_the_published_tables():
    text = jels.report(jels.reproduce("partial-credit"))
    assert run("reproduce partial-credit").stdout == text + "\n"


@pytest.mark.parametrize("name", [model.model for model in BUILT_IN])
def test_an_example(name):
    assert run(f"example {name}").stdout_bytes == jels.example_text(name).encode()


@pytest.mark.usefixtures("restored_registry")
def test_the_template_and_the_list_of_examples():
    source = (
        "from jels.modelling import Pair\n"
        "class Mine(Pair):\n"
        '    "My model."\n'
        '    model = "parity"\n'
        '    decisions = ("cycle_time",)\n'
        "    demand: float = 5\n"
        "    def economics(self, x, book):\n"
        "        book.shipment_size = self.demand * x.cycle_time\n"
    )
    Path("mine.py").write_text(source)
    template, listing = (run(f"example {name} --models mine.py").stdout for name in ("parity", ""))
    exec(source, {"__name__": __name__})
    assert jels.example_text("parity") == template
    assert set(listing.splitlines()) <= set(jels.example_text().splitlines())
