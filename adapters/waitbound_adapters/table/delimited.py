"""Separated text, as rows."""

import csv
import re
from collections.abc import Iterator

from waitbound.booking.errors import InputError

SEPARATORS = (",", ";", "\t", "|")

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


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
