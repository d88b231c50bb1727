"""What `make site` cannot see for itself: a name that it omits, a stored output, a version."""

import json
import re
import tomllib

import pytest
from pages import ROOT

import jels
import jels.modelling

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def test_the_api_reference_lists_exactly_the_public_names():
    text = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
    _, *parts = re.split(r"^\.\. py:module:: (\S+)$", text, flags=re.MULTILINE)
    listed = {
        module: sorted(re.findall(r"^\.\. (?:auto|py:)\w+:: (\w+)(?![\w.])", part, re.MULTILINE))
        for module, part in zip(parts[::2], parts[1::2], strict=True)
    }
    assert listed == {module.__name__: sorted(module.__all__) for module in (jels, jels.modelling)}


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_is_stored_without_outputs(notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    assert not [cell for cell in cells if cell.get("outputs") or cell.get("execution_count")]


def test_every_file_gives_the_same_version():
    def read(name):
        return (ROOT / name).read_text(encoding="utf-8")

    assert tomllib.loads(read("pyproject.toml"))["project"]["version"] == jels.__version__
    assert re.findall(r"(?m)^version: (\S+)", read("CITATION.cff")) == [jels.__version__]
    assert re.findall(r"(?m)^## (\S+)", read("CHANGELOG.md"))[0] == jels.__version__
