"""The manual as a whole: its links, its generated pages and its site."""

import re
import subprocess
import sys

import pytest

from docs.tools import reference
from tests.released.test_imports import RELEASED
from tests.support.environment import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings_that_exist(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^#)]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}, path


def test_the_first_page_leads_to_every_other():
    linked = set(re.findall(r"\]\(([^#)]+)", text_of(ROOT / "docs/index.md")))
    names = {page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:]}
    assert names - linked == {"index.md"}


def test_the_reference_is_what_the_code_gives():
    stale = [path.name for path, text in reference.pages().items() if text_of(path) != text]
    assert stale == [], "run python -m docs.tools.reference"


@pytest.mark.parametrize("module", RELEASED)
def test_the_reference_names_all_that_is_released(module):
    page = text_of(ROOT / "docs/reference/python.md")
    if module in reference.STABLE_MODULES:
        page = page.split(f"## {module}\n")[1].split("\n## ")[0]
    elif module.startswith("waitbound_adapters"):
        page = text_of(ROOT / "pyproject.toml")
    assert [name for name in RELEASED[module].split() if not re.search(rf"\b{name}\b", page)] == []


def test_the_site_builds_with_the_files_that_it_links_to(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert (tmp_path / "examples/gateway.py").is_file()
