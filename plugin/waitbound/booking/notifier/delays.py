"""The words of a warning that a promise is likely to break."""

import datetime as dt
import math
from zoneinfo import ZoneInfo

from waitbound.booking.notification import WaitUpdate
from waitbound.booking.parsing.fields import plain_number
from waitbound.booking.policy import Policy
from waitbound.booking.policy.templating import EXAMPLE, date_in, minutes_in, time_in


def worded(
    update: WaitUpdate,
    site: Policy,
    zone: ZoneInfo,
    lead_minutes: float = 0,
    *,
    is_due: bool = False,
) -> WaitUpdate:
    """The update with its subject and message, in its language if that has the template.

    `lead_minutes` is how long after the appointment the exam itself was due. A patient who `is_due`
    is spoken to as one who has arrived, so that nobody is asked to come at a time that has passed.
    """
    settings = site.notifications
    promise = plain_number(lead_minutes + update.guaranteed_max_wait_minutes)
    language = settings.language_with("delayed", update.language, site.language)

    def time(moment: dt.datetime, later: float = 0) -> str:
        return time_in(language, (moment + dt.timedelta(minutes=later)).astimezone(zone), zone)

    variables = dict.fromkeys(EXAMPLE, "") | {
        "kind": "delayed",
        "date": date_in(language, update.start.astimezone(zone).date()),
        "time": time(update.start),
        "exam_time": time(update.start, lead_minutes) if lead_minutes else "",
        "max_wait": minutes_in(language, promise),
        "max_wait_minutes": promise,
        "start_by": time(update.start, math.ceil(promise)),
        "expected_time": time(update.expected_start),
        "arrived": update.arrived or is_due,
        "repeated": update.number > 1,
        "revision": update.revision,
        "location": settings.location or "",
        "resource": update.resource,
        "booking": update.booking,
        "patient": update.patient or "",
    }
    subject, message = (settings.text(name, language, variables) for name in ("subject", "delayed"))
    return update.model_copy(update={"language": language, "subject": subject, "message": message})
