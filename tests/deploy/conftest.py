import os

import pytest

from tests.support.chart import Chart, program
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


@pytest.fixture
def settings_from(monkeypatch):
    """The service's settings under exactly these variables, all of which it must know."""

    def load(variables):
        for name in [name for name in os.environ if name.startswith(PREFIX)]:
            monkeypatch.delenv(name)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        assert Settings.unknown_variables() == []
        return Settings.load()

    return load


def pytest_itemcollected(item):
    if "helm" in item.fixturenames:
        item.add_marker("helm")
    if "cluster" in item.fixturenames:
        item.add_marker("kubernetes")
