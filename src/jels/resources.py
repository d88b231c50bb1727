"""Locating the data files that ship with jels."""

from pathlib import Path


def data_path(*parts: str) -> Path:
    """Return a path under `data/`, which is in the installed package, or at a clone's root."""
    package = Path(__file__).parent
    installed = package / "data"
    return (installed if installed.is_dir() else package.parents[1] / "data").joinpath(*parts)
