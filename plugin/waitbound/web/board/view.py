"""What the board and the display show. The bridge fills this in, and never changes it after."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from zoneinfo import ZoneInfo

from waitbound.tracking.forecast import Outlook
from waitbound.tracking.visits import Tally


class MoveView(NamedTuple):
    """A booking that a plan moves. The times are local."""

    resource: str
    date: dt.date
    booking: str
    patient: str | None
    start: dt.datetime
    target: dt.datetime
    verdict: str
    """`granted`, `refused`, `unknown`, or `proposed` if the bridge has not asked for it."""


@dataclass(frozen=True, eq=False)
class ResourceView:
    """One resource's day at one moment."""

    name: str
    zone: ZoneInfo
    language: str
    outlook: Outlook
    patients: Mapping[str, str | None] = field(default_factory=dict)
    """The patient of each booking."""
    warned: Mapping[str, tuple[float, int]] = field(default_factory=dict)
    """The start that each warned patient last heard, and how many times they were warned."""
    kept: Tally = field(default_factory=Tally)
    """In the month so far."""
    stale: bool = False
    """Whether the feed is silent while patients are due, so that no forecast can be trusted."""
    overrun: bool = False
    """True for the day before, which is shown as well while it still has patients."""


@dataclass(frozen=True, eq=False)
class BoardView:
    """All resources at one moment."""

    now: float
    mode: str
    keep_rate_target: float
    resources: Sequence[ResourceView]
    heard_at: float | None = None
    """When the feed of visits last gave a sign of life."""
    moves: Sequence[MoveView] = ()
    """Those of the days after today."""
    calls: Sequence[MoveView] = ()
    """Moves whose patient may not know when to come, so that staff must call."""
