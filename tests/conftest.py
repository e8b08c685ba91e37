import pytest

from tests.support.environment import unavailable


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """Apache Kafka, started once for the whole run."""
    from tests.support.kafka.broker import Broker
    from tests.support.maven import JavaUnavailableError

    try:
        broker = Broker(tmp_path_factory.mktemp("kafka"))
    except JavaUnavailableError as error:
        unavailable(str(error))
    with broker:
        yield broker


@pytest.fixture
def site(kafka, tmp_path):
    """Topics and a consumer group for one test."""
    from tests.support.kafka.site import Site

    with Site(kafka, tmp_path) as site:
        yield site


@pytest.fixture(scope="session")
def postgresql():
    """A PostgreSQL server, started once for the whole run."""
    from tests.support.postgresql import Server

    with Server() as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.postgresql)])
def database_url(request, tmp_path):
    """An empty database. A test that takes this runs on SQLite and on PostgreSQL."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/waitbound.db"
    return request.getfixturevalue("postgresql").new_database()


@pytest.fixture(scope="session")
def fhir_url(tmp_path_factory):
    """HAPI FHIR's JPA server, which all workers share."""
    from tests.support.hapi.fhir_server import shared_server

    return shared_server(tmp_path_factory)


@pytest.fixture
def clerk(fhir_url):
    """A scanner on that server, for one test."""
    from tests.support.hapi.fhir_server import Clerk

    clerk = Clerk(fhir_url)
    yield clerk
    clerk.http.close()


@pytest.fixture(scope="session")
def mllp_peer(tmp_path_factory):
    """HAPI's MLLP client and server."""
    from tests.support.hapi.mllp_peer import MllpPeer

    peer = MllpPeer(tmp_path_factory.mktemp("mllp"))
    yield peer
    peer.kill()


@pytest.fixture
def shell(tmp_path):
    """Starts a script in a folder that has the examples."""
    from tests.support.manual import shell_in

    return shell_in(tmp_path)


def pytest_itemcollected(item):
    for server in ("kafka", "postgresql"):
        if server in item.fixturenames:
            item.add_marker(server)
    if {"fhir_url", "mllp_peer"} & set(item.fixturenames):
        item.add_marker("hapi")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    needs = {"kafka", "hapi", "postgresql", "helm", "kubernetes", "browser", "slow"}
    for item in items:
        if needs.isdisjoint(mark.name for mark in item.iter_markers()):
            item.add_marker("quick")
