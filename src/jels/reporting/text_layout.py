"""Aligned tables and bulleted lists, for reports in plain text."""

import textwrap
from collections.abc import Sequence

#: The width in characters at which a report's sentences wrap.
WIDTH = 88


def aligned(rows: Sequence[Sequence[str]], *, left: int = 1) -> list[str]:
    """The lines of a table whose first `left` columns are flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if at < left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def bullets(title: str, items: Sequence[str]) -> list[str]:
    """A blank line, the title and a bullet for each item, or nothing if there are no items."""
    wrapped = (
        textwrap.fill(i, WIDTH, initial_indent="  - ", subsequent_indent="    ") for i in items
    )
    return ["", title, *wrapped] if items else []
