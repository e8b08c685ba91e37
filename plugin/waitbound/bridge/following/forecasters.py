"""Each resource's forecaster, learned again whenever its past visits change."""

import asyncio
import datetime as dt
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from waitbound.booking.policy import Policy
from waitbound.bridge.following.days import booked_day
from waitbound.store import visits
from waitbound.store.database import Database
from waitbound.store.days import StoredDay
from waitbound.tracking.forecast import Forecaster
from waitbound.tracking.learning import Learner
from waitbound.tracking.visits import Tally, Visit


class Forecasters(dict[str, Forecaster]):
    """By resource. One is missing until its past visits have been looked at."""

    def __init__(self, sites: Mapping[str, Policy], database: Database) -> None:
        super().__init__()
        self._sites, self._database = sites, database
        self._learned_from: dict[str, tuple[dt.date, int]] = {}

    async def learn(
        self, today: Mapping[str, dt.date], tallies: Mapping[tuple[dt.date, str], Tally]
    ) -> None:
        """Learn for the resources whose date has turned, or whose past has more visits."""
        past = Counter[str]()
        for (date, name), tally in tallies.items():
            past[name] += tally.begun if name in today and date < today[name] else 0
        for name, date in today.items():
            if self._learned_from.get(name) != (date, past[name]):
                days = await self._database.run(visits.before, date, name)
                self[name] = await asyncio.to_thread(self._fit, name, date, days)
                self._learned_from[name] = date, past[name]

    def _fit(self, name: str, date: dt.date, days: Mapping[dt.date, list[Visit]]) -> Forecaster:
        past = [
            replace(
                booked_day(StoredDay(day, name), self._sites[name]).live,
                visits={visit.id: visit for visit in own},
            )
            for day, own in days.items()
        ]
        return Learner().learn(past, date)
