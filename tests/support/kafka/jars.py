"""Apache Kafka's jars."""

from pathlib import Path

from tests.support.maven import jars_of


def kafka_jars():
    return jars_of(Path(__file__).with_name("pom.xml"))
