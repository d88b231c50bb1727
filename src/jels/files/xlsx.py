"""The parts of an xlsx file, and the cells of its sheets.

The XML is read directly. python-calamine gives no number formats and makes a blank of an error
cell. openpyxl refuses valid files over their styles or namespaces, and takes twice as long.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from typing import IO, Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, iterparse, parse

from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_ISO8601

from jels.errors import InputError
from jels.files import limits, number_formats
from jels.files.header_row import Row

_NO_VALUE = "(a formula with no value: open and save the workbook)"
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_COMPATIBILITY = "{http://schemas.openxmlformats.org/markup-compatibility/2006}"
_ALTERNATE = f"{_COMPATIBILITY}AlternateContent"
_TRUE = ("1", "true")


@dataclass
class Sheet:
    title: str
    is_visible: bool
    part: str
    #: Ranges such as A2:A3, known once the last row has been read.
    merged: list[str] = field(default_factory=list)


class Workbook:
    """Parts are found by their relationships, and tags in any namespace, as strict files differ."""

    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in self._archive.infolist())
        limits.check_bytes(size, limits.UNZIPPED_BYTES, "unzipped, the workbook")
        self._members = {_part_name(name): name for name in self._archive.namelist()}
        main = dict(self._links("").values()).get("officeDocument", "xl/workbook.xml")
        book = self._root(main) if main in self._members and main[-4:] != ".bin" else None
        if book is None or not book.tag.endswith("workbook"):
            raise InputError(
                "it is an archive but not an xlsx workbook (perhaps .ods, .xlsb or .zip); "
                "save the table as .xlsx or CSV"
            )
        links = self._links(main)
        self.names = {name.get("name") for name in book.iterfind(".//{*}definedName")}
        self.sheets = []
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
            kind, part = links.get(link, ("", ""))
            if kind == "worksheet":
                is_visible = sheet.get("state", "visible") == "visible"
                self.sheets.append(Sheet(_unescaped(sheet.get("name", "")), is_visible, part))
        flags = {key for child in book for key, value in child.items() if value in _TRUE}
        # Programs that cannot calculate set this, and store 0 as the value of every formula.
        self._is_uncalculated = "fullCalcOnLoad" in flags
        self._epoch = MAC_EPOCH if "date1904" in flags else WINDOWS_EPOCH
        parts = {kind: part for kind, part in links.values() if part in self._members}
        strings = self._root(parts["sharedStrings"]) if "sharedStrings" in parts else Element("")
        self._strings = [_text(item) for item in strings]
        formats = self._formats(parts["styles"]) if "styles" in parts else {}
        display, text_display = cache(number_formats.display), cache(number_formats.text_display)
        self._displays = {style: display(code, self._epoch) for style, code in formats.items()}
        self._text_displays = {s: text_display(code, self._epoch) for s, code in formats.items()}

    def rows(self, sheet: Sheet) -> Iterator[Row]:
        """Every row from the first, whatever size the sheet declares."""
        height = count = 0
        sheet.merged.clear()
        for element in _streamed(self._open(sheet.part)):
            if element.tag.endswith("}mergeCell"):
                sheet.merged.append(element.attrib["ref"])
            elif element.tag.endswith("}row") and len(element) + len(element.attrib):
                number = int(float(element.get("r", height + 1)))
                if number <= height:
                    raise ValueError(f"row {number} is out of order")
                row = self._row(_resolved(element))
                count += len(row)
                limits.check_shape(rows=number, cells=count)
                yield from ([] for _ in range(height + 1, number))
                yield row
                height = number
                element.clear()

    def _row(self, element: Element) -> Row:
        space = element.tag.removesuffix("row")
        row: Row = []
        place = -1
        for cell in element.findall(f"{space}c"):
            reference = cell.get("r")
            place = _place(reference.rstrip("0123456789")) if reference else place + 1
            if len(cell):
                row += [""] * (place + 1 - len(row))
                row[place] = self._value(cell, space)
        return row

    def _value(self, cell: Element, space: str) -> Any:
        kind, stored = cell.get("t", "n"), cell.findtext(f"{space}v")
        if kind == "inlineStr" and (inline := cell.find(f"{space}is")) is not None:
            return self._shown(_text(inline), cell)
        is_doubtful = self._is_uncalculated and kind == "n" and stored in ("0", "0.0")
        is_absent = stored is None if kind == "str" else not stored
        # Said in so many words, lest the formula pass for a blank or a zero.
        if (is_absent or is_doubtful) and cell.find(f"{space}f") is not None:
            return _NO_VALUE
        if not stored:
            return ""
        if kind == "n":
            number = int(stored) if stored.lstrip("-").isdigit() else float(stored)
            display = self._displays.get(cell.get("s", "0"))
            return display(number) if display else number
        if kind == "s":
            return self._shown(self._strings[int(stored)], cell)
        if kind == "d":
            return number_formats.without_midnight(from_ISO8601(stored))
        return stored in _TRUE if kind == "b" else self._shown(_unescaped(stored), cell)

    def _shown(self, text: str, cell: Element) -> str:
        display = self._text_displays.get(cell.get("s", "0"))
        return display(text) if display else text

    def _formats(self, part: str) -> dict[str, str]:
        """Each style's number format. Nothing else about a style is looked at."""
        styles = self._root(part)
        formats = {str(key): code for key, code in number_formats.BUILT_IN.items()} | {
            each.get("numFmtId", ""): _unescaped(each.get("formatCode", ""))
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        used = styles.iterfind("{*}cellXfs/{*}xf")
        return {str(n): formats.get(xf.get("numFmtId", "0"), "") for n, xf in enumerate(used)}

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """By id, the kind and the name of each part that this one refers to."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                _part_name(posixpath.join("/", folder, link.attrib["Target"])),
            )
            for link in (self._root(listing) if listing in self._members else ())
        }

    def _root(self, part: str) -> Element:
        return _resolved(parse(self._open(part)).getroot())

    def _open(self, part: str) -> IO[bytes]:
        if part not in self._members:
            raise ValueError(f"its part {part} is missing")
        return self._archive.open(self._members[part])


def _branch(alternate: Element) -> Element:
    """The one branch of an `mc:AlternateContent` that counts. A fallback needs no extension."""
    fallback = alternate.findall(f"{_COMPATIBILITY}Fallback")
    return _resolved(next(chain(fallback, alternate), alternate))


def _resolved(root: Element) -> Element:
    """The tree, with each `mc:AlternateContent` replaced by the content of one branch."""
    if next(root.iter(_ALTERNATE), None) is not None:
        root[:] = [
            part
            for child in root
            for part in (_branch(child) if child.tag == _ALTERNATE else [_resolved(child)])
        ]
    return root


def _streamed(part: IO[bytes]) -> Iterator[Element]:
    """Each element once it is complete, but for those in a branch that does not count."""
    depth = 0
    for event, element in iterparse(part, ("start", "end")):
        if element.tag == _ALTERNATE:
            depth += 1 if event == "start" else -1
            if not depth:
                yield from _branch(element).iter()
        elif event == "end" and not depth:
            yield element


def _part_name(name: str) -> str:
    return posixpath.normpath(unquote(name).replace("\\", "/")).lstrip("/").lower()


@cache
def _place(letters: str) -> int:
    return column_index_from_string(letters.strip("$")) - 1


def _text(item: Element) -> str:
    """A string's runs joined, without the pronunciation that may follow them."""
    runs = (part for child in item if not child.tag.endswith("}rPh") for part in child.iter())
    return _unescaped(*(run.text or "" for run in runs if run.tag.endswith("}t")))


def _unescaped(*runs: str) -> str:
    """The runs joined. In each, `_xHHHH_` is a UTF-16 code unit, so an emoji takes two."""
    if "_x" not in (text := "".join(runs)):
        return text
    units = "".join(_ESCAPE.sub(lambda code: chr(int(code[1], 16)), run) for run in runs)
    return units.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")
