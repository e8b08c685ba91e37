"""From a plan to what each patient is told. Nothing but the plan and the policy is needed."""

import datetime as dt
from contextlib import suppress
from typing import Any, cast

from waitbound.booking import clock
from waitbound.booking.adapter import NotificationWriter
from waitbound.booking.fields import plain_number
from waitbound.booking.ics import CalendarEntry, calendar
from waitbound.booking.notification import WaitGuarantee, Withdrawal
from waitbound.booking.plan import Plan, Slot, Withdrawn
from waitbound.booking.policy import Policy
from waitbound.booking.registry import adapter_named
from waitbound.booking.templating import EXAMPLE, date_in, minutes_in, render, time_in
from waitbound.booking.wording import BUILT_IN

_BLANK = dict.fromkeys(EXAMPLE, "")


def notifications_for(plan: Plan, policy: Policy) -> list[WaitGuarantee | Withdrawal]:
    """A withdrawal for each promise that the plan voids, then a guarantee for each slot."""
    writer = _Writer(plan, policy)
    return [*map(writer.withdrawal, plan.withdrawn), *map(writer.guarantee, plan.slots)]


def message_for(slot: Slot, plan: Plan, policy: Policy) -> str:
    """The words of this slot's guarantee."""
    writer = _Writer(plan, policy)
    return writer.text("guarantee", *writer.slot_variables(slot))


class _Writer:
    def __init__(self, plan: Plan, policy: Policy) -> None:
        self._plan, self._site = plan, policy.for_resource(plan.resource)
        self._settings, self._zone = self._site.notifications, clock.zone(plan.timezone)

    def guarantee(self, slot: Slot) -> WaitGuarantee:
        language, variables = self.slot_variables(slot)
        subject = self.text("subject", language, variables)
        message = self.text("guarantee", language, variables)
        entry = CalendarEntry(slot.booking, subject, message, slot.start, slot.end)
        guarantee = WaitGuarantee(
            **self._common(slot, language, entry),
            start=self._local(slot.start),
            end=self._local(slot.end),
            guaranteed_max_wait_minutes=slot.guaranteed_max_wait_minutes,
            time_changed=slot.moved,
        )
        if self._settings.format is None:
            return guarantee
        writer = cast(NotificationWriter, adapter_named(self._settings.format))
        return guarantee.model_copy(update={"document": writer.notification(guarantee, self._site)})

    def withdrawal(self, voided: Withdrawn) -> Withdrawal:
        cancelled = voided.reason == "cancelled"
        kind = "cancelled" if cancelled else "withdrawn"
        language, variables = self._variables(kind, voided, voided.booked_start)
        subject = self.text("subject", language, variables)
        message = self.text(kind, language, variables)
        # After a rejection the appointment stands, so its entry is replaced and not cancelled.
        entry = CalendarEntry(
            voided.booking, subject, message, voided.booked_start, None, cancelled
        )
        return Withdrawal(**self._common(voided, language, entry), reason=voided.reason)

    def slot_variables(self, slot: Slot) -> tuple[str, dict[str, object]]:
        language, variables = self._variables("guarantee", slot, slot.start)
        promise = plain_number(slot.guaranteed_max_wait_minutes)
        start_by = self._local(slot.start + dt.timedelta(minutes=-(-promise // 1)))
        return language, variables | {
            "max_wait": minutes_in(language, promise),
            "max_wait_minutes": promise,
            "start_by": time_in(language, start_by, self._zone),
            "time_changed": slot.moved,
            "exam": slot.exam or "",
        }

    def text(self, name: str, language: str, variables: dict[str, object]) -> str:
        # A site's template passed its check, but real values can still trip it. The patient must
        # be told all the same.
        with suppress(Exception):
            if text := render(self._settings.template(language, name) or "", variables):
                return text
        return render(BUILT_IN.get(language.partition("-")[0], BUILT_IN["en"])[name], variables)

    def _local(self, moment: dt.datetime) -> dt.datetime:
        """An echoed plan may have had its timestamps rewritten in UTC."""
        return clock.at(moment.timestamp(), self._zone)

    def _variables(
        self, kind: str, about: Slot | Withdrawn, start: dt.datetime | None
    ) -> tuple[str, dict[str, object]]:
        asked = about.language
        language = asked if asked and self._settings.speaks(asked) else self._site.language
        variables: dict[str, object] = {
            **_BLANK,
            "kind": kind,
            "date": date_in(language, self._plan.date),
            "time_changed": False,
            "revision": self._plan.revision,
            "location": self._settings.location or "",
            "resource": self._plan.resource,
            "booking": about.booking,
            "patient": about.patient or "",
        }
        for prefix, moment in (("", start), ("booked_", about.booked_start)):
            if moment:
                local = self._local(moment)
                variables[f"{prefix}date"] = date_in(language, local.date())
                variables[f"{prefix}time"] = time_in(language, local, self._zone)
        return language, variables

    def _common(
        self, about: Slot | Withdrawn, language: str, entry: CalendarEntry
    ) -> dict[str, Any]:
        plan = self._plan
        return {
            "plan_id": plan.plan_id,
            "revision": plan.revision,
            "resource": plan.resource,
            "date": plan.date,
            "booking": about.booking,
            "patient": about.patient,
            "booked_start": about.booked_start and self._local(about.booked_start),
            "language": language,
            "subject": entry.subject,
            "message": entry.message,
            "ics": calendar(entry, plan, self._settings) if self._settings.ics else None,
        }
