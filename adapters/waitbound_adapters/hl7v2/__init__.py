"""HL7 v2.3 to 2.8: SIU messages in, and a rescheduling message for each slot out."""

from collections.abc import Iterator, Sequence

from waitbound.booking.adapter import Reading, SourceDay
from waitbound.booking.day import Day
from waitbound.booking.plan import Document, Plan
from waitbound.booking.policy import Policy
from waitbound_adapters.common.grouping import group_into_days
from waitbound_adapters.common.raw_booking import Sites
from waitbound_adapters.common.replies import promised
from waitbound_adapters.hl7v2.message import looks_like_hl7, parse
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
        return group_into_days(read_messages(data, sites), sites, ER7, _payload)

    def reply(self, planned: Sequence[tuple[SourceDay, Plan]], policy: Policy) -> Document:
        """The messages that apply the plans, one after another."""
        messages = (text for source, plan in planned for text in _replies(source, plan, policy))
        return Document(content_type=ER7, body="".join(messages))


def _payload(day: Day, histories: list[list[bytes]]) -> bytes:
    # A message ends as its segments do, since one CR would make the LFs before it mere text.
    return b"".join(
        message + (b"\r" if b"\r" in message else b"\n")
        for history in histories
        for message in history
    )


def _replies(source: SourceDay, plan: Plan, policy: Policy) -> Iterator[str]:
    for slot, history, promise in promised(source, plan, policy, read_messages):
        messages = [parse(data, policy.formats)[0] for data in history]
        for message in messages:
            message.drop_deleted()
        yield reschedule(messages, slot, plan, promise, policy.formats.hl7v2)
