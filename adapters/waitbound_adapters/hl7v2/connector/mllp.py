"""MLLP, HL7's framing on TCP: 0x0B, one message, 0x1C 0x0D."""

import asyncio

_START, _END = b"\x0b", b"\x1c\r"


class FrameTooLargeError(Exception):
    """A message is larger than the stream's limit."""

    def __init__(self, head: bytes) -> None:
        super().__init__()
        self.head = head
        """Its beginning, for the answer to name it."""


def framed(message: str) -> bytes:
    """The message as it goes on the wire."""
    return _START + message.encode() + _END


async def read_frame(reader: asyncio.StreamReader) -> bytes | None:
    """The next message. None once the peer has hung up, even within a message."""
    try:
        data = await reader.readuntil(_END)
    except asyncio.IncompleteReadError:
        return None
    except asyncio.LimitOverrunError:
        raise FrameTooLargeError((await reader.read(4096)).split(_START, 1)[-1]) from None
    # What comes before the last start is padding, or a message that its sender gave up on.
    return data[max(data.rfind(_START + b"MSH"), 0) :].removesuffix(_END).lstrip(b"\x0b\r\n ")
