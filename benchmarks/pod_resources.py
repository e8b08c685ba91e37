"""What the chart's pod uses, with its default values, on synthetic days of growing size.

    python -m benchmarks.pod_resources

Needs Linux, Helm on PATH, and Java with Maven for Apache Kafka.
"""

import json
import random
import re
import tempfile
import time
from pathlib import Path

from tests.support.chart import Chart
from tests.support.kafka.broker import Broker, free_port
from tests.support.kafka.site import Site
from tests.support.pod import Pod
from waitbound.booking.parsing.limits import MAX_BOOKINGS

POLICY = {
    "timezone": "Europe/Berlin",
    "opens": "06:00",
    "closes": "22:00",
    "idle_cost": "increasing",
    "no_show_rate": {"at_most": 0.1},
}


def day(size):
    """Sixteen hours, fully booked. Booked times make windows, so no rule applies."""
    rng, slot = random.Random(size), 16 * 60 / size
    bookings = [
        {
            "id": f"B{n}",
            "start": "{:02}:{:02}".format(*divmod(6 * 60 + int(n * slot), 60)),
            "shortest_minutes": round(slot * rng.uniform(0.4, 0.8), 1),
            "longest_minutes": round(slot * rng.uniform(0.8, 1.2), 1),
            "max_wait_minutes": rng.choice([15, 30]),
        }
        for n in range(size)
    ]
    return {"resource": "CT-1", "date": "2027-01-12", "bookings": bookings}


def peak_mebibytes(processes):
    statuses = (Path(f"/proc/{process.pid}/status").read_text() for process in processes)
    return sum(int(re.search(r"VmHWM:\s+(\d+)", status)[1]) for status in statuses) // 1024


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def measure(pod, site):
    pod.until(lambda: pod.passes("readinessProbe"), "readiness")
    processes = [pod.main_process, *pod.main_process.children()]

    def report(label, work):
        cpu, started = cpu_seconds(processes), time.monotonic()
        work()
        seconds = time.monotonic() - started
        cores = (cpu_seconds(processes) - cpu) / seconds
        print(f"{label:>13} {seconds:8.1f} {cores:6.2f} {peak_mebibytes(processes):9}", flush=True)

    def plan(size):
        site.send({"type": "day-booking-closed", "data": day(size)})
        pod.until(site.is_settled, "the plan")

    print("               seconds  cores  peak MiB")
    report("idle", lambda: time.sleep(10))
    for size in (15, 40, 100, MAX_BOOKINGS):
        report(f"{size} bookings", lambda size=size: plan(size))
    types = [json.loads(record.value())["type"] for record in site.read(site.booking)]
    assert types.count("day-scheduled") == 4, types


def main():
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        with Broker(directory) as broker, Site(broker, directory) as site:
            topics = {
                "booking": site.booking,
                "notifications": site.notifications,
                "deadLetter": site.dead_letters,
            }
            kafka = {"bootstrapServers": broker.plaintext, "groupId": site.group, "topics": topics}
            chart = Chart("helm", directory)
            with Pod(chart.render(policy=POLICY, kafka=kafka, httpPort=free_port()), {}) as pod:
                measure(pod, site)


if __name__ == "__main__":
    main()
