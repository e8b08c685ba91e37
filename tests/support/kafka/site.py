"""A hospital's topics on the broker, used through an independent client, librdkafka."""

import json
import subprocess
import uuid

from confluent_kafka import (
    Consumer,
    ConsumerGroupTopicPartitions,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

from tests.support.kafka.replica import WAITBOUND, Replica, clean_environment
from tests.support.kafka.waiting import until

STRUCTURED = [("content-type", b"application/cloudevents+json")]
PARTITIONS = 3


class Site:
    """Fresh topics and a fresh group. Replicas started here end with it."""

    def __init__(self, broker, directory):
        self.broker, self.directory = broker, directory
        self.group = name = f"site-{uuid.uuid4().hex[:8]}"
        self.booking, self.notifications = f"{name}.booking", f"{name}.notifications"
        self.dead_letters = f"{name}.dead-letters"
        self.client = {
            "bootstrap.servers": broker.plaintext,
            "log_level": 0,
            "allow.auto.create.topics": False,
        }
        self.admin = AdminClient(self.client)
        self.replicas, self._partitions = [], {}
        self._producer = self.producer()
        self._watcher = Consumer(self.client | {"group.id": "reader"})

    def __enter__(self):
        self.create(self.booking, self.notifications, self.dead_letters)
        return self

    def __exit__(self, *_):
        for replica in self.replicas:
            replica.kill()
        # A client that lives on keeps reconnecting, and topics slow the broker's restart.
        self.delete(*(t for t in self.admin.list_topics(timeout=60).topics if self.group in t))
        self._watcher.close()
        self.admin = self._producer = None

    def create(self, *topics, max_bytes=12 * 2**20, partitions=PARTITIONS):
        self._partitions |= dict.fromkeys(topics, partitions)
        config = {"max.message.bytes": str(max_bytes)}
        created = self.admin.create_topics([NewTopic(t, partitions, config=config) for t in topics])
        for future in created.values():
            future.result()
        for topic in topics:
            until(lambda topic=topic: self._is_served(topic), "a new topic's leader")

    def add_partition(self, topic):
        """Gives the new partition's number."""
        self._partitions[topic] += 1
        self.admin.create_partitions([NewPartitions(topic, self._partitions[topic])])[
            topic
        ].result()
        until(lambda: self._is_served(topic), "a new partition's leader")
        return self._partitions[topic] - 1

    def delete(self, *topics):
        for future in self.admin.delete_topics(list(topics)).values():
            future.result()
        gone = set(topics).isdisjoint
        until(lambda: gone(self.admin.list_topics(timeout=60).topics), "topics to be deleted")

    def environment(self, **settings):
        """The variables for this site; `kafka_group_id=...` sets WAITBOUND_KAFKA_GROUP_ID."""
        settings = {
            "kafka_bootstrap_servers": self.broker.plaintext,
            "kafka_group_id": self.group,
            "booking_topic": self.booking,
            "notification_topic": self.notifications,
            "dead_letter_topic": self.dead_letters,
            "http_port": 0,
            "notify_past": True,  # the tests' days have fixed dates
        } | settings
        return {f"WAITBOUND_{name.upper()}": str(value) for name, value in settings.items()}

    def serve(self, policy=None, variables=None, **settings):
        """Start a replica, with a policy given as YAML text."""
        output = self.directory / f"replica-{len(self.replicas)}"
        if policy is not None:
            settings["policy"] = output.with_suffix(".yaml")
            settings["policy"].write_text(policy)
        environment = clean_environment(self.environment(**settings) | (variables or {}))
        self.replicas.append(Replica(environment, output))
        return self.replicas[-1]

    def run(self, *arguments, **settings):
        """Run a command against this site."""
        command = [*WAITBOUND, *map(str, arguments)]
        environment = clean_environment(self.environment(**settings))
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=180)

    def producer(self, **config):
        defaults = {"partitioner": "murmur2_random", "enable.idempotence": True}
        return Producer(self.client | defaults | {"message.max.bytes": 2**26} | config)

    def send(self, value, *, key=None, headers=STRUCTURED, partition=0, producer=None):
        """Put bytes, or anything else as JSON, on the booking topic. Gives the offset."""
        if value is not None and not isinstance(value, bytes):
            value = json.dumps(value).encode()
        producer = self._producer if producer is None else producer
        reports = []
        producer.produce(
            self.booking, value, key, partition, lambda *r: reports.append(r), headers=headers
        )
        producer.flush(120)
        [(error, message)] = reports
        assert error is None, error
        return message.offset()

    def read(self, topic):
        """Every record now on a topic, by partition and offset."""
        config = {"group.id": "reader", "enable.auto.commit": False, "enable.partition.eof": True}
        consumer = Consumer(self.client | config | {"fetch.wait.max.ms": 10})
        consumer.assign([TopicPartition(topic, p, 0) for p in range(self._partitions[topic])])
        records, ended = [], set()
        while len(ended) < self._partitions[topic]:
            record = consumer.poll(60)
            assert record is not None, f"{topic} cannot be read"
            if not record.error():
                records.append(record)
            elif record.error().code() == KafkaError._PARTITION_EOF:
                ended.add(record.partition())
        consumer.close()
        return sorted(records, key=lambda record: (record.partition(), record.offset()))

    def committed(self):
        """The group's next offset on each partition of the booking topic."""
        wanted = [TopicPartition(self.booking, p) for p in range(self._partitions[self.booking])]
        request = [ConsumerGroupTopicPartitions(self.group, wanted)]
        found = self.admin.list_consumer_group_offsets(request)[self.group].result()
        return {p.partition: max(p.offset, 0) for p in found.topic_partitions}

    def ends(self, topic):
        # The admin client's `list_offsets` is fenced once the broker has restarted.
        marks = self._watcher.get_watermark_offsets
        numbers = range(self._partitions[topic])
        return {p: marks(TopicPartition(topic, p), timeout=60)[1] for p in numbers}

    def is_settled(self):
        try:
            return self.committed() == self.ends(self.booking)
        except KafkaException:
            return False

    def settle(self):
        """Wait until all of the booking topic is committed, and so all output is published."""
        running = [replica for replica in self.replicas if replica.process.poll() is None]
        running[-1].until(self.is_settled, "the booking topic to be committed")

    def _is_served(self, topic):
        try:
            # Through the watcher, which would not otherwise learn of an added partition.
            known = self._watcher.list_topics(topic, timeout=60).topics[topic]
            return not known.error and self.ends(topic)
        except KafkaException:
            return False
