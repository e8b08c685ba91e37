"""Lost offsets, added partitions, open transactions and spare replicas, on Apache Kafka."""

import asyncio
import datetime as dt
import time

from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition

from tests.support.events import assert_served, day, event, guarantees, plans
from waitbound.messaging.consumer_group import ConsumerGroup
from waitbound.messaging.settings import KafkaSettings

POLL_SECONDS = 6
QUICK = {
    "policy": "time_limit_seconds: 0.5",
    "worker_margin_seconds": 2,
    "publish_timeout_seconds": 3,
    "kafka_max_poll_interval_seconds": POLL_SECONDS,
    "kafka_session_timeout_seconds": 3,
}


def test_a_new_group_and_a_lost_offset_are_warned_of_and_tell_nobody_of_the_past(site):
    coming = day("COMING", date=str(dt.date.today() + dt.timedelta(days=3)))
    site.send(event(day("PAST", date="2020-01-14")))
    site.send(event(coming), partition=1)
    # As if the broker had lost the last records of partition 0.
    beyond = ConsumerGroupTopicPartitions(site.group, [TopicPartition(site.booking, 0, 50)])
    site.admin.alter_consumer_group_offsets([beyond])[site.group].result()
    replica = site.serve(notify_past="")
    site.settle()

    assert_served(site, coming)
    assert (len(plans(site, "PAST")), guarantees(site, "PAST")) == (1, [])
    [line] = replica.logs("past appointments not notified")
    assert (line["resource"], line["count"], line["level"]) == ("PAST", 4, "warning")
    assert replica.metric("waitbound_notifications_past_total") == 4
    resets = {line["partition"]: line for line in replica.logs("offset reset")}
    assert (resets[0]["offset"], resets[0]["level"]) == (50, "warning")
    assert "no longer on the topic" in resets[0]["cause"]
    assert "has no offset" in resets[1]["cause"]

    replica.process.terminate()
    replica.exit_status()
    site.send(event(day("NEXT")))
    restarted = site.serve()
    site.settle()
    assert [line for line in restarted.logs("offset reset") if line["partition"] < 2] == []


def test_a_day_on_an_added_partition_is_served(site):
    site.serve().until_ready()
    site.send(event(day()), partition=site.add_partition(site.booking), producer=site.producer())
    site.settle()  # gives up long before aiokafka's own five minutes
    assert_served(site, day())


def test_a_day_behind_an_open_transaction_counts_as_lag_and_is_not_taken_for_a_stuck_consumer(site):
    replica = site.serve(**QUICK).until_ready()
    producer = site.producer(**{"transactional.id": site.group, "transaction.timeout.ms": 600_000})
    producer.init_transactions(120)
    producer.begin_transaction()
    site.send(event({}, "other"), producer=producer)
    site.send(event(day()))
    replica.until(lambda: 'consumer_lag{partition="0"} 2' in replica.get("/metrics")[1], "the lag")
    time.sleep(POLL_SECONDS + QUICK["kafka_session_timeout_seconds"] + 3)
    assert (replica.get("/healthz")[0], replica.logs("day scheduled")) == (200, [])

    producer.abort_transaction(120)
    replica.until_logged("day scheduled")
    assert_served(site, day())


def test_a_spare_replica_takes_over_after_idling_for_several_poll_intervals(site):
    site.delete(site.booking)
    site.create(site.booking, partitions=1)
    replicas = [site.serve(**QUICK), site.serve(**QUICK)]

    def assigned():
        return [replica.until_logged("assigned")["partitions"] for replica in replicas]

    replicas[0].until(lambda: sorted(assigned()) == [[], [0]], "one to stand by")
    time.sleep(3 * POLL_SECONDS)
    working, spare = replicas if assigned()[0] else reversed(replicas)
    assert spare.get("/healthz")[0] == spare.get("/readyz")[0] == 200
    working.kill()
    site.send(event(day()))
    site.settle()

    assert_served(site, day())
    assert len(spare.logs("day scheduled")) == 1


def test_a_request_to_join_may_wait_for_as_long_as_a_rebalance(site):
    async def request_timeout_seconds():
        names = {"notification_topic": site.notifications, "dead_letter_topic": site.dead_letters}
        settings = KafkaSettings(
            kafka_bootstrap_servers=site.broker.plaintext,
            kafka_group_id=site.group,
            booking_topic=site.booking,
            **names,
        )
        group = ConsumerGroup(settings, poll_interval=900, on_progress=lambda: None)
        try:
            await group.join(handler=None)
            # Seeing it from outside would take a rebalance of more than 40 seconds.
            return group._subscriber.consumer._client._request_timeout_ms / 1000
        finally:
            await group.leave()

    assert asyncio.run(request_timeout_seconds()) > 900
