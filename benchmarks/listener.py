"""How many messages a second the MLLP listener stores: `python -m benchmarks.listener [COUNT]`.

A real `waitbound bridge` takes synthetic SIU messages from senders that wait for each answer, as an
interface engine does. The baseline is a listener that reads nothing of a message: it appends the
frame to a file, flushes that to disk, and answers. Exits with 1 below 100 messages a second.
"""

import datetime as dt
import multiprocessing
import os
import socket
import statistics
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from tests.support.kafka.broker import Broker, free_port
from tests.support.kafka.replica import Replica, clean_environment
from tests.support.kafka.site import Site
from tests.support.mllp import Connection, with_header
from tests.support.postgresql import Server
from tests.support.writers import Visit, siu

TARGET, SCANNERS, PER_DAY = 100, 50, 60
POLICY = "timezone: Europe/Berlin\nnotify: on_accept\nresources:\n" + "".join(
    f"  CT-{n}: {{}}\n" for n in range(SCANNERS)
)


def feed(count: int, prefix: str) -> list[str]:
    """Full days on 50 scanners, a month ahead."""
    opens = dt.datetime.combine(dt.date.today() + dt.timedelta(days=30), dt.time(7), dt.UTC)
    messages = []
    for n in range(count):
        days, turn = divmod(n // SCANNERS, PER_DAY)
        start = opens + dt.timedelta(days=days, minutes=10 * turn)
        visit = Visit(f"{prefix}{n}", start.isoformat(), f"P{prefix}{n}", f"CT-{n % SCANNERS}")
        messages.append(with_header(siu(visit), _10=visit.id))
    return messages


def cpu_seconds(pid: int) -> float:
    return sum(psutil.Process(pid).cpu_times()[:2])


def measure(name: str, pid: int, port: int, count: int, senders: int) -> float:
    def send(messages: list[str]) -> list[float]:
        waits = []
        with Connection.to(port) as connection:
            for message in messages:
                asked = time.perf_counter()
                assert connection.ask(message) == "AA"
                waits.append(time.perf_counter() - asked)
        return waits

    messages = feed(count, f"S{senders}-")
    with Connection.to(port), ThreadPoolExecutor(senders) as pool:
        began, used = time.perf_counter(), cpu_seconds(pid)
        parts = list(pool.map(send, (messages[n::senders] for n in range(senders))))
        rate = count / (time.perf_counter() - began)
    cuts = statistics.quantiles((wait for part in parts for wait in part), n=100)
    seconds = (cuts[49], cuts[98], (cpu_seconds(pid) - used) / count)
    print(
        f"| {name} | {senders} | {rate:,.0f} |", *(f"{s * 1000:.1f} |" for s in seconds), flush=True
    )
    return rate


def bare_listener(port: int, path: Path) -> None:
    def attend(connection: Connection) -> None:
        with connection, path.open("ab", buffering=0) as file:
            while message := connection.read():
                file.write(message.encode())
                os.fsync(file.fileno())
                connection.write("MSH|^~\\&\rMSA|AA\r")

    with socket.create_server(("127.0.0.1", port)) as server:
        while True:
            threading.Thread(target=attend, args=(Connection(server.accept()[0]),)).start()


def baseline(folder: Path, count: int) -> None:
    port = free_port()
    process = multiprocessing.Process(target=bare_listener, args=(port, folder / "frames"))
    process.start()
    try:
        for senders in (1, 4):
            measure("Baseline: append to a file", process.pid, port, count, senders)
    finally:
        process.kill()


def bridge(name: str, site: Site, url: str, count: int) -> float:
    port, policy = free_port(), site.directory / "policy.yaml"
    policy.write_text(POLICY)
    settings = {"ris": "hl7v2", "mllp_listen": f"127.0.0.1:{port}", "database_url": url}
    environment = clean_environment(site.environment(policy=policy, **settings))
    process = Replica(environment, site.directory / name, "bridge")
    try:
        process.until_logged("acting")
        slowest = min(
            measure(name, process.process.pid, port, count, senders) for senders in (1, 4)
        )
        stored = process.metric("waitbound_bridge_feed_messages_total", outcome="stored")
        assert stored == 2 * count, stored
    finally:
        process.kill()
    return slowest


def main(count: int = SCANNERS * PER_DAY) -> None:
    print("| Store | Senders | Messages a second | Median answer, ms | 99th percentile | CPU |")
    print("| --- | --: | --: | --: | --: | --: |")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        baseline(folder, count)
        (folder / "kafka").mkdir()
        with Broker(folder / "kafka") as broker, Site(broker, folder) as site:
            slowest = bridge("SQLite", site, f"sqlite:///{folder}/waitbound.db", count)
            with Server(durable=True) as server:
                slowest = min(slowest, bridge("PostgreSQL", site, server.new_database(), count))
    print(f"\nLoad average at the end: {os.getloadavg()[0]:.1f}, on {os.cpu_count()} cores.")
    sys.exit(slowest < TARGET)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
