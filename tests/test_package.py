"""The package as users install it: outside the checkout, with no development tools."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from tests.support.environment import CACHE, ROOT, unavailable
from tests.support.kafka.replica import clean_environment
from tests.support.kafka.waiting import until

NEWEST_PYTHON = CACHE / "python/bin/python"
UV = [sys.executable, "-m", "uv", "--quiet"]
POLICY = "timezone: Europe/Berlin\nnotify: on_accept\nresources: {CT-1: {}}\n"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    run(*UV, "build", "--out-dir", folder, ROOT)  # from the source archive, as pip would
    [built] = folder.glob("*.whl")
    return sys.executable, built


def git_url(folder):
    """A repository with the files as they are now, committed or not."""
    if not NEWEST_PYTHON.exists():
        unavailable(f"the newest Python is not in {NEWEST_PYTHON}, where .ci/run installs it")
    run("git", "init", "--bare", folder)
    git = ["git", "--git-dir", folder, "--work-tree", ROOT]
    run(*git, "add", "--all", cwd=ROOT)
    who = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    run(*git, *who, "commit", "--no-gpg-sign", "--message", "All files", cwd=ROOT)
    return NEWEST_PYTHON, f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_package_runs_the_demo_the_bridge_and_an_audit(source, site, tmp_path):
    python, package = source(tmp_path / "source")
    run(*UV, "venv", "--python", python, tmp_path / "venv", cwd=tmp_path)
    locked = ["--constraints", ROOT / "requirements.lock"]
    run(*UV, "pip", "install", "--python", tmp_path / "venv", *locked, package, cwd=tmp_path)
    waitbound = tmp_path / "venv/bin/waitbound"
    (tmp_path / "policy.yaml").write_text(POLICY)
    (tmp_path / "exports").mkdir()
    settings = site.environment(policy="policy.yaml", ris="folder", folder="exports")
    outside = {"cwd": tmp_path, "env": clean_environment(settings | {"PYTHONPATH": os.devnull})}

    assert f"are in {tmp_path.resolve()}/venv/" in run(waitbound, "demo", **outside)

    run(waitbound, "audit", ROOT / "examples/export.csv", "--html", "audit.html", **outside)
    assert "<svg" in (tmp_path / "audit.html").read_text(encoding="utf-8")

    log = tmp_path / "bridge.log"
    with (
        log.open("w") as output,
        subprocess.Popen([waitbound, "bridge"], stdout=output, **outside) as bridge,
    ):
        try:
            until(lambda: '"acting"' in log.read_text() or bridge.poll(), "the bridge to act")
        finally:
            bridge.terminate()
    assert bridge.returncode == 0, log.read_text()
    with closing(sqlite3.connect(tmp_path / "waitbound.db")) as database:
        [(version,)] = database.execute("SELECT version_num FROM alembic_version")
    newest = max((ROOT / "plugin/waitbound/store/migrations/versions").glob("0*.py"))
    assert newest.name.startswith(version)
