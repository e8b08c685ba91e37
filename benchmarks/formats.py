"""How reading grows with the size of a file: `python -m benchmarks.formats [BOOKINGS]`.

Each synthetic file holds days of 50 bookings, and is read in a fresh process. Growth is the cost
of a booking in the large file over its cost in one a tenth the size, so 1 is linear.
"""

import datetime as dt
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from tests.support.writers import WRITERS, appointment, as_hl7, bundle, day, policy
from waitbound.booking.registry import detect_adapter

PER_DAY = 50


def as_feed(visits: list) -> bytes:
    """Each booking is ordered, booked on another scanner and then moved. The newest come first."""
    orders = "".join(
        f"MSH|^~\\&|||||20261201080000||ORM^O01|{v.id}\rPID|||{v.patient}\rORC|NW|O{v.id}|||SC\r"
        for v in visits
    )
    booked = as_hl7([replace(v, resource="CT-2") for v in visits], sent="20261202080000")
    return as_hl7(visits, trigger="S13", sent="20261203080000") + booked + orders.encode()


def as_slotted(visits: list) -> bytes:
    """Each Appointment comes with a Slot that is unavailable."""
    schedule = {"resourceType": "Schedule", "id": "s", "actor": [{"reference": "Device/CT-1"}]}
    slot = {"resourceType": "Slot", "status": "busy-unavailable"}
    slot |= {"schedule": {"reference": "Schedule/s"}}
    slots = (slot | {"id": v.id, "start": v.start, "end": v.end} for v in visits)
    return bundle(*map(appointment, visits), schedule, *slots)


FORMS = {
    **{form: WRITERS[form] for form in ("csv", "xlsx", "hl7v2")},
    "hl7v2, with orders and moves": as_feed,
    "fhir-r4": WRITERS["fhir-r4"],
    "fhir-r4, with Slots": as_slotted,
}


def peak_bytes() -> int:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def measure(data: bytes, bookings: int) -> tuple[float, int]:
    """The processor seconds and the added peak memory of one reading."""
    adapter, rules = detect_adapter(data), policy()
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    memory, start = peak_bytes(), time.process_time()
    reading = adapter.read(data, rules)
    assert sum(b.status == "booked" for s in reading.days for b in s.day.bookings) == bookings
    return time.process_time() - start, peak_bytes() - memory


def cost(form: str, bookings: int) -> tuple[float, float, float]:
    """A booking's bytes in the file, seconds and bytes of memory."""
    dates = (dt.date(2027, 1, 1) + dt.timedelta(days=n) for n in range(bookings // PER_DAY))
    visits = [visit for date in dates for visit in day(PER_DAY, str(date), prefix=f"{date}-")]
    data = FORMS[form](visits)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        seconds, memory = fresh.submit(measure, data, len(visits)).result()
    return len(data) / len(visits), seconds / len(visits), memory / len(visits)


def main(bookings: int = 20_000) -> None:
    print("| Format | File, MiB | Seconds | Memory, MiB | Growth of time | Growth of memory |")
    print("| --- | --- | --- | --- | --- | --- |")
    for form in FORMS:
        _, small_seconds, small_memory = cost(form, bookings // 10)
        size, seconds, memory = cost(form, bookings)
        print(
            f"| {form} | {size * bookings / 2**20:.1f} | {seconds * bookings:.1f} "
            f"| {memory * bookings / 2**20:.0f} "
            f"| {seconds / small_seconds:.2f} | {memory / small_memory:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
