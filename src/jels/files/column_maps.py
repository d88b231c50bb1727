"""Reading a `--columns` file, which says what each column of a table holds."""

import re
from os import PathLike

from jels.errors import InputError
from jels.files import limits
from jels.files.documents import PLAIN_QUOTES, parse_json, unique_dict
from jels.files.text import decode, errors_prefixed_with, read_bytes
from jels.modelling.notation import normalise_text
from jels.modelling.parameters import plain_name, short_repr

# A header and its meaning, each perhaps in quotes, parted by `=`, a comma or a semicolon.
_MAPPING = re.compile(
    r"""(?P<header>"[^"]+"|'[^']+'|[^#"'][^=]*?) *[=,;][ =]*"""
    r"""["']?(?P<meaning>[^=,;"'#]*[^=,;"'# ])["']?[ ,;=]*(?:#.*)?"""
)
# A comment, Excel's `sep=` line, or the heading of a TOML section.
_SKIPPED = re.compile(r"#|sep=|\[\w+\]$")
# A first line that has one of these for its meaning is the file's own header.
_TITLES = ("parameter", "meaning", "name", "field")


def read_column_map(path: str | PathLike[str]) -> dict[str, str]:
    """Return the meanings by header, from JSON or from lines such as `Usage = demand per month`.

    The lines may also be TOML, or two cells of a CSV or TSV file.
    """
    with errors_prefixed_with(path):
        text = decode(read_bytes(path, limits.PAIR_BYTES)).translate(PLAIN_QUOTES)
        if text.lstrip().startswith("{"):
            return {header: str(meaning) for header, meaning in parse_json(text).items()}
        entries = _parse_lines(text)
        if entries and plain_name(entries[0][1]) in _TITLES:
            entries = entries[1:]
        if not entries:
            raise InputError("it maps no columns")
        return unique_dict(entries)


def _parse_lines(text: str) -> list[tuple[str, str]]:
    """Return each line's header and meaning."""
    entries = []
    lines = re.split(r"\r+\n|\r|\n", text.replace("\t", " = "))
    for number, line in enumerate(map(normalise_text, lines), start=1):
        if not line.startswith("sep=") and (match := _MAPPING.fullmatch(line)):
            entries.append((match["header"].strip("\"'"), match["meaning"]))
        elif line.strip(",;= ") and not _SKIPPED.match(line):
            raise InputError(
                f"line {number}, {short_repr(line)}, must be written HEADER = parameter"
            )
    return entries
