"""Judges the topics against what the RIS held, with no use of waitbound or its store."""

import datetime as dt
import json
from collections import defaultdict


def _instant(text):
    return text and dt.datetime.fromisoformat(text).timestamp()


class Checker:
    """`longest` gives a booking's longest exam in seconds."""

    def __init__(self, ris, longest):
        self._ris, self._longest = ris, longest
        self._closed, self._accepted = defaultdict(dict), defaultdict(int)
        self._words = defaultdict(dict)
        """By day and booking: the revision, start and promise of the notification that counts."""
        self.breaches, self.events, self.messages, self.revisions = [], 0, 0, 0

    def take(self, value, published_at):
        """Judge one event as it comes."""
        event, self.events = json.loads(value), self.events + 1
        kind, data = event["type"], event["data"]
        key, revision = (data["date"], data["resource"]), data["revision"]
        if kind == "day-booking-closed":
            self.revisions += revision not in self._closed[key]
            if self._closed[key].setdefault(revision, data) != data:
                self.breaches.append(f"{key}: two different days have revision {revision}")
        elif kind == "day-schedule-accepted":
            if revision < max(self._closed[key]) and revision > self._accepted[key]:
                self.breaches.append(f"{key}: the superseded revision {revision} was accepted")
            self._accepted[key] = max(self._accepted[key], revision)
        elif kind.startswith("wait-guarantee"):
            self.messages += 1
            stands = data.get("reason") in (None, "rejected")
            booking, start = data["booking"], _instant(data["start"]) if stands else None
            if stands and not self._was_held(booking, start, published_at):
                self.breaches.append(f"{booking} was told a time that the RIS did not hold")
            if revision >= self._words[key].get(booking, (0,))[0]:
                promise = data.get("guaranteed_max_wait_minutes")
                self._words[key][booking] = revision, start, promise

    def _was_held(self, booking, start, when):
        """Held then, or until staff changed it, which a message already on its way cannot know."""
        past = [entry for entry in self._ris.history[booking] if entry[0] <= when + 0.001]
        follows = [by for _, _, by in past[1:]] + ["staff"]
        return any(held == start and by == "staff" for (_, held, _), by in zip(past, follows))  # noqa: B905

    def faults(self, key):
        """What is wrong with a day if it stays as it is."""
        held, words = dict(self._ris.days[key]), self._words[key]
        if not self._accepted[key]:
            return [f"{key}: the day is lost"]
        found = [
            f"{booking} has gone, and still holds a promise"
            for booking, (_, _, promise) in words.items()
            if promise is not None and booking not in held
        ]
        promises = {}
        for booking, start in held.items():
            _, told, promises[booking] = words.get(booking, (0, None, None))
            if told != start or promises[booking] is None:
                found.append(f"{booking} holds no promise for the time in the RIS")
        return found or self._too_short(held, promises)

    def _too_short(self, held, promises):
        """The promises that break if every exam takes its longest."""
        free, found = 0, []
        # Of those due together, the one who must be finished first goes first.
        for booking in sorted(held, key=lambda b: (held[b], 60 * promises[b] + self._longest(b))):
            begins = max(free, held[booking])
            if begins - held[booking] > 60 * promises[booking]:
                found.append(f"{booking} can wait longer than promised")
            free = begins + self._longest(booking)
        return found
