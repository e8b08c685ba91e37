"""One `waitbound serve` or `bridge` process, seen from outside: its logs, probes and metrics."""

import http.client
import json
import os
import subprocess
import sys

import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.support.kafka.waiting import until

WAITBOUND = [sys.executable, "-c", "from waitbound.cli.app import main; main()"]


def clean_environment(variables):
    """This process's environment with these, and no other, waitbound settings."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("WAITBOUND_")}
    return inherited | variables


class Replica:
    def __init__(self, environment, output, command="serve"):
        self._stdout, self._stderr = output.with_suffix(".out"), output.with_suffix(".err")
        with self._stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            self.process = subprocess.Popen(
                [*WAITBOUND, command], env=environment, stdout=stdout, stderr=stderr
            )

    @property
    def stderr(self):
        return self._stderr.read_text()

    @property
    def output(self):
        return self._stdout.read_text() + self.stderr

    def logs(self, event=None):
        *complete, _ = self._stdout.read_text().split("\n")
        return [line for line in map(json.loads, complete) if event in (None, line["event"])]

    def until(self, condition, what):
        """Wait, but not for a process that has ended."""

        def met():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, f"ended while we waited for {what}:\n{self.output[-4000:]}"
            return value

        return until(met, what)

    def until_logged(self, event):
        return self.until(lambda: self.logs(event), f"the log line {event!r}")[-1]

    def until_ready(self):
        self.until(lambda: self.get("/readyz")[0] == 200, "readiness")
        return self

    def get(self, path, method="GET"):
        port = self.until_logged("listening")["port"]
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        try:
            connection.request(method, path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        named = [s for family in families for s in family.samples if s.name == name]
        assert named, f"no metric {name}"
        return sum(s.value for s in named if labels.items() <= s.labels.items())

    @property
    def workers(self):
        return psutil.Process(self.process.pid).children()

    def exit_status(self):
        return self.process.wait(120)

    def kill(self):
        self.process.kill()
        self.process.wait()
