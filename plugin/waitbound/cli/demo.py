"""`waitbound demo`."""

from typing import TYPE_CHECKING

from waitbound.cli.kafka_faults import kafka_faults
from waitbound.cli.options import AsJson

if TYPE_CHECKING:
    from rich.console import Console

    from waitbound.booking.notification import WaitGuarantee


def demo(as_json: AsJson = False) -> None:
    """Send a synthetic CT day through an embedded broker and the real service."""
    from waitbound.booking import sample
    from waitbound.booking.policy import load_policy
    from waitbound.cli.days import print_json, read_days
    from waitbound.messaging.running import run_to_end
    from waitbound.report.terminal import console, print_plan
    from waitbound.service.demo import demo_settings, embedded_broker, round_trip
    from waitbound.web.logs import silence_logs

    silence_logs()
    out = console()
    out.quiet = as_json
    policy = load_policy(sample.POLICY)
    [source] = read_days(str(sample.DAY), None, policy).days
    with kafka_faults(), embedded_broker(demo_settings("").topics) as address:
        settings = demo_settings(address)
        _step(out, 1, f"An embedded Kafka-protocol broker and the service start on {address}.")
        closed = f"a synthetic day of {len(source.day.bookings)} bookings"
        _step(out, 2, f"The booking system sends {settings.event_type_closed}: {closed}.")
        with out.status("Planning"):
            answer = run_to_end(round_trip(source, policy, settings))
    if as_json:
        return print_json(answer.plan.model_dump(mode="json"))
    _step(out, 3, f"{settings.event_type_scheduled} comes back on {settings.booking_topic}.\n")
    print_plan(answer.plan, out)
    told = f"{len(answer.guarantees)} {settings.event_type_guarantee} events"
    _step(out, 4, f"{told} go to {settings.notification_topic}, one for each patient, such as:\n")
    _show(out, answer.guarantees)
    out.print("Next, try a day of your own: waitbound plan DAY.csv --policy POLICY.yaml")
    out.print(f"This day and its policy are in {sample.DAY.parent}", soft_wrap=True)
    return None


def _step(out: "Console", number: int, text: str) -> None:
    out.print(f"{number}. {text}", style="bold cyan", soft_wrap=True)


def _show(out: "Console", guarantees: "list[WaitGuarantee]") -> None:
    """The first notification of each kind."""
    from rich.panel import Panel

    from waitbound.report.terminal import printable

    def kind(each: "WaitGuarantee") -> tuple[object, ...]:
        return each.language, each.time_changed, each.guaranteed_max_wait_minutes

    firsts = {kind(each): each for each in reversed(guarantees)}
    for each in sorted(firsts.values(), key=lambda each: (each.language != "en", each.start)):
        title = printable(f"To {each.patient}, booking {each.booking}", "bold")
        width = min(out.width, 80)
        out.print(Panel(printable(each.message), title=title, title_align="left", width=width))
    out.print()
