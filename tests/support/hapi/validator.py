"""HAPI's validator and parser, as judges of what we write."""

import subprocess
import tempfile

from tests.support.hapi.java import java


def check(documents, folder):
    """What `Check.java` answers to each text, by its file name. The JVM starts once."""
    for name, text in documents.items():
        (folder / name).write_bytes(text.encode())
    with tempfile.TemporaryDirectory() as classes:
        done = subprocess.run([*java("Check", classes, 1500), folder], capture_output=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return {name: (folder / f"{name}.out").read_text(encoding="utf-8") for name in documents}
