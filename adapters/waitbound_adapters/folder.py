"""The `folder` connector: it reads the files that a booking system exports."""

import asyncio
import datetime as dt
import os
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from waitbound.booking.day import Day
from waitbound.booking.errors import InputError
from waitbound.booking.parsing.names import folded
from waitbound.booking.reading import file_bytes, read_with
from waitbound.booking.registry import detect_adapter
from waitbound.bridge.connector import Connector, RisError, Snapshot
from waitbound.messaging.settings import EnvironmentSettings, variable

_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".lock", ".swp")
_NO_EXPORTS = ("thumbs.db", "desktop.ini")
_DAY_SECONDS = 86_400


class FolderSettings(EnvironmentSettings):
    """The settings of the `folder` connector."""

    folder: Path
    """Where the RIS drops its exports. Files are never changed or deleted."""
    folder_settle_seconds: Annotated[float, Field(gt=0, le=100)] = 10
    """How long a file must stay the same, before it counts as written in full."""


class _Version(NamedTuple):
    modified: float
    name: str
    size: int


@dataclass(frozen=True)
class _Export:
    days: tuple[Day, ...] = ()
    refused: tuple[InputError, ...] = ()


class FolderConnector(Connector):
    """For each resource and date, the newest file that has it counts. It cannot move bookings."""

    settings_class = FolderSettings

    async def open(self) -> None:
        """Check that the folder can be read."""
        self._first_seen: dict[_Version, float] = {}
        self._exports: dict[_Version, _Export] = {}
        self._turn = asyncio.Lock()
        try:
            await self._list()
        except RisError as error:
            raise InputError(str(error), variable("folder")) from None

    async def watch(self) -> None:
        """Report each change of the files."""
        last = await self._list()
        while True:
            await asyncio.sleep(min(self.settings.folder_settle_seconds, 2))
            files = await self._list()
            if files != last:
                self.host.heard()
                await self.host.changed()
            last = files

    async def read(self, date: dt.date, known: Collection[str]) -> Snapshot:
        """The date's days, once no file is being written."""
        async with self._turn:
            files = await self._settled()
            for version in files:
                if version not in self._exports:
                    self._exports[version] = await asyncio.to_thread(self._parse, version)
            exports = [self._exports[version] for version in files]
            if await self._list() != files:
                raise RisError("a file changed while the folder was read")
            self._exports = dict(zip(files, exports, strict=True))
        days: dict[str, Day] = {}
        for export in exports:
            for day in export.days:
                if day.date == date:
                    days.setdefault(folded(day.resource), day)
            if export.refused:
                # What it fails to say may overrule any older file.
                return Snapshot(list(days.values()), export.refused)
        fresh = bool(files) and time.time() - files[0].modified < _DAY_SECONDS
        missing = None if days or fresh else "no file has the date, and none is under a day old"
        return Snapshot(list(days.values()), incomplete=missing, keeps_missing=True)

    async def _settled(self) -> list[_Version]:
        # By our own clock: a share's may differ, and a copy may keep an old time.
        seconds = self.settings.folder_settle_seconds
        for _ in range(3):
            files = await self._list()
            left = max(self._first_seen.values(), default=-seconds) + seconds - time.monotonic()
            if left <= 0:
                return files
            await asyncio.sleep(left)
        raise RisError("a file in the folder is still being written")

    async def _list(self) -> list[_Version]:
        """The exports, newest first."""
        try:
            files = await asyncio.to_thread(_versions, self.settings.folder)
        except OSError as error:
            raise RisError(f"the folder cannot be read: {error.strerror}") from None
        now = time.monotonic()
        self._first_seen = {each: self._first_seen.get(each, now) for each in files}
        return files

    def _parse(self, version: _Version) -> _Export:
        # A file's name may hold a patient's, so its time stands for it.
        written = dt.datetime.fromtimestamp(version.modified, dt.UTC)
        place = f"the file written at {written:%Y-%m-%d %H:%M:%S} UTC"
        try:
            data = file_bytes(self.settings.folder / version.name)
            reading = read_with(detect_adapter(data), data, self.host.policy)
        except InputError as error:
            if isinstance(error.__cause__, OSError):  # which may pass, with the file unchanged
                raise RisError(error.within(place).redacted) from None
            return _Export(refused=(error.within(place),))
        first = self.host.now().date() - dt.timedelta(days=2)
        days = tuple(source.day for source in reading.days if source.day.date >= first)
        return _Export(days, tuple(error.within(place) for error in reading.refused))


def _versions(folder: Path) -> list[_Version]:
    found = []
    with os.scandir(folder) as entries:
        for entry in entries:
            name = entry.name.lower()
            ignored = name.startswith((".", "~")) or name.endswith(_UNFINISHED)
            if not ignored and name not in _NO_EXPORTS and entry.is_file():
                status = entry.stat()
                found.append(_Version(status.st_mtime, entry.name, status.st_size))
    return sorted(found, reverse=True)
