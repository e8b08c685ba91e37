"""Throughput, memory and a soak with random kills, against Apache Kafka.

Run as `python -m benchmarks.service`. The exit status is 1 if a target is missed.
"""

import argparse
import datetime as dt
import json
import random
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import psutil

from tests.support.events import day, event, published
from tests.support.kafka.broker import Broker
from tests.support.kafka.site import STRUCTURED, Site
from tests.support.kafka.waiting import until
from waitbound.booking.policy import Policy
from waitbound.messaging.records import Record
from waitbound.service.handler import RecordHandler
from waitbound.service.settings import Settings

TARGET_DAYS_A_SECOND = 20
BOOKINGS = 40
MB = 10**6


def synthetic_days(count):
    """Twenty scanners, on as many dates as it takes."""
    dates = (dt.date(2027, 1, 1) + dt.timedelta(number // 20) for number in range(count))
    return [day(f"CT-{n % 20}", BOOKINGS, date.isoformat()) for n, date in enumerate(dates)]


def encoded(given):
    return json.dumps(event(given)).encode()


def load(site, days):
    producer = site.producer()
    for given in days:
        producer.produce(site.booking, encoded(given), given["resource"], headers=STRUCTURED)
    producer.flush()


def resident(replica):
    """Bytes, with the worker. Shared libraries count twice, so this errs on the high side."""
    return sum(p.memory_info().rss for p in [psutil.Process(replica.process.pid), *replica.workers])


def rate(site, days, sample=lambda: None):
    """Days a second, from the first plan's timestamp to the last."""
    while sum(site.ends(site.notifications).values()) < len(days) * BOOKINGS:
        sample()
        time.sleep(0.5)
    times = [record.timestamp()[1] for record, _ in published(site, site.booking, "day-scheduled")]
    return 1000 * (len(times) - 1) / (max(times) - min(times))


def answers(site, days):
    """For each day's event, its plan and its notifications as the service published them."""
    found = defaultdict(lambda: ([], []))
    stages = ((site.booking, "day-scheduled"), (site.notifications, "wait-guarantee"))
    for stage, (topic, type_) in enumerate(stages):
        for record, body in published(site, topic, type_):
            name = body["data"]["resource"], body["data"]["date"]
            found[name][stage].append((record.key(), record.value(), record.headers()))
    return {encoded(given): found[given["resource"], given["date"]] for given in days}


def rate_without_kafka(days):
    """Days a second for the worker's job alone: the most that a replica could reach."""
    handler = RecordHandler(Settings.model_construct(notify_past=True), Policy())
    started = time.perf_counter()
    for given in days:
        handler.open(Record("booking", None, encoded(given)))
        assert len(handler.run(0).guarantees) == BOOKINGS
    return len(days) / (time.perf_counter() - started)


def throughput_round(broker, directory, days):
    """The service's rate, the rate without Kafka, and the service's memory as it went."""
    memory = []
    with Site(broker, directory) as site:
        load(site, days)
        replica = site.serve().until_ready()
        ours = rate(site, days, lambda: memory.append(resident(replica)))
    return ours, rate_without_kafka(days), memory


def throughput(broker, directory, days, rounds):
    results = [throughput_round(broker, directory, days) for _ in range(rounds)]
    for ours, alone, _ in results:
        print(f"  service {ours:.0f} days/s; without Kafka {alone:.0f} days/s")
    median = statistics.median(ours for ours, *_ in results)
    peak = max(max(memory) for *_, memory in results)
    growth = max(memory[-1] - memory[len(memory) // 4] for *_, memory in results)
    print(f"  median {median:.0f} days/s; at most {peak / MB:.0f} MB with the worker")
    print(f"  growth over the last three quarters of a round: at most {growth / MB:.1f} MB")
    return median >= TARGET_DAYS_A_SECOND and peak < 500 * MB and growth < 0.05 * peak


def soak(broker, directory, days, kills, seed):
    """Days come in batches, and a replica that is at work on each batch is killed."""
    chance, memory = random.Random(seed), []
    with Site(broker, directory) as site:
        replicas = [site.serve(kafka_session_timeout_seconds=3) for _ in range(3)]
        for batch in range(kills):
            for replica in replicas:
                replica.until_ready()
            until(site.is_settled, "the batch before")
            memory.append(max(map(resident, replicas)))
            victim = chance.randrange(3)
            logs = replicas[victim].logs
            served = len(logs("day scheduled")) + chance.randint(1, 5)
            load(site, days[batch * len(days) // kills : (batch + 1) * len(days) // kills])
            until(lambda logs=logs, n=served: len(logs("day scheduled")) >= n, "work")
            replicas[victim].kill()
            replicas[victim] = site.serve(kafka_session_timeout_seconds=3)
        site.settle()
        lost, contradictory, repeated = audit(answers(site, days))
        set_aside = sum(site.ends(site.dead_letters).values())
    print(f"  {lost} lost, {contradictory} contradictory, {set_aside} dead letters")
    print(f"  {repeated} days were published more than once")
    print(f"  largest replica: {memory[1] / MB:.0f} MB at first, {max(memory) / MB:.0f} at most")
    return lost == contradictory == set_aside == 0 and max(memory) < 1.1 * memory[1]


def audit(answered):
    lost = contradictory = repeated = 0
    for sent, (plans, notifications) in answered.items():
        booked = {booking["id"] for booking in json.loads(sent)["data"]["bookings"]}
        distinct = {value for _, value, _ in plans}, {value for _, value, _ in notifications}
        own_plans, told = ([json.loads(value)["data"] for value in each] for each in distinct)
        slots = {(p["plan_id"], s["booking"], s["start"]) for p in own_plans for s in p["slots"]}
        promises = {(each["plan_id"], each["booking"], each["start"]) for each in told}
        lost += not plans or {each["booking"] for each in told} != booked
        contradictory += len(own_plans) > 1 or len(told) > len(booked) or not promises <= slots
        repeated += len(plans) > 1
    return lost, contradictory, repeated


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=2000)
    parser.add_argument("--rounds", type=int, default=3, help="of throughput; 0 skips it")
    parser.add_argument("--kills", type=int, default=20, help="in the soak; 0 skips it")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    days, met = synthetic_days(options.days), []
    with tempfile.TemporaryDirectory() as name, Broker(Path(name), short_lived=False) as broker:
        if options.rounds:
            print(f"One replica, {len(days)} synthetic rule-solved days of {BOOKINGS} bookings")
            met.append(throughput(broker, Path(name), days, options.rounds))
        if options.kills:
            print(f"Three replicas, {len(days)} such days, {options.kills} kills with SIGKILL")
            met.append(soak(broker, Path(name), days, options.kills, options.seed))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
