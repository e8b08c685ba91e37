"""Days whose planning waits, hangs or crashes, through an adapter installed for the test."""

import os
import shutil
from pathlib import Path

from tests.support.events import day, event
from tests.support.kafka.waiting import until
from tests.support.scripted_adapter import CONTENT_TYPE


def install_adapter(directory):
    """The variables under which a process finds the adapter by its entry point."""
    package = directory / "site-packages" / "scripted_adapter-1.dist-info"
    package.mkdir(parents=True, exist_ok=True)
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: scripted-adapter\nVersion: 1\n")
    entry_point = "[waitbound.adapters]\nscripted = scripted_adapter:ScriptedAdapter\n"
    (package / "entry_points.txt").write_text(entry_point)
    shutil.copy(Path(__file__).with_name("scripted_adapter.py"), package.parent)
    path = filter(None, [str(package.parent), os.environ.get("PYTHONPATH")])
    return {"PYTHONPATH": os.pathsep.join(path)}


def serve_scripted(site, policy=None, **settings):
    return site.serve(policy, install_adapter(site.directory), **settings)


def scripted(*days):
    return event(list(days), datacontenttype=CONTENT_TYPE)


class HeldDay:
    """A day whose planning lasts until the test releases it."""

    def __init__(self, site, resource="HELD"):
        self._gate = site.directory / f"{resource}.gate"
        self._attempts = site.directory / f"{resource}.attempts"
        self._attempts.touch()
        self.day = day(resource, script={"gate": str(self._gate), "attempts": str(self._attempts)})

    @property
    def workers(self):
        """The process id of each attempt so far."""
        return [int(line) for line in self._attempts.read_text().split()]

    def until_attempt(self, number=1):
        return until(lambda: self.workers[number - 1 :], f"attempt {number} at the day")[0]

    def release(self):
        self._gate.touch()
