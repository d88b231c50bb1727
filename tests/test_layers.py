"""The rules on imports that `docs/architecture.md` states."""

import ast
import re
import sys
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest
from pages import ROOT

MAY_IMPORT = {
    "modelling": set(),
    "models": {"modelling"},
    "sheets": {"modelling", "catalogue"},
    "files": {"modelling", "catalogue", "sheets"},
    "heuristics": {"modelling", "models"},
    "proofs": {"modelling"},
    "programs": {"modelling", "files", "proofs"},
    "solvers": {"modelling", "heuristics", "proofs", "programs"},
    "decomposition": {"modelling", "proofs", "programs"},
    "plugins": {"programs", "solvers", "decomposition"},
    "studies": {
        *("modelling", "models", "catalogue", "sheets", "heuristics"),
        *("proofs", "solvers", "decomposition"),
    },
    "reporting": {"modelling", "files", "sheets", "solvers", "decomposition", "studies"},
    "plots": {"modelling", "files", "studies", "reporting"},
}
EXCEPTIONS = {
    # Pyomo asks a solver for its version.
    ("plugins/base.py", "jels"),
    # The published rows are recomputed as a user would, through the public names.
    ("studies/reproduction/calculator.py", "jels"),
}
# Jupyter calls an object's own `_repr_html_`, which imports its table when it is first shown.
NOTEBOOK = "jels.reporting.notebook."


def imports(package, *, for_typing=True):
    """(file, dotted name) for every import in a package, those inside functions too."""
    source = ROOT / "src" / "jels"
    for file in sorted((source / package).rglob("*.py")):
        where = file.relative_to(source).as_posix()
        tree = ast.parse(file.read_text(encoding="utf-8"))
        if not for_typing:
            tree.body = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((where, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{where} has a relative import"
                yield from ((where, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    allowed = "|".join([package, "arrays", "errors", "resources", *MAY_IMPORT[package]])
    upward = {
        (file, name)
        for file, name in imports(package)
        if re.match(rf"jels\b(?!\.({allowed})\b)", name) and not name.startswith(NOTEBOOK)
    }
    assert upward <= EXCEPTIONS


@pytest.mark.parametrize("package", ["modelling", "models", "proofs", "heuristics"])
def test_the_core_needs_no_pyomo_pandas_or_solver(package):
    used = {name.partition(".")[0] for _, name in imports(package)}
    assert used - sys.stdlib_module_names <= {"jels", "numpy", "pydantic", "scipy"}


def test_the_papers_algorithms_share_no_formula_with_the_models():
    shared = r"jels\.(modelling\.(book|evaluation)|models\.terms)\b"
    assert not [found for found in imports("heuristics") if re.match(shared, found[1])]
    for file in (ROOT / "src" / "jels" / "heuristics").glob("*.py"):
        assert ".economics(" not in file.read_text(encoding="utf-8")


def test_no_modules_import_each_other():
    """Even inside a function, where Python would allow it. An annotation may name any module."""
    source = ROOT / "src" / "jels"
    modules = {
        file.relative_to(source).as_posix(): ".".join(
            file.relative_to(source.parent).with_suffix("").parts
        )
        for file in source.rglob("*.py")
        if file.stem != "__init__"
    }
    known, graph = set(modules.values()), defaultdict(set)
    for file, name in imports("", for_typing=False):
        if file in modules and not name.startswith(NOTEBOOK):
            graph[modules[file]] |= {name, name.rpartition(".")[0]} & known
    assert graph
    TopologicalSorter(graph).prepare()  # Raises CycleError, which lists the circle.
