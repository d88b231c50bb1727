"""Recognising that memory has run out, which not every library reports as a `MemoryError`."""

import errno

# ERROR_NOT_ENOUGH_MEMORY, ERROR_OUTOFMEMORY and ERROR_COMMITMENT_LIMIT.
_WINDOWS_CODES = (8, 14, 1455)
# What loading a library or starting a thread says when there is no room for it.
_WORDS = ("failed to map segment", "paging file is too small", "can't start new thread")


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an error, or one that caused it, means that memory has run out."""
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM or getattr(error, "winerror", 0) in _WINDOWS_CODES
    if isinstance(error, ImportError | RuntimeError):
        return any(words in str(error) for words in _WORDS) or is_out_of_memory(error.__cause__)
    return isinstance(error, MemoryError)
