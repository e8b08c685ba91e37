"""From a plan to what each patient is told. Nothing but the plan and the policy is needed."""

import datetime as dt
import math
from typing import Any, cast

from waitbound.booking import clock
from waitbound.booking.adapter import NotificationWriter
from waitbound.booking.fields import plain_number
from waitbound.booking.ics import Calendar
from waitbound.booking.notification import WaitGuarantee, Withdrawal
from waitbound.booking.plan import Plan, Slot, Withdrawn
from waitbound.booking.policy import Policy
from waitbound.booking.registry import adapter_named
from waitbound.booking.templating import EXAMPLE, date_in, minutes_in, moment_in, render
from waitbound.booking.wording import BUILT_IN

_Variables = dict[str, object]


def notifications_for(plan: Plan, policy: Policy) -> list[WaitGuarantee | Withdrawal]:
    """A withdrawal for each promise that the plan voids, then a guarantee for each slot."""
    writer = _Writer(plan, policy)
    return [*map(writer.withdrawal, plan.withdrawn), *map(writer.guarantee, plan.slots)]


def message_for(slot: Slot, plan: Plan, policy: Policy) -> str:
    """The words of this slot's guarantee."""
    voice = _Voice(plan, policy.for_resource(plan.resource), slot.language)
    return voice.text("guarantee", voice.about_slot(slot, slot.start.timestamp()))


class _Writer:
    def __init__(self, plan: Plan, policy: Policy) -> None:
        self._plan, self._site = plan, policy.for_resource(plan.resource)
        self._settings, self._zone = self._site.notifications, clock.zone(plan.timezone)
        self._calendar = Calendar(plan, self._settings) if self._settings.ics else None
        asked = {each.language for group in (plan.slots, plan.withdrawn) for each in group}
        self._voices = {language: _Voice(plan, self._site, language) for language in asked}
        self._first: WaitGuarantee | None = None

    def guarantee(self, slot: Slot) -> WaitGuarantee:
        voice = self._voices[slot.language]
        start, end = slot.start.timestamp(), slot.end.timestamp()
        variables = voice.about_slot(slot, start)
        subject, message = voice.text("subject", variables), voice.text("guarantee", variables)
        calendar = self._calendar
        ics = calendar.entry(slot.booking, subject, message, start, end) if calendar else None
        own = self._common(slot, voice, subject, message, ics)
        # An echoed plan may have had its timestamps rewritten in UTC.
        own["start"], own["end"] = clock.at(start, self._zone), clock.at(end, self._zone)
        own["guaranteed_max_wait_minutes"] = slot.guaranteed_max_wait_minutes
        own["time_changed"] = slot.moved
        # The values come from a valid plan, so only the first guarantee is validated again.
        guarantee = self._first.model_copy(update=own) if self._first else WaitGuarantee(**own)
        self._first = self._first or guarantee
        if self._settings.format is None:
            return guarantee
        writer = cast(NotificationWriter, adapter_named(self._settings.format))
        return guarantee.model_copy(update={"document": writer.notification(guarantee, self._site)})

    def withdrawal(self, voided: Withdrawn) -> Withdrawal:
        voice, cancelled = self._voices[voided.language], voided.reason == "cancelled"
        kind = "cancelled" if cancelled else "withdrawn"
        start = _instant(voided.booked_start)
        variables = voice.about(kind, voided, start)
        subject, message = voice.text("subject", variables), voice.text(kind, variables)
        ics = None
        if self._calendar:
            # After a rejection the appointment stands, so its entry is replaced and not cancelled.
            ics = self._calendar.entry(voided.booking, subject, message, start, cancelled=cancelled)
        common = self._common(voided, voice, subject, message, ics)
        return Withdrawal(**common, reason=voided.reason)

    def _common(
        self, about: Slot | Withdrawn, voice: "_Voice", subject: str, message: str, ics: str | None
    ) -> dict[str, Any]:
        plan, booked = self._plan, about.booked_start
        return {
            "plan_id": plan.plan_id,
            "revision": plan.revision,
            "resource": plan.resource,
            "date": plan.date,
            "booking": about.booking,
            "patient": about.patient,
            "booked_start": booked and clock.at(booked.timestamp(), self._zone),
            "language": voice.language,
            "subject": subject,
            "message": message,
            "ics": ics,
        }


class _Voice:
    """A plan's words in one language: the one asked for if it has templates, or else the site's."""

    def __init__(self, plan: Plan, site: Policy, asked: str | None) -> None:
        settings, self._zone = site.notifications, clock.zone(plan.timezone)
        self.language = language = asked if asked and settings.speaks(asked) else site.language
        self._built_in = BUILT_IN.get(language.partition("-")[0], BUILT_IN["en"])
        self._templates = {name: settings.template(language, name) or "" for name in self._built_in}
        self._shared: _Variables = {
            **dict.fromkeys(EXAMPLE, ""),
            "date": date_in(language, plan.date),
            "time_changed": False,
            "revision": plan.revision,
            "location": settings.location or "",
            "resource": plan.resource,
        }

    def text(self, name: str, variables: _Variables) -> str:
        try:
            text = render(self._templates[name], variables)
        except Exception:
            # A site's template passed its check, but real values can still trip it. The patient
            # must be told all the same.
            text = ""
        return text or render(self._built_in[name], variables)

    def about(self, kind: str, whom: Slot | Withdrawn, start: float | None) -> _Variables:
        found = self._shared.copy()
        found["kind"], found["booking"], found["patient"] = kind, whom.booking, whom.patient or ""
        if start is not None:
            found["date"], found["time"] = moment_in(self.language, start, self._zone)
        if whom.booked_start:
            booked = moment_in(self.language, whom.booked_start.timestamp(), self._zone)
            found["booked_date"], found["booked_time"] = booked
        return found

    def about_slot(self, slot: Slot, start: float) -> _Variables:
        found = self.about("guarantee", slot, start)
        found["max_wait_minutes"] = promise = plain_number(slot.guaranteed_max_wait_minutes)
        found["max_wait"] = minutes_in(self.language, promise)
        _, found["start_by"] = moment_in(self.language, start + 60 * math.ceil(promise), self._zone)
        found["time_changed"], found["exam"] = slot.moved, slot.exam or ""
        return found


def _instant(moment: dt.datetime | None) -> float | None:
    return None if moment is None else moment.timestamp()
