import datetime as dt
import random

import pytest
from icalendar import Calendar
from pydantic import ValidationError

from tests.support.days import booking, day, planned, policy, warned
from tests.support.random_days import random_day
from waitbound.booking.notification import WaitGuarantee, Withdrawal
from waitbound.booking.notifier import message_for, notifications_for

CLASH = [booking(name, "09:00", (40, 45), pinned=True) for name in "AB"]
FRENCH = {name: f"{name}: {{{{ date }}}}" for name in ("subject", "cancelled", "withdrawn")} | {
    "guarantee": "Le {{ date }} à {{ time }}, au plus {{ max_wait }}."
}


def told(given, **keys):
    return {n.booking: n for n in notifications_for(planned(given, **keys), policy(**keys))}


def event_of(notification):
    (event,) = Calendar.from_ical(notification.ics).walk("VEVENT")
    assert event.errors == []
    return event


def wording(**templates):
    return {"notifications": {"templates": {"en": templates}}}


def test_a_guarantee_gives_the_date_the_local_time_and_the_promise_but_no_exam():
    given = day(booking("A", "14:05", exam="CT-THORAX"))
    guarantee = told(given)["A"]
    assert guarantee.message == (
        "Your appointment is on Tuesday, 12 January 2027 at 14:05. The time stays as booked. "
        "If you arrive on time, you will wait no longer than 30 minutes."
    )
    assert (guarantee.patient, guarantee.revision, guarantee.time_changed) == ("P-A", 1, False)
    assert "THORAX" not in guarantee.model_dump_json()
    plan = planned(given)
    assert message_for(plan.slots[0], plan, policy()) == guarantee.message


@pytest.mark.parametrize("seed", range(15))
def test_a_guarantee_is_valid_and_owes_nothing_to_the_days_other_patients(seed):
    chance = random.Random(seed)
    given = random_day(chance)
    for each in given.day["bookings"]:
        each |= chance.choice([{}, {"patient": f"P-{each['id']}"}, {"language": "de"}])
    keys = given.policy | {"when_infeasible": "relax"}
    plan, site = planned(given.day, **keys), policy(**keys)
    alone = [plan.model_copy(update={"slots": (slot,)}) for slot in plan.slots]
    together = notifications_for(plan, site)
    assert together == [notifications_for(each, site)[0] for each in alone]
    assert together == [WaitGuarantee.model_validate_json(n.model_dump_json()) for n in together]


def test_one_instant_is_written_in_each_sites_own_zone():
    given = day(booking("A", "2027-01-12T10:00:00Z"))
    written = [told(given, timezone=zone)["A"].model_dump(mode="json") for zone in ("CET", "EET")]
    assert [each["start"][11:] for each in written] == ["11:00:00+01:00", "12:00:00+02:00"]


def test_a_changed_time_is_told_with_the_old_one_and_supersedes_earlier_messages():
    given = day(booking("A", "07:30", language="de", max_wait_minutes=12.5), revision=2)
    guarantee = told(given)["A"]
    assert guarantee.time_changed
    assert guarantee.message == (
        "Ihr Termin hat sich verschoben. Er ist jetzt am Dienstag, 12. Januar 2027 um 08:00 Uhr "
        "statt um 07:30 Uhr. Wenn Sie pünktlich kommen, warten Sie höchstens 12,5 Minuten. "
        "Diese Nachricht ersetzt alle früheren zu diesem Termin."
    )


@pytest.mark.parametrize(
    ("language", "words"),
    [
        ("DE_at", "12. Jänner 2027 um 14:05 Uhr"),
        ("ger", "12. Januar 2027"),
        ("en-US", "January 12, 2027 at 2:05 PM"),
        ("fr", "Le mardi 12 janvier 2027 à 14:05, au plus 30 minutes."),
    ],
)
def test_dates_and_times_follow_the_patients_language(language, words):
    given = day(booking("A", "14:05", language=language))
    assert words in told(given, notifications={"templates": {"fr": FRENCH}})["A"].message


def test_a_language_without_templates_falls_back_with_a_warning():
    given = day(booking("A", language="tr"))
    assert told(given, language="de")["A"].language == "de"
    assert warned(planned(given, language="de"), "language tr", "A")


def test_a_patient_after_midnight_is_told_the_next_date():
    message = told(day(booking("A", "00:30")), opens="22:00", closes="06:00")["A"].message
    assert "Wednesday, 13 January 2027 at 00:30" in message


def test_the_hour_that_occurs_twice_is_told_with_its_zone():
    given = day(booking("A", "2027-10-31T02:30+01:00"), date="2027-10-31", opens="00:00")
    assert "02:30 (CET)" in told(given)["A"].message


def test_a_relaxed_promise_is_told_at_its_true_length():
    messages = [n.message for n in told(day(*CLASH), when_infeasible="relax").values()]
    assert ["45 minutes" in message for message in messages] == [False, True]


def test_a_calendar_entry_keeps_its_uid_and_raises_its_sequence_until_it_is_cancelled():
    revisions = [booking("A", "09:00"), booking("A", "10:00"), booking("A", status="cancelled")]
    sent = [told(day(b, booking("B"), revision=n))["A"] for n, b in enumerate(revisions, 1)]
    events = [event_of(notification) for notification in sent]
    assert len({event["UID"] for event in events}) == 1
    assert event_of(told(day(booking("B")))["B"])["UID"] != events[0]["UID"]
    assert [event["SEQUENCE"] for event in events] == [0, 1, 2]
    assert [event["STATUS"] for event in events] == ["CONFIRMED", "CONFIRMED", "CANCELLED"]
    assert events[0].DTSTAMP < events[1].DTSTAMP < events[2].DTSTAMP
    assert events[1].start == dt.datetime(2027, 1, 12, 9, tzinfo=dt.UTC)
    assert events[1].duration == dt.timedelta(minutes=10)
    assert "STATUS:CANCELLED" in sent[2].ics


def test_any_text_stays_text_in_a_calendar_entry():
    location = "Haus 3; Süd, ü" + "放射線科😀" * 12 + "\\ x\nEND:VEVENT\nATTENDEE:x"
    settings = {"location": location, "organizer": "ct@example.org"}
    guarantee = told(day(booking("A")), notifications=settings)["A"]
    event = event_of(guarantee)
    assert (event["LOCATION"], event["DESCRIPTION"]) == (location, guarantee.message)
    assert event["ORGANIZER"] == "mailto:ct@example.org"
    assert max(map(len, guarantee.ics.encode().split(b"\r\n"))) == 75


def test_the_calendar_entry_can_be_left_out():
    assert told(day(booking("A")), notifications={"ics": False})["A"].ics is None


def test_only_a_later_revision_withdraws_and_only_for_cancelled_bookings():
    bookings = [
        booking("A", "09:00", status="cancelled"),
        booking("again", "10:00", status="cancelled"),
        booking("again", "11:00"),
        booking("waiting", status="waitlist"),
    ]
    assert list(told(day(*bookings))) == ["again"]
    later = told(day(*bookings, revision=2))
    assert {name: type(n) for name, n in later.items()} == {"A": Withdrawal, "again": WaitGuarantee}
    assert "12 January 2027 at 09:00 has been cancelled" in later["A"].message


def test_a_rejected_revision_withdraws_every_promise_but_cancels_no_standing_appointment():
    bookings = [*CLASH, booking("C", status="cancelled")]
    assert told(day(*bookings)) == {}
    later = told(day(*bookings, revision=2))
    reasons = {name: n.reason for name, n in later.items()}
    assert reasons == {"A": "rejected", "B": "rejected", "C": "cancelled"}
    assert "at 09:00 still stands" in later["A"].message
    assert event_of(later["A"])["STATUS"] == "CONFIRMED"


def test_a_site_can_replace_one_template_and_its_values_are_not_templates():
    keys = wording(guarantee="{{ exam }} at {{ time }}, by {{ start_by }}")
    guarantee = told(day(booking("A", "09:00", exam="{{ 7 * 7 }}")), **keys)["A"]
    assert guarantee.message == "{{ 7 * 7 }} at 09:00, by 09:30"
    assert guarantee.subject == "Your appointment on Tuesday, 12 January 2027"


def test_a_template_that_trips_on_real_values_gives_way_to_the_built_in_one():
    keys = wording(guarantee="{{ exam.split('-')[1] }}")
    assert "30 minutes" in told(day(booking("A", exam="MRI")), **keys)["A"].message


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (wording(guarantee="{{ tiem }}"), "tiem is not a variable"),
        (wording(guarantee="{% if time %}"), "not a valid template"),
        (wording(guarantee="{{ date.__class__.__name__ }}"), "unsafe"),
        (wording(guarantee="{% include 'other' %}"), "cannot be filled in"),
        (wording(guarantee="{% if time_changed %}Moved{% endif %}"), "gives no text"),
        ({"language": "fr"}, "templates.fr needs subject"),
        ({"notifications": {"templates": {"fr": {"guarantee": "Oui"}}}}, "cancelled, withdrawn"),
        ({"notifications": {"format": "native"}}, "does not write notifications"),
        ({"notifications": {"format": "fax"}}, "no adapter has this name"),
    ],
)
def test_faulty_wording_is_found_when_the_policy_loads(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        policy(**keys)


def test_a_guarantee_can_carry_a_fhir_communication_request():
    guarantee = told(day(booking("A")), notifications={"format": "fhir"})["A"]
    assert guarantee.document.content_type == "application/fhir+json"
    assert "CommunicationRequest" in guarantee.document.body
