"""The run at the lowest declared versions. Prints its `pins`, or its `quick` tests."""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]

#: For each library that users install, the tests of the code that calls it. The long numerical
#: checks are left out, as they repeat the same calls on more pairs.
QUICK = {
    "cloudpickle": [
        "tests/studies/test_parallel.py::"
        "test_a_model_from_a_notebook_reaches_the_workers_as_it_now_stands"
    ],
    "highspy": [
        "tests/programs/test_ports.py::test_linear_blocks_in_any_currency",
        "tests/programs/test_blocks.py::test_a_minimum_order_on_a_boundary_is_in_the_upper_tier",
        "tests/studies/test_portfolio.py::test_a_larger_plan_is_real_feasible_and_proved",
    ],
    "matplotlib": ["tests/plots"],
    "numpy": ["tests/solvers/test_solve.py::test_examples", "tests/studies/test_tables.py"],
    "openpyxl": ["tests/files"],
    "pandas": ["tests/studies/test_tables.py", "tests/studies/test_sweeps.py"],
    "pydantic": ["tests/models", "tests/released"],
    "pyomo": [
        "tests/programs/test_blocks.py::test_the_active_port_leaves_pyomos_deactivation_working",
        "tests/programs/test_blocks.py::test_optional_blocks_of_different_models",
        "tests/decomposition/test_host_plugin.py",
        "tests/plugins/test_nlp_plugins.py::test_gdpopt_needs_no_other_solver_where_decisions_are_held",
    ],
    "rich": ["tests/cli"],
    "scipy": ["tests/solvers/test_engines.py"],
    "typer": ["tests/cli"],
    "xlsxwriter": ["tests/files"],
    "cyipopt": ["tests/solvers/test_engines.py"],
    "pyscipopt": ["tests/solvers/test_solve.py::test_scip_proves_the_examples"],
    "dask[distributed]": [
        "tests/studies/test_parallel.py::"
        "test_the_commands_print_the_same_wherever_they_work[batch---scheduler]"
    ],
}


def floors(*left_out: str) -> dict[str, str]:
    """Each declared requirement's lowest version, but for the extras that are left out."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [v for name, v in project["optional-dependencies"].items() if name not in left_out]
    found = {}
    for requirement in (each for group in [project["dependencies"], *extras] for each in group):
        if not (match := re.fullmatch(r"([\w.\[\],-]+)>=([\d.]+)(,<[\d.]+)?", requirement)):
            sys.exit(f"pyproject.toml: write {requirement!r} as NAME>=VERSION")
        found[match[1]] = match[2]
    return found


if __name__ == "__main__":
    # Exact pins, so that a floor which cannot be installed fails instead of being lifted.
    pins = [f"{name}=={version}" for name, version in floors("dev", "docs").items()]
    quick = dict.fromkeys(test for tests in QUICK.values() for test in tests)
    print(*{"pins": pins, "quick": quick}[sys.argv[1]], sep="\n")
