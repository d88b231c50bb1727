"""Finding the built-in examples, which are the pair files in `data/examples/`."""

from pathlib import Path

from jels.errors import InputError, not_one_of
from jels.modelling.parameters import plain_name
from jels.resources import data_path


def example_names() -> list[str]:
    return sorted(path.stem for path in data_path("examples").glob("*.toml"))


def example_path(name: str) -> Path:
    """Return an example's file. Letter case, spaces and underscores in the name do not matter."""
    stem = plain_name(name).replace("_", "-")
    if stem not in example_names():
        raise InputError(not_one_of("the example", name, example_names()))
    return data_path("examples", f"{stem}.toml")
