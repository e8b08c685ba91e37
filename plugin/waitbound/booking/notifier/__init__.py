"""From a plan to what each patient is told. Nothing but the plan and the policy is needed."""

import datetime as dt
import math
from typing import Any, NamedTuple, cast

from waitbound.booking.adapter import NotificationWriter
from waitbound.booking.notification import WaitGuarantee, Withdrawal
from waitbound.booking.notifier.ics import CalendarEntry, to_ics
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.fields import plain_number
from waitbound.booking.plan import Plan, Slot, Withdrawn, check_plan_id
from waitbound.booking.policy import Policy
from waitbound.booking.policy.templating import EXAMPLE, date_in, minutes_in, time_in
from waitbound.booking.registry import adapter_named

_Variables = dict[str, object]


def notifications_for(plan: Plan, policy: Policy) -> list[WaitGuarantee | Withdrawal]:
    """Write what each patient of a plan is told.

    Args:
        plan: A plan or a rejection.
        policy: The site's rules, for the languages, the wording and the attachments.

    Returns:
        A withdrawal for each promise that the plan voids, then a guarantee for each slot whose
        patient has not been told that very time and promise.

    Raises:
        InputError: If the adapter that `notifications.format` names cannot be loaded.

    Example:
        >>> policy = waitbound.load_policy("examples/policy.yaml")
        >>> [day] = waitbound.read_days("examples/day.json", policy)
        >>> waitbound.notifications_for(waitbound.plan_day(day, policy), policy)[0].subject
        'Your appointment on Tuesday, 12 January 2027'
    """
    writer = _Writer(plan, policy)
    news = (slot for slot in plan.slots if not slot.already_told)
    return [*map(writer.withdrawal, plan.withdrawn), *map(writer.guarantee, news)]


class Due(NamedTuple):
    """The notifications to send, and the number left out because their appointment has passed."""

    notifications: list[WaitGuarantee | Withdrawal]
    past: int = 0
    overtaken: bool = False
    """The plan moves a coming appointment to a time that has passed, so it promises nothing."""


def notifications_due(
    plan: Plan, policy: Policy, *, accepted: bool = False, now: dt.datetime | None = None
) -> Due:
    """What to send when a plan is published or, with `accepted`, when it has been applied.

    The policy's `notify` chooses between those two moments. Given `now`, nobody is told of an
    appointment before it. Raises `InputError` for an accepted plan that has been changed.
    """
    on_accept = policy.for_resource(plan.resource).notify == "on_accept"
    # Nobody accepts a rejection, so the promises that it voids are withdrawn at once.
    if not (on_accept if accepted else plan.rejected or not on_accept):
        return Due([])
    if accepted:
        check_plan_id(plan)
    overtaken = now is not None and any(
        slot.moved and slot.start < now <= (slot.booked_start or slot.start) for slot in plan.slots
    )
    written = notifications_for(_without_promises(plan) if overtaken else plan, policy)
    coming = [each for each in written if now is None or _appointment(each, plan) >= now]
    return Due(coming, len(written) - len(coming), overtaken)


def _without_promises(plan: Plan) -> Plan:
    """The plan's times alone. A patient who cannot come as planned voids the others' promises."""
    anyone = plan.revision > 1 and not plan.told_complete
    voided = (
        Withdrawn(
            booking=slot.booking,
            patient=slot.patient,
            reason="rejected",
            booked_start=slot.start,
            language=slot.language,
            told_start=slot.told_start or slot.booked_start,
        )
        for slot in plan.slots
        if anyone or slot.time_changed or slot.told_max_wait_minutes is not None
    )
    return plan.model_copy(update={"slots": (), "withdrawn": (*plan.withdrawn, *voided)})


def _appointment(notification: WaitGuarantee | Withdrawal, plan: Plan) -> dt.datetime:
    """When it is. A booking without a time has passed only when its day has."""
    midnight = clock.on_date(plan.date, clock.END_OF_DAY).replace(tzinfo=clock.zone(plan.timezone))
    return notification.start or plan.closes or midnight


def message_for(slot: Slot, plan: Plan, policy: Policy) -> str:
    """The words of this slot's guarantee."""
    writer = _Writer(plan, policy)
    settings = policy.for_resource(plan.resource).notifications
    return settings.text("guarantee", writer.language(slot), writer.slot_variables(slot))


class _Writer:
    """Writes the notifications of one plan."""

    def __init__(self, plan: Plan, policy: Policy) -> None:
        self._plan, self._site = plan, policy.for_resource(plan.resource)
        self._settings, self._zone = self._site.notifications, clock.zone(plan.timezone)

    def guarantee(self, slot: Slot) -> WaitGuarantee:
        guarantee = WaitGuarantee(
            **self._fields("guarantee", slot, self.slot_variables(slot), slot.start, slot.end),
            start=self._local(slot.start),
            end=self._local(slot.end),
            guaranteed_max_wait_minutes=slot.guaranteed_max_wait_minutes,
            lead_minutes=slot.lead_minutes,
            time_changed=slot.time_changed,
            server_ids=self._plan.server_ids,
        )
        if self._settings.format is None:
            return guarantee
        writer = cast(NotificationWriter, adapter_named(self._settings.format))
        return guarantee.model_copy(update={"document": writer.notification(guarantee, self._site)})

    def withdrawal(self, voided: Withdrawn) -> Withdrawal:
        if voided.reason == "rejected":
            kind, start = "retimed" if voided.time_changed else "withdrawn", voided.booked_start
        else:
            kind, start = voided.reason, voided.told_start or voided.booked_start
        # Without this template, the language's others would say something false.
        language = self._settings.language_with(kind, self.language(voided), self._site.language)
        voided = voided.model_copy(update={"language": language})
        variables = self._variables(kind, voided, start) | {"time_changed": voided.time_changed}
        return Withdrawal(
            **self._fields(kind, voided, variables, start),
            reason=voided.reason,
            start=start and self._local(start),
            time_changed=voided.time_changed,
        )

    def language(self, whom: Slot | Withdrawn) -> str:
        """The one asked for if it has templates, or else the site's."""
        asked = whom.language
        return asked if asked and self._settings.speaks(asked) else self._site.language

    def slot_variables(self, slot: Slot) -> _Variables:
        language, lead = self.language(slot), slot.lead_minutes or 0
        # Counted from `time`, it is true in a template that does not give `exam_time`.
        promise = plain_number(lead + slot.guaranteed_max_wait_minutes)
        due = self._local(slot.start + dt.timedelta(minutes=lead))
        start_by = slot.start + dt.timedelta(minutes=math.ceil(promise))
        return self._variables("guarantee", slot, slot.start) | {
            "max_wait_minutes": promise,
            "max_wait": minutes_in(language, promise),
            "start_by": time_in(language, self._local(start_by), self._zone),
            "time_changed": slot.time_changed,
            "exam_time": time_in(language, due, self._zone) if slot.lead_minutes else "",
            "follows": slot.follows is not None,
            "estimated": self._plan.allowance_minutes > 0,
            "exam": slot.exam or "",
        }

    def _variables(
        self, kind: str, whom: Slot | Withdrawn, start: dt.datetime | None
    ) -> _Variables:
        plan, language = self._plan, self.language(whom)
        found: _Variables = {
            **dict.fromkeys(EXAMPLE, ""),
            "kind": kind,
            "date": date_in(language, plan.date),
            "time_changed": False,
            "replaces": plan.revision > 1 and bool(whom.told_start or not plan.told_complete),
            "revision": plan.revision,
            "location": self._settings.location or "",
            "resource": plan.resource,
            "booking": whom.booking,
            "patient": whom.patient or "",
        }
        for prefix, moment in (("", start), ("booked_", whom.told_start or whom.booked_start)):
            if moment:
                local = self._local(moment)
                found[f"{prefix}date"] = date_in(language, local.date())
                found[f"{prefix}time"] = time_in(language, local, self._zone)
        return found

    def _fields(
        self,
        kind: str,
        whom: Slot | Withdrawn,
        variables: _Variables,
        start: dt.datetime | None,
        end: dt.datetime | None = None,
    ) -> dict[str, Any]:
        """What guarantees and withdrawals have in common."""
        plan, language = self._plan, self.language(whom)
        subject, message = (
            self._settings.text(name, language, variables) for name in ("subject", kind)
        )
        # After a rejection the appointment stands, so its entry is replaced and not cancelled.
        gone = kind in ("cancelled", "moved")
        entry = CalendarEntry(
            whom.booking, subject, message, start, end, gone, kind == "unconfirmed"
        )
        return {
            "plan_id": plan.plan_id,
            "revision": plan.revision,
            "resource": plan.resource,
            "date": plan.date,
            "booking": whom.booking,
            "patient": whom.patient,
            "booked_start": whom.booked_start and self._local(whom.booked_start),
            "promised": [slot.booking for slot in plan.slots] if plan.revision > 1 else None,
            "language": language,
            "subject": subject,
            "message": message,
            "ics": to_ics(entry, plan, self._settings) if self._settings.ics else None,
        }

    def _local(self, moment: dt.datetime) -> dt.datetime:
        """An echoed plan may have had its timestamps rewritten in UTC."""
        return clock.localize(moment, self._zone)
