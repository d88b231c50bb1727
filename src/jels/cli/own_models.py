"""Load a user's Python files, from `--models` and `--heuristic`, for the length of one command."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from itertools import count
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

import jels.catalogue  # noqa: F401 (Registers the built-in models first, so a clash is seen.)
from jels.cli.memory import is_out_of_memory
from jels.cli.terminal import warn
from jels.errors import InputError
from jels.files import limits
from jels.files.text import errors_prefixed_with, read_bytes
from jels.modelling.pair import Pair
from jels.modelling.parameters import plain_name
from jels.modelling.registry import REGISTRY, is_built_in
from jels.modelling.tracebacks import describe_error, error_location

#: The models that --models has given this command, by their plain names.
LOADED: dict[str, type[Pair]] = {}
_FILES_RUN = count()


def own_model(name: str) -> type[Pair] | None:
    """The model of this name that `--models` has loaded, if any."""
    return LOADED.get(plain_name(name))


@contextmanager
def own_models(files: Sequence[str]) -> Iterator[None]:
    """Run the files, and register their models until the block ends.

    Any error that their code raises, now or within the block, becomes an `InputError` that names
    its file and line.
    """
    modules: set[str] = set()
    with ExitStack() as undo:
        undo.callback(REGISTRY.update, dict(REGISTRY))
        undo.callback(REGISTRY.clear)
        undo.callback(LOADED.clear)
        try:
            for path in {Path(file).resolve(): Path(file) for file in files}.values():
                known = dict(REGISTRY)
                _register_models(path, _run_file(path, modules, undo), known)
            yield
        except (Exception, SystemExit) as error:
            if is_out_of_memory(error) or (place := error_location(error, modules)) is None:
                raise
            raise InputError(describe_error(error, place)) from None


def run_for_names(path: Path, undo: ExitStack) -> dict[str, Any]:
    """Run a user's file and return its globals. They can go to workers until `undo` ends."""
    modules: set[str] = set()
    try:
        return vars(_run_file(path, modules, undo))
    except (Exception, SystemExit) as error:
        if (place := error_location(error, modules)) is None:
            raise
        raise InputError(describe_error(error, place)) from None


def _run_file(path: Path, modules: set[str], undo: ExitStack) -> ModuleType:
    """Run a file as a new module, which cloudpickle sends to workers by value.

    Its name is added to `modules`, with those of the modules that it imports from its own folder.
    `undo` gets the callbacks that unload them all.
    """
    code = _compiled(path)
    module = ModuleType(f"_jels_file_{next(_FILES_RUN)}")
    module.__file__, folder = str(path), path.resolve().parent
    imported = set(sys.modules)
    sys.modules[module.__name__] = module
    # As for a script, the files beside it can be imported; unlike there, they hide no package.
    sys.path.append(str(folder))
    undo.callback(sys.path.remove, str(folder))
    try:
        # What the file prints must not end up in a table or in JSON.
        with warnings.catch_warnings(record=True) as caught, redirect_stdout(sys.stderr):
            exec(code, vars(module))
    finally:
        # Move the module to the end, as an import would: pickle looks for a ufunc's home in the
        # order of `sys.modules`, and must not find it here first.
        sys.modules[module.__name__] = sys.modules.pop(module.__name__)
        for name in sys.modules.keys() - imported:
            if name == module.__name__ or _is_beside(name, folder):
                modules.add(name)
                # Workers get the code itself, as they may not have the file.
                cloudpickle.register_pickle_by_value(sys.modules[name])
                undo.callback(sys.modules.pop, name)
                undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
    for warning in caught:
        warn(f"{path}: {warning.message}")
    return module


def _compiled(path: Path) -> CodeType:
    """Read and compile a user's file. A syntax error becomes an `InputError` with its line."""
    with errors_prefixed_with(path):
        if path.suffix.lower() != ".py":
            raise InputError("--models takes a Python file, whose name ends in .py")
        source = read_bytes(path, limits.PAIR_BYTES)
    try:
        return compile(source, str(path), "exec")
    except (SyntaxError, ValueError) as error:
        line, cause = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
        raise InputError(f"{path}, line {line}: SyntaxError: {cause}") from None


def _register_models(path: Path, module: ModuleType, known: dict[str, type[Pair]]) -> None:
    """Add to `LOADED` the models that a file has defined or imported.

    `known` is the registry as it was before the file ran.
    """
    classes = [value for value in vars(module).values() if isinstance(value, type)]
    own = [kind for kind in classes if issubclass(kind, Pair) and "model" in vars(kind)]
    own += [model for name, model in REGISTRY.items() if known.get(name) is not model]
    own = [model for model in dict.fromkeys(own) if not is_built_in(model)]
    if not own:
        raise InputError(f'{path} defines no model: it needs a class of Pair with model = "NAME"')
    for model in own:
        name = plain_name(model.model)
        # One file may import another, and --models name both.
        if _origin(LOADED.setdefault(name, model)) != _origin(model):
            raise InputError(f"{path}: the model {model.model} is defined twice; rename one")
        LOADED[name] = REGISTRY[name] = model


def _is_beside(module: str, folder: Path) -> bool:
    """Whether a loaded module, other than jels, is a file or in a package in `folder`."""
    file, top = getattr(sys.modules[module], "__file__", None), module.partition(".")[0]
    return bool(file and top != "jels") and any(
        Path(str(file)).is_relative_to(folder / name) for name in (top, f"{top}.py")
    )


def _origin(model: type[Pair]) -> tuple[Path, str]:
    """A model's file and class name, which stay the same when its file is run twice."""
    file = getattr(sys.modules.get(model.__module__), "__file__", "")
    return Path(str(file)).resolve(), model.__name__
