"""Synthetic bookings, written in each format without any of the product's code."""

import csv
import datetime as dt
import io
import json
from dataclasses import dataclass, replace

import openpyxl

from waitbound.booking.errors import InputError
from waitbound.booking.planner import plan_day
from waitbound.booking.policy import Policy
from waitbound.booking.registry import detect_adapter

EXAMS = {
    "HEAD": {"shortest_minutes": 6, "longest_minutes": 14},
    "CHEST": {"shortest_minutes": 10, "longest_minutes": 25},
}


def policy(**keys):
    usual = {"timezone": "Europe/Berlin", "max_move_minutes": None, "max_wait_minutes": 10}
    return Policy.model_validate(usual | {"exams": EXAMS} | keys)


@dataclass(frozen=True)
class Visit:
    id: str
    start: str = "2027-01-12T08:00:00+01:00"
    patient: str = "P1"
    resource: str = "CT-1"
    exam: str = "HEAD"
    minutes: int = 10
    status: str = "booked"

    @property
    def end(self):
        return (
            dt.datetime.fromisoformat(self.start) + dt.timedelta(minutes=self.minutes)
        ).isoformat()


def day(count=5, date="2027-01-12", resource="CT-1", prefix="00"):
    """Booked so tightly that a plan must move people."""
    opens = dt.datetime.fromisoformat(f"{date}T08:00:00+01:00")
    return [
        Visit(
            f"{prefix}{n}",
            (opens + dt.timedelta(minutes=n)).isoformat(),
            f"P{n}",
            resource,
            "HEAD" if n % 2 else "CHEST",
        )
        for n in range(count)
    ]


def changed(visits, index, **fields):
    return [replace(v, **fields) if n == index else v for n, v in enumerate(visits)]


def as_native(visits):
    days = {}
    for visit in visits:
        days.setdefault((visit.resource, visit.start[:10]), []).append(vars(visit))
    lines = ({"resource": r, "date": d, "bookings": b} for (r, d), b in days.items())
    return "".join(f"{json.dumps(line)}\n" for line in lines).encode()


def as_csv(visits, separator=","):
    text = io.StringIO()
    rows = csv.DictWriter(text, vars(Visit("")), delimiter=separator)
    rows.writeheader()
    rows.writerows(map(vars, visits))
    return text.getvalue().encode()


def workbook(rows, edit=lambda sheet: None):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    book.save(data)
    return data.getvalue()


def as_xlsx(visits):
    def all_text(sheet):
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"

    return workbook([list(vars(Visit(""))), *(list(vars(v).values()) for v in visits)], all_text)


def appointment(visit=None, r5=False, **elements):
    visit = visit or Visit("A1")
    exam = {"coding": [{"code": visit.exam}]}
    actors = (f"Patient/{visit.patient}", f"Device/{visit.resource}")
    resource = {
        "resourceType": "Appointment",
        "id": visit.id,
        "meta": {"versionId": "1"},
        "status": visit.status,
        "serviceType": [{"concept": exam} if r5 else exam],
        "start": visit.start,
        "end": visit.end if ":99" not in visit.start else visit.start,
        "participant": [{"actor": {"reference": name}, "status": "accepted"} for name in actors],
    }
    return {key: value for key, value in (resource | elements).items() if value is not None}


def bundle(*resources, **elements):
    entries = [r if "resourceType" not in r else {"resource": r} for r in resources]
    whole = {"resourceType": "Bundle", "type": "collection", "entry": entries} | elements
    return json.dumps(whole).encode()


def as_fhir(visits, r5=False):
    return bundle(*(appointment(visit, r5) for visit in visits))


def segment(name, **fields):
    """`segment("SCH", _2="A1")` is `SCH||A1`."""
    given = {int(key[1:]) - (name == "MSH"): value for key, value in fields.items()}
    return "|".join([name, *(given.get(n, "") for n in range(1, max(given, default=0) + 1))])


def message(*segments, trigger="S12", version="2.5.1", sent="20270111170000", charset=""):
    header = segment(
        "MSH", _2="^~\\&", _3="RIS", _4="SITE", _7=sent, _9=f"SIU^{trigger}", _10="1", _11="P",
        _12=version, _18=charset,
    )  # fmt: skip
    return "".join(f"{line}\r" for line in (header, *segments))


def escaped(text):
    for mark, code in zip("\\|^~&\n", ("E", "F", "S", "R", "T", "X0A"), strict=True):
        text = text.replace(mark, f"\0{code}\0")
    return text.replace("\0", "\\")


def siu(visit=None, **header):
    visit = visit or Visit("A1")
    start = visit.start[:10].replace("-", "") + visit.start[11:].replace(":", "")
    return message(
        segment("SCH", _1=f"O{escaped(visit.id)}", _2=escaped(visit.id), _25=visit.status),
        segment("TQ1", _6=f"{visit.minutes}^min", _7=start),
        segment("PID", _3=f"{escaped(visit.patient)}^^^SITE^MR", _5="Doe^Jo"),
        "RGS|1",
        segment("AIS", _1="1", _3=escaped(visit.exam)),
        segment("AIG", _1="1", _3=escaped(visit.resource), _4="^Equipment"),
        **header,
    )


FULL_SIU = message(
    segment(
        "SCH", _1="O1^HIS", _2="A1^RIS", _5="CTBOOK", _6="NEW", _7="ROUTINE", _9="30", _10="min",
        _11="^^^202701120700^202701120730", _16="u1", _20="u2", _25="Confirmed", _26="ORD1^HIS",
        _27="ACC1^RIS",
    ),
    "NTE|1||Fast.\\.br\\Bring \\H\\old\\N\\ images \\T\\ reports.",
    "PID|1||P1^^^SITE&1.2.3&ISO^MR||Doe^Jo||19700101|F",
    segment("PV1", _1="1", _2="O", _19="VISIT1"),
    "RGS|1||G1",
    "AIS|1||HEAD^Head CT^L|202701120700|||30|min",
    "NTE|1||With contrast.",
    "AIG|1||CT-1|EQ||||202701120700|||30|min",
    "AIP|1||7^Grey|RN|||-30|min|20|min",
    "AIL|1||PREP^R2^^SITE&1.2.3&ISO^^^B1^F3|C||202701120600|||60|min",
    "ZDS|1.2.3.4",
)  # fmt: skip
"""An appointment before opening time, which a plan must move, with much to carry over."""


def as_hl7(visits, **header):
    return "".join(siu(visit, **header) for visit in visits).encode()


WRITERS = {
    "native": as_native,
    "csv": as_csv,
    "tsv": lambda visits: as_csv(visits, "\t"),
    "xlsx": as_xlsx,
    "fhir-r4": as_fhir,
    "fhir-r5": lambda visits: as_fhir(visits, r5=True),
    "ndjson": lambda visits: "\n".join(json.dumps(appointment(v)) for v in visits).encode(),
    "hl7v2": as_hl7,
}


def read(data, **keys):
    data = data.encode() if isinstance(data, str) else data
    return detect_adapter(data).read(data, policy(**keys))


def only_day(data, **keys):
    reading = read(data, **keys)
    assert [str(error) for error in reading.refused] == []
    (source,) = reading.days
    # What `send` would publish must be the same day.
    assert [again.day for again in read(source.payload, **keys).days] == [source.day]
    return source


def only_booking(data, **keys):
    (booking,) = only_day(data, **keys).day.bookings
    return booking


def refusal(data, **keys):
    """The one message of an input from which no day is read."""
    try:
        reading = read(data, **keys)
    except InputError as error:
        return str(error)
    assert not reading.days
    (error,) = reading.refused
    return str(error)


def planned(data, **keys):
    """The first day's plan, and the reply to all days."""
    data, rules = data.encode() if isinstance(data, str) else data, policy(**keys)
    adapter = detect_adapter(data)
    pairs = [(source, plan_day(source.day, rules)) for source in adapter.read(data, rules).days]
    return pairs[0][1], adapter.reply(pairs, rules).body


def replanned(data, edit, **keys):
    """The reply to the first day, once `edit` has given the fields to change in its plan."""
    data, rules = data.encode() if isinstance(data, str) else data, policy(**keys)
    adapter = detect_adapter(data)
    source = adapter.read(data, rules).days[0]
    plan = plan_day(source.day, rules)
    return adapter.reply([(source, plan.model_copy(update=edit(plan)))], rules).body


def moved(slot, minutes, length=None):
    """The slot, this much after its booked time, and perhaps with another length."""
    start = slot.booked_start + dt.timedelta(minutes=minutes)
    end = start + (slot.end - slot.start if length is None else dt.timedelta(minutes=length))
    return slot.model_copy(update={"start": start, "end": end, "moved_minutes": minutes})


def all_moved(minutes, length=None):
    """An `edit` for `replanned`."""
    return lambda plan: {"slots": [moved(slot, minutes, length) for slot in plan.slots]}


def listing(data, **keys):
    """Each day's bookings in a few words, once its payload has been seen to give that day alone."""
    reading, rows = read(data, **keys), []
    assert [str(error) for error in reading.refused] == []
    for source in reading.days:
        assert [again.day for again in read(source.payload, **keys).days] == [source.day]
        resource, bookings = source.day.resource, source.day.bookings
        rows += [f"{resource} {b.start:%d %R} {b.id} {b.status}" for b in bookings]
    return rows


def blocks(source):
    return [(f"{block.start:%d %R}", block.minutes) for block in source.day.blocked or ()]
