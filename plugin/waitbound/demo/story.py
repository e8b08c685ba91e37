"""What the demo says, as it happens."""

import asyncio
import datetime as dt
from collections import deque

from rich.console import Console
from rich.panel import Panel

from waitbound.booking.notification import WaitGuarantee, WaitUpdate
from waitbound.booking.plan import Plan
from waitbound.demo.hospital import Hospital
from waitbound.demo.visits import EMERGENCY, visits_of
from waitbound.report.terminal import print_plan, printable

_MINUTE = dt.timedelta(minutes=1)


async def the_evening(hospital: Hospital, out: Console) -> Plan:
    """The day is closed, planned and applied, and its patients are told."""
    day, at = hospital.day, hospital.policy.close_at
    _step(out, 1, "The bridge and the service start, on an embedded Kafka broker and SQLite.")
    closed = f"a synthetic day of {len(day.bookings)} bookings"
    _step(out, 2, f"At {at:%H:%M} the bridge reads tomorrow from a simulated RIS: {closed}.")
    with out.status("Planning"):
        await hospital.until(lambda: hospital.plans)
    plan = hospital.plans[0]
    _step(out, 3, "The service plans it, with the fewest moves that keep every promise.\n")
    print_plan(plan, out)
    with out.status("Moving"):
        await hospital.until(lambda: len(hospital.guarantees) == len(plan.slots))
    moved = ", ".join(move.slot.booking for move in hospital.ris.moves)
    _step(out, 4, f"The bridge moves {moved} in the RIS, and reads the day back to be sure.")
    told = f"{len(hospital.guarantees)} wait-guarantee events"
    _step(out, 5, f"Only then are patients told, by {told} such as:\n")
    firsts: dict[tuple[object, ...], WaitGuarantee] = {}
    for each in (hospital.guarantees[slot.booking] for slot in plan.slots):
        firsts.setdefault(
            (each.language, each.time_changed, each.guaranteed_max_wait_minutes), each
        )
    for each in sorted(firsts.values(), key=lambda each: each.language != "en"):
        _show(out, each)
    out.print()
    return plan


async def the_day(hospital: Hospital, plan: Plan, out: Console, speed: float) -> None:
    """The planned day is played at `speed` minutes a second, with one emergency."""
    visits = visits_of(plan, hospital.policy)
    coming, shown = deque(visits), 0
    hospital.now = visits[0].at - 15 * _MINUTE
    seconds = (visits[-1].at - hospital.now) / _MINUTE / speed
    _step(out, 6, f"The day is now played in about {seconds:.0f} seconds. Ctrl-C ends it.")
    address = f"http://127.0.0.1:{hospital.port}"
    out.print(f"The board for staff:      {address}/board", soft_wrap=True)
    out.print(f"The waiting-room display: {address}/display/{plan.resource}\n", soft_wrap=True)
    while coming:
        await asyncio.sleep(1 / speed)
        hospital.now += _MINUTE
        time = f"{hospital.now:%H:%M}"
        while coming and coming[0].at <= hospital.now:
            await hospital.ris.report(event := coming.popleft())
            if (event.booking, event.state) == (EMERGENCY, "arrived"):
                out.print(f"{time}  An emergency arrives, and is scanned next.", style="bold red")
        for update in hospital.updates[shown:]:
            warned = f"{update.patient} is warned, and told to expect {update.expected_start:%H:%M}"
            out.print(printable(f"{time}  {warned}."))
            if not shown:
                _show(out, update)
            shown += 1
    starts = {event.booking: event.at for event in visits if event.state == "started"}
    broken = {
        slot.booking
        for slot in plan.slots
        if starts[slot.booking] > slot.start + slot.guaranteed_max_wait_minutes * _MINUTE
    }
    warned_of = broken & {update.booking for update in hospital.updates}
    kept = f"{len(plan.slots) - len(broken)} of {len(plan.slots)} promises were kept"
    out.print()
    _step(out, 7, f"{kept}. Of the other {len(broken)} patients, {len(warned_of)} were warned.\n")


def _step(out: Console, number: int, text: str) -> None:
    out.print(f"{number}. {text}", style="bold cyan", soft_wrap=True)


def _show(out: Console, note: WaitGuarantee | WaitUpdate) -> None:
    title = printable(f"To {note.patient}, booking {note.booking}", "bold")
    width = min(out.width, 80)
    out.print(Panel(printable(note.message), title=title, title_align="left", width=width))
