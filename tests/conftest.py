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


def pytest_itemcollected(item):
    if "kafka" in item.fixturenames:
        item.add_marker("kafka")
