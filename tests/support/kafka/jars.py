"""Apache Kafka's jars."""

from pathlib import Path

from tests.support.maven import jars_of


def kafka_jars():
    return jars_of(Path(__file__).with_name("pom.xml"))


def write_tools(folder):
    """Put the command-line tools that the manual uses into this folder."""
    path = f"{kafka_jars()}/*:{jars_of(Path(__file__).with_name('tools') / 'pom.xml')}/*"
    folder.mkdir(exist_ok=True)
    for name, main in {
        "kafka-topics.sh": "TopicCommand",
        "kafka-console-consumer.sh": "consumer.ConsoleConsumer",
        "kafka-consumer-groups.sh": "consumer.group.ConsumerGroupCommand",
    }.items():
        java = f'java -XX:TieredStopAtLevel=1 -cp "{path}" org.apache.kafka.tools.{main}'
        (folder / name).write_text(f'#!/bin/sh\nexec {java} "$@"')
        (folder / name).chmod(0o755)
