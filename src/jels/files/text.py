"""Reading a file's bytes, and decoding them as text in whatever encoding they have."""

import codecs
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from jels.errors import InputError
from jels.files import limits

#: Takes one warning for the user.
Warn = Callable[[str], None]

ZIP_SIGNATURE = b"PK\x03\x04"
# By their first bytes, the formats that are refused as text, and what to tell the user.
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or has a password; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF document, not text",
    ZIP_SIGNATURE: "a workbook or an archive, not text",
}
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The five bytes that cp1252 leaves undefined stay as they are, as they do in Windows.
_WESTERN = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]
# A byte that is not UTF-8, as `surrogateescape` decodes it.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
#: How much of a file's start is examined for signs of binary data or of UTF-16.
_SAMPLE_LENGTH = 4096
#: Text may have one control character in this many, and two in any case. A higher number catches
#: more binary files, and refuses more text that has stray bytes.
_CHARACTERS_PER_CONTROL = 50


@contextmanager
def errors_prefixed_with(path: str | PathLike[str]) -> Iterator[None]:
    """Put the file's path before every fault of an InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{path}: {fault}" for fault in error.faults)) from None


def read_bytes(path: str | PathLike[str], most: int) -> bytes:
    """Return a file's content, or raise InputError if it is unreadable or above `most` bytes."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"expected the path of a file, not a {type(path).__name__}")
    if os.path.isdir(path):
        raise InputError("it is a folder, not a file")
    try:
        with Path(path).open("rb") as file:
            limits.check_bytes(os.fstat(file.fileno()).st_size, most)
            data = file.read(most + 1)  # A pipe has no size to check beforehand.
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', error)}") from None
    limits.check_bytes(len(data), most)
    return data


def decode(data: bytes, encoding: str | None = None, warn: Warn | None = None) -> str:
    """Return a file's text, without NUL characters, or raise InputError if it has none.

    A byte-order mark decides the encoding, and else `encoding` does. With neither it is UTF-16 if
    the bytes look so, then UTF-8, then cp1252. `warn` is told if cp1252 had to be assumed.
    """
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"it is {what}")
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data.removeprefix(codecs.BOM_UTF8), None
    encoding = _encoding_from_bom(data) or encoding or _utf16_without_bom(data)
    try:
        text = data.decode(encoding) if encoding else _utf8_or_western(data, warn)
    except LookupError:
        raise InputError(f"--encoding {encoding} is not known; try utf-8 or cp1250") from None
    except UnicodeError as error:
        raise InputError(f"it is not text in {encoding}: {error}") from None
    start = text[:_SAMPLE_LENGTH]
    if len(_CONTROL.findall(start)) > max(2, len(start) // _CHARACTERS_PER_CONTROL):
        raise InputError("it holds binary data, not text")
    # Old exports pad with NUL, and end with Ctrl-Z.
    text = text.replace("\0", "").lstrip("\ufeff").removesuffix("\x1a")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return _without_code_fence(text)


def _encoding_from_bom(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _utf16_without_bom(data: bytes) -> str | None:
    """Recognise UTF-16 by its many zero bytes, nearly all at odd or at even offsets."""
    start = data[:_SAMPLE_LENGTH]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _utf8_or_western(data: bytes, warn: Warn | None) -> str:
    """Decode UTF-8, or fall back on cp1252 with a warning."""
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        first = error.start
    text, strays = _STRAY_BYTE.subn(
        lambda stray: _WESTERN[ord(stray[0]) - 0xDC00], data.decode(errors="surrogateescape")
    )
    # If half or more of the non-ASCII characters are valid UTF-8, the file was edited on two
    # systems, and only the stray bytes are cp1252. Otherwise all of it is.
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * strays:
        text = data.decode("latin-1").translate(_WESTERN)
    if warn:
        sample = data[first : first + 12].splitlines()[0].decode("latin-1").translate(_WESTERN)
        warn(
            f"it is not UTF-8, so it was read as Western European text (cp1252), giving {sample!r};"
            " if that is wrong, name its code page, as in --encoding cp1250"
        )
    return text


def _without_code_fence(text: str) -> str:
    """Remove the Markdown fence around text copied from a web page. Lines keep their numbers."""
    opening = re.match(r"\s*```\w*", text)
    return text[opening.end() :].rstrip().removesuffix("```") if opening else text
