"""The `targetrange` command. Modules import what is heavy only once their command runs."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from targetrange.cli import demo, processes
from targetrange.cli.display import printable
from targetrange.errors import TargetRangeError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(demo.demo)
app.command()(processes.serve)
app.command()(processes.worker)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(version("targetrange"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Multiperiod portfolio optimisation for a target range of wealth."""


def main() -> None:
    try:
        app(prog_name="targetrange")
    except TargetRangeError as error:
        typer.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(1)
