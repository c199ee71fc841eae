"""The `targetrange` command. Modules import what is heavy only once their command runs."""

import io
import os
import sys
from collections.abc import Callable
from dataclasses import is_dataclass
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

from targetrange.cli import (
    allocating,
    demo,
    paper,
    processes,
    rebalancing,
    records,
    solving,
    transfer,
)
from targetrange.cli.display import printable
from targetrange.cli.failures import explain

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Run the service": [demo.demo, processes.serve, processes.worker],
    "Solve and allocate": [
        solving.solve,
        allocating.allocate,
        rebalancing.rebalance,
        solving.sweep,
        solving.search,
        solving.backtest,
        solving.evaluate,
        paper.paper,
    ],
    "Files": [transfer.upload, transfer.report, transfer.export, transfer.import_],
    "What the service keeps": [
        records.jobs,
        records.policies,
        records.datasets,
        records.aliases,
        records.alias,
        records.show,
        records.coefficients,
        solving.wait,
        records.cancel,
        records.delete,
    ],
}


def _flattened(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each field of a dataclass that a command takes into an option, after its own.

    That lets commands share a group of options, as Typer itself knows only flat parameters.
    """
    own = signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    fields = {name: signature(group, eval_str=True).parameters for name, group in groups.items()}
    listed = [each for name, each in own.items() if name not in groups]
    listed += [each for group in fields.values() for each in group.values()]
    parameters = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in listed]

    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields[name]})
        command(**given)

    flat.__doc__ = command.__doc__
    flat.__annotations__ = {each.name: each.annotation for each in parameters}
    flat.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    return flat


app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="TARGETRANGE_URL names the service, and TARGETRANGE_API_KEY holds your key to it.",
)
for _panel, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(_command.__name__.rstrip("_"), rich_help_panel=_panel)(_flattened(_command))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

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
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may lie outside the locale.
    try:
        app(prog_name="targetrange")
    except Exception as error:
        if os.environ.get("TARGETRANGE_TRACEBACK"):
            raise
        message, status = explain(error)
        for line in printable(message).splitlines():
            typer.echo(f"Error: {line}", err=True)
        sys.exit(status)
