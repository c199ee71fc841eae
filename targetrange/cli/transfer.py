"""Commands that move files to and from the service."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import targetrange
from targetrange.cli import display
from targetrange.cli.documents import read_bytes
from targetrange.cli.histories import HistoryFile, upload_file
from targetrange.cli.options import KINDS, AsJson, IdOnly, Key, PolicyId, Url, choose_form, misuse
from targetrange.cli.views.datasets import print_dataset
from targetrange.cli.views.records import print_policy
from targetrange.files import write_whole

_STANDARD_OUTPUT = Path("-")
_Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="By default named after the id; - for a pipe."
    ),
]


def upload(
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
    url: Url = None,
    as_json: AsJson = False,
    id_only: IdOnly = False,
) -> None:
    """Store a file of history and show how it was read."""
    form = choose_form(as_json, id_only)
    query = {"kind": [kind]} | ({} if name is None else {"name": [name]})
    for text in option or ():
        parameter, equals, value = text.partition("=")
        if not equals:
            raise misuse(f"--option takes NAME=VALUE, not {text!r}.")
        query.setdefault(parameter, []).append(value)
    with targetrange.Client(url) as client:
        dataset = upload_file(
            client, HistoryFile(file, query), "Pass that with --option.", idempotency_key
        )
    display.print_record(dataset, form, print_dataset)


def report(
    record_id: Annotated[
        str, typer.Argument(metavar="POLICY", help="A policy's id or alias, or any job's id.")
    ],
    output: _Output = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Save the HTML report of a policy or a study."""
    with targetrange.Client(url) as client:
        fetch = client.job_report if record_id.startswith("job_") else client.policy_report
        page = fetch(record_id)
    _save(page.encode(), output or Path(f"{record_id}.html"), as_json)


def export(
    policy_id: PolicyId, output: _Output = None, url: Url = None, as_json: AsJson = False
) -> None:
    """Save a policy as one portable file."""
    with targetrange.Client(url) as client:
        content = client.export_policy(policy_id)
    _save(content, output or Path(f"{policy_id}.zip"), as_json)


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An exported or saved policy.")],
    idempotency_key: Key = None,
    url: Url = None,
    as_json: AsJson = False,
    id_only: IdOnly = False,
) -> None:
    """Store a policy from its file."""
    form = choose_form(as_json, id_only)
    with targetrange.Client(url) as client:
        policy = client.import_policy(read_bytes(file), idempotency_key=idempotency_key)
    display.print_record(policy, form, print_policy)


def _save(content: bytes, path: Path, as_json: bool) -> None:
    if path == _STANDARD_OUTPUT:
        if as_json or sys.stdout.isatty():
            raise misuse("--output - writes the file itself: use it in a pipe, without --json.")
        typer.echo(content, nl=False)
        return
    write_whole(path, content)
    if as_json:
        display.print_json({"path": str(path), "bytes": len(content)})
    else:
        display.say(f"Saved {path}")
