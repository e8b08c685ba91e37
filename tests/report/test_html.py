"""The report, in a real browser."""

import json
import re

import pytest
from typer.testing import CliRunner

from tests.support.browser import browser, open_page  # noqa: F401
from tests.support.days import booking, day
from waitbound.booking import sample
from waitbound.cli.app import app

pytestmark = pytest.mark.browser


@pytest.fixture
def report(tmp_path, open_page):  # noqa: F811
    def open_report(*days):
        arguments = ["plan", "-", "--policy", sample.POLICY, "--html", tmp_path / "report.html"]
        CliRunner().invoke(app, map(str, arguments), json.dumps(days), catch_exceptions=False)
        return open_page(tmp_path / "report.html")

    return open_report


def middle(shape):
    box = shape.bounding_box()
    return box["x"] + box["width"] / 2


def printed_pages(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def test_the_sample_day_shows_its_gain_and_prints_on_one_page(report):
    page = report(json.loads(sample.DAY.read_text()))
    assert (page.locator(".slot").count(), page.locator(".pause").count()) == (25, 1)
    assert page.locator(".slot.moved").count() == page.locator(".slot .booked").count() > 0
    assert page.locator(".slot .before.over").count() == 7
    assert "as booked: 7" in page.locator(".figures").inner_text()
    assert printed_pages(page) == 1


def test_the_timeline_puts_each_mark_at_its_time(report):
    first = booking("A", "08:00", (58, 88), pinned=True)
    page = report(day(first, booking("B", "10:00", earliest="09:00", latest="09:00")))
    hour = {tick.text_content(): middle(tick) for tick in page.locator("thead text").all()}
    row = page.locator(".slot").nth(1)
    half_past = pytest.approx((hour["09:00"] + hour["10:00"]) / 2, abs=1)
    starts = row.locator(".range").bounding_box()
    assert middle(row.locator(".booked")) == pytest.approx(hour["10:00"], abs=1)
    assert middle(row.locator(".planned")) == pytest.approx(hour["09:00"], abs=1)
    assert starts["x"] == pytest.approx(hour["09:00"], abs=1)
    assert starts["x"] + starts["width"] == half_past
    assert middle(row.locator(".day .promise")) == half_past
    assert "30 / 30 min" in row.inner_text()


def test_several_days_get_an_overview_and_each_a_printed_page(report):
    page = report(
        day(booking("A", "09:00")),
        day(booking("late", "05:00", earliest="10:00"), resource="CT-2"),
        day(resource="CT-3"),
        day({"id": "vague"}, resource="CT-4"),
    )
    verdicts = page.locator("#overview .chip").all_inner_texts()
    assert verdicts == ["Every promise holds", "No plan: booked times stand", "No bookings"]
    assert "booking vague" in page.locator("#overview .notice").inner_text()
    assert "No time fits late" in page.locator("#day-2").inner_text()
    assert printed_pages(page) == 4


def test_the_report_opens_with_whom_to_call_and_who_waits_longer(report):
    crowd = [booking(name, "09:00", (20, 40), pinned=name != "D") for name in "ABCD"]
    page = report(day(*crowd, rooms=2))
    to_do = page.locator("section > .notice").first
    assert to_do.locator(".calls li").inner_text().startswith("D (P-D): 09:15 instead of 09:00. At")
    assert "42 minutes instead of 30" in to_do.locator(".longer").inner_text()
    assert to_do.locator(".take-off").inner_text()[-2] in "ABC"
    assert page.locator(".slot .room").all_inner_texts() == ["1", "2", "1", "2"]


def test_users_text_stays_text_and_long_text_breaks_no_layout(report):
    text = '</title><img src="x"><script>document.title = 1</script>' + "W" * 150
    page = report(day(booking(text, "09:00", exam=text, category=text), resource=text))
    assert page.locator("img, script").count() == 0
    assert page.locator(".slot th").text_content() == text
    for width, media in ((1280, "screen"), (375, "screen"), (965, "print")):  # landscape Letter
        page.set_viewport_size({"width": width, "height": 900})
        page.emulate_media(media=media)
        assert not overflows(page)
