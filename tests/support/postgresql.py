"""A real PostgreSQL server on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

from tests.support.environment import unavailable
from tests.support.kafka.broker import free_port
from tests.support.kafka.waiting import until

USER, PASSWORD = "waitbound", "synthetic-database-password"


def _programs():
    on_path = shutil.which("postgres")
    found = [
        *sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres"), reverse=True),
        *([Path(on_path).resolve()] if on_path else []),
    ]
    return found[0].parent if found else unavailable("PostgreSQL's server is not installed")


class Server:
    """Without `durable`, commits are not flushed to disk, which only a power cut would show."""

    def __init__(self, *, durable=False):
        self._programs, self._durable = _programs(), durable
        self._directory = Path(tempfile.mkdtemp(prefix="waitbound-postgresql-"))
        self.port = free_port()
        self._user = {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            self._user = {"user": 65534, "group": 65534, "extra_groups": []}
            shutil.chown(self._directory, 65534, 65534)

    def __enter__(self):
        (self._directory / "password").write_text(PASSWORD)
        (self._directory / "password").chmod(0o644)
        options = ["--auth=scram-sha-256", "--pwfile=password", "--no-sync", "--no-locale"]
        made = self._run("initdb", "-D", "data", "-U", USER, "-E", "UTF8", *options)
        assert made.wait() == 0, self.log
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._directory)

    def start(self):
        options = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self._process = self._run("postgres", "-D", "data", *options, *["-F"] * (not self._durable))

        def answers():
            assert self._process.poll() is None, self.log
            try:
                return not psycopg.connect(self.url("postgres")).close()
            except psycopg.OperationalError:
                return False

        until(answers, "PostgreSQL to start")

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait()

    def url(self, database):
        return f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """The URL of an empty database, with the password in it."""
        name = f"site_{uuid.uuid4().hex[:8]}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    @property
    def log(self):
        return (self._directory / "log").read_text(errors="replace")

    def _run(self, program, *arguments):
        with (self._directory / "log").open("ab") as log:
            command = [self._programs / program, *arguments]
            return subprocess.Popen(
                command, cwd=self._directory, stdout=log, stderr=log, **self._user
            )
