"""HAPI, the reference library for FHIR and HL7 v2, as a judge of what we write."""

import subprocess
from pathlib import Path

from tests.support.environment import unavailable
from tests.support.maven import JavaUnavailableError, jars_of

HERE = Path(__file__).parent


def java(source, *arguments):
    """The command that runs one of the Java files beside this one, with HAPI's jars."""
    try:
        jars = jars_of(HERE / "pom.xml")
    except JavaUnavailableError as error:
        unavailable(str(error))
    options = ["-Xmx1500m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    return ["java", *options, "-cp", f"{jars}/*", HERE / source, *arguments]


def check(documents, folder):
    """What `Check.java` answers to each text, by its file name. The JVM starts once."""
    for name, text in documents.items():
        (folder / name).write_bytes(text.encode())
    done = subprocess.run(java("Check.java", folder), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return {name: (folder / f"{name}.out").read_text(encoding="utf-8") for name in documents}
