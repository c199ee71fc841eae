"""Commands that move files to and from the service."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from targetrange.cli.documents import read_bytes
from targetrange.cli.histories import HistoryFile, upload_file
from targetrange.cli.options import KINDS, Key, PolicyId, misuse, upload_parameters
from targetrange.cli.output import Output, OutputOrId
from targetrange.files import write_whole

_STANDARD_OUTPUT = Path("-")
_File = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="By default named after the id; - for a pipe."
    ),
]


def upload(
    output: OutputOrId,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV or workbook, as saved.")],
    kind: Annotated[str, typer.Option("--kind", metavar="KIND", help=f"One of {KINDS}.")],
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="What to call a single series.")
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Override a guess, such as date_order=day_first. Repeat it."
        ),
    ] = None,
    idempotency_key: Key = None,
) -> None:
    """Store a file of history and show how it was read."""
    named = [] if name is None else [f"name={name}"]
    query = upload_parameters([f"kind={kind}", *named, *(option or ())])
    with output.client() as client:
        dataset = upload_file(
            client, HistoryFile(file, query), "Pass that with --option.", idempotency_key
        )
    output.print_record(dataset)


def report(
    output: Output,
    record_id: Annotated[
        str, typer.Argument(metavar="POLICY", help="A policy's id or alias, or any job's id.")
    ],
    file: _File = None,
) -> None:
    """Save the HTML report of a policy or a study."""
    with output.client() as client:
        fetch = client.job_report if record_id.startswith("job_") else client.policy_report
        page = fetch(record_id)
    _save(page.encode(), file or Path(f"{record_id}.html"), output)


def export(output: Output, policy_id: PolicyId, file: _File = None) -> None:
    """Save a policy as one portable file."""
    with output.client() as client:
        content = client.export_policy(policy_id)
    _save(content, file or Path(f"{policy_id}.zip"), output)


def import_(
    output: OutputOrId,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An exported or saved policy.")],
    idempotency_key: Key = None,
) -> None:
    """Store a policy from its file."""
    with output.client() as client:
        policy = client.import_policy(read_bytes(file), idempotency_key=idempotency_key)
    output.print_record(policy)


def _save(content: bytes, path: Path, output: Output) -> None:
    if path == _STANDARD_OUTPUT:
        if output.as_json or sys.stdout.isatty():
            raise misuse("--output - writes the file itself: use it in a pipe, without --json.")
        typer.echo(content, nl=False)
        return
    write_whole(path, content)
    output.print({"path": str(path), "bytes": len(content)}, f"Saved {path}")
