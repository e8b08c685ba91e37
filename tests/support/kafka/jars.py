"""Apache Kafka's jars, fetched once through Maven."""

import hashlib
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.support.environment import CACHE

POM = Path(__file__).with_name("pom.xml")


class KafkaUnavailableError(Exception):
    """This machine cannot run Apache Kafka; the message says why."""


def kafka_jars():
    _check_java()
    jars = CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    if jars.is_dir():
        return jars
    if not (maven := shutil.which("mvn")):
        raise KafkaUnavailableError("Apache Kafka is fetched with Maven, and mvn is not on PATH")
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        shutil.copy(POM, scratch)
        command = [maven, "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
        fetched = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        if fetched.returncode:
            raise KafkaUnavailableError(f"Maven could not fetch Kafka: {fetched.stdout[-500:]}")
        # The rename shows other test runs all of the jars or none. One of them may come first.
        with suppress(OSError):
            Path(scratch, "jars").rename(jars)
    return jars


def _check_java():
    if not shutil.which("java"):
        raise KafkaUnavailableError("Apache Kafka needs Java 17, and java is not on PATH")
    said = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(\d+)', said)
    if not version or int(version[1]) < 17:
        raise KafkaUnavailableError(f"Apache Kafka needs Java 17, and java says: {said[:80]}")
