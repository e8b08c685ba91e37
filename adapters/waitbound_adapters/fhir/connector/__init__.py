"""The `fhir` connector: it reads days from a FHIR server, and moves its Appointments."""

import asyncio
import datetime as dt
from collections.abc import Collection

import structlog

from waitbound.booking.errors import InputError
from waitbound.bridge.connector import Connector, Move, RisError, Snapshot, Verdict
from waitbound_adapters.common.connectors import sites_of
from waitbound_adapters.fhir.connector.client import FhirClient
from waitbound_adapters.fhir.connector.days import read_date
from waitbound_adapters.fhir.connector.moving import Mover
from waitbound_adapters.fhir.connector.polling import Poller
from waitbound_adapters.fhir.connector.settings import FhirSettings

log = structlog.get_logger()


class FhirConnector(Connector):
    """A booking system with a FHIR API, R4 or R5."""

    settings_class = FhirSettings

    async def open(self) -> None:
        """Check the settings and the secrets' files. The server need not be up."""
        self._sites = sites_of(self.host.policy)
        self._client = FhirClient(self.settings)

    async def close(self) -> None:
        """End the connections."""
        if hasattr(self, "_client"):
            await self._client.close()

    async def read(self, date: dt.date, known: Collection[str]) -> Snapshot:
        """The date's Appointments and blocked Slots. Missing bookings are read by id."""
        try:
            snapshot = await read_date(self._client, self.settings, self._sites, date, known)
        except InputError as error:
            raise RisError(error.redacted) from None
        self.host.heard()
        return snapshot

    async def move(self, move: Move) -> Verdict:
        """Patch the Appointment's times and its Slots in one transaction, and read it back."""
        try:
            return await Mover(self._client, self._sites, move).run()
        except RisError as error:
            log.warning("move has no verdict", resource=move.plan.resource, cause=str(error))
            return "unknown"

    async def watch(self) -> None:
        """Poll for changed dates and the steps of visits."""
        poller, fault = Poller(self._client, self.settings, self._sites, self.host), ""
        while self.settings.fhir_poll != "off":
            try:
                if self.host.acting:
                    await poller.poll()
                fault = ""
            except RisError as error:
                if str(error) != fault:
                    log.warning("polling failed", cause=str(error))
                fault = str(error)
            await asyncio.sleep(self.settings.fhir_poll_seconds)
