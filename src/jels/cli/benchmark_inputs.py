"""The pairs and the heuristics that the arguments of `jels benchmark` name."""

import hashlib
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jels.cli.arguments import assignments, read_pair
from jels.cli.terminal import warn
from jels.errors import InputError, not_one_of

if TYPE_CHECKING:
    from jels.modelling.pair import Pair

#: How many pairs are drawn without `--count`.
DEFAULT_COUNT = 20
#: How many faults of a table's rows an error lists.
_FAULTS_SHOWN = 20


class DrawOptions(NamedTuple):
    """The options that apply only to pairs drawn at random. Each is None if it is not given."""

    pairs: int | None
    seed: int | None
    lift_assumptions: bool | None
    settings: list[str] | None


def chosen_pairs(
    source: str, draw: DrawOptions, hard: bool, tag: str | None
) -> tuple[dict[Any, "Pair"], str]:
    """The pairs by their labels, and a phrase for the summary that says where they come from."""
    from jels.studies.benchmarking.library import hard_pairs

    path = Path(source)
    is_table = path.suffix.lower() in (".csv", ".tsv", ".xlsx")
    if not (is_table or hard or tag):
        return _drawn_pairs(source, draw)
    for flag, value in zip(("count", "seed", "lift-assumptions", "set"), draw, strict=True):
        if value is not None:
            raise InputError(f"--{flag} is for drawn pairs, not for a table's or the hard ones")
    if hard or tag:
        return hard_pairs(source, tag), f"the hard pairs of {source}" + (f", {tag}" if tag else "")
    return _table_pairs(path), f"the rows of {path.name}"


def _drawn_pairs(source: str, draw: DrawOptions) -> tuple[dict[Any, "Pair"], str]:
    """Random pairs of a model, or around a pair file or a model's example with `--set`."""
    from jels.catalogue import apply_overrides, from_dict, model_named
    from jels.cli.own_models import own_model
    from jels.studies.benchmarking.generating import generate

    path, settings = Path(source), draw.settings
    centre: Pair | type[Pair]
    if path.suffix or path.is_file():
        centre = read_pair(path, None, settings)
    elif settings and own_model(source):
        centre = from_dict(apply_overrides({"model": source}, assignments(settings)))
    else:
        centre = read_pair(None, source, settings) if settings else model_named(source)
    count, seed = draw.pairs or DEFAULT_COUNT, draw.seed or 0
    pairs = generate(centre, count, seed, keep_assumptions=not draw.lift_assumptions)
    origin = f"{count} of {source}" if isinstance(centre, type) else f"{count} around {path.name}"
    words = [origin, *(settings or []), f"drawn with seed {seed}"]
    if draw.lift_assumptions:
        words.append("assumptions lifted")
    return dict(enumerate(pairs)), ", ".join(words)


def _table_pairs(path: Path) -> dict[int, "Pair"]:
    """A table's pairs by their positions. A bad row stops the run, as it would skew the summary."""
    from jels.catalogue import from_dict
    from jels.files.tables import open_table
    from jels.modelling.parameters import plain_name

    table = open_table(path)
    for warning in table.warnings:
        warn(warning)
    used = [c for c in table.values if c in table.parameter_columns or plain_name(c) == "model"]
    pairs, faults = {}, list(table.faults.values())
    for at, (_, row) in enumerate(table.values[used].iterrows()):
        try:
            pairs[at] = from_dict({str(name): value for name, value in row.dropna().items()})
        except InputError as error:
            faults += [f"row {table.row_numbers[at]}: {fault}" for fault in error.faults]
    if faults:
        raise InputError(*(f"{path}: {fault}" for fault in faults[:_FAULTS_SHOWN]))
    return pairs


def load_heuristics(texts: list[str], undo: ExitStack) -> tuple[dict[str, Any], dict[str, str]]:
    """The heuristics by name, and each file's SHA-256. The files stay loaded until `undo` ends."""
    from jels.cli.own_models import run_for_names
    from jels.solvers.methods import METHODS

    named: dict[str, Any] = {}
    files: dict[str, dict[str, Any]] = {}
    if len(set(texts)) < len(texts):
        raise InputError("a --heuristic is given twice; keep one")
    names = [text.rpartition(":")[2] for text in texts]
    for text, name in zip(texts, names, strict=True):
        file = text.rpartition(":")[0]
        if text in METHODS:
            named[text] = text
            continue
        if not file.lower().endswith(".py"):
            raise InputError(f"--heuristic {text} must be FILE.py:NAME, or {', '.join(METHODS)}")
        if file not in files:
            files[file] = run_for_names(Path(file), undo)
        if not callable(function := files[file].get(name)):
            functions = [key for key, value in files[file].items() if callable(value)]
            raise InputError(not_one_of(f"in {file}, the function", name, functions))
        named[name if names.count(name) == 1 else text] = function
    return named, {file: hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in files}
