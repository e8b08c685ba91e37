"""The `hl7v2` connector: it stores a feed of HL7 v2 messages, and asks for moves by SRM."""

import asyncio
import datetime as dt
from collections.abc import Collection
from dataclasses import replace

from waitbound.bridge.connector import Connector, Move, Snapshot, Verdict
from waitbound_adapters.common.connectors import DAY, aware, sites_of, snapshot_of
from waitbound_adapters.hl7v2.connector.export import export_messages
from waitbound_adapters.hl7v2.connector.intake import Intake
from waitbound_adapters.hl7v2.connector.listener import Listener
from waitbound_adapters.hl7v2.connector.moving import Mover
from waitbound_adapters.hl7v2.connector.settings import MllpSettings
from waitbound_adapters.hl7v2.connector.storing import bookings_in

_INCOMPLETE = (
    "it may have been booked before the feed began; load a first export with `bridge --load`"
)


class Hl7v2Connector(Connector):
    """A booking system that sends SIU messages or orders over MLLP."""

    settings_class = MllpSettings

    @property
    def can_move(self) -> bool:
        """Whether moves have somewhere to go."""
        return self.settings.mllp_send is not None

    async def open(self) -> None:
        """Check the settings."""
        self._sites = sites_of(self.host.policy)
        self._intake = Intake(self.settings, self._sites, self.host)
        self._mover = Mover(self.settings, self._sites, self.host, self._intake)

    async def watch(self) -> None:
        """Listen for the feed."""
        self._intake.begin()
        await Listener(self.settings, self._intake).run()

    async def read(self, date: dt.date, known: Collection[str]) -> Snapshot:
        """The date as the stored feed leaves it. Bookings that have left stay, marked as such."""
        await self._intake.caught_up()
        messages, sites = await self.host.feed.for_date(date), self._sites
        snapshot = await asyncio.to_thread(
            snapshot_of, lambda: bookings_in(messages, sites), sites, date
        )
        return snapshot if await self._is_whole(date) else replace(snapshot, incomplete=_INCOMPLETE)

    async def move(self, move: Move) -> Verdict:
        """Send an SRM^S02, and wait for its verdict."""
        await self._intake.caught_up()
        return await self._mover.move(move) if self.can_move else "unknown"

    async def is_current(self, booking: str, since: dt.datetime) -> bool:
        """Whether the feed has a later message about the booking."""
        return any(each.sent_at > since for each in await self.host.feed.about([booking]))

    async def load(self, data: bytes) -> int:
        """Store an export in any format that can be read. Returns its number of messages."""
        storer, kind = self._intake.storer, self.settings.mllp_export_as
        messages = await asyncio.to_thread(export_messages, data, self._sites, storer, kind)
        await self.host.feed.add(messages, export=True)
        return len(messages)

    async def _is_whole(self, date: dt.date) -> bool:
        if await self.host.feed.has_export():
            return True
        began, ahead = await self.host.feed.began(), self.settings.mllp_booked_ahead_days * DAY
        return began is not None and date > aware(began, self._sites.policy).date() + ahead
