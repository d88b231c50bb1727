"""Parsing TOML and JSON, with errors that a user can act on."""

import json
import re
import tomllib
from typing import Any

from jels.errors import InputError
from jels.files.text import ZIP_SIGNATURE, decode
from jels.modelling.parameters import short_repr

#: For `str.translate`. It undoes what a word processor or a web page does to quotes and spaces.
PLAIN_QUOTES = str.maketrans("“”„‘’\xa0", '"""\'\' ')


def parse_document(data: bytes, suffix: str) -> dict[str, Any] | None:
    """Return what a TOML or JSON file holds, or None if the file looks like a table.

    The content decides the format where it can, and the file's suffix otherwise.
    """
    if data.startswith(ZIP_SIGNATURE):
        return None
    # No warning of a code page: beyond comments, a misread letter cannot pass validation.
    text = re.sub(r"\r+\n|\r", "\n", decode(data)).translate(PLAIN_QUOTES)
    try:
        if re.match(r"\s*(\[\s*)?\{", text):
            return parse_json(text)
        if suffix == ".toml" or re.search(r"^(?!sep=)[\w \"-]+=", text, re.MULTILINE):
            return _parse_toml(text)
        return parse_json(text) if suffix == ".json" else None
    except RecursionError:
        raise InputError("its brackets are nested too deeply") from None


def _parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML. An error quotes the line at fault."""
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.strip().split("\n")[-1]
        advice = 'write name = value, with all but plain numbers in quotes, as in "45 days"'
        if "overwrite" in str(error):
            advice = "the name is given twice; keep one"
        quoted = short_repr(line.partition("#")[0].strip())
        raise InputError(f"it is not valid TOML: {error}, in {quoted}; {advice}") from None


def parse_json(text: str) -> dict[str, Any]:
    """Parse JSON that holds one object, in which no name is repeated."""
    try:
        found = json.loads(text, object_pairs_hook=unique_dict)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"it is not valid JSON: {error}; JSON needs double quotes around names and text, and "
            "allows no comments and no comma after the last item"
        ) from None
    if isinstance(found, list) and len(found) == 1:  # One record, as tables are exported.
        found = found[0]
    if not isinstance(found, dict):
        raise InputError('it must hold one object, such as {"model": ..., "demand": ...}')
    return found


def unique_dict(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the items as a dict, or raise InputError if a name is repeated."""
    values: dict[str, Any] = {}
    for name, value in items:
        if name in values:
            both = f"{short_repr(values[name])} and {short_repr(value)}"
            raise InputError(f"{name} is given twice, as {both}; keep one")
        values[name] = value
    return values
