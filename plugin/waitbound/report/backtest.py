"""A backtest as JSON and for people at a terminal."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

from waitbound.booking.phrases import counted
from waitbound.history.backtesting import PACKED, Backtest, Row
from waitbound.history.learning import Learned
from waitbound.history.learning.site import keys_of
from waitbound.history.replay.metrics import Score, percent
from waitbound.report.terminal import printable

HEADINGS = ("Kept", "Last third", "Mean wait", "p99 wait", "Idle", "Overtime", "Day length")
LEGEND = (
    "Kept: the share of punctual patients who waited no longer than promised, or else than their "
    "limit, over the day and in its last third. The rest is in minutes. Idle time is counted "
    "before the last patient, and like overtime summed over rooms; both, and day length, are "
    "means for a day. Slots with the same keep rate are tuned with hindsight, on these very days."
)
_MOST_BANDS = 8
_SECONDS_BETWEEN_LINES = 5


def cells(score: Score) -> list[str]:
    """The figures of a score, as text to go under `HEADINGS`."""
    minutes = (
        score.mean_wait_minutes,
        score.p99_wait_minutes,
        score.idle_minutes,
        score.overtime_minutes,
        score.day_length_minutes,
    )
    return [percent(score.kept), percent(score.kept_last_third), *(f"{m:.1f}" for m in minutes)]


def extent(backtest: Backtest) -> str:
    """The days and patients that were replayed, in words."""
    history = backtest.history
    days, patients = history.days_in_words(), counted(history.patients, "patient")
    return f"{days}, from {history.days[0].label} to {history.days[-1].label}; {patients}"


def verdict(backtest: Backtest) -> str:
    """What the promise costs against its strongest rival, and what reordering adds."""
    scores = {row.schedule: row.score for row in backtest.rows}
    own, padded, in_order = (
        scores[k] for k in ("policy", "padded_slots", "policy_in_booked_order")
    )
    packed = any(row.label == PACKED for row in backtest.rows)
    how = "Packed as tightly as it allows, in booked order" if packed else "Without reordering"
    saved = padded.idle_minutes - own.idle_minutes
    text = (
        f"The policy kept {percent(own.kept)} of promises with {own.idle_minutes:.1f} idle minutes "
        f"a day: {abs(saved):.1f} {'fewer' if saved >= 0 else 'more'} than padded slots that keep "
        f"{percent(padded.kept)}. {how}, it keeps {percent(in_order.kept)} with "
        f"{in_order.idle_minutes:.1f}."
    )
    if moved := int(backtest.rows[0].settings["moved"]):
        text += f" It moved {counted(moved, 'booking')}."
    if (backtest.rows[0].replay.promises > backtest.rows[0].replay.limits).any():
        text += (
            " Some promises were longer than the limit: the mean was "
            f"{own.mean_promise_minutes:.1f} minutes, and {percent(own.within_limit)} of patients "
            "waited within their limit."
        )
    return text


def kept_by_limit(backtest: Backtest) -> dict[str, list[str]]:
    """For each limit, a column with a cell for each row. Empty if all have one limit."""
    limits = backtest.rows[0].score.by_limit
    return {
        f"{limit.max_wait_minutes:g} min": [
            percent(row.score.by_limit[i].kept) for row in backtest.rows
        ]
        for i, limit in enumerate(limits[:_MOST_BANDS] if len(limits) > 1 else ())
    }


def kept_by_position(backtest: Backtest) -> dict[str, list[str]]:
    """The same for bands of positions in the day."""
    positions = backtest.history.positions
    width = -(-(int(positions.max()) + 1) // _MOST_BANDS)
    return {
        f"{first + 1}-{first + width}" if width > 1 else f"{first + 1}": [
            percent(row.replay.kept(positions // width == first // width)) for row in backtest.rows
        ]
        for first in range(0, int(positions.max()) + 1, width)
    }


def print_backtest(backtest: Backtest, out: Console) -> None:
    """Print the tables and the verdict."""
    figures = zip(*(cells(row.score) for row in backtest.rows), strict=True)
    out.print(printable(f"Replayed {extent(backtest)}", "bold"), soft_wrap=True)
    for title, columns in (
        ("Schedule", dict(zip(HEADINGS, map(list, figures), strict=True))),
        ("Kept, by limit", kept_by_limit(backtest)),
        ("Kept, by position", kept_by_position(backtest)),
    ):
        if columns:
            out.print(_table(title, backtest.rows, columns))
    out.print(LEGEND, style="dim", width=min(out.width, 100))
    out.print()
    out.print(verdict(backtest), width=min(out.width, 100))


def _table(title: str, rows: tuple[Row, ...], columns: dict[str, list[str]]) -> Table:
    table = Table(title, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading, column in columns.items():
        table.add_column(heading, justify="right", min_width=max(map(len, column)))
    for i, row in enumerate(rows):
        table.add_row(
            row.label, *(each[i] for each in columns.values()), style=None if i else "bold"
        )
    return table


def _score_json(score: Score | None) -> Any:
    figures = score and {key: each for key, each in asdict(score).items() if key != "waited_over"}
    return json.loads(json.dumps(figures), parse_float=lambda text: round(float(text), 6))


def rows_json(backtest: Backtest) -> Iterator[dict[str, Any]]:
    """One object for each way to schedule."""
    for row in backtest.rows:
        yield {
            "schedule": row.schedule,
            "label": row.label,
            **row.settings,
            **_score_json(row.score),
            "rejected_days": len(backtest.rejected),
            "left_out": {each.reason: each.records for each in backtest.history.left_out},
            "warnings": list(backtest.warnings),
        }


def days_json(backtest: Backtest) -> Iterator[dict[str, Any]]:
    """One object for each day, with the figures of each way to schedule it."""
    history = backtest.history
    for i, day in enumerate(history.days if backtest.rows else ()):
        places = history.span(i)
        yield {
            "day": str(day.label),
            "resource": day.resource,
            "patients": int(history.rows["came"][places].sum()),
            "schedules": [
                {"schedule": row.schedule, **row.settings, **_day_json(row, i, places)}
                for row in backtest.rows
            ],
        }


def _day_json(row: Row, day: int, places: slice) -> dict[str, Any]:
    replay = row.replay
    seconds = {
        "longest_wait_minutes": replay.waits[places].max(),
        "idle_minutes": replay.idle[day],
        "overtime_minutes": replay.overtime[day],
        "day_length_minutes": replay.length[day],
    }
    broken = int(np.count_nonzero(replay.broken[places]))
    return {"broken": broken} | {key: round(float(each) / 60, 2) for key, each in seconds.items()}


def learned_json(learned: Learned) -> dict[str, Any]:
    """A learned policy, with the replays that it rests on."""
    setting, evidence = learned.setting, learned.evidence
    return {
        "policy": keys_of(learned.policy),
        "percentiles": setting and list(setting.percentiles),
        "multiple_of_mean": setting and setting.multiple,
        "fitted": evidence and _score_json(evidence.fitted),
        "standard_error": evidence and round(evidence.standard_error, 6),
        "in_booked_order": evidence and _score_json(evidence.in_booked_order),
        "held_out": evidence and _score_json(evidence.held_out),
        "allowances": [asdict(each) for each in learned.allowances],
        "left_out": {each.reason: each.records for each in learned.history.left_out},
        "warnings": list(learned.warnings),
    }


def with_progress(
    days: range, task: str, now: Callable[[], float] = time.monotonic
) -> Iterator[int]:
    """A `Track` for standard error: a bar on a terminal, and otherwise a line now and then."""
    if sys.stderr.isatty():
        yield from track(days, task, console=Console(stderr=True), transient=True)
        return
    said = now()
    for done, day in enumerate(days):
        if now() - said >= _SECONDS_BETWEEN_LINES:
            print(f"waitbound: {task}: {done} of {len(days)} days", file=sys.stderr)
            said = now()
        yield day
