"""Where the shipped data lives."""

from pathlib import Path


def data_path(*parts: str) -> Path:
    """A file under `data/`, which is inside an installed package and beside `src/` in a clone."""
    package = Path(__file__).parent
    installed = package / "data"
    return (installed if installed.is_dir() else package.parents[1] / "data").joinpath(*parts)
