"""HAPI's MLLP client and server, which parse and validate all that they receive."""

import base64
import uuid

from tests.support.hapi.java import JavaServer
from tests.support.kafka.waiting import until


class MllpPeer(JavaServer):
    def __init__(self, directory):
        super().__init__("MllpPeer", directory)
        self._taken = 0

    def send(self, port, message):
        """The answer to a message."""
        id_ = uuid.uuid4().hex
        self.tell("send", id_, port, base64.b64encode(message.encode()).decode())

        def outcome():
            found = ((kind, words) for kind in ("answer", "failure") for words in self.said(kind))
            return [(kind, _text(words[1])) for kind, words in found if words[0] == id_]

        [(kind, text)] = until(outcome, "HAPI's client")
        assert kind == "answer", text
        return text

    def requests(self):
        """The SRMs that have come since the last call, each after the id for its verdict."""
        new = self.said("request")[self._taken :]
        self._taken += len(new)
        return [(id_, _text(message)) for id_, message in new]

    def verdict(self, id_, code, *start):
        """Answer with an SRR of this code, which may grant another start, or with a bare `ACK`."""
        self.tell("verdict", id_, code, *start)


def _text(encoded):
    return base64.b64decode(encoded).decode()
