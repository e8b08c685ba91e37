"""The audit's page, in a real browser."""

import json

import pytest

from benchmarks.synthetic_history import visit_lines
from tests.cli.test_history import run
from tests.support.browser import browser, open_page  # noqa: F401

pytestmark = pytest.mark.browser


@pytest.fixture
def show(open_page, tmp_path):  # noqa: F811
    def show_(text):
        result = run("audit", "-", "--json", "--html", tmp_path / "page.html", text=text)
        return list(map(json.loads, result.stdout.splitlines())), open_page(tmp_path / "page.html")

    return show_


def test_the_page_has_each_resources_figures_and_plots_and_fits_a_phone(show):
    found, page = show("\n".join(visit_lines(3000, scanners=2)))
    rows = [row.split("\t") for row in page.locator("#resources tbody tr").all_inner_texts()]
    assert [(row[0], row[1], row[-2]) for row in rows] == [
        (each["resource"], f"{each['visits']:,}", str(each["shortest_promise_minutes"]["95"]))
        for each in found
    ]
    boxes = page.eval_on_selector_all(
        "figure .series",
        "all => all.map(g => g.getBBox()).map(b => [b.x, b.y, b.x + b.width, b.y + b.height])",
    )
    assert len(boxes) == 2 * (1 + 3 * 3)
    assert all(0 < x < right < 520 and 0 < y <= bottom < 280 for x, y, right, bottom in boxes)
    page.locator("#resource-2").get_by_text("Figures by month").click()
    months = page.locator("#resource-2 details[open] tbody th").all_inner_texts()
    assert months == ["2015-01", "2015-02", "2015-03"]
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_resources_name_stays_text_and_one_late_patient_is_enough(show):
    _, page = show("resource,booked_start,arrived,start\n<img src=x>,08:00,08:05,08:10")
    assert "<img src=x>" in page.inner_text("#resources")
    assert "No visit was owed a promise" in page.inner_text("main")
    assert page.locator("img").count() == 0
