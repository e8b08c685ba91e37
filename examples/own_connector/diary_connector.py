"""A connector for an invented booking system, whose diary is a table in an SQLite file.

CREATE TABLE diary (id, patient, scanner, exam, date, time, status)
"""

import asyncio
import sqlite3
from contextlib import closing
from pathlib import Path

from waitbound.booking.day import Booking, Day
from waitbound.bridge.connector import Connector, RisError, Snapshot
from waitbound.messaging.settings import EnvironmentSettings


class DiarySettings(EnvironmentSettings):
    diary_file: Path  # from WAITBOUND_DIARY_FILE


class DiaryConnector(Connector):
    settings_class = DiarySettings

    async def read(self, date, known):
        query = "SELECT scanner, id, patient, exam, time, status FROM diary WHERE date = ?"
        scanners = {}
        for scanner, id_, patient, exam, time, status in await self._run(query, str(date)):
            booking = Booking(id=id_, patient=patient, exam=exam, start=time, status=status)
            scanners.setdefault(scanner, []).append(booking)
        self.host.heard()
        return Snapshot([Day(resource=name, date=date, bookings=b) for name, b in scanners.items()])

    async def move(self, move):
        # The new time is accepted too, since a request may be repeated after it has worked.
        query = (
            "UPDATE diary SET time = ? WHERE id = ? AND date = ? AND time IN (?, ?) RETURNING id"
        )
        old, new = f"{move.slot.booked_start:%H:%M}", f"{move.slot.start:%H:%M}"
        moved = await self._run(query, new, move.slot.booking, str(move.plan.date), old, new)
        return "granted" if moved else "refused"

    async def _run(self, query, *values):
        def run():
            with closing(sqlite3.connect(self.settings.diary_file)) as diary, diary:
                return diary.execute(query, values).fetchall()

        try:
            return await asyncio.to_thread(run)
        except sqlite3.Error as error:
            raise RisError(f"the diary cannot be used: {error.sqlite_errorname}") from None
