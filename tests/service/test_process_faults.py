"""Replicas and workers that are stopped, killed, slow or hung. No day may be lost."""

import os
import signal
import time

import psutil

from tests.support.events import assert_served, day, dead_letters, event, plans
from tests.support.kafka.waiting import until
from tests.support.scripts import HeldDay, scripted, serve_scripted

# A killed replica's partitions move only when its session has timed out.
SHORT_SESSION = {"kafka_session_timeout_seconds": 4}


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def stall_between_publishes(site, replica):
    """The plan gets out and its notifications cannot, since their topic has gone."""
    replica.until_ready()
    site.delete(site.notifications)
    site.send(event(day()))
    replica.until(lambda: plans(site), "the plan")


def test_sigkill_during_a_solve_ends_the_worker_and_the_next_replica_serves_the_day(site):
    held = HeldDay(site)
    site.send(scripted(held.day))
    first = serve_scripted(site, **SHORT_SESSION)
    worker = held.until_attempt()
    first.kill()
    until(lambda: has_ended(worker), "the worker to end with its parent")
    assert site.committed()[0] == 0

    held.release()
    serve_scripted(site)
    site.settle()
    assert_served(site, held.day)


def test_sigterm_during_a_solve_finishes_that_day_and_takes_no_other(site):
    held = HeldDay(site)
    site.send(scripted(held.day))
    site.send(event(day("NEXT")))
    replica = serve_scripted(site)
    worker = held.until_attempt()
    for pid in (replica.process.pid, worker):  # as a service manager signals a whole unit
        os.kill(pid, signal.SIGTERM)
    replica.until_logged("stopping")
    assert (replica.get("/healthz")[0], replica.get("/readyz")[0]) == (200, 503)

    held.release()
    assert (replica.exit_status(), replica.stderr) == (0, "")
    assert_served(site, held.day)
    assert (site.committed()[0], plans(site, "NEXT"), held.workers) == (1, [], [worker])


def test_sigterm_within_a_record_of_several_days_leaves_it_all_to_the_next_replica(site):
    held = HeldDay(site)
    site.send(scripted(held.day, day("SECOND")))
    first = serve_scripted(site)
    held.until_attempt()
    first.process.terminate()
    first.until_logged("stopping")
    held.release()
    assert first.exit_status() == 0
    assert (site.committed()[0], plans(site, "SECOND")) == (0, [])

    serve_scripted(site)
    site.settle()
    assert_served(site, held.day, day("SECOND"), once=False)


def test_sigkill_between_publishes_loses_no_notification(site):
    first = site.serve(**SHORT_SESSION)
    stall_between_publishes(site, first)
    first.kill()
    site.create(site.notifications)
    assert site.committed()[0] == 0

    site.serve()
    site.settle()
    assert_served(site, day(), once=False)
    assert len(plans(site)) == 2


def test_sigterm_between_publishes_waits_for_the_notifications(site):
    replica = site.serve()
    stall_between_publishes(site, replica)
    replica.process.terminate()
    replica.until_logged("stopping")
    site.create(site.notifications)

    assert replica.exit_status() == 0
    assert_served(site, day())
    assert site.committed()[0] == 1


def test_when_publishing_keeps_failing_the_service_exits_commits_nothing_and_creates_no_topic(site):
    replica = site.serve(publish_timeout_seconds=3).until_ready()
    site.delete(site.notifications)
    site.send(event(day()))
    site.send(event({}, "other"))

    assert replica.exit_status() == 1
    [line] = replica.stderr.splitlines()
    assert "acknowledged nothing for 3 s" in line
    assert site.committed()[0] == 0
    assert site.notifications not in site.admin.list_topics(timeout=60).topics


def test_a_killed_worker_is_replaced_and_its_day_is_planned_again(site):
    held = HeldDay(site)
    site.send(scripted(day("BEFORE"), held.day))
    replica = serve_scripted(site)
    os.kill(held.until_attempt(), signal.SIGKILL)
    held.release()
    site.settle()

    assert_served(site, day("BEFORE"), held.day)
    assert len(held.workers) == 2
    assert replica.metric("waitbound_worker_restarts_total", reason="worker_died") == 1
    assert dead_letters(site) == []


def test_a_day_that_always_kills_the_worker_is_retried_and_then_set_aside(site):
    attempts = site.directory / "attempts"
    deadly = day("DEADLY", script={"crash": True, "attempts": str(attempts)})
    site.send(scripted(deadly, day("SAME-RECORD")))
    site.send(event(day("NEXT")))
    serve_scripted(site, worker_attempts=2)
    site.settle()

    [(_, facts)] = dead_letters(site)
    assert facts["waitbound-reason"] == "worker_died"
    assert facts["waitbound-cause"] == "day 1: the worker ended with status 70, in attempt 2 of 2"
    assert len(set(attempts.read_text().split())) == 2
    assert_served(site, day("SAME-RECORD"), day("NEXT"))


def test_a_worker_that_hangs_hogs_memory_or_dies_reading_blocks_nothing(site):
    hanging = HeldDay(site, "QUICK")
    site.send(scripted(hanging.day), key="hangs")
    site.send(scripted(day(script={"allocate": 2**30})), key="hogs")
    site.send(scripted() | {"data": '"crash"'}, key="unreadable")
    site.send(event(day("NEXT")))
    policy = "resources: {QUICK: {time_limit_seconds: 0.5}}"
    serve_scripted(site, policy, worker_attempts=1, worker_margin_seconds=2, worker_memory_mib=512)
    site.settle()

    facts = {key: dead_letters(site, key)[0][1] for key in (b"hangs", b"hogs", b"unreadable")}
    reasons = [each["waitbound-reason"] for each in facts.values()]
    assert reasons == ["worker_hung", "worker_died", "worker_died"]
    assert "no answer in 3 s" in facts[b"hangs"]["waitbound-cause"]
    assert all(map(has_ended, hanging.workers))
    assert_served(site, day("NEXT"))


def test_a_solve_longer_than_the_session_timeout_is_served_once_and_probes_answer(site):
    held = HeldDay(site)
    site.send(scripted(held.day))
    replica = serve_scripted(site, **SHORT_SESSION)
    held.until_attempt()
    site.send(event(day("WAITING")))
    time.sleep(SHORT_SESSION["kafka_session_timeout_seconds"] + 1)
    assert replica.get("/healthz")[0] == 200
    replica.until(lambda: replica.metric("waitbound_consumer_lag", partition="0") == 2, "the lag")

    held.release()
    site.settle()
    assert_served(site, held.day, day("WAITING"))
    assert len(replica.logs("assigned")) == 1


def test_a_record_may_take_longer_than_the_poll_interval_if_each_day_does_not(site):
    days = [day(f"CT-{number}", script={"sleep": 1}) for number in range(10)]
    limits = {"worker_margin_seconds": 3, "publish_timeout_seconds": 4}
    policy = "time_limit_seconds: 0.5"
    replica = serve_scripted(site, policy, kafka_max_poll_interval_seconds=8, **limits)
    site.send(scripted(*days))
    site.settle()

    assert_served(site, *days)
    assert len(replica.logs("assigned")) == 1
