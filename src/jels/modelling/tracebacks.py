"""Finding the line of a user's model at which an error arose, for a one-line message."""

import traceback
from collections.abc import Container

from jels.errors import InputError, SolveError


def error_location(error: BaseException | None, modules: Container[str]) -> str | None:
    """Return "FILE, line N" for the innermost frame of the error within `modules`, or None.

    For an InputError with no such frame, the error that led to it is searched too.
    """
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
    return error_location(error.__context__, modules) if isinstance(error, InputError) else None


def describe_error(error: BaseException, place: str | None) -> str:
    """Word an error, after its `place` if there is one. A foreign error also gets its type."""
    text = str(error)
    if not isinstance(error, InputError | SolveError):
        kind = type(error).__name__
        text = " ".join([f"{kind}:", *text.split()]) if text else kind
    return text if place is None or place in text else f"{place}: {text}"
