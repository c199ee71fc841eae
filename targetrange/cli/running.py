"""Running a job of any kind from the command line: its options, the wait and the result."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import targetrange
from targetrange.cli import display, histories
from targetrange.cli.options import (
    KINDS,
    AsJson,
    Form,
    IdOnly,
    Key,
    Url,
    choose_form,
    labels_of,
    misuse,
)
from targetrange.cli.views.records import print_job, print_policy
from targetrange.errors import ApiError, JobFailedError

if TYPE_CHECKING:
    from api_schemas.job import JobKind
    from targetrange import Client, Job

History = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE", help="A history, CSV or workbook. Repeat it; NAME=FILE names its series."
    ),
]
Kind = Annotated[
    str | None, typer.Option("--kind", metavar="KIND", help=f"What --history holds: {KINDS}.")
]
NoWait = Annotated[bool, typer.Option("--no-wait", help="Print the job's id and leave it running.")]
Timeout = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", min=0, help="Stop waiting after this long; the job goes on."),
]
Label = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="A label for the job and its policies. Repeat it."),
]


@dataclass(frozen=True)
class Run:
    """How the user wants a job to be run."""

    history: History = None
    kind: Kind = None
    label: Label = None
    no_wait: NoWait = False
    timeout: Timeout = None
    idempotency_key: Key = None
    url: Url = None
    as_json: AsJson = False
    id_only: IdOnly = False

    def carry_out(
        self, kind: JobKind, request: dict[str, Any], source: Path, policy_id: str | None = None
    ) -> None:
        """Submit a request that was read from `source`, wait for it and print its result."""
        form = choose_form(self.as_json, self.id_only)
        with targetrange.Client(self.url) as client:
            job = self._submit(client, kind, request, source.parent, policy_id)
            if self.no_wait:
                display.print_record(job, "json" if form == "json" else "id", print_job)
                return
            try:
                await_result(client, job, self.timeout, form)
            except KeyboardInterrupt:
                self._interrupt(client, job)
                raise

    def _submit(
        self,
        client: Client,
        kind: JobKind,
        request: dict[str, Any],
        folder: Path,
        policy_id: str | None,
    ) -> Job:
        spec = request if kind in ("solve", "evaluation") else request["spec"]
        if self.label and isinstance(in_file := spec.setdefault("labels", {}), dict):
            in_file.update(labels_of(self.label))
        files = histories.take_files_from_spec(spec, folder)
        files += histories.files_from_options(self.history or [], self.kind)
        if files and self.idempotency_key:
            raise misuse(
                "Files become new datasets at each run, so --idempotency-key could never match. "
                "Store them with `targetrange upload`, and list the ids in market.datasets."
            )
        with histories.files_as_datasets(client, spec, files):
            return client.submit(
                request, kind=kind, idempotency_key=self.idempotency_key, policy_id=policy_id
            )

    def _interrupt(self, client: Client, job: Job) -> None:
        # A cancelled job would be all that a later run with the same key could get.
        if self.idempotency_key:
            display.tell(f"Job {job.id} goes on.")
            return
        try:
            client.cancel_job(job.id)
        except ApiError as error:
            display.tell(str(error))
        else:
            display.tell(f"Cancelled job {job.id}.")


def await_result(client: Client, job: Job, timeout: float | None, form: Form) -> None:
    try:
        job = display.wait_with_progress_bar(client, job, timeout=timeout)
    except JobFailedError as error:
        if error.job.result and form == "text":  # The points of a sweep that did finish.
            print_job(error.job)
        raise
    if job.policy_id:
        display.print_record(client.get_policy(job.policy_id), form, print_policy)
    else:
        display.print_record(job, form, print_job)
