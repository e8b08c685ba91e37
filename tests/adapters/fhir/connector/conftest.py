from contextlib import ExitStack

import pytest

from tests.support.connector_host import NOW, Host
from tests.support.http_stub import HttpStub
from tests.support.writers import policy
from waitbound_adapters.fhir.connector import FhirConnector
from waitbound_adapters.fhir.connector.settings import FhirSettings


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def stub(stack):
    """Starts a server that answers as it is told."""
    return lambda *arguments: stack.enter_context(HttpStub(*arguments))


@pytest.fixture
def connect(stack):
    """Opens a connector to a URL."""

    def connect(url, keys=None, now=NOW, **settings):
        connector = FhirConnector(FhirSettings(fhir_url=url, **settings))
        rules = policy(**{"resources": {"CT-1": {}}} | (keys or {}))
        return stack.enter_context(Host(connector, rules, now))

    return connect


@pytest.fixture
def to_hapi(connect, clerk):
    """Opens a connector to the clerk's scanner."""

    def to_hapi(url=clerk.url, keys=None, **settings):
        keys = {"resources": {clerk.scanner: {}}} | (keys or {})
        return connect(url, keys, **clerk.searches | settings)

    return to_hapi
