"""Revisions that know what each patient was told, and the gateway that follows them."""

import json
import random

import pytest

from examples.gateway import DayAtTheGateway
from tests.support.days import booking, day, planned, policy, slot_of, times
from waitbound import WaitGuarantee, notifications_for
from waitbound.messaging.events import notification_record, plan_record
from waitbound.service.settings import Settings

SETTINGS = Settings(kafka_bootstrap_servers="127.0.0.1:9092")
FRENCH = {
    "subject": "Rendez-vous",
    "guarantee": "Le {{ date }} à {{ time }}.",
    "cancelled": "Annulé.",
    "withdrawn": "Maintenu.",
}


def promised(name, start, **fields):
    return booking(name, start, **{"told": {"start": start, "max_wait_minutes": 30}} | fields)


def told(*bookings, keys=None, **fields):
    plan = planned(day(*bookings, **{"revision": 2} | fields), **keys or {})
    return {each.booking: each for each in notifications_for(plan, policy(**keys or {}))}


def test_a_promised_patient_is_neither_moved_nor_told_again():
    bookings = promised("A", "09:02"), booking("B", "10:02")
    assert times(planned(day(*bookings), grid_minutes=5)) == {"A": "09:02", "B": "10:00"}
    assert told(*bookings).keys() == {"B"}
    assert told(*bookings)["B"].promised == ("A", "B")


def test_a_new_time_or_promise_is_told_and_counts_from_what_was_heard():
    sent = told(
        promised("A", "09:00") | {"start": "09:20"}, promised("B", "11:00", max_wait_minutes=20)
    )
    assert "at 09:20, instead of 09:00" in sent["A"].message
    assert (sent["A"].time_changed, sent["B"].time_changed) == (True, False)
    assert "20 minutes" in sent["B"].message


def test_moves_count_from_the_time_that_was_told():
    crowd = booking("X", "09:20", (30, 30), pinned=True, max_wait_minutes=0)
    moved = booking("A", "09:20", (30, 30), max_wait_minutes=0)
    keys = {"max_move_minutes": 20, "objective": "fewest_moves"}
    assert times(planned(day(crowd, moved | {"start": "09:30"}), **keys))["A"] == "09:50"
    assert planned(day(crowd, moved), **keys).rejected
    plan = planned(day(crowd, moved | {"told": {"start": "09:00"}}), **keys)
    assert (times(plan)["A"], slot_of(plan, "A").moved_minutes) == ("08:50", -30)


def test_with_told_complete_only_promises_are_withdrawn():
    gone = [promised("A", "09:00", status="cancelled"), booking("B", "10:00", status="cancelled")]
    assert told(*gone).keys() == {"A", "B"}
    assert told(*gone, told_complete=True).keys() == {"A"}
    assert told(*gone, told_complete=True, revision=1).keys() == {"A"}


def test_a_rejected_day_tells_whoever_does_not_know_their_time():
    clash = [booking(name, "08:00", pinned=True, max_wait_minutes=0) for name in "XY"]
    others = promised("A", "09:00"), booking("B", "10:20", told={"start": "10:00"})
    sent = told(*clash, *others, booking("C", "11:00", told={"start": "11:00"}), told_complete=True)
    assert {name: each.time_changed for name, each in sent.items()} == {"A": False, "B": True}
    assert "at 10:20, instead of 10:00" in sent["B"].message
    assert "DTSTART:20270112T092000Z" in sent["B"].ics
    assert "still stands" in sent["A"].message


@pytest.mark.parametrize("language", ["en", "de", "fr"])
def test_a_booking_that_has_left_is_withdrawn_but_not_called_cancelled(language):
    keys = {"language": language, "notifications": {"templates": {"fr": FRENCH}}}
    left = promised("A", "09:00", status="moved") | {"start": "2027-01-14T15:00"}
    first = told(booking("A", "09:00"), keys=keys, revision=1)["A"]
    note = told(left, keys=keys)["A"]
    words = f"{note.subject} {note.message}".lower()
    assert (note.reason, note.language) == ("moved", "de" if language == "de" else "en")
    assert "09:00" in words
    assert not any(word in words for word in ("cancel", "abgesagt", "annul", "15:00"))
    [uid] = (line for line in first.ics.splitlines() if line.startswith("UID"))
    assert uid in note.ics
    assert "STATUS:CANCELLED" in note.ics


def test_a_promise_is_withdrawn_from_a_booking_that_went_back_to_the_waiting_list():
    sent = told(promised("A", "09:00", status="waitlist"), booking("B", "10:00", status="waitlist"))
    assert {name: each.reason for name, each in sent.items()} == {"A": "unconfirmed"}
    assert sent["A"].message.endswith("whether your appointment at 09:00 stands.")
    assert "STATUS:TENTATIVE" in sent["A"].ics


@pytest.mark.parametrize("status", ["no-show", "DNA", "weg"])
def test_whoever_stayed_away_is_told_nothing(status):
    assert not told(promised("A", "09:00", status=status), keys={"statuses": {"weg": "no-show"}})


@pytest.mark.parametrize(("language", "word"), [("en", "replaces"), ("de", "ersetzt")])
def test_a_first_message_replaces_none(language, word):
    bookings = booking("A", "09:00"), booking("B", "10:00", told={"start": "10:00"})
    sent = told(*bookings, language=language, told_complete=True)
    assert [word in each.message for each in sent.values()] == [False, True]
    assert word in told(*bookings, language=language)["A"].message


def test_a_template_that_knows_no_lead_counts_the_wait_from_the_appointment():
    french = FRENCH | {"guarantee": "À {{ time }}, {{ max_wait }} au plus, avant {{ start_by }}."}
    keys = {"language": "fr", "notifications": {"templates": {"fr": french}}}
    note = told(booking("A", "11:00", lead_minutes=45), keys=keys)["A"]
    assert note.message == "À 11:00, 75 minutes au plus, avant 12:15."
    assert (note.lead_minutes, note.guaranteed_max_wait_minutes) == (45, 30)


def test_a_calendar_entry_has_a_method_only_with_an_organizer():
    keys = {"notifications": {"organizer": "radiology@hospital.example"}}
    assert "METHOD" not in told(booking("A", "09:00"))["A"].ics
    assert "METHOD:PUBLISH" in told(booking("A", "09:00"), keys=keys)["A"].ics
    assert "METHOD:CANCEL" in told(booking("A", "09:00", status="cancelled"), keys=keys)["A"].ics


def revisions(rng, *, dropping):
    """A day that changes four times: each revision's plan and events, with `told` kept true."""
    starts, heard, settings = {f"A{n}": 8 + n for n in range(4)}, {}, SETTINGS
    for revision in range(1, 6):
        ended = {}
        for name in list(starts) if revision > 1 else ():
            if (chance := rng.random()) < 0.2:
                ended[name] = starts.pop(name)
                if rng.random() < 0.5:
                    starts[f"B{revision}{name}"] = ended[name]
            elif chance < 0.3:
                starts[name] += 4 if starts[name] < 12 else -4
        listed = [
            booking(name, f"{hour}:30", pinned=True, told=heard.get(name))
            | ({"status": rng.choice(("cancelled", "moved"))} if name in ended else {})
            for name, hour in (starts | ({} if dropping else ended)).items()
        ]
        impossible = [booking("X", "05:00")] * (rng.random() < 0.2)
        plan = planned(day(*listed, *impossible, revision=revision, told_complete=True))
        notes = notifications_for(plan, policy())
        for note in notes:
            promise = note.guaranteed_max_wait_minutes if isinstance(note, WaitGuarantee) else None
            heard[note.booking] = {"start": note.start.isoformat(), "max_wait_minutes": promise}
        records = [notification_record(note, settings) for note in notes]
        records += [plan_record(plan, settings)] * dropping
        yield plan, [json.loads(record.value) for record in records]


@pytest.mark.parametrize("dropping", [False, True])
def test_the_gateway_rule_holds_for_any_order_and_repetition(dropping):
    for seed in range(40):
        rng = random.Random(seed)
        history = list(revisions(rng, dropping=dropping))
        newest, events = history[-1][0], [event for _, each in history for event in each]
        for _ in range(10):
            gateway, last_sent = DayAtTheGateway(), {}
            shuffled = events + rng.choices(events, k=len(events))
            rng.shuffle(shuffled)
            for event in shuffled:
                last_sent.update(gateway.take(event))
            held = {name: data["start"] for name, data in gateway.promises().items()}
            assert held == {slot.booking: slot.start.isoformat() for slot in newest.slots}
            assured = {name: text for name, text in last_sent.items() if "no longer than" in text}
            assert assured == {name: data["message"] for name, data in gateway.promises().items()}


def test_a_late_first_revision_does_not_promise_a_replaced_booking():
    settings, gateway = SETTINGS, DayAtTheGateway()
    notes = told(booking("B7", "09:30"))["B7"], told(booking("A6", "09:30"), revision=1)["A6"]
    sent = [gateway.take(json.loads(notification_record(n, settings).value)) for n in notes]
    assert [[name for name, _ in each] for each in sent] == [["B7"], []]
