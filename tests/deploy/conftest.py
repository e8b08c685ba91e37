import os

import pytest

from tests.support.chart import Chart, program
from tests.support.kubernetes.cluster import Cluster
from waitbound.messaging.settings import PREFIX
from waitbound.service.settings import Settings


@pytest.fixture(scope="session")
def helm():
    return program("helm")


@pytest.fixture(scope="session")
def chart(helm, tmp_path_factory):
    return Chart(helm, tmp_path_factory.mktemp("values"))


@pytest.fixture(scope="session")
def default(chart):
    return chart.render()


@pytest.fixture(scope="session")
def everything(chart):
    return chart.everything()


@pytest.fixture(scope="session")
def cluster(helm, tmp_path_factory):
    with Cluster(helm, tmp_path_factory.mktemp("kubernetes")) as cluster:
        yield cluster


@pytest.fixture
def settings_from(monkeypatch):
    """Settings of these classes under exactly these variables, each of which one must know."""

    def load(variables, *classes):
        classes = classes or [Settings]
        for name in [name for name in os.environ if name.startswith(PREFIX)]:
            monkeypatch.delenv(name)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        assert not set.intersection(*(set(each.unknown_variables()) for each in classes))
        loaded = [each.load() for each in classes]
        return loaded if len(loaded) > 1 else loaded[0]

    return load


def pytest_itemcollected(item):
    if "helm" in item.fixturenames:
        item.add_marker("helm")
    if "cluster" in item.fixturenames:
        item.add_marker("kubernetes")
