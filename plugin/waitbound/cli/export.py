"""`waitbound export`."""

import sys
from itertools import chain, islice

from waitbound.cli import history_options as shared
from waitbound.cli.files import faults_in


def export(first: shared.FirstDate = None, last: shared.LastDate = None) -> None:
    """Print the visits in the bridge's store as a history table, for learn, audit and replay.

    The store is the one that WAITBOUND_DATABASE_URL names. No row names a patient.
    """
    from waitbound.cli.stored_visits import stored_visits
    from waitbound.history.table import write_table

    dates = shared.parse_date(first, "--from"), shared.parse_date(last, "--to")
    with faults_in(None):
        visits = stored_visits(*dates)
        some = list(islice(visits, 1))  # a store that cannot be read gives no header
        write_table(chain(some, visits), sys.stdout.buffer)
