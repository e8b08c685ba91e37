"""One Apache Kafka node with plain, SASL over TLS and mutual TLS listeners."""

import random
import socket
import subprocess

from tests.support.kafka.certificates import Authority
from tests.support.kafka.jars import kafka_jars
from tests.support.kafka.waiting import until

USER = "waitbound"
"""May do anything, by SASL or with a certificate of this name; so may plain connections."""
LIMITED_USER = "limited"
"""Has SCRAM-SHA-512 and only the ACLs that a test grants."""
PASSWORD = "synthetic-broker-password"


def free_port():
    """Below the ephemeral range, so that no client takes it while the broker restarts."""
    while True:
        port = random.SystemRandom().randrange(15_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


class Broker:
    def __init__(self, directory, *, short_lived=True):
        self._directory = directory
        self._java = ["java", "-Xmx768m", "-XX:+UseSerialGC", "-cp", f"{kafka_jars()}/*"]
        if short_lived:
            self._java.append("-XX:TieredStopAtLevel=1")
        addresses = set()
        while len(addresses) < 4:
            addresses.add(f"127.0.0.1:{free_port()}")
        self.plaintext, self.sasl_ssl, self.mutual_tls, self._controller = addresses
        self.authority = Authority()
        self.ca_file = directory / "ca.pem"
        self.ca_file.write_bytes(self.authority.pem)
        (directory / "broker.pem").write_bytes(b"".join(self.authority.issue("broker")))
        (directory / "server.properties").write_text(self._properties())
        self._process = None

    def __enter__(self):
        users = [("256", USER), ("512", USER), ("512", LIMITED_USER)]
        scram = [
            f"--add-scram=SCRAM-SHA-{n}=[name={user},password={PASSWORD}]" for n, user in users
        ]
        options = ["--standalone", "--cluster-id=d2FpdGJvdW5kLXRlc3RzMQ", "-c", "server.properties"]
        assert self._run("kafka.tools.StorageTool", "format", *options, *scram).wait() == 0, (
            self.log
        )
        try:
            self.start()
        except BaseException:
            self._process.kill()
            raise
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def start(self):
        self._process = self._run("kafka.Kafka", "server.properties")

        def started():
            assert self._process.poll() is None, self.log[-3000:]
            return "Kafka Server started" in self.log

        until(started, "Kafka to start", seconds=240)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    @property
    def log(self):
        return (self._directory / "kafka.log").read_text(errors="replace")

    def _run(self, *arguments):
        with (self._directory / "kafka.log").open("wb") as log:
            command = [*self._java, *arguments]
            return subprocess.Popen(command, cwd=self._directory, stdout=log, stderr=log)

    def _properties(self):
        listeners = (
            f"PLAINTEXT://{self.plaintext},SASL_SSL://{self.sasl_ssl},SSL://{self.mutual_tls}"
        )
        sasl = "listener.name.sasl_ssl.{}.sasl.jaas.config=org.apache.kafka.common.security.{};"
        return f"""
            process.roles=broker,controller
            node.id=1
            log.dirs=data
            listeners={listeners},CONTROLLER://{self._controller}
            advertised.listeners={listeners},CONTROLLER://{self._controller}
            listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL,\\
                CONTROLLER:PLAINTEXT
            controller.listener.names=CONTROLLER
            controller.quorum.bootstrap.servers={self._controller}

            ssl.keystore.type=PEM
            ssl.keystore.location=broker.pem
            ssl.truststore.type=PEM
            ssl.truststore.location=ca.pem
            listener.name.ssl.ssl.client.auth=required
            sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
            {sasl.format("plain", f'plain.PlainLoginModule required user_{USER}="{PASSWORD}"')}
            {sasl.format("scram-sha-256", "scram.ScramLoginModule required")}
            {sasl.format("scram-sha-512", "scram.ScramLoginModule required")}
            authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
            super.users=User:ANONYMOUS;User:{USER};User:CN={USER}

            # Kafka's default, so that every test shows that waitbound creates no topic.
            auto.create.topics.enable=true
            offsets.topic.num.partitions=1
            offsets.topic.replication.factor=1
            transaction.state.log.num.partitions=1
            transaction.state.log.replication.factor=1
            transaction.state.log.min.isr=1
            group.initial.rebalance.delay.ms=0
            group.min.session.timeout.ms=1000
            broker.heartbeat.interval.ms=500
            log.cleaner.dedupe.buffer.size=2097152
        """
