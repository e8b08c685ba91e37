"""Finds the scripts on a page of the manual, and runs them."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.environment import ROOT
from tests.support.kafka.replica import clean_environment


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def scripts(name):
    return re.findall(r"```sh\n(.*?)```", page(name), re.S)


def shell_in(folder):
    """Puts the examples into a folder, and gives a function that starts a script there."""
    (folder / "examples").symlink_to(ROOT / "examples")
    path = os.pathsep.join(
        [str(folder / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]
    )

    def start(script, **variables):
        return subprocess.Popen(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=folder,
            env=clean_environment({"PATH": path, "COLUMNS": "120", "PYTHONUTF8": "1"} | variables),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )

    return start


def printed_by(process, status=0):
    printed, _ = process.communicate()
    assert process.returncode == status, printed
    return printed
