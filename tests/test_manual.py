"""The README and the pages under docs/, as a whole."""

import doctest
import re
import shlex

import pytest
from typer.testing import CliRunner

from tests.support.environment import ROOT
from waitbound.cli.app import app

README, PAGES = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^#)]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in text_of(README)] == []


def test_the_readmes_plan_command_writes_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [command] = re.findall(r"^\.venv/bin/waitbound (.*)", text_of(README), re.M)
    words = [str(ROOT / w) if w.startswith("examples/") else w for w in shlex.split(command)]
    assert CliRunner().invoke(app, words).exit_code == 0
    assert "Every promise holds" in text_of(tmp_path / "report.html")


def test_the_python_example_prints_what_the_page_says():
    page = str(ROOT / "docs/solving.md")
    failed, attempted = doctest.testfile(page, module_relative=False, encoding="utf-8")
    assert (failed, attempted) == (0, 4)
