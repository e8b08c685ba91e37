import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.chart import Chart
from tests.support.environment import CACHE, unavailable
from waitbound.messaging.settings import PREFIX
from waitbound.service.settings import Settings

HELM_MODULE = "helm.sh/helm/v4/cmd/helm@v4.3.2"


@pytest.fixture(scope="session")
def helm():
    """Helm from PATH or Go's bin directory, or else built once into the cache."""
    cache = CACHE / "bin"
    places = [os.environ.get("PATH", ""), str(cache)]
    if go := shutil.which("go"):
        go_bin, go_path, _ = subprocess.getoutput("go env GOBIN GOPATH GOOS").split("\n")[-3:]
        places.append(go_bin or str(Path(go_path.split(os.pathsep)[0], "bin")))
    if found := shutil.which("helm", path=os.pathsep.join(places)):
        return found
    if not go:
        unavailable("Helm is not installed, and neither is Go to build it with")
    environment = os.environ | {"GOBIN": str(cache)}
    build = [go, "install", HELM_MODULE]
    done = subprocess.run(build, env=environment, capture_output=True, text=True)
    if done.returncode:
        unavailable(f"go install {HELM_MODULE} failed: {done.stderr[-500:]}")
    return str(cache / "helm")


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
