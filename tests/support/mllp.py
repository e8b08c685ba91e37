"""A RIS that speaks HL7 v2 on loopback, written without any of the product's code."""

import socket
import socketserver
import ssl
import threading

from tests.support.kafka.waiting import until
from tests.support.writers import segment


def field(message, path):
    """The text at a place such as `MSA-1`, as it is written."""
    name, at = path.split("-")
    line = next(line for line in message.split("\r") if line.startswith(name))
    return [*line.split("|"), *[""] * 40][int(at) - (name == "MSH")]


def with_header(message, **fields):
    """The message with other header fields: `_10="7"` sets MSH-10."""
    header, _, rest = message.partition("\r")
    given = {f"_{at}": text for at, text in enumerate(header.split("|")[1:], 2)}
    return f"{segment('MSH', **given | fields)}\r{rest}"


def answer(request, code, *segments, kind="SRR^S02", sent="20270111180000"):
    header = segment("MSH", _2="^~\\&", _3="RIS", _7=sent, _9=kind, _10="r", _11="P", _12="2.5.1")
    lines = (header, f"MSA|{code}|{field(request, 'MSH-10')}", *segments)
    return "".join(f"{line}\r" for line in lines)


class Connection:
    def __init__(self, connected):
        self.socket, self._buffer = connected, b""

    @classmethod
    def to(cls, port, tls=None):
        """Waits until something listens."""

        def attempt():
            try:
                return socket.create_connection(("127.0.0.1", port), timeout=60)
            except ConnectionRefusedError:
                return None

        plain = until(attempt, "the listener")
        return cls(tls.wrap_socket(plain, server_hostname="127.0.0.1") if tls else plain)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def write(self, message):
        data = message if isinstance(message, bytes) else message.encode()
        self.socket.sendall(b"\x0b" + data + b"\x1c\r")

    def read(self):
        """The next message, or None if the peer has hung up."""
        while b"\x1c\r" not in self._buffer:
            if not (more := self.socket.recv(2**16)):
                return None
            self._buffer += more
        frame, _, self._buffer = self._buffer.partition(b"\x1c\r")
        assert frame.startswith(b"\x0b")
        return frame[1:].decode()

    def ask(self, message):
        """MSA-1 of the answer, or None if the peer hangs up."""
        try:
            self.write(message)
            reply = self.read()
        except (ConnectionError, ssl.SSLError):
            return None
        return reply and field(reply, "MSA-1")


class Receiver(socketserver.ThreadingTCPServer):
    """Answers each request with the messages that `respond` gives. With None, it hangs up."""

    daemon_threads = True

    def __init__(self, respond, tls=None, port=0):
        super().__init__(("127.0.0.1", port), None)
        self.respond, self.received, self.port = respond, [], self.server_address[1]
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def finish_request(self, request, _):
        connection = Connection(request)
        while message := connection.read():
            self.received.append(message)
            replies = self.respond(message) if field(message, "MSH-9")[:3] == "SRM" else ()
            if replies is None:
                return
            for reply in replies:
                connection.write(reply)
