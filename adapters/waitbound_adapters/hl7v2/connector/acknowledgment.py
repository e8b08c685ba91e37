"""The answer to a message, in original or in enhanced mode."""

import datetime as dt
import secrets
from typing import NamedTuple

from waitbound_adapters.hl7v2.message import Message, escape, message_text, segment_text
from waitbound_adapters.hl7v2.timing import time_text


class Outcome(NamedTuple):
    """What became of a message."""

    application: str
    """MSA-1 in original mode."""
    commit: str
    """MSA-1 in enhanced mode."""
    cause: str = ""


STORED = Outcome("AA", "CA")
NOT_STORED = Outcome("AR", "CE", "the message could not be stored; send it again")


def faulty(cause: str) -> Outcome:
    """The outcome for a message whose content cannot be used."""
    return Outcome("AE", "CE", cause)


def rejected(cause: str) -> Outcome:
    """The outcome for what cannot be read as a message."""
    return Outcome("AR", "CR", cause)


def acknowledgment(message: Message | None, outcome: Outcome, now: dt.datetime) -> str | None:
    """The one answer that the sender asks for. None if it asks for none.

    A second answer on the same connection would be taken for that of the next message.
    """
    message = message or Message("MSH|^~\\&", "utf-8")
    given, code = message.header.written(), _code(message, outcome)
    if code is None:
        return None
    version = given.get(12, "2.5.1")
    kind = ["ACK", escape(message.trigger), "ACK" if version.partition("^")[0] > "2.3" else ""]
    header = {
        **turned_round(message),
        7: time_text(now),
        9: "^".join(kind).rstrip("^"),
        10: secrets.token_hex(10),
        11: given.get(11, "P"),
        12: version,
    }
    # MSA-3 takes 80 characters, and v2.7 withdrew it for ERR.
    cause = escape(outcome.cause[:80]) if version < "2.7" else ""
    body = [segment_text("MSA", {1: code, 2: given.get(10, ""), 3: cause})]
    if outcome.cause and version >= "2.5":
        error = {
            3: "207^Application internal error^HL70357",
            4: "E",
            8: escape(outcome.cause[:250]),
        }
        body.append(segment_text("ERR", error))
    return message_text(header, body)


def turned_round(message: Message) -> dict[int, str]:
    """MSH-3 to MSH-6 for a message to the sender of this one."""
    given = message.header.written()
    addresses = {3: 5, 4: 6, 5: 3, 6: 4}
    return {3: "waitbound"} | {to: given[at] for to, at in addresses.items() if at in given}


def is_enhanced(message: Message) -> bool:
    """Whether the sender uses enhanced mode, where storing and the verdict are answered apart."""
    return any(message.header.text(at).upper() in ("AL", "NE", "ER", "SU") for at in (15, 16))


def _code(message: Message, outcome: Outcome) -> str | None:
    if message.kind == "ACK" and message.header.text(15).upper() != "AL":
        return None
    if not is_enhanced(message):
        return outcome.application
    commit, application = (message.header.text(at).upper() for at in (15, 16))
    wanted = ("AL", "ER" if outcome.cause else "SU")
    if commit in wanted:
        return outcome.commit
    return outcome.application if application in wanted or not commit else None
