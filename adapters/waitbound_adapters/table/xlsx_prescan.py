"""A look through a workbook before calamine loads it.

Calamine unpacks without a limit and allocates the whole rectangle around a sheet's cells, so
both sizes are checked first. It also drops two things that change a cell's meaning: a number
format that shows leading zeros, and the difference between an empty cell and a failed formula.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import lru_cache
from xml.parsers import expat

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.limits import MAX_FILE_BYTES

MAX_CELLS = 12_000_000
NOT_A_WORKBOOK = "is not an xlsx workbook, or is damaged"
FAILED_FORMULA = "#ERROR!"

_TOO_LARGE = f"unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB"
_SHARED = "xl/sharedStrings.xml"
_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError, RuntimeError)
_Handler = Callable[[str, dict[str, str]], None]


class Notes:
    """What one sheet's XML says beyond its values. Rows and columns count from 0."""

    def __init__(self, zeros_by_style: dict[str, int]) -> None:
        self.height = self.width = 0
        self._zeros_by_style = zeros_by_style
        self._zeros: dict[int, dict[int, int]] = {}
        self._failed: dict[int, set[int]] = {}
        self._row = self._column = -1
        self._cell: dict[str, str] = {}

    def see(self, tag: str, attributes: dict[str, str]) -> None:
        """Take note of one XML element."""
        if tag == "c":
            self._cell = attributes
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                self._row, self._column = int(reference[len(letters) :]) - 1, _column(letters)
            else:
                self._column += 1
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif tag in ("v", "is", "f"):
            self._see_value()

    def _see_value(self) -> None:
        if self._row >= self.height or self._column >= self.width:
            self.height = max(self.height, self._row + 1)
            self.width = max(self.width, self._column + 1)
            _check_cells(self.height * self.width)
        kind = self._cell.get("t", "n")
        if kind == "e":
            self._failed.setdefault(self._column, set()).add(self._row)
        elif kind == "n" and (zeros := self._zeros_by_style.get(self._cell.get("s", "0"))):
            self._zeros.setdefault(self._column, {})[self._row] = zeros

    def apply(self, row: int, cells: list[str]) -> None:
        """Restore a row's leading zeros and failed formulas."""
        for column, zeros in self._zeros.items():
            if row in zeros and column < len(cells) and cells[column].isdigit():
                cells[column] = cells[column].zfill(zeros[row])
        for column, rows in self._failed.items():
            if row in rows and column < len(cells):
                cells[column] = FAILED_FORMULA


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"the workbook spans more than the limit of {MAX_CELLS:,} cells; "
            "delete stray cells far from the table, or save it as CSV"
        )


def prescan(data: bytes) -> dict[str, Notes]:
    """The notes on each sheet, by its name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_unpacked_size(archive)
            zeros = _zeros_by_style(archive)
            notes: dict[str, Notes] = {}
            cells = 0
            for name, path in _sheet_paths(archive).items():
                notes[name] = Notes(zeros)
                _scan(archive, path, notes[name].see)
                cells += max(notes[name].height * notes[name].width, 10_000)
                _check_cells(cells)
            _check_shared_text(archive, cells)
            return notes
    except InputError:
        raise
    except (*_DAMAGE, LookupError, ValueError) as error:
        raise InputError(NOT_A_WORKBOOK) from error


def _check_unpacked_size(archive: zipfile.ZipFile) -> None:
    if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
        raise InputError(_TOO_LARGE)
    # zipfile stops at a part's stated size, so a part that understates it fails its checksum.
    if archive.testzip() is not None:
        raise InputError(NOT_A_WORKBOOK)


def _check_shared_text(archive: zipfile.ZipFile, cells: int) -> None:
    """A text is stored once, but unpacks into every cell that refers to it."""
    if _SHARED not in archive.namelist():
        return
    lengths: list[int] = []
    total, in_shared_cell = 0, False

    def start_text(tag: str, _: dict[str, str]) -> None:
        if tag == "si" or not lengths:
            lengths.append(0)

    def lengthen(text: str) -> None:
        lengths[-1] += len(text)

    def start_cell(tag: str, attributes: dict[str, str]) -> None:
        nonlocal in_shared_cell
        in_shared_cell = attributes.get("t") == "s" if tag == "c" else in_shared_cell

    def count(index: str) -> None:
        nonlocal total
        # The first length is that of the space before the first text.
        total += lengths[int(index) + 1] if in_shared_cell and index.strip().isdecimal() else 0
        if total > MAX_FILE_BYTES:
            raise InputError(_TOO_LARGE)

    _scan(archive, _SHARED, start_text, lengthen)
    if max(lengths) * cells > MAX_FILE_BYTES:
        for path in _sheet_paths(archive).values():
            _scan(archive, path, start_cell, count)


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    targets = {
        link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"])).lstrip("/")
        for tag, link in _elements(archive, "xl/_rels/workbook.xml.rels")
        if tag == "Relationship"
    }
    return {
        sheet["name"]: targets[link]
        for tag, sheet in _elements(archive, "xl/workbook.xml")
        if tag == "sheet"
        for key, link in sheet.items()
        if key.endswith(":id")
    }


def _zeros_by_style(archive: zipfile.ZipFile) -> dict[str, int]:
    """The digits shown by each cell style whose number format is all zeros, such as 000000."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    zeros: dict[str, int] = {}
    styles: list[str] = []
    for tag, attributes in _elements(archive, "xl/styles.xml"):
        if tag == "numFmt" and re.fullmatch("0{2,30}", attributes.get("formatCode", "")):
            zeros[attributes["numFmtId"]] = len(attributes["formatCode"])
        elif tag == "cellXfs":
            styles.clear()
        elif tag == "xf":
            styles.append(attributes.get("numFmtId", "0"))
    return {str(index): zeros[code] for index, code in enumerate(styles) if code in zeros}


def _elements(archive: zipfile.ZipFile, path: str) -> list[tuple[str, dict[str, str]]]:
    found: list[tuple[str, dict[str, str]]] = []
    _scan(archive, path, lambda tag, attributes: found.append((tag, attributes)))
    return found


def _scan(
    archive: zipfile.ZipFile, path: str, see: _Handler, read: Callable[[str], None] | None = None
) -> None:
    def refuse_entities(*_: object) -> None:
        raise InputError(NOT_A_WORKBOOK)

    parser = expat.ParserCreate()
    parser.buffer_text, parser.CharacterDataHandler = True, read
    parser.StartDoctypeDeclHandler = refuse_entities
    parser.StartElementHandler = lambda tag, attributes: see(tag.rpartition(":")[2], attributes)
    with archive.open(path) as part:
        while chunk := part.read(2**20):
            parser.Parse(chunk, False)
    parser.Parse(b"", True)


@lru_cache(maxsize=1024)
def _column(letters: str) -> int:
    if len(letters) > 3:
        raise ValueError("not a cell reference")
    index = 0
    for letter in letters.upper():
        index = index * 26 + ord(letter) - ord("A") + 1
    return index - 1
