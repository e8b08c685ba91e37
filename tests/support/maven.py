"""Jars from Maven Central, fetched once for each pom.xml."""

import hashlib
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.support.environment import CACHE


class JavaUnavailableError(Exception):
    """This machine cannot run the Java program; the message says why."""


def jars_of(pom):
    """The folder with every jar that the file asks for."""
    name = pom.parent.name
    _check_java(name)
    jars = CACHE / f"{name}-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    if jars.is_dir():
        return jars
    if not (maven := shutil.which("mvn")):
        raise JavaUnavailableError(f"{name} is fetched with Maven, and mvn is not on PATH")
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        shutil.copy(pom, scratch)
        command = [maven, "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
        fetched = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        if fetched.returncode:
            raise JavaUnavailableError(f"Maven could not fetch {name}: {fetched.stdout[-500:]}")
        # The rename shows other test runs all of the jars or none. One of them may come first.
        with suppress(OSError):
            Path(scratch, "jars").rename(jars)
    return jars


def _check_java(name):
    if not shutil.which("java"):
        raise JavaUnavailableError(f"{name} needs Java 17, and java is not on PATH")
    said = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(\d+)', said)
    if not version or int(version[1]) < 17:
        raise JavaUnavailableError(f"{name} needs Java 17, and java says: {said[:80]}")
