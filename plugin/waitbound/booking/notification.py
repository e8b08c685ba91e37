"""What one patient is told."""

from waitbound.booking.parsing.fields import Count, Date, Figure, Message, ServerIds, Timestamp
from waitbound.booking.plan import Document, WithdrawalReason


class Notification(Message):
    """For each booking, the highest revision counts, and within it the last notification."""

    plan_id: str
    """The plan that this comes from."""
    revision: Count
    """The day's revision. This supersedes the booking's notifications from lower ones."""
    resource: str
    """The scanner or room."""
    date: Date
    """The local date on which the day opens."""
    booking: str
    """The booking's id."""
    patient: str | None = None
    """The booking's patient."""
    booked_start: Timestamp | None = None
    """The time that the booking carried."""
    language: str = "en"
    """The language of `subject` and `message`."""
    subject: str = ""
    """A heading for an e-mail or a calendar entry."""
    message: str
    """Plain text for the patient."""
    ics: str | None = None
    """An iCalendar attachment. Its UID stays the same, and its SEQUENCE rises with the revision."""
    promised: tuple[str, ...] | None = None
    """After revision 1: every booking that holds a promise in this revision, told now or before."""


class WaitGuarantee(Notification):
    """A patient's appointment time and the longest that they will wait."""

    start: Timestamp
    """The appointment time."""
    end: Timestamp | None = None
    """The end of the slot."""
    guaranteed_max_wait_minutes: Figure
    """The promise: the exam starts at most this long after `start` and any `lead_minutes`."""
    lead_minutes: Figure | None = None
    """How long after `start` the exam itself is due, if the visit begins earlier."""
    time_changed: bool = False
    """Whether `start` differs from the time last told, or else from `booked_start`."""
    server_ids: ServerIds | None = None
    """Which of `booking` and `patient` are ids on a FHIR server, and not identifiers."""
    document: Document | None = None
    """The same in the format that the policy's `notifications.format` names."""


class Withdrawal(Notification):
    """An earlier promise no longer holds."""

    reason: WithdrawalReason
    """It was cancelled; it has left the day; its time stands without a plan; or it is in doubt."""
    start: Timestamp | None = None
    """The time that was given up; or, for a day without a plan, the time that stands."""
    time_changed: bool = False
    """Whether the appointment stands, at another time than the patient was last told."""


class WaitUpdate(Message):
    """On the day: a promise is likely to break. It does not replace the guarantee."""

    plan_id: str | None = None
    """The plan that made the promise."""
    revision: Count
    """That plan's revision."""
    resource: str
    """The scanner or room."""
    date: Date
    """The local date on which the day opens."""
    booking: str
    """The booking's id."""
    patient: str | None = None
    """The booking's patient."""
    start: Timestamp
    """The appointment time, which stands."""
    guaranteed_max_wait_minutes: Figure
    """The promise that is in danger."""
    expected_start: Timestamp
    """When the exam is now expected to begin, rounded up to 5 minutes."""
    likely_by: Timestamp
    """Nine in ten such exams have begun by then."""
    arrived: bool = False
    """Whether the patient is known to be here."""
    number: Count = 1
    """1 for a booking's first update of the day, then 2 and 3. The highest counts."""
    language: str = "en"
    """The language of `subject` and `message`."""
    subject: str = ""
    """A heading for an e-mail."""
    message: str
    """Plain text for the patient."""
