"""Commands that run a job of each kind, and `wait` for one that was left."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import targetrange
from targetrange.cli import display, histories
from targetrange.cli.documents import read_document
from targetrange.cli.failures import DocumentError
from targetrange.cli.options import (
    KINDS,
    AsJson,
    Form,
    IdOnly,
    JobId,
    PolicyId,
    Url,
    by_name,
    choose_form,
    misuse,
)
from targetrange.cli.views.jobs import print_job
from targetrange.cli.views.policies import print_policy
from targetrange.errors import ApiError, InvalidInputError, JobFailedError

if TYPE_CHECKING:
    from api_schemas.job import JobKind
    from targetrange import Client, Job

SpecFile = Annotated[
    Path, typer.Argument(metavar="SPEC", help="A JSON or YAML file; - for standard input.")
]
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
Key = Annotated[
    str | None,
    typer.Option(metavar="KEY", help="A later run with this key gets the same job, not a new one."),
]


def solve(
    spec: SpecFile,
    history: History = None,
    kind: Kind = None,
    no_wait: NoWait = False,
    timeout: Timeout = None,
    idempotency_key: Key = None,
    url: Url = None,
    as_json: AsJson = False,
    id_only: IdOnly = False,
) -> None:
    """Solve a spec and show how its policy fares."""
    form = choose_form(as_json, id_only)
    run = _Run(spec, history or [], kind, no_wait, timeout, idempotency_key, url, form)
    run.carry_out("solve", _read_object(spec))


def sweep(
    spec: SpecFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH=VALUES", help="Such as target.upper=1.1,1.2,null. Repeat it."),
    ] = None,
    history: History = None,
    kind: Kind = None,
    no_wait: NoWait = False,
    timeout: Timeout = None,
    idempotency_key: Key = None,
    url: Url = None,
    as_json: AsJson = False,
    id_only: IdOnly = False,
) -> None:
    """Solve a spec at many settings and compare them."""
    request = _read_request(spec)
    values = {path: _values(path, text) for path, text in by_name("--vary", vary).items()}
    if values and isinstance(in_file := request.setdefault("vary", {}), dict):
        in_file.update(values)
    form = choose_form(as_json, id_only)
    run = _Run(spec, history or [], kind, no_wait, timeout, idempotency_key, url, form)
    run.carry_out("sweep", request)


def search(
    spec: SpecFile,
    vary: Annotated[
        str | None,
        typer.Option(metavar="WHAT", help="withdrawals, deposits, initial_wealth or target."),
    ] = None,
    until: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CHANCE=P",
            help="Such as probability_within=0.9 (at least), or probability_below=0.1 or "
            "probability_of_ruin=0.1 (at most).",
        ),
    ] = None,
    history: History = None,
    kind: Kind = None,
    no_wait: NoWait = False,
    timeout: Timeout = None,
    idempotency_key: Key = None,
    url: Url = None,
    as_json: AsJson = False,
    id_only: IdOnly = False,
) -> None:
    """Find the most to spend, or the least to save, at a given chance."""
    limits = {name: _chance(name, text) for name, text in by_name("--until", until).items()}
    given = {name: value for name, value in {"vary": vary, "until": limits}.items() if value}
    request = _read_request(spec) | given
    if not {"vary", "until"} <= request.keys():
        raise misuse("Say what to find, as in --vary withdrawals --until probability_of_ruin=0.1.")
    form = choose_form(as_json, id_only)
    run = _Run(spec, history or [], kind, no_wait, timeout, idempotency_key, url, form)
    run.carry_out("search", request)


def backtest(
    spec: SpecFile,
    first_date: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="When the first window opens; by default halfway."),
    ] = None,
    first_period: Annotated[
        int | None, typer.Option(metavar="N", help="In place of a date: periods before it opens.")
    ] = None,
    stride: Annotated[
        int | None, typer.Option(metavar="N", help="Periods from one window to the next.")
    ] = None,
    training_periods: Annotated[
        int | None, typer.Option(metavar="N", help="Fit on the latest N periods, not all the past.")
    ] = None,
    history: History = None,
    kind: Kind = None,
    no_wait: NoWait = False,
    timeout: Timeout = None,
    idempotency_key: Key = None,
    url: Url = None,
    as_json: AsJson = False,
    id_only: IdOnly = False,
) -> None:
    """Walk a spec through history: promised against realised."""
    schedule = {
        "first_date": first_date,
        "first_period": first_period,
        "stride": stride,
        "training_periods": training_periods,
    }
    given = {name: value for name, value in schedule.items() if value is not None}
    form = choose_form(as_json, id_only)
    run = _Run(spec, history or [], kind, no_wait, timeout, idempotency_key, url, form)
    run.carry_out("backtest", _read_request(spec) | given)


def evaluate(
    policy_id: PolicyId,
    changes: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="JSON or YAML with a market, costs, fees or rate."),
    ] = None,
    sampling: Annotated[
        str | None, typer.Option(metavar="HOW", help="For a history: rows, blocks or windows.")
    ] = None,
    block_length: Annotated[int | None, typer.Option(help="Rows in each block.")] = None,
    paths: Annotated[int | None, typer.Option(help="How many paths to simulate.")] = None,
    seed: Annotated[int | None, typer.Option(help="For other random paths.")] = None,
    history: History = None,
    kind: Kind = None,
    no_wait: NoWait = False,
    timeout: Timeout = None,
    idempotency_key: Key = None,
    url: Url = None,
    as_json: AsJson = False,
    id_only: IdOnly = False,
) -> None:
    """Stress a policy: run it in another market, or through real history."""
    options = {"sampling": sampling, "block_length": block_length, "paths": paths, "seed": seed}
    given = {name: value for name, value in options.items() if value is not None}
    request = _read_object(changes) if changes else {}
    form = choose_form(as_json, id_only)
    source = changes or Path()
    run = _Run(source, history or [], kind, no_wait, timeout, idempotency_key, url, form, policy_id)
    run.carry_out("evaluation", request | given)


def wait(
    job_id: JobId,
    timeout: Timeout = None,
    url: Url = None,
    as_json: AsJson = False,
    id_only: IdOnly = False,
) -> None:
    """Wait for a job and show its result."""
    form = choose_form(as_json, id_only)
    with targetrange.Client(url) as client:
        _await_result(client, client.get_job(job_id), timeout, form)


@dataclass(frozen=True)
class _Run:
    """How the user wants a job to be run."""

    spec_file: Path
    history: list[str]
    history_kind: str | None
    no_wait: bool
    timeout: float | None
    idempotency_key: str | None
    url: str | None
    form: Form
    policy_id: str | None = None

    def carry_out(self, kind: JobKind, request: dict[str, Any]) -> None:
        with targetrange.Client(self.url) as client:
            job = self._submit(client, kind, request)
            if self.no_wait:
                display.print_record(job, "json" if self.form == "json" else "id", print_job)
                return
            try:
                _await_result(client, job, self.timeout, self.form)
            except KeyboardInterrupt:
                self._interrupt(client, job)
                raise

    def _submit(self, client: Client, kind: JobKind, request: dict[str, Any]) -> Job:
        spec = request if kind in ("solve", "evaluation") else request["spec"]
        files = histories.take_files_from_spec(spec, self.spec_file.parent)
        files += histories.files_from_options(self.history, self.history_kind)
        if files and self.idempotency_key:
            raise misuse(
                "Files become new datasets at each run, so --idempotency-key could never match. "
                "Store them with `targetrange upload`, and list the ids in market.datasets."
            )
        with histories.files_as_datasets(client, spec, files):
            return client.submit(
                request, kind=kind, idempotency_key=self.idempotency_key, policy_id=self.policy_id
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


def _await_result(client: Client, job: Job, timeout: float | None, form: Form) -> None:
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


def _read_object(path: Path) -> dict[str, Any]:
    document = read_document(path)
    if not isinstance(document, dict):
        raise misuse(f"{path} is not a spec, which has fields such as assets, market and horizon.")
    return document


def _read_request(path: Path) -> dict[str, Any]:
    """The file holds either a spec or the route's whole body."""
    document = _read_object(path)
    if "spec" not in document:
        return {"spec": document}
    if not isinstance(document["spec"], dict):
        raise InvalidInputError.at("spec", detail="Give the job spec itself here, as an object.")
    return document


def _chance(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise misuse(f"--until {name}: Give a decimal, such as 0.9 for 90%.") from None


def _values(path: str, text: str) -> Any:
    from targetrange.cli.yaml_reader import parse_yaml

    try:
        return parse_yaml(f"[{text}]")
    except (DocumentError, RecursionError):
        raise misuse(f"--vary {path}: Give values with commas between, as in 1.1,1.2.") from None
