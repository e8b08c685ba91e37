"""`waitbound serve`."""

from waitbound.cli.files import faults_in
from waitbound.cli.kafka_faults import kafka_faults
from waitbound.cli.options import PolicyPath, TimeLimit


def serve(policy: PolicyPath = None, time_limit: TimeLimit = None) -> None:
    """Plan the days that arrive on Kafka. Settings come from WAITBOUND_* variables."""
    from waitbound.booking.policy import load_policy
    from waitbound.service.app import serve_until_signalled
    from waitbound.service.settings import Settings

    with faults_in(policy):
        rules = load_policy(policy)
    with kafka_faults():
        serve_until_signalled(Settings.load(), rules, time_limit)
