"""Output files: checked before the work starts, and written atomically by renaming a draft."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from jels.errors import InputError


def check_output(
    path: str | PathLike[str],
    inputs: Iterable[str | PathLike[str] | None] = (),
    suffixes: Iterable[str] = (),
) -> None:
    """Refuse a path that cannot be written, has none of `suffixes`, or is one of `inputs`.

    Suffixes are given as `".csv"`, and match in any letter case.
    """
    target, endings = Path(os.path.realpath(path)), list(suffixes)
    if os.path.isdir(target):
        raise _cannot_write(path, "it is a folder; give a file name")
    for source in inputs:
        if source is not None and _same_file(source, target):
            raise _cannot_write(path, f"it is the input {source}; choose another name")
    if endings and Path(path).suffix.lower() not in endings:
        raise _cannot_write(path, f"its name must end in one of {', '.join(endings)}")
    if not os.path.isdir(target.parent):
        raise _cannot_write(path, f"the folder {target.parent} does not exist")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise _cannot_write(path, f"the folder {target.parent} is read-only")
    if os.path.exists(target) and not (os.path.isfile(target) and os.access(target, os.W_OK)):
        raise _cannot_write(path, "it is read-only, or not an ordinary file")


@contextmanager
def atomic_output(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    check_output(path)
    # Renaming is atomic only within a folder, and must replace a link's target, not the link.
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".jels-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    except PermissionError as error:
        raise _cannot_write(path, f"{error.strerror}; is it open in another program?") from None
    except OSError as error:
        raise _cannot_write(path, error.strerror or str(error)) from None
    finally:
        draft.unlink(missing_ok=True)


def _same_file(first: str | PathLike[str], second: Path) -> bool:
    """Whether two paths lead to one file. A path that does not exist leads to none."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return False


def _cannot_write(path: str | PathLike[str], cause: str) -> InputError:
    return InputError(f"cannot write {path}: {cause}")
