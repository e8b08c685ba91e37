"""Rebalances, outages and size limits. No day may be lost."""

import random
import signal

from tests.support.events import assert_served, day, dead_letters, event, guarantees, plans
from tests.support.scripts import HeldDay, scripted, serve_scripted


def test_a_replica_that_joins_or_leaves_during_a_solve_waits_for_it(site):
    first = serve_scripted(site).until_ready()
    joining, leaving = HeldDay(site, "JOINING"), HeldDay(site, "LEAVING")
    site.send(scripted(joining.day))
    joining.until_attempt()
    second = serve_scripted(site)
    first.until_logged("rebalance waits for the day in hand")
    joining.release()
    second.until_ready()
    site.settle()

    site.send(scripted(leaving.day))
    worker = leaving.until_attempt()
    busy, idle = (first, second) if first.workers[0].pid == worker else (second, first)
    waits = len(busy.logs("rebalance waits for the day in hand"))
    idle.process.terminate()
    assert idle.exit_status() == 0
    busy.until(lambda: busy.logs("rebalance waits for the day in hand")[waits:], "the rebalance")
    leaving.release()
    others = [day(f"CT-{partition}") for partition in range(3)]
    for partition, other in enumerate(others):
        site.send(event(other), partition=partition)
    site.settle()

    assert_served(site, joining.day, leaving.day, *others)
    assert len(joining.workers) == len(leaving.workers) == 1


def test_days_that_wait_behind_the_one_in_hand_are_served_once_after_a_rebalance(site):
    gate, held, behind = HeldDay(site, "GATE"), HeldDay(site), HeldDay(site, "BEHIND")
    for each in (gate, held, behind):
        site.send(scripted(each.day))
    site.send(event(day("LAST")))
    first = serve_scripted(site)
    gate.until_attempt()
    gate.release()
    held.until_attempt()
    serve_scripted(site)
    first.until_logged("rebalance waits for the day in hand")
    held.release()
    behind.until_attempt()
    behind.release()
    site.settle()

    assert_served(site, gate.day, held.day, behind.day, day("LAST"))
    assert (len(held.workers), len(behind.workers), dead_letters(site)) == (1, 1, [])


def test_a_replica_that_was_frozen_out_of_the_group_only_repeats_itself(site):
    held = HeldDay(site)
    site.send(scripted(held.day))
    frozen = serve_scripted(site, kafka_session_timeout_seconds=4)
    held.until_attempt()
    frozen.process.send_signal(signal.SIGSTOP)
    held.release()
    other = serve_scripted(site)
    site.settle()
    frozen.process.send_signal(signal.SIGCONT)
    frozen.until_logged("day scheduled")
    other.process.terminate()
    other.exit_status()
    site.send(event(day("NEXT")))
    site.settle()

    assert_served(site, held.day, day("NEXT"), once=False)
    assert len(plans(site, "HELD")) == 2


def test_a_broker_restart_during_a_solve_is_survived_and_a_new_replica_waits(site, kafka):
    held = HeldDay(site)
    site.send(scripted(held.day))
    working, stopping = serve_scripted(site), site.serve(kafka_group_id="bystander")
    held.until_attempt()
    stopping.until_logged("dead letter")  # it lacks the adapter
    kafka.stop()
    try:
        held.release()
        starting = serve_scripted(site)
        starting.until_logged("waiting for Kafka")
        working.until(lambda: working.get("/readyz")[0] == 503, "the outage to show")
        assert working.get("/healthz")[0] == starting.get("/healthz")[0] == 200
        assert (starting.get("/readyz")[0], working.metric("waitbound_broker_up")) == (503, 0)
        stopping.process.terminate()
        assert (stopping.exit_status(), stopping.stderr) == (0, "")
    finally:
        kafka.start()
    starting.until_ready()
    working.until_ready()
    site.send(event(day("AFTER")))
    site.settle()

    assert_served(site, held.day, day("AFTER"), once=False)


def test_records_too_large_for_their_topics_are_reported_and_block_nothing(site):
    site.delete(site.booking, site.notifications, site.dead_letters)
    site.create(site.booking, max_bytes=100_000)
    site.create(site.notifications, site.dead_letters, max_bytes=4_000)
    noise = random.Random(1).randbytes(50_000)
    days = [day("BEFORE", 12), day("AFTER", 12)]
    # The same key, and so the same partition: the producer's sequence must survive the refusal.
    site.send(event(days[0]))
    site.send(scripted(day("AFTER", date="2027-01-11", script={"reply_bytes": 200_000})), key="a")
    site.send(b"x" * 50_000, key="compressible", headers=[])
    offset = site.send(noise, key="noise", headers=[])
    site.send(event(days[1]))
    replica = serve_scripted(site)
    site.settle()

    assert_served(site, *days, once=False)
    assert {promise["date"] for promise in guarantees(site)} == {"2027-01-12"}
    [(_, facts)] = dead_letters(site, b"a")
    assert facts["waitbound-reason"] == "too_large"
    assert facts["waitbound-cause"].endswith(f"is too large for {site.booking}")
    assert dead_letters(site, b"compressible")[0][0] == b"x" * 50_000
    [pointer] = [facts for _, facts in dead_letters(site) if "waitbound-omitted" in facts]
    assert pointer["waitbound-offset"] == str(offset)
    assert replica.metric("waitbound_dead_letters_total") == 3

    replica.kill()
    written = replica.logs("dead letter")[-1]["dead_letter"]
    assert site.run("dead-letters", "--resend", written).returncode == 0
    assert [r.value() for r in site.read(site.booking) if r.key() == b"noise"] == [noise, noise]
