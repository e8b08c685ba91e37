"""A CSV, TSV or xlsx file as a stream of rows, with its columns found by their headings."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Literal, NamedTuple, Protocol, cast

from waitbound.booking.errors import InputError
from waitbound.booking.policy.formats import FormatPolicy
from waitbound.booking.text import head
from waitbound_adapters.common.encoding import decode_site_text
from waitbound_adapters.common.other_formats import refuse_other_formats
from waitbound_adapters.table.cells import Dates, Numbers
from waitbound_adapters.table.workbook import sheets

HEADER_WITHIN_ROWS = 100
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_OTHER_FORMAT = re.compile(r"[{<]|/[/*]|```json|\[\s*[{\[\]]|\x0b?(?:MSH|FHS|BHS)\|")
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\u200b\u200e\u200f\ufeff")
_NOTHING = frozenset({"", "NULL", "null", "\\N"})
_TOTAL = re.compile(r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|anzahl|count)\b", re.IGNORECASE)
_BARE_TOTAL = re.compile(
    rf"{_TOTAL.pattern}"
    r"(?: (?:for|of|number|booking|appointment|exam|patient|row|minute|termin)\w*(?: .*)?)?\W*",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[(\[]?(?:s|sec|seconds|min|mins|minutes|h|-+|[dmyhs:./ -]{5,})[)\]]?", re.I)
_AS_TEXT = re.compile(r"""="([^"]*)"|'(\d+|[=+\-@\uff1d\uff0b\uff0d\uff20].*)""", re.DOTALL)
_NOTHING_TO_TIDY = re.compile(r"[-,./0-9:A-Z_a-z+]*+(?:(?<=[^,]) (?=[^, ])[-,./0-9:A-Z_a-z+]++)*+")
"""Cells, joined by commas, that `_plain` would leave as they are. Most rows are such."""
SEPARATORS = (",", ";", "\t", "|")

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


class Grid(Protocol):
    """Numbered rows of text, which can be read more than once."""

    place: str

    def __iter__(self) -> Iterator[tuple[int, list[str]]]: ...


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    fields: Mapping[str, Sequence[str]]
    """Each field, with other headings that mean it."""
    required: Sequence[Set[str]]
    """A row is the header if it has all the fields of one of these sets."""
    times: Sequence[str] = ()
    numbers: Sequence[str] = ()
    policy_key: Literal["columns", "history_columns"] = "columns"


@dataclass(frozen=True)
class Header:
    """The row that names the columns, and the column of each field."""

    grid: Grid
    number: int
    cells: list[str]
    columns: dict[str, int]

    @property
    def place(self) -> str:
        """Where it is, for a message."""
        return f"{self.grid.place}row {self.number}"

    @cached_property
    def unread(self) -> dict[int, str]:
        """The headings that stand for no field, by column."""
        read = set(self.columns.values())
        return {at: cell for at, cell in enumerate(self.cells) if cell and at not in read}


def _find_header(grid: Grid, layout: Layout, mapping: Mapping[str, str]) -> Header | None:
    for number, cells in islice(_filled(grid), HEADER_WITHIN_ROWS):
        headings = [fold(cell) for cell in cells]
        # A table in our own headings alone, such as a day that was sent, needs no mapping.
        ours = {fold(field) for field in layout.fields} >= set(headings) - {""}
        own = {} if ours and not set(map(fold, mapping.values())) <= set(headings) else mapping
        found = _match(headings, layout, own)
        if any(fields <= found.keys() for fields in layout.required):
            columns = {field: at[0] for field, at in found.items()}
            header = Header(grid, number, [cell.strip() for cell in cells], columns)
            _check(header, found, layout, own)
            return header
    return None


def _no_header(grids: Iterable[Grid], layout: Layout, mapping: Mapping[str, str]) -> InputError:
    """The fault to report when no row is a header: what the likeliest row lacks."""
    candidates = [
        (_match([fold(cell) for cell in cells], layout, mapping), cells)
        for grid in grids
        for _, cells in islice(_filled(grid), HEADER_WITHIN_ROWS)
    ]
    if not candidates:
        return InputError("is empty")
    found, cells = max(candidates, key=lambda row: (len(row[0]), sum(map(bool, row[1]))))
    missing = min((sorted(fields - found.keys()) for fields in layout.required), key=len)
    return InputError(
        f"no header row has a column for {' and '.join(missing)}; "
        f"name the site's own headings under formats.table.{layout.policy_key}",
        detail=f"found: {', '.join(filter(None, cells))[:200]}",
    )


def fold(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    text = unicodedata.normalize("NFKC", heading[:200]).casefold()
    return re.sub(r"[\W_]", "", text) or text.strip()


def _filled(grid: Grid) -> Iterator[tuple[int, list[str]]]:
    return ((number, cells) for number, cells in grid if any(cells))


def _match(headings: list[str], layout: Layout, mapping: Mapping[str, str]) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {}
    for index, heading in enumerate(headings):
        positions.setdefault(heading, []).append(index)
    taken = {fold(heading) for heading in mapping.values()}
    found = {}
    for field, others in layout.fields.items():
        usual = (name for name in map(fold, (field, *others)) if name not in taken)
        for name in [fold(mapping[field])] if field in mapping else usual:
            if name in positions:
                found[field] = positions[name]
                break
    return found


def _check(
    header: Header, found: dict[str, list[int]], layout: Layout, mapping: Mapping[str, str]
) -> None:
    for field, positions in found.items():
        if len(positions) > 1:
            raise InputError(f"two columns have the heading for {field}", header.place)
    for field, heading in mapping.items():
        if field in layout.fields and field not in found:
            raise InputError(
                f"no column has the heading that formats.table.{layout.policy_key}.{field} gives",
                header.place,
                heading,
            )


class Row(NamedTuple):
    """One row below the header."""

    place: str
    cells: dict[str, str]
    """Trimmed text by field. Blank cells are left out."""
    fault: str | None = None
    """Why the cells may not be under their own headings."""
    remark: bool = False
    """Whether this is a total, a comment or a row of units, and no record."""
    unread: Callable[[], dict[str, str]] = dict
    """Gives the filled cells of the columns that hold no field, by heading."""


class Table:
    """Rows are read as they are asked for, so a table takes little more memory than its text."""

    def __init__(self, data: bytes, layout: Layout, formats: FormatPolicy) -> None:
        mapping = cast("Mapping[str, str]", getattr(formats.table, layout.policy_key))
        refuse_other_formats(data)
        self._layout, is_workbook = layout, data.startswith(_ZIP)
        grids: Sequence[Grid]
        grids, hidden = sheets(data, formats.table.sheet) if is_workbook else ((), [])
        self.warnings: tuple[str, ...] = ()
        if not is_workbook:
            grids, self.warnings = _separated(data, formats)
        self.headers = _headers(grids, layout, mapping, is_workbook=is_workbook)
        read = {header.grid.place for header in self.headers}
        others = (
            g for g in grids if is_workbook and g.place not in read and next(_filled(g), None)
        )
        self.skipped = {grid.place.rstrip(", "): "no header with these columns" for grid in others}
        """Why each sheet that is not read is not, by its place."""
        self.skipped |= dict.fromkeys(hidden, "hidden")
        self.fields = frozenset(field for header in self.headers for field in header.columns)
        numbers = Numbers(lambda: self._cells(layout.numbers), formats.table.decimal_mark)
        self.number, self.minutes = numbers.number, numbers.minutes
        dates = Dates(lambda: self._cells(layout.times), formats.table.date_order)
        self.moment, self.span = dates.moment, dates.span

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank, from every sheet that has the columns."""
        for header in self.headers:
            yield from _rows(header, self._layout)

    def _cells(self, fields: Sequence[str]) -> Iterator[str]:
        return (row.cells[field] for row in self.rows() for field in fields if field in row.cells)


def looks_like_table(data: bytes) -> bool:
    """Whether this is a workbook, or text with separators that is not JSON, XML or HL7."""
    if data.startswith((_ZIP, _OLD_OFFICE)):
        return True
    text = head(data, 2**16)
    return not (_OTHER_FORMAT.match(text) or _is_binary(text)) and any(
        mark in text for mark in SEPARATORS
    )


def _is_binary(text: str) -> bool:
    """Fixed-width exports pad cells with NULs, but text has few other control characters."""
    sample = text[:4096]
    return len(re.findall(r"[\x01-\x08\x0e-\x19]", sample)) > 2 + len(sample) / 100


def _separated(data: bytes, formats: FormatPolicy) -> tuple[Sequence[Grid], tuple[str, ...]]:
    """The text under each separator that it could have, and warnings."""
    if data.startswith(_OLD_OFFICE):
        raise InputError("is an xls workbook, or has a password; save it as plain xlsx or as CSV")
    decoded = decode_site_text(data, formats.encoding)
    text = decoded.text.rstrip("\x1a\0")
    if _is_binary(text):
        raise InputError("is neither text nor an xlsx workbook")
    marks = [mark for mark in SEPARATORS if mark in text] or [","]
    return [Delimited(text, mark) for mark in marks], decoded.warnings


def _headers(
    grids: Sequence[Grid], layout: Layout, mapping: Mapping[str, str], *, is_workbook: bool
) -> list[Header]:
    headers, faults = [], []
    for grid in grids:
        try:
            if header := _find_header(grid, layout, mapping):
                headers.append(header)
        except InputError as fault:
            faults.append(fault)
    # Under a wrong separator, a fault in the quotes means nothing.
    if faults and (is_workbook or not headers):
        raise faults[0]
    if not headers:
        raise _no_header(grids, layout, mapping)
    return headers if is_workbook else [max(headers, key=lambda header: len(header.columns))]


def _rows(header: Header, layout: Layout) -> Iterator[Row]:
    columns = list(header.columns.items())
    width = len(header.cells)
    place = f"{header.grid.place}row "
    first = min(header.columns.values())
    for number, cells in header.grid:
        if number <= header.number or not any(cells):
            continue
        count = len(cells)
        # A report repeats its header on every page.
        if count > first and cells[first].strip() == header.cells[first]:
            given = [cell.strip() for cell in cells]
            if all(at < count and given[at] == header.cells[at] for _, at in columns):
                continue
        if count >= width and _NOTHING_TO_TIDY.fullmatch(",".join(cells)):
            found = {field: cells[at] for field, at in columns if cells[at] not in _NOTHING}
        else:
            found = {
                name: text for name, at in columns if at < count and (text := _plain(cells[at]))
            }
        remark = _is_remark(cells, width, found, layout)
        if found or (not remark and any(map(str.strip, cells))):
            spills = count > width and any(map(str.strip, cells[width:]))
            fault = "has more cells than the header; quote any that holds the separator"
            unread = partial(_unread, header, cells)
            yield Row(f"{place}{number}", found, fault if spills else None, remark, unread)


def _unread(header: Header, cells: list[str]) -> dict[str, str]:
    given = ((name, _plain(cells[at])) for at, name in header.unread.items() if at < len(cells))
    return {name: text for name, text in given if text}


def _plain(cell: str) -> str:
    """A cell without spaces around it, or the marks that make a spreadsheet keep it as text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    text = cell.strip().rstrip("\0 ")
    if text in _NOTHING:
        return ""
    if text[0] in "='" and (marked := _AS_TEXT.fullmatch(text)):
        return marked[1] or marked[2] or ""
    return cell if len(text) == len(cell) else text


def _is_remark(cells: list[str], width: int, found: dict[str, str], layout: Layout) -> bool:
    if len(cells) >= width and all(cells):
        return all(map(_UNIT.fullmatch, cells))
    filled = [text for cell in cells if (text := cell.strip())]
    if all(map(_UNIT.fullmatch, filled)) or _says_total(filled, found, layout):
        return True
    if len(filled) == 1:
        return filled[0][0] == "#" or not re.search(r"\w", filled[0]) or _is_prose(filled[0])
    return len(filled) == 2 and filled[0].startswith("# ") and not _is_record(found, layout)


def _says_total(filled: list[str], found: dict[str, str], layout: Layout) -> bool:
    """A row that starts like a total and holds nothing else but numbers. Total spine is an exam."""
    label = filled[0]
    if not (_TOTAL.match(label) and all(re.fullmatch(r"[\d.,\s+-]+", t) for t in filled[1:])):
        return False
    bare = bool(_BARE_TOTAL.fullmatch(label))
    if bare and label == found.get("id"):
        return True
    start = found.get("start", label)
    timed = start != label and len(start) > 2
    return not (timed or (_is_record(found, layout) and not bare))


def _is_record(found: dict[str, str], layout: Layout) -> bool:
    return any(fields <= found.keys() for fields in layout.required)


def _is_prose(text: str) -> bool:
    """Words, and not a whole record that has another separator or one pair of quotes."""
    return " " in text and all(text.count(mark) < 2 for mark in SEPARATORS)


class Delimited:
    """Text read with one separator. Rows are numbered as a spreadsheet would show them."""

    place = ""

    def __init__(self, text: str, separator: str) -> None:
        self._text, self._separator = text, separator

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        number, ended = 0, False

        def lines() -> Iterator[str]:
            nonlocal ended
            yield from map(re.Match.group, _LINE.finditer(self._text))
            ended = True

        rows = csv.reader(lines(), delimiter=self._separator, skipinitialspace=True)
        try:
            for number, cells in enumerate(rows, 1):
                # csv returns the rest of the file as one cell, and would hide the rows in it.
                if ended:
                    raise InputError("a quotation mark is never closed", f"row {number}")
                yield number, cells
        except csv.Error as error:
            raise InputError(
                "a cell is too long, or a quotation mark is never closed", f"row {number + 1}"
            ) from error
