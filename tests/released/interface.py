"""The public interface of whichever jels is imported, as statements that a caller may rely on.

An addition only adds statements, so a later version must make all those of an earlier one.
"""

import dataclasses
import inspect
import json
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl
import pandas as pd
import pyomo.environ as pyo
import typer
from typer.testing import CliRunner

import jels
import jels.modelling
from jels.cli.app import app

WITH_PAPERS = ("advance-cash-credit", "partial-credit", "two-part-credit", "two-warehouse")
MODELS = (
    *WITH_PAPERS,
    *("consignment", "contract", "growing-shipments", "lead-time", "perishable", "pricing"),
)
PORTS = (
    *("active", "shipments", "cycle_time", "shipment_size", "deliveries", "investment"),
    *("credit_outstanding", "supplier_profit", "retailer_profit", "joint_profit"),
)
#: A harmless value for each keyword of `SolverFactory("jels").solve`, which its signature hides.
SOLVER_KEYWORDS = {
    **dict.fromkeys(["gap", "mip_rel_gap", "mipgap", "rel_gap"], 1e-4),
    **dict.fromkeys(["time_limit", "timelimit"], 60),
    **dict.fromkeys(["tee", "load_solutions", "keepfiles", "report_timing", "warmstart"], False),
    **dict.fromkeys(["progress", "logfile", "solnfile", "suffixes"]),
    "symbolic_solver_labels": True,
    "options": {"gap": 1e-4, "time_limit": 60},
}
#: Attributes of public classes that only jels itself uses, and that no page offers.
INTERNAL = {
    *("about_absence", "budget", "cycles", "declared", "disjunctions", "is_kept", "is_listed"),
    *("is_optional", "lacking", "layout", "listed", "only_for", "profit_of", "reported"),
    *("required", "retailer_decides", "searched_everywhere", "size_units", "supply", "unit_cost"),
}
#: The one kind of statement that a later version may drop, and may not add.
NEEDS = "needs "


def describe():
    """The statements about each subject."""
    found = defaultdict(set)
    for part in (_names, _commands, _results, _plans, _benchmarks, _blocks, _hosts):
        for subject, statements in part():
            found[subject].update(statements)
    return {subject: sorted(statements) for subject, statements in sorted(found.items())}


def breaks(released, current):
    """What a caller of `released` would miss in `current`."""
    found = []
    for subject, statements in released.items():
        then, now = set(statements), set(current.get(subject, ()))
        found += [f"{subject}: lost '{s}'" for s in sorted(then - now) if not s.startswith(NEEDS)]
        found += [f"{subject}: now {s}" for s in sorted(now - then) if s.startswith(NEEDS)]
    return found


def run(*words):
    """What a command prints. It must succeed."""
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout_bytes


def arguments(function):
    for place, (name, given) in enumerate(inspect.signature(function).parameters.items()):
        if given.kind in (given.VAR_POSITIONAL, given.VAR_KEYWORD):
            yield f"takes any {given.kind.description} arguments"
            continue
        if given.kind != given.KEYWORD_ONLY:
            yield f"takes {name} in place {place}"
        if given.kind != given.POSITIONAL_ONLY:
            yield f"takes {name} by keyword"
        yield NEEDS + name if given.default is given.empty else _default(name, given.default)


def _default(name, value):
    constants = [key for key in jels.modelling.__all__ if getattr(jels.modelling, key) is value]
    return f"{name} defaults to {constants[0] if constants else repr(value)}"


def _public(names):
    return {name for name in names if not name.startswith("_")} - INTERNAL


def _names():
    for module in (jels, jels.modelling):
        yield module.__name__, (f"has {name}" for name in module.__all__)
        for name in module.__all__:
            subject, value = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isfunction(value):
                yield subject, arguments(value)
            elif inspect.isclass(value) and name != "PairBlock":
                yield from _class(subject, value)
    abstract = dict.fromkeys(jels.modelling.Book.__abstractmethods__)
    book = type("Concrete", (jels.modelling.Book,), abstract)()
    yield "a book", (f"has {name}" for name in _public(dir(book)))
    yield from _class("an account", type(book.supplier))


def _class(subject, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("jels")]
    if issubclass(kind, Exception):
        yield subject, (f"is a {base.__name__}" for base in kind.__mro__)
    elif issubclass(kind, jels.Pair):
        for name, field in kind.model_fields.items():
            yield subject, [f"has {name}"]
            yield subject, [NEEDS + name if field.is_required() else _default(name, field.default)]
            yield subject, (f"{name} is also {mark.symbol}" for mark in field.metadata)
    else:
        yield subject, arguments(kind)
    if dataclasses.is_dataclass(kind):
        yield subject, (f"has {n}" for n in _public(f.name for f in dataclasses.fields(kind)))
    for name in _public(name for base in own for name in vars(base)):
        yield subject, [f"has {name}"]
        if inspect.isfunction(method := getattr(kind, name, None)):
            yield f"{subject}.{name}", arguments(method)


def _commands():
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        yield f"$ jels {name}".strip(), ["exists", *_flags(command)]


def _flags(command):
    places = [given for given in command.params if given.param_type_name == "argument"]
    for given in command.params:
        flags = [*given.opts, *given.secondary_opts]
        for name in [f"argument {places.index(given)}"] if given in places else flags:
            yield f"takes {name}" + (" alone" if getattr(given, "is_flag", False) else "")
            yield from [f"takes {name} repeatedly"] * given.multiple
            yield NEEDS + name if given.required else _default(name, given.default)


def _keys(value, path=""):
    """Every key in nested results, with the keys that lead to it."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"has {path}{key}"
            yield from _keys(inner, f"{path}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, path)


def _columns(table):
    return (f"has {name}" for name in table.columns)


def _attributes(value, *names):
    return (f"has {name}" for name in names if hasattr(value, name))


def _printed(words):
    return _keys(json.loads(run(*words.split(), "--json")))


def _results():
    for model in MODELS:
        pair = jels.example(model)
        result = jels.solve(pair)
        yield f"a result for {model}", _keys(result.to_dict())
        yield f"an explanation for {model}", _keys(jels.explain(pair, result).to_dict())
        if model in WITH_PAPERS:
            yield f"a paper's result for {model}", _keys(jels.solve(pair, "paper").to_dict())
    pair = jels.example("two-warehouse")
    today = jels.evaluate(pair, shipments=1, cycle_time=0.1)
    yield "a comparison", _keys(jels.compare(today, jels.solve(pair, "exact")).to_dict())
    example = "--example two-warehouse"
    yield "$ jels solve --json", _printed(f"solve {example}")
    yield "$ jels solve --json --explain", _printed("solve --example contract --explain")
    yield "$ jels sweep --json", _printed(f"sweep {example} --vary demand")
    policy = "--policy shipments=1 cycle_time=0.1"
    yield "$ jels evaluate --json", _printed(f"evaluate {example} {policy}")
    yield "a published row", _keys(jels.reproduce("partial-credit"))
    frame = pd.DataFrame([jels.example(model).to_dict() for model in MODELS])
    papers = frame[frame["model"].isin(WITH_PAPERS)].dropna(axis=1, how="all")
    yield "a portfolio", _keys(jels.solve_portfolio(papers, {"deliveries": 1000}).to_dict())
    yield "a result table", _columns(jels.solve_table(frame))
    yield "a grid", _columns(jels.sweep(pair, order_cost=[600, 800]))
    yield "a sweep one at a time", _columns(jels.sweep(pair, "order_cost"))
    try:
        pair.replace(demand=-1)
    except jels.InputError as error:
        yield "jels.InputError", _attributes(error, "faults")


def _plans():
    row = {"item": "A", "demand": 1200, "order_cost": 48, "retailer_holding_cost": 2}
    frame = pd.DataFrame([row | {"today_shipment_size": 120}])
    yield "a table with today's policy", _columns(jels.solve_table(frame))
    yield "a table for the retailer", _columns(jels.solve_table(frame, objective="retailer"))
    yield "a portfolio with today's policy", _keys(jels.solve_portfolio(frame, {}).to_dict())
    with TemporaryDirectory() as folder:
        items, plan = Path(folder, "items.csv"), Path(folder, "plan.xlsx")
        frame.to_csv(items, index=False)
        run("batch", items, "-o", plan)
        sheets = openpyxl.load_workbook(plan).sheetnames
    yield "a plan workbook", (f"has {name} in place {n}" for n, name in enumerate(sheets))


def _benchmarks():
    for model in MODELS:
        drawn = jels.generate(model, 1, seed=0)[0].to_dict()
        yield f"seed 0 of {model}", (f"draws {name} = {value}" for name, value in drawn.items())
    hard = jels.hard_pairs("two-warehouse")
    yield "the hard pairs", (f"has {name}" for name in hard)
    problem = jels.benchmark_problem(jels.example("two-warehouse"))
    box = ("names", "bounds", "lower", "upper", "integrality", "options")
    yield "a benchmark problem", _attributes(problem, "pair", "penalty", *box)
    yield "a benchmark problem's profit", arguments(problem.profit)
    yield "a benchmark problem's policy", arguments(problem.policy)
    runs = jels.benchmark({"paper": "paper"}, [problem.pair])
    yield "a table of runs", _columns(runs)
    yield "a summary of runs", _columns(jels.summarise_runs(runs).reset_index())


def _host(pair, form, **options):
    host = pyo.ConcreteModel()
    host.pair = jels.PairBlock()
    host.pair.build(pair, form=form, **options)
    return host


def _ports(block, names):
    ports = (name for name in names if hasattr(block, name))
    return (f"has the port {name}" for name in ports if getattr(block, name).is_variable_type())


def _blocks():
    pair = jels.example("two-warehouse")
    for form, options in {"gdp": {}, "ports": {}, "linear": {"tolerance": 1000}}.items():
        host = _host(pair, form, **options)
        yield f"a {form} block", _ports(host.pair, PORTS)
    yield "a block", _attributes(host.pair, "ranges", "tolerance")
    yield "a block's build", arguments(host.pair.build)
    yield "a block's result", arguments(host.pair.result)
    parts = jels.build_model(pair).component_objects(descend_into=False)
    yield "a built model", (f"has the {part.ctype.__name__} {part.name}" for part in parts)
    for model in MODELS:
        pair = jels.example(model)
        result = jels.solve(pair, "exact")
        names = [*PORTS, *result.policy, *result.usage]
        yield f"a ports block of {model}", _ports(_host(pair, "ports").pair, names)
        # These decisions are no ports, though the gdp form has variables of their names.
        names = set(names) - {"defect_rate", "stock_time", "pay_early"}
        yield f"a gdp block of {model}", _ports(_host(pair, "gdp").pair, names)


def _hosts():
    host = _host(jels.Contract(demand=100, order_cost=5, retailer_holding_cost=1), "ports")
    host.profit = pyo.Objective(expr=host.pair.joint_profit, sense=pyo.maximize)
    yield "a host's outcome", _keys(jels.solve_host(host).to_dict())
    for name in ("jels", "jels.ipopt", "jels.slsqp"):
        yield "SolverFactory", [f"has {name}"] * (name in pyo.SolverFactory)
    for name, value in SOLVER_KEYWORDS.items():
        with suppress(jels.InputError, TypeError):
            pyo.SolverFactory("jels").solve(host, **{name: value})
            yield "the solver jels", [f"takes {name} by keyword"]
    host.impossible = pyo.Constraint(expr=host.pair.shipment_size <= -1)
    try:
        jels.solve_host(host)
    except jels.NoPlanError as error:
        yield "jels.NoPlanError", _attributes(error, "status", "conflict")
