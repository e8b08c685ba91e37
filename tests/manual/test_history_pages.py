"""The tutorial and the page on history: each command prints what is shown below it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.environment import ROOT


def words(text):
    return "".join(f"<{word}>" for word in text.split())


def is_shown(shown, printed):
    """Whether the words are the same, however they wrap. A line of `...` stands for any."""
    parts = re.split(r"^\.\.\.$", shown, flags=re.M)
    return bool(re.fullmatch(".*".join(re.escape(words(part)) for part in parts), words(printed)))


def shell(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["sh", "-c", command],
        cwd=folder,
        env=os.environ | {"PATH": path, "COLUMNS": "120", "PYTHONUTF8": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        check=False,
    )


@pytest.mark.parametrize(("name", "count"), [("tutorial", 6), ("history", 4)])
def test_each_command_prints_what_the_page_shows(name, count, tmp_path):
    page = (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for file, text in re.findall(r"```yaml\n# (\S+)\n(.*?)```", page, re.S):
        (tmp_path / file).write_text(text, encoding="utf-8")
    steps = re.findall(r"^\$ (.*?)\n(.*?)(?=^\$ |^```)", page, re.S | re.M)
    assert len(steps) == count
    for command, shown in steps:
        result = shell(command, tmp_path)
        assert is_shown(shown, result.stdout), f"$ {command}\n{result.stdout}"
        assert result.returncode == (2 if "no header row" in shown else 0)
        for written in re.findall(r"(?:--html|--reply|>) (\S+)", command):
            assert (tmp_path / written).stat().st_size


def test_output_that_differs_is_noticed():
    assert is_shown("...\nkept 8\nof 9\n...\n", "CT kept 8 of 9 today")
    assert not is_shown("...\nkept 8\n...\n", "CT kept 80 of 90")
    assert not is_shown("", "a warning")
