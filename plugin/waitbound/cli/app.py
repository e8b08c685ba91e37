"""The `waitbound` command. Each command imports what is heavy only when it runs."""

from importlib.metadata import version
from typing import Annotated

import typer

from waitbound.cli.audit import audit
from waitbound.cli.backtest import backtest
from waitbound.cli.bridge import bridge
from waitbound.cli.close import close
from waitbound.cli.dead_letters import dead_letters
from waitbound.cli.demo import demo
from waitbound.cli.export import export
from waitbound.cli.learn import learn
from waitbound.cli.plan import plan
from waitbound.cli.read import read
from waitbound.cli.replay import replay
from waitbound.cli.send import send
from waitbound.cli.serve import serve
from waitbound.cli.solve import solve

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"waitbound {version('waitbound')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Print and exit."),
    ] = False,
) -> None:
    """Order and time a scanner's day so that no patient waits longer than promised."""


for _command in (
    demo,
    serve,
    bridge,
    close,
    send,
    plan,
    read,
    solve,
    audit,
    learn,
    backtest,
    replay,
    export,
    dead_letters,
):
    app.command()(_command)


def main() -> None:
    """Run the command line."""
    app()
