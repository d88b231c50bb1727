"""A reader of xlsx files (Office Open XML) that gives each cell with its number format applied.

An xlsx file is a zip archive of XML parts, and they are parsed directly. python-calamine gives no
number formats and makes a blank of an error cell, and openpyxl refuses valid files over their
styles or namespaces.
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
from jels.sheets.cells import UNSAVED_FORMULA

_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_COMPATIBILITY = "{http://schemas.openxmlformats.org/markup-compatibility/2006}"
_ALTERNATE = f"{_COMPATIBILITY}AlternateContent"
_TRUE = ("1", "true")


@dataclass
class Sheet:
    """A worksheet's entry in the workbook. `Workbook.rows` reads its cells."""

    title: str
    is_visible: bool
    #: The name of its XML part in the archive.
    part: str
    #: Its merged ranges, such as A2:A3, known once the last row has been read.
    merged: list[str] = field(default_factory=list)


class Workbook:
    """An open xlsx file.

    Parts are found through their relationships, and tags are matched in any namespace, because
    files in the Strict format use other namespaces.
    """

    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in self._archive.infolist())
        limits.check_bytes(size, limits.UNZIPPED_BYTES, "unzipped, the workbook")
        self._members = {_part_name(name): name for name in self._archive.namelist()}
        main = dict(self._relationships("").values()).get("officeDocument", "xl/workbook.xml")
        book = self._root(main) if main in self._members and main[-4:] != ".bin" else None
        if book is None or not book.tag.endswith("workbook"):
            raise InputError(
                "it is an archive but not an xlsx workbook (perhaps .ods, .xlsb or .zip); "
                "save the table as .xlsx or CSV"
            )
        links = self._relationships(main)
        #: The workbook's defined names.
        self.names = {name.get("name") for name in book.iterfind(".//{*}definedName")}
        self.sheets = list(_worksheets(book, links))
        flags = {key for child in book for key, value in child.items() if value in _TRUE}
        # Programs that cannot calculate set this, and store 0 as the value of every formula.
        self._is_uncalculated = "fullCalcOnLoad" in flags
        self._epoch = MAC_EPOCH if "date1904" in flags else WINDOWS_EPOCH
        parts = {kind: part for kind, part in links.values() if part in self._members}
        strings = self._root(parts["sharedStrings"]) if "sharedStrings" in parts else Element("")
        self._strings = [_string_text(item) for item in strings]
        formats = self._number_formats(parts["styles"]) if "styles" in parts else {}
        display, text_display = (
            cache(number_formats.number_display),
            cache(number_formats.text_display),
        )
        self._displays = {style: display(code, self._epoch) for style, code in formats.items()}
        self._text_displays = {s: text_display(code, self._epoch) for s, code in formats.items()}

    def rows(self, sheet: Sheet) -> Iterator[Row]:
        """Yield every row from the first, whatever size the sheet declares.

        A row that the file leaves out is an empty list. `sheet.merged` is filled on the way.
        """
        height = count = 0
        sheet.merged.clear()
        for element in _stream_elements(self._open(sheet.part)):
            if element.tag.endswith("}mergeCell"):
                sheet.merged.append(element.attrib["ref"])
            elif element.tag.endswith("}row") and len(element) + len(element.attrib):
                number = int(float(element.get("r", height + 1)))
                if number <= height:
                    raise ValueError(f"row {number} is out of order")
                row = self._row(_resolve_alternates(element))
                count += len(row)
                limits.check_shape(rows=number, cells=count)
                yield from ([] for _ in range(height + 1, number))
                yield row
                height = number
                element.clear()

    def _row(self, element: Element) -> Row:
        """Return the cells of a `row` element, with a blank for each gap between them."""
        namespace = element.tag.removesuffix("row")
        row: Row = []
        place = -1
        for cell in element.findall(f"{namespace}c"):
            reference = cell.get("r")
            place = _column_index(reference.rstrip("0123456789")) if reference else place + 1
            if len(cell):
                row += [""] * (place + 1 - len(row))
                row[place] = self._value(cell, namespace)
        return row

    def _value(self, cell: Element, namespace: str) -> Any:
        """Return the value of a `c` element, which may be a number, text, date or boolean."""
        kind, stored = cell.get("t", "n"), cell.findtext(f"{namespace}v")
        if kind == "inlineStr" and (inline := cell.find(f"{namespace}is")) is not None:
            return self._format_text(_string_text(inline), cell)
        is_placeholder = self._is_uncalculated and kind == "n" and stored in ("0", "0.0")
        is_absent = stored is None if kind == "str" else not stored
        if (is_absent or is_placeholder) and cell.find(f"{namespace}f") is not None:
            return UNSAVED_FORMULA
        if not stored:
            return ""
        if kind == "n":
            number = int(stored) if stored.lstrip("-").isdigit() else float(stored)
            display = self._displays.get(cell.get("s", "0"))
            return display(number) if display else number
        if kind == "s":
            return self._format_text(self._strings[int(stored)], cell)
        if kind == "d":
            return number_formats.without_midnight(from_ISO8601(stored))
        return stored in _TRUE if kind == "b" else self._format_text(_unescaped(stored), cell)

    def _format_text(self, text: str, cell: Element) -> str:
        """Return a text with the unit that its cell's format adds, if it adds one."""
        display = self._text_displays.get(cell.get("s", "0"))
        return display(text) if display else text

    def _number_formats(self, part: str) -> dict[str, str]:
        """Return each style's number format, by its index. The rest of a style is not read."""
        styles = self._root(part)
        formats = {str(key): code for key, code in number_formats.BUILT_IN.items()} | {
            each.get("numFmtId", ""): _unescaped(each.get("formatCode", ""))
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        used = styles.iterfind("{*}cellXfs/{*}xf")
        return {str(n): formats.get(xf.get("numFmtId", "0"), "") for n, xf in enumerate(used)}

    def _relationships(self, part: str) -> dict[str, tuple[str, str]]:
        """Return, by id, the kind and the name of each part that this one refers to."""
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
        return _resolve_alternates(parse(self._open(part)).getroot())

    def _open(self, part: str) -> IO[bytes]:
        if part not in self._members:
            raise ValueError(f"its part {part} is missing")
        return self._archive.open(self._members[part])


def _worksheets(book: Element, links: dict[str, tuple[str, str]]) -> Iterator[Sheet]:
    """Yield the worksheets in the order of their tabs. Chart sheets and the like are left out."""
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        kind, part = links.get(link, ("", ""))
        if kind == "worksheet":
            is_visible = sheet.get("state", "visible") == "visible"
            yield Sheet(_unescaped(sheet.get("name", "")), is_visible, part)


def _chosen_branch(alternate: Element) -> Element:
    """Choose the branch of an `mc:AlternateContent`: the fallback, or else the first.

    The fallback is the one meant for readers that know no extensions.
    """
    fallback = alternate.findall(f"{_COMPATIBILITY}Fallback")
    return _resolve_alternates(next(chain(fallback, alternate), alternate))


def _resolve_alternates(root: Element) -> Element:
    """Replace each `mc:AlternateContent` in a tree by its chosen branch's content, in place."""
    if next(root.iter(_ALTERNATE), None) is not None:
        root[:] = [
            part
            for child in root
            for part in (
                _chosen_branch(child) if child.tag == _ALTERNATE else [_resolve_alternates(child)]
            )
        ]
    return root


def _stream_elements(part: IO[bytes]) -> Iterator[Element]:
    """Yield each element once it is complete, except those in branches that are not chosen."""
    depth = 0
    for event, element in iterparse(part, ("start", "end")):
        if element.tag == _ALTERNATE:
            depth += 1 if event == "start" else -1
            if not depth:
                yield from _chosen_branch(element).iter()
        elif event == "end" and not depth:
            yield element


def _part_name(name: str) -> str:
    """Normalise a part's name, which programs write with varying case, slashes and escapes."""
    return posixpath.normpath(unquote(name).replace("\\", "/")).lstrip("/").lower()


@cache
def _column_index(letters: str) -> int:
    return column_index_from_string(letters.strip("$")) - 1


def _string_text(item: Element) -> str:
    """Join the runs of a string, without the phonetic guide that may follow them."""
    runs = (part for child in item if not child.tag.endswith("}rPh") for part in child.iter())
    return _unescaped(*(run.text or "" for run in runs if run.tag.endswith("}t")))


def _unescaped(*runs: str) -> str:
    """Join runs of text, and decode each `_xHHHH_`, a UTF-16 code unit. An emoji takes two."""
    if "_x" not in (text := "".join(runs)):
        return text
    units = "".join(_ESCAPE.sub(lambda code: chr(int(code[1], 16)), run) for run in runs)
    return units.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")
