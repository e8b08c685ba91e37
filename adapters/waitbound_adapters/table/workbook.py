"""The sheets of an xlsx workbook, as rows of text."""

import datetime as dt
import io
from collections.abc import Iterator
from contextlib import contextmanager

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from waitbound.booking.errors import InputError
from waitbound_adapters.table.cells import StoredNumber
from waitbound_adapters.table.xlsx_prescan import NOT_A_WORKBOOK, Notes, prescan


class Sheet:
    """One worksheet, as numbered rows of text."""

    def __init__(self, workbook: CalamineWorkbook, name: str, place: str, notes: Notes) -> None:
        self.place = place
        self._sheet, self._notes = workbook.get_sheet_by_name(name), notes
        # A scanner or a date is often written once, in a cell merged over its rows.
        self._merged_until = {
            first: min(last[0], notes.height)
            for first, last in self._sheet.merged_cell_ranges or ()
            if last[0] > first[0]
        }

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        with _faults_of_calamine():
            yield from self._rows()

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        if self._sheet.start is None:
            return
        left = self._sheet.start[1]
        carried: dict[int, tuple[int, str]] = {}
        for row, values in enumerate(self._sheet.iter_rows()):
            cells = [""] * left + [_text(value) for value in values]
            self._notes.apply(row, cells)
            if self._merged_until and any(cells):
                for column, text in enumerate(cells):
                    if last := self._merged_until.get((row, column)):
                        carried[column] = (last, text)
                    elif column in carried and row <= carried[column][0]:
                        cells[column] = carried[column][1]
            yield row + 1, cells


def sheets(data: bytes, only: str | None) -> tuple[list[Sheet], list[str]]:
    """The sheet with this name; or else all visible sheets, and the places of the hidden ones."""
    notes = prescan(data)
    with _faults_of_calamine():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [
            sheet.name
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
            and (sheet.name == only if only else sheet.visible == SheetVisibleEnum.Visible)
        ]
        if only and not names:
            raise InputError("the workbook lacks the sheet that formats.table.sheet names")
        # A sheet is placed by its number, since its name is the user's text.
        numbers = {name: number for number, name in enumerate(workbook.sheet_names, 1)}
        hidden = (s for s in workbook.sheets_metadata if s.visible != SheetVisibleEnum.Visible)
        return [
            Sheet(workbook, name, f"sheet {numbers[name]}, " * (len(numbers) > 1), notes[name])
            for name in names
        ], [f"sheet {numbers[sheet.name]}" for sheet in hidden if not only]


@contextmanager
def _faults_of_calamine() -> Iterator[None]:
    try:
        yield
    except (CalamineError, KeyError, OverflowError) as error:
        raise InputError(NOT_A_WORKBOOK) from error
    except BaseException as error:
        # A panic in Rust, as for an absurd date, is no Exception and has no class to import.
        if type(error).__name__ == "PanicException":
            raise InputError(NOT_A_WORKBOOK) from error
        raise


def _text(value: object) -> str:
    match value:
        case str():
            return value
        case float() if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        case float():
            return StoredNumber(value)
        case dt.datetime():
            # Stored as a fraction of a day, 08:00 can come back as 07:59:59.999.
            nudged = min(value, dt.datetime(9999, 1, 1)) + dt.timedelta(milliseconds=500)
            return nudged.isoformat(timespec="seconds")
        case dt.time():
            return _text(dt.datetime.combine(dt.date(2000, 1, 1), value)).partition("T")[2]
        case dt.timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
