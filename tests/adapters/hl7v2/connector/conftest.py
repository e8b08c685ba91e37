from contextlib import ExitStack

import pytest

from tests.support.connector_host import NOW, Host
from tests.support.kafka.broker import free_port
from tests.support.kafka.certificates import Authority
from tests.support.mllp import Connection
from tests.support.writers import policy
from waitbound_adapters.hl7v2.connector import Hl7v2Connector
from waitbound_adapters.hl7v2.connector.settings import MllpSettings


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def listen(stack):
    """Starts a connector. Its host gains `port`, `connect`, and `send`, which expects AA."""

    def listen(keys=None, now=NOW, **settings):
        port, settings = free_port(), {"mllp_catch_up_seconds": 0} | settings
        connector = Hl7v2Connector(MllpSettings(mllp_listen=f"127.0.0.1:{port}", **settings))
        rules = policy(**{"resources": {"CT-1": {}, "CT-2": {}}} | (keys or {}))
        host = stack.enter_context(Host(connector, rules, now))
        host.port, host.watching = port, host.start(connector.watch())
        host.connect = lambda tls=None: stack.enter_context(Connection.to(port, tls))

        def send(*messages):
            with Connection.to(port) as sender:
                assert [sender.ask(message) for message in messages] == ["AA"] * len(messages)

        host.send = send
        return host

    return listen


@pytest.fixture
def issue(tmp_path):
    """Gives the files of an authority's certificate, and of a certificate with its key."""
    ours = Authority()

    def issue(name, authority=ours):
        (tmp_path / "ca").write_bytes(ours.pem)
        (tmp_path / name).write_bytes(b"".join(authority.issue(name)))
        return tmp_path / "ca", tmp_path / name

    return issue
