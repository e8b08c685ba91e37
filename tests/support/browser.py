"""Fixtures that open a page in Chromium. Import both into a test module."""

import shutil

import pytest
from playwright.sync_api import Error, sync_playwright

from tests.support.environment import unavailable


@pytest.fixture(scope="module")
def browser():
    installed = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=installed)
        except Error:
            unavailable("needs Chromium: install it, or run `playwright install chromium`")
        yield chromium
        chromium.close()


@pytest.fixture
def open_page(browser):
    """Opens a file. The test fails if the page fetches anything or reports an error."""
    context = browser.new_context(viewport={"width": 1280, "height": 900}, offline=True)
    faults = []

    def open_(path):
        page = context.new_page()
        page.on("request", lambda r: r.url == path.as_uri() or faults.append(r.url))
        page.on("console", lambda m: m.type != "error" or faults.append(m.text))
        page.on("pageerror", faults.append)
        page.goto(path.as_uri())
        return page

    yield open_
    context.close()
    assert faults == []
