"""Running a job of any kind from the command line: its options, the wait and the result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from targetrange.cli import display, histories
from targetrange.cli.options import KINDS, Key, labels_of, misuse
from targetrange.cli.output import OutputOrId
from targetrange.errors import ApiError, JobFailedError

if TYPE_CHECKING:
    from api_schemas.job import JobKind
    from targetrange import Client, Job


@dataclass(frozen=True)
class Wait(OutputOrId):
    """How long to wait for a job, and how to print its result."""

    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0, help="Stop waiting after this long; the job goes on."
        ),
    ] = None

    def print_result(self, client: Client, job: Job) -> None:
        try:
            job = display.wait_with_progress_bar(client, job, timeout=self.timeout)
        except JobFailedError as error:
            if error.job.result and not (self.as_json or self.id_only):
                self.print_record(error.job)  # The points of a sweep that did finish.
            raise
        self.print_record(client.get_policy(job.policy_id) if job.policy_id else job)


@dataclass(frozen=True)
class Run(Wait):
    """How the user wants a job to be run."""

    history: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="A history, CSV or workbook. Repeat it; NAME=FILE names its series.",
        ),
    ] = None
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help=f"What --history holds: {KINDS}.")
    ] = None
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A label for the job and its policies. Repeat it."),
    ] = None
    no_wait: Annotated[
        bool, typer.Option("--no-wait", help="Print the job's id and leave it running.")
    ] = False
    idempotency_key: Key = None

    def carry_out(
        self, kind: JobKind, request: dict[str, Any], source: Path, policy_id: str | None = None
    ) -> None:
        """Submit a request that was read from `source`, wait for it and print its result."""
        with self.client() as client:
            job = self._submit(client, kind, request, source.parent, policy_id)
            if self.no_wait:
                replace(self, id_only=not self.as_json).print_record(job)
                return
            try:
                self.print_result(client, job)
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
