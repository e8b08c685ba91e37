"""`waitbound replay`."""

from waitbound.cli import history_options as shared
from waitbound.cli.files import faults_in
from waitbound.cli.options import AsJson, Format, PolicyPath


def replay(
    files: shared.Files,
    policy: PolicyPath = None,
    format_name: Format = None,
    as_json: AsJson = False,
    timezone: shared.Timezone = None,
    first: shared.FirstDate = None,
    last: shared.LastDate = None,
) -> None:
    """Feed recorded visits to the live forecast as they happened, and say how good it was.

    Each start is forecast at the patient's arrival, from what was known then. Visits before
    --from are only learned from.
    """
    from waitbound.cli import history_input
    from waitbound.cli.days import print_json
    from waitbound.report.replay import print_replay, replay_json
    from waitbound.report.terminal import console
    from waitbound.tracking.replay import recording_of
    from waitbound.tracking.replay import replay as replay_visits

    dates = shared.parse_date(first, "--from"), shared.parse_date(last, "--to")
    given = history_input.read_policy(policy, timezone=timezone)
    with faults_in(None):
        visits = history_input.read_visits(files, given, format_name)
        recording = recording_of(visits, given, history_input.source_of(files))
        found = replay_visits(recording, *dates)
    history_input.warn_of_left_out(recording.left_out)
    history_input.warn(recording.warnings)
    if as_json:
        for each in found:
            print_json(replay_json(each))
    else:
        print_replay(found, console())
