"""Pairs in TOML and JSON files, and the papers' examples."""

import json
import tomllib
from os import PathLike
from pathlib import Path

from jels.errors import InputError, not_one_of
from jels.models.catalogue import from_dict
from jels.models.pair import Pair
from jels.models.parameters import plain_name
from jels.resources import data_path


def load(path: str | PathLike[str]) -> Pair:
    """The pair in a TOML or JSON file."""
    text = Path(path).read_text(encoding="utf-8")
    return from_dict(json.loads(text) if Path(path).suffix == ".json" else tomllib.loads(text))


def example_names() -> list[str]:
    return sorted(path.stem for path in data_path("examples").glob("*.toml"))


def example_path(name: str) -> Path:
    stem = plain_name(name).replace("_", "-")
    if stem not in example_names():
        raise InputError(not_one_of("the example", name, example_names()))
    return data_path("examples", f"{stem}.toml")


def example(name: str) -> Pair:
    """A paper's numerical example: a model's name, or `partial-credit-2`."""
    return load(example_path(name))
