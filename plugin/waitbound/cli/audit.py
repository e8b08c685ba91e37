"""`waitbound audit`."""

from pathlib import Path

from waitbound.cli import history_options as shared
from waitbound.cli.files import faults_in, write_file
from waitbound.cli.options import AsJson, Format, PolicyPath
from waitbound.cli.outputs import check_outputs


def audit(
    files: shared.FilesOrStore = None,
    policy: PolicyPath = None,
    format_name: Format = None,
    as_json: AsJson = False,
    html: shared.Html = None,
    max_wait: shared.MaxWait = None,
    timezone: shared.Timezone = None,
    first: shared.FirstDay = None,
    last: shared.LastDay = None,
) -> None:
    """Say how long patients really waited, and how many promises were kept.

    Each visit needs only its booked time and its start. Without a file, this reads the bridge's
    store, which WAITBOUND_DATABASE_URL names.
    """
    from waitbound.cli import history_input
    from waitbound.cli.days import print_json
    from waitbound.history.audit import audit as audit_visits
    from waitbound.report.audit import audit_json, audit_page, print_audit
    from waitbound.report.terminal import console

    check_outputs([html], inputs=[*map(Path, files or ()), policy])
    given = history_input.read_policy(policy, max_wait_minutes=max_wait, timezone=timezone)
    with faults_in(None):
        if files:
            visits = history_input.read_visits(files, given, format_name)
            source = history_input.source_of(files)
        else:
            from waitbound.cli.stored_visits import stored_visits
            from waitbound.store.visits import SOURCE

            visits, source = stored_visits(), SOURCE
        result = audit_visits(visits, given, first=first, last=last, source=source)
    history_input.warn_of_left_out(result.left_out)
    history_input.warn(result.warnings)
    if html:
        with faults_in(html):
            write_file(html, audit_page(result))
    if as_json:
        for line in audit_json(result):
            print_json(line)
    else:
        print_audit(result, console())
