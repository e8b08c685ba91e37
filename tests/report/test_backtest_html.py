"""The backtest page, in a real browser."""

import pytest

from tests.support.browser import browser, open_page  # noqa: F401
from tests.support.histories import policy, ranges, read, table
from waitbound.history.backtesting import Options, backtest
from waitbound.history.replay.metrics import percent
from waitbound.report.backtest_html import backtest_page

pytestmark = pytest.mark.browser
SITE = policy(exams=ranges(head=(3, 8), thorax=(5, 12), cardiac=(11, 27)), reserve_minutes=25)


@pytest.fixture
def show(open_page, tmp_path):  # noqa: F811
    def show_(history):
        result = backtest(history, SITE, Options())
        (tmp_path / "page.html").write_text(backtest_page(result), encoding="utf-8")
        return result, open_page(tmp_path / "page.html")

    return show_


def test_the_page_shows_each_schedule_in_the_table_and_inside_every_plot(show):
    result, page = show(read(table(40)).with_mix([(0.2, 10)]))
    kept = page.locator("#figures tbody td:first-of-type").all_inner_texts()
    assert kept == [percent(row.score.kept) for row in result.rows]
    assert page.locator("#limits thead th").all_inner_texts() == ["Schedule", "10 min", "30 min"]
    boxes = page.eval_on_selector_all(
        "figure .series",
        "all => all.map(g => g.getBBox()).map(b => [b.x, b.y, b.x + b.width, b.y + b.height])",
    )
    assert len(boxes) == 4 * len(result.rows)
    assert all(0 < x < right < 520 and 0 < y <= bottom < 280 for x, y, right, bottom in boxes)
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_days_label_stays_text_and_one_patient_is_enough(show):
    _, page = show(read("day,exam,duration_minutes\n<img src=x>,head,5"))
    assert "<img src=x>" in page.inner_text("main")
    assert page.locator("img").count() == 0
