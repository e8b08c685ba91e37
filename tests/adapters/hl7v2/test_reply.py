"""Replies are checked by hl7apy, strictly, and read by python-hl7."""

import hl7
import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

from tests.support.writers import as_hl7, changed, day, message, only_day, planned, siu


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
    for request, slot in zip(parsed, plan.slots, strict=True):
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
        (slot.booking, slot.start, 10) for slot in plan.slots
    ]


def test_text_stays_text():
    name = "a|b^c<d=e&f~g\\h\nPID|Ö"
    _, reply = planned(as_hl7(changed(day(1), 0, id=name, patient=name, resource=name)))
    assert_valid(reply)
    request = hl7.parse(reply)
    assert request["ARQ.F2"] == request["PID.F3"] == request["AIG.F3"] == name
    assert request["MSH.F18"] == "UNICODE UTF-8"
    assert "\n" not in reply
