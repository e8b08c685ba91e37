"""The rule by which a patient gateway follows waitbound's events, in any order and with repeats."""

from dataclasses import dataclass, field
from typing import Any

Event = dict[str, Any]


@dataclass
class DayAtTheGateway:
    """What a gateway keeps for one resource and date."""

    newest: dict[str, Event] = field(default_factory=dict)
    list_revision: int = 0
    listed: frozenset[str] = frozenset()
    updates: dict[str, int] = field(default_factory=dict)

    def take(self, event: Event) -> list[tuple[str, str]]:
        """Take a notification, or a plan in force. Returns the bookings to write to, and what."""
        data, before = event["data"], self.promises()
        if event["type"] == "wait-update":
            holds = before.get(data["booking"], {}).get("start") == data["start"]
            if not holds or data["number"] <= self.updates.get(data["booking"], 0):
                return []
            self.updates[data["booking"]] = data["number"]
            return [(data["booking"], data["message"])]
        listed = [s["booking"] for s in data["slots"]] if "slots" in data else data.get("promised")
        if listed is not None and data["revision"] >= self.list_revision:
            self.list_revision, self.listed = data["revision"], frozenset(listed)
        messages = {}
        if "booking" in data:
            kept = self.newest.get(data["booking"])
            if not kept or (data["revision"] >= kept["data"]["revision"] and event != kept):
                self.newest[data["booking"]] = event
                if self._is_current(event):
                    messages[data["booking"]] = data["message"]
        for booking in before.keys() - self.promises().keys():
            messages.setdefault(booking, "Our earlier promise about your wait no longer applies.")
        return list(messages.items())

    def promises(self) -> dict[str, Event]:
        """The guarantee that each booking holds."""
        return {
            booking: event["data"]
            for booking, event in self.newest.items()
            if event["type"] == "wait-guarantee" and self._is_current(event)
        }

    def _is_current(self, event: Event) -> bool:
        """A newer list overrules a guarantee that it lacks, and a withdrawal that it has."""
        data, promises = event["data"], event["type"] == "wait-guarantee"
        return (
            data["revision"] >= self.list_revision or (data["booking"] in self.listed) == promises
        )
