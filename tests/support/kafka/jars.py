"""Apache Kafka's jars."""

from pathlib import Path

from tests.support.maven import jars_of


def kafka_jars():
    return jars_of(Path(__file__).with_name("pom.xml"))


def tool_jars():
    """The command-line tools, which also need the broker's jars."""
    return jars_of(Path(__file__).with_name("tools") / "pom.xml")
