"""Finding the row that names a table's columns."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import islice
from typing import Literal, Protocol

from waitbound.booking.errors import InputError

HEADER_WITHIN_ROWS = 100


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
    grid: Grid
    number: int
    cells: list[str]
    columns: dict[str, int]

    @property
    def place(self) -> str:
        return f"{self.grid.place}row {self.number}"


def find_header(grid: Grid, layout: Layout, mapping: Mapping[str, str]) -> Header | None:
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


def no_header(grids: Iterable[Grid], layout: Layout, mapping: Mapping[str, str]) -> InputError:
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
