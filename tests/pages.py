"""Runs the examples of one Markdown page, in order, in the current folder.

    python tests/pages.py docs/tutorial.md

| Fence | What happens |
|---|---|
| `python` | Run in the page's one namespace. With `>>>` it is a doctest, where `...` is any text. |
| `console` | Each `$ ` line runs in a shell and must exit with 0. The lines under it must appear |
| | in its output, in order, where `...` is any text. |
| `python name.py`, or another language and a file name | Saved as that file. |
| any other | Not run. |
"""

import doctest
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
FENCE = re.compile(r"^( *)```(\w*) *(\S*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# A command goes on while its line ends in a backslash.
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)


class Block(NamedTuple):
    language: str
    file: str
    text: str
    #: The line number of the opening fence.
    line: int


def blocks(page: Path) -> list[Block]:
    text = page.read_text(encoding="utf-8")
    return [
        Block(
            language=fence[2],
            file=fence[3],
            text=re.sub(f"(?m)^{fence[1]}", "", fence[4]),
            line=text.count("\n", 0, fence.start()) + 1,
        )
        for fence in FENCE.finditer(text)
    ]


def first_missing(shown: str, output: str) -> str | None:
    """The first shown line that is not a whole line of the output, in order. Spacing is free."""
    remaining = (" ".join(line.split()) for line in output.splitlines())
    for line in shown.splitlines():
        wanted = " ".join(line.split())
        pattern = ".*".join(re.escape(part.strip()) for part in wanted.split("..."))
        if wanted not in ("", "...") and not any(re.fullmatch(pattern, got) for got in remaining):
            return line
    return None


def run_console(block: Block, page: Path) -> None:
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    before, *parts = _COMMAND.split(block.text)
    if before.strip():
        sys.exit(f"{page}:{block.line}: a console block must begin with `$ `")
    for command, shown in zip(parts[::2], parts[1::2], strict=True):
        done = subprocess.run(
            command,
            shell=True,
            env=os.environ | {"PATH": path, "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        where = f"{page}:{block.line}: `{command}`"
        if done.returncode:
            sys.exit(f"{where} exited with {done.returncode}:\n{done.stdout}")
        if (line := first_missing(shown, done.stdout)) is not None:
            sys.exit(f"{where} did not print\n{line}\nIt printed:\n{done.stdout}")


def run_python(block: Block, page: Path, namespace: dict) -> None:
    if not re.search(r"^>>> ", block.text, re.MULTILINE):
        exec(compile("\n" * block.line + block.text, page, "exec"), namespace)
        return
    test = doctest.DocTestParser().get_doctest(block.text, {}, page.name, str(page), block.line)
    test.globs = namespace
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    if runner.run(test, clear_globs=False).failed:
        sys.exit(f"{page}:{block.line}: the example's output differs")


def run(page: Path) -> None:
    sys.path[0] = os.getcwd()
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        if block.file:
            Path(block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            run_python(block, page, namespace)
        elif block.language == "console":
            run_console(block, page)


if __name__ == "__main__":
    run(Path(sys.argv[1]))
