"""The least that moves the service's records with its guarantees: aiokafka, and no planning.

`python -m benchmarks.bare_loop ANSWERS` takes the service's variables, and a pickle of the
records that the service gave for each day.
"""

import asyncio
import pickle
import sys
from pathlib import Path

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from waitbound.service.publisher import BATCH_BYTES
from waitbound.service.settings import load_settings


async def main(answers):
    settings = load_settings()
    servers = {"bootstrap_servers": settings.kafka_bootstrap_servers}
    producer = AIOKafkaProducer(**servers, enable_idempotence=True, max_batch_size=BATCH_BYTES)
    consumer = AIOKafkaConsumer(
        settings.booking_topic,
        **servers,
        group_id=settings.kafka_group_id,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
    )
    async with producer, consumer:
        async for record in consumer:
            if record.value not in answers:
                continue
            stages = zip(settings.topics, answers[record.value], strict=False)
            for topic, outgoing in stages:
                sent = [await producer.send(topic, v, k, headers=h) for k, v, h in outgoing]
                for acknowledgement in sent:
                    await acknowledgement
            await consumer.commit(
                {TopicPartition(record.topic, record.partition): record.offset + 1}
            )


if __name__ == "__main__":
    asyncio.run(main(pickle.loads(Path(sys.argv[1]).read_bytes())))
