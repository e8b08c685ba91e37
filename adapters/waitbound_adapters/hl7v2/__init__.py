"""HL7 v2.3 to 2.8: SIU messages and orders in, and a rescheduling message for each slot out."""

from collections.abc import Sequence

from waitbound.booking.adapter import Reading, SourceDay
from waitbound.booking.plan import Document, Plan
from waitbound.booking.policy import Policy
from waitbound_adapters.common.grouping import group_into_days
from waitbound_adapters.common.raw_booking import Sites
from waitbound_adapters.common.replies import changes
from waitbound_adapters.hl7v2.feed import day_as_messages
from waitbound_adapters.hl7v2.message import looks_like_hl7
from waitbound_adapters.hl7v2.reading import read_messages
from waitbound_adapters.hl7v2.reply import reschedule

ER7 = "x-application/hl7-v2+er7"


class Hl7v2Adapter:
    """Reads appointments from files, batches and MLLP captures."""

    content_types = (ER7, "application/hl7-v2+er7", "application/hl7-v2", "application/edi-hl7")

    def detect(self, data: bytes) -> bool:
        """Whether a line starts with a message or batch header."""
        return looks_like_hl7(data)

    def read(self, data: bytes, policy: Policy) -> Reading:
        """The days that the messages leave booked."""
        sites = Sites(policy)
        return group_into_days(read_messages(data, sites), sites, ER7, day_as_messages)

    def reply(self, planned: Sequence[tuple[SourceDay, Plan]], policy: Policy) -> Document:
        """The messages that apply the plans, one after another."""
        asked = (c for day, plan in planned for c in changes(day, plan, policy, read_messages))
        return Document(content_type=ER7, body="".join(filter(None, map(reschedule, asked))))
