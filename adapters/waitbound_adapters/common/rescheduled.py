"""The status `rescheduled`, which some systems give the new booking and others the old one."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from waitbound.booking.parsing.names import folded
from waitbound.booking.parsing.status import bare
from waitbound_adapters.common.raw_booking import RawBooking, Sites

_WORD = "rescheduled"
_ASK = "say under the policy's statuses whether rescheduled means booked or moved"


def question_rescheduled(entries: Sequence[RawBooking[Any]], sites: Sites) -> None:
    """Warn of each booking with that status, or fault it if its replacement may be here too."""
    doubtful = [
        entry
        for entry in entries
        if bare(entry.status) == _WORD and _WORD not in map(bare, sites.of(entry.resource).statuses)
    ]
    alike: defaultdict[object, list[RawBooking[Any]]] = defaultdict(list)
    for entry in filter(sites.is_active, entries) if doubtful else ():
        for key in _keys(entry):
            alike[key].append(entry)
    for entry in doubtful:
        others = (other for key in _keys(entry) for other in alike[key] if other is not entry)
        exam = _exam(entry)
        if other := next((o for o in others if not exam or _exam(o) in (exam, "")), None):
            entry.fail(f"may be the old time of {other.place}; {_ASK}", "status")
        else:
            entry.warnings.append(f"it is taken to be at its new time; {_ASK}.")


def _exam(entry: RawBooking[Any]) -> str:
    return folded(entry.fields.get("exam") or "")


def _keys(entry: RawBooking[Any]) -> list[tuple[str, str]]:
    given = {"id": entry.id, "patient": entry.fields.get("patient")}
    return [(kind, name) for kind, name in given.items() if name]
