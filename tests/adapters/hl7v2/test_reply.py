"""Replies are checked by hl7apy, strictly, and read by python-hl7."""

import hl7
import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

from tests.support.writers import (
    FULL_SIU,
    all_moved,
    as_hl7,
    changed,
    day,
    message,
    moved,
    only_day,
    planned,
    replanned,
    siu,
)


def messages(reply):
    return [f"MSH|{rest}" for rest in reply.split("MSH|")[1:]]


def assert_valid(text):
    parsed = parse_message(text, validation_level=VALIDATION_LEVEL.STRICT)
    assert parsed.validate()
    # hl7apy drops a segment that it cannot place.
    assert parsed.to_er7().count("\r") == text.rstrip("\r").count("\r")


def kind(name):
    return {"formats": {"hl7v2": {"reply": name}}}


@pytest.mark.parametrize("version", ["2.3", "2.3.1", "2.4", "2.5", "2.5.1", "2.6", "2.7", "2.8"])
@pytest.mark.parametrize("name", ["SRM", "SIU"])
def test_a_reply_is_valid_in_the_version_of_its_input(version, name):
    others = "AIP|1||9^Grey^Ann\rAIL|1||RAD^R7\rRGS|2\rAIS|1||CHEST\r"
    (text,) = messages(planned(siu(version=version) + others, **kind(name))[1])
    assert_valid(text)
    assert hl7.parse(text)["MSH.F12"] == {"2.3": "2.3.1"}.get(version, version)


def test_the_policy_can_state_the_version():
    _, reply = planned(siu(), formats={"hl7v2": {"version": 2.3}})
    header = hl7.parse(reply).segment("MSH")
    assert (str(header[9]), str(header[12])) == ("SRM^S02", "2.3")


@pytest.mark.parametrize("person", [[], ["PID|||7"], ["PID||7"]])
def test_the_reply_to_a_sparse_message_is_valid(person):
    data = message("SCH|O1", "TQ1||||||10^min|202701120800", *person, version="2.7")
    assert_valid(planned(data, default_resource="CT")[1])


def test_a_request_asks_for_exactly_the_planned_time():
    plan, reply = planned(as_hl7(day()))
    parsed = [hl7.parse(text) for text in messages(reply)]
    for request, slot in zip(parsed, plan.slots_to_apply, strict=True):
        time = f"{slot.start:%Y%m%d%H%M%S}+0100"
        assert str(request.segment("MSH")[9]) == "SRM^S02^SRM_S01"
        assert str(request.segment("ARQ")[11]) == f"{time}^{time}"
        assert (request["ARQ.F1"], request["ARQ.F2"]) == (f"O{slot.booking}", slot.booking)
        assert (request["RGS.F2"], request["AIG.F2"], request["AIG.F8"]) == ("U", "U", time)
        assert (request["MSH.F5"], request["PID.F3"]) == ("RIS", slot.patient)
        assert "10 minutes" in request["NTE.F3"]
    assert len({request["MSH.F10"] for request in parsed}) == 5


@pytest.mark.parametrize("version", ["2.3", "2.5.1"])
def test_a_notice_reads_back_as_the_plan(version):
    plan, reply = planned(as_hl7(day(), version=version), **kind("SIU"))
    assert [(b.id, b.start, b.minutes) for b in only_day(reply).day.bookings] == [
        (slot.booking, slot.start, 10) for slot in plan.slots_to_apply
    ]


def test_text_stays_text():
    name = "a|b^c<d=e&f~g\\h\nPID|Ö"
    _, reply = planned(as_hl7(changed(day(1), 0, id=name, patient=name, resource=name)))
    assert_valid(reply)
    request = hl7.parse(reply)
    assert request["ARQ.F2"] == request["PID.F3"] == request["AIG.F3"] == name
    assert request["MSH.F18"] == "UNICODE UTF-8"
    assert "\n" not in reply


@pytest.mark.parametrize("separators", ["|^", "!*"])
@pytest.mark.parametrize("name", ["SRM", "SIU"])
def test_all_that_is_unchanged_is_carried_over_and_other_times_move_along(name, separators):
    data = FULL_SIU.translate(str.maketrans("|^", separators))
    lines = replanned(data, all_moved(90), **kind(name)).split("\r")
    assert lines[-11:] == [
        "NTE|2||Fast.\\.br\\Bring \\H\\old\\N\\ images \\T\\ reports.",
        "PID|1||P1^^^SITE&1.2.3&ISO^MR||Doe^Jo||19700101|F",
        "PV1|1|O|||||||||||||||||VISIT1",
        "RGS|1|U|G1",
        "AIS|1|U|HEAD^Head CT^L|20270112083000+0100|||30|min",
        "NTE|1||With contrast.",
        "AIG|1|U|CT-1|EQ||||20270112083000+0100|||30|min",
        "AIL|1|U|PREP^R2^^SITE&1.2.3&ISO^^^B1^F3|C||20270112073000+0100|||60|min",
        "AIP|1|U|7^Grey|RN|||-30|min|20|min",
        "ZDS|1.2.3.4",
        "",
    ]
    assert "|CTBOOK|WAIT^Wait guarantee^L|ROUTINE|" in lines[1]
    assert lines[1].endswith("|Confirmed" * (name == "SIU") + "|ORD1^HIS|ACC1^RIS")


def test_a_bare_change_loses_nothing_that_an_earlier_message_said():
    later = message("SCH||A1", "TQ1|||||||202701120730", trigger="S13")
    reply = replanned(FULL_SIU + later, all_moved(60), **kind("SIU"))
    assert (
        reply.split("\r")[1:]
        == replanned(FULL_SIU, all_moved(90), **kind("SIU"))
        .replace("07:00", "07:30")
        .replace("A1^RIS", "A1")
        .split("\r")[1:]
    )


def test_a_trimmed_length_is_the_same_in_every_field():
    notice = hl7.parse(replanned(FULL_SIU, all_moved(90, 22), trim_slots=True, **kind("SIU")))
    assert {notice[path] for path in ("SCH.F9", "TQ1.F6", "AIS.F7", "AIG.F11")} == {"22"}
    assert notice["TQ1.F8"] == notice["SCH.F11.R1.C5"] == "20270112085200+0100"
    assert notice["AIL.F9"] == "60"


@pytest.mark.parametrize("length", ["", "30"])
def test_a_length_that_was_estimated_or_had_no_unit_is_not_asked_for(length):
    data = message(f"SCH||A1|||||||||^^{length}^202701120700", "AIS|1||HEAD", "AIG|1||CT-1")
    assert str(hl7.parse(planned(data)[1]).segment("ARQ")[9]) == ""
    notice = hl7.parse(planned(data, **kind("SIU"))[1])
    assert str(notice.segment("SCH")[11]) == f"^^{length}^20270112080000+0100"
    assert str(notice.segment("TQ1")) == "TQ1|||||||20270112080000+0100"


def test_a_notice_that_is_planned_again_still_tells_of_the_move():
    first = planned(FULL_SIU, **kind("SIU"))[1]
    notes = [
        [line for line in text.split("\r") if line.startswith("NTE")]
        for text in (first, planned(first, **kind("SIU"))[1])
    ]
    assert notes[0] == notes[1]
    assert "has changed" in notes[1][0]


def test_with_several_rooms_each_booking_keeps_the_room_that_it_came_with():
    booked = ("TQ1||||||10^min|202701120800", "AIS|1||HEAD")
    data = "".join(message(f"SCH||A{n}", *booked, f"AIL|1||RAD^R{n}") for n in (7, 8))

    def in_room_one(plan):
        return {"slots": [moved(s, 30).model_copy(update={"room": 1}) for s in plan.slots]}

    parsed = map(hl7.parse, messages(replanned(data, in_room_one, rooms=2, max_wait_minutes=30)))
    assert {(m["ARQ.F2"], m["AIL.F3.R1.C2"]) for m in parsed} == {("A7", "R7"), ("A8", "R8")}


def test_what_version_2_7_withdrew_moves_to_its_successor():
    person = "PID|1|old|P1^^^SITE^MR||Doe^Jo^^^^MD||||||||555 0100^PRN"
    _, reply = planned(siu(version="2.7").replace("PID|||P1^^^SITE^MR||Doe^Jo", person))
    assert "\rPID|1||P1^^^SITE^MR||Doe^Jo^^^^^^^^^^^^MD||||||||^PRN^^^^^^^^^^555 0100\r" in reply
