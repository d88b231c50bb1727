"""The manual against the product: its examples, links, generated parts and rules on imports."""

import ast
import dataclasses
import os
import re
import shutil
import subprocess
import sys

import pages
import pandas as pd
import pytest
from pages import FENCE, ROOT

import jels
from benchmarks.contract_pairs import EVERY_FEATURE, generate_contracts
from formulations import generate
from jels.catalogue import PAPERS
from jels.cli.app import app
from jels.proofs.prover import Prover

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MARKDOWN = [
    *sorted(ROOT.glob("*.md")),
    *(
        page
        for folder in ("benchmarks", "data", "docs", "formulations")
        for page in sorted((ROOT / folder).rglob("*.md"))
    ),
]
RUNNABLE = [p for p in MANUAL if {"python", "console"} & {b.language for b in pages.blocks(p)}]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_page(page, folder, *, hide_ipopt=False):
    """A page in a process of its own, so that what it defines reaches no other test."""
    work = folder / "work"
    shutil.copytree(ROOT / "data", work / "data")
    environment = dict(os.environ)
    if hide_ipopt:
        (folder / "cyipopt.py").write_text("raise ImportError('hidden by the test')")
        environment["PYTHONPATH"] = str(folder)
    return subprocess.run(
        [sys.executable, pages.__file__, page],
        cwd=work,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )


@pytest.mark.parametrize("page", RUNNABLE, ids=name_of)
def test_the_examples_print_what_the_page_shows(page, tmp_path):
    done = run_page(page, tmp_path)
    assert done.returncode == 0, done.stdout


def test_the_readme_holds_without_ipopt(tmp_path):
    done = run_page(ROOT / "README.md", tmp_path, hide_ipopt=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("language", "example", "passes"),
    [
        ("console", "$ printf 'a 1\\nb\\nc 23 d\\n'\na  1\n...\nc ... d", True),
        ("console", "$ echo 12\n1", False),
        ("console", "$ printf 'a\\nb\\n'\nb\na", False),
        ("console", "$ false", False),
        ("python", ">>> 1 + 1\n3", False),
        ("python", "assert False", False),
        ("sh", "false", True),
    ],
)
def test_a_wrong_example_fails(language, example, passes, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```{language}\n{example}\n```\n")
    assert (run_page(page, tmp_path).returncode == 0) == passes


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", MARKDOWN, ids=name_of)
def test_relative_links_and_images_resolve(page):
    text = re.sub(r"`[^`\n]*`|\$[^$\n]*\$", "", prose(page))
    broken = []
    for link in re.findall(r"(?:\]\(|src=\")([^)\"\s]+)", text):
        if re.match(r"\w+:", link):
            continue
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize("kind", generate.MODELS, ids=lambda kind: kind.model)
def test_the_generated_parts_are_fresh(kind):
    text = generate.page_of(kind).read_text(encoding="utf-8")
    parts = ["symbols", "optimum", *["errata"] * (kind in PAPERS)]
    assert re.findall(r"<!-- generated: (\w+)", text) == parts
    assert text == generate.refreshed(kind), "run `make docs`"


@pytest.mark.parametrize("kind", generate.MODELS, ids=lambda kind: kind.model)
def test_a_formulation_has_every_line_and_case(kind):
    text = generate.page_of(kind).read_text(encoding="utf-8")
    pair = jels.example(kind.model)
    if kind is jels.Contract:  # Its example leaves most features off.
        drawn = generate_contracts(50, 0, dict.fromkeys(EVERY_FEATURE, 1.0))
        pair = kind(**max(drawn, key=len))
    objective = text.partition("## Objective")[2].partition("## Bounds")[0]
    listed, party = {}, None
    for first, line in re.findall(r"^\| ?(\w*) \| `(\w+)` \|", objective, re.MULTILINE):
        party = first or party
        listed.setdefault(party, []).append(line)
    breakdown = jels.solve(pair, "exact").breakdown
    assert listed == {party: list(lines) for party, lines in breakdown.items()}
    names = [name for key, cases in Prover(pair).disjunctions.items() for name in (key, *cases)]
    assert not [name for name in names if f"`{name}`" not in text]


def test_every_file_that_a_guide_to_the_code_names_exists():
    """In the architecture, and in the docstrings of the source, which point a reader onward."""
    source = sorted((ROOT / "src").rglob("*.py"))
    files = [file.as_posix() for file in (*source, *(ROOT / "tests").rglob("*.py"))]
    texts = {file: ast.get_docstring(ast.parse(file.read_bytes())) or "" for file in source}
    texts[ROOT / "docs" / "architecture.md"] = prose(ROOT / "docs" / "architecture.md")
    named = [
        (name_of(place), name)
        for place, text in texts.items()
        for name in re.findall(r"(?<![\w./])[a-z_][a-z_/]*\.py\b", text)
    ]
    assert len(named) > 100
    assert not [each for each in named if not any(f.endswith(f"/{each[1]}") for f in files)]


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    frame = pd.DataFrame([jels.example(kind.model).to_dict() for kind in generate.MODELS])
    names = [
        *jels.__all__,
        *(f.name for kind in (jels.Result, jels.Comparison) for f in dataclasses.fields(kind)),
        *jels.solve_table(frame).columns.difference(frame.columns),
        *(f"jels {command.callback.__name__}" for command in app.registered_commands),
    ]
    assert not [name for name in names if not re.search(rf"`(jels\.)?{name}\b", text)]
