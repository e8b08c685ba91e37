"""Reporting faults in the settings and at the brokers, for the commands that use Kafka."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer

from waitbound.booking.errors import InputError
from waitbound.cli.files import complain, faults_in

GAVE_UP = 1


@contextmanager
def kafka_faults() -> Iterator[None]:
    """One line on standard error. Exit status 2 for a wrong setting, and 1 for the brokers."""
    from aiokafka.errors import KafkaError

    from waitbound.messaging.errors import GiveUpError, SetAsideError, UnreachableError

    try:
        with faults_in(None):
            yield
        return
    except UnreachableError as error:
        cause = f"Kafka: {error}"
    except SetAsideError as error:
        cause = f"Kafka: {error.cause}"
    except GiveUpError as error:
        cause = str(error)
    except (KafkaError, TimeoutError) as error:
        cause = f"Kafka: {type(error).__name__}"
    complain(InputError(cause))
    raise typer.Exit(GAVE_UP)
