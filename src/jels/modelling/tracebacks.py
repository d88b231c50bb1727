"""Finding the line of a model's own code at which an error arose."""

import traceback
from collections.abc import Container

from jels.errors import InputError, SolveError


def place_of(error: BaseException | None, modules: Container[str]) -> str | None:
    """The file and line of the last call within these modules, if the error passed through one."""
    if error is None:
        return None
    # Code that was sent to a worker has lost its own file name.
    places = [
        f"{frame.f_globals.get('__file__', frame.f_code.co_filename)}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__") in modules
    ]
    if places:
        return places[-1]
    return place_of(error.__context__, modules) if isinstance(error, InputError) else None


def described(error: BaseException, place: str | None) -> str:
    """An error as a message, which starts with its place."""
    text = str(error)
    if not isinstance(error, InputError | SolveError):
        kind = type(error).__name__
        text = " ".join([f"{kind}:", *text.split()]) if text else kind
    return text if place is None or place in text else f"{place}: {text}"
