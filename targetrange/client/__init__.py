"""A client of the REST API."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self, TypeVar, Unpack, overload

from api_schemas.alias import ALIAS_RULE
from api_schemas.allocation import OnError, StateBatch
from api_schemas.dataset import DatasetPage
from api_schemas.health import Health
from api_schemas.job import SUBMISSIONS, JobKind, JobStatus
from api_schemas.market import SeriesKind
from api_schemas.page import AliasPage, JobPage, Page, PolicyPage
from api_schemas.search import Varied
from targetrange.addresses import DEFAULT_URL
from targetrange.client.transport import Call, Transport
from targetrange.client.waiting import deadline_after, follow
from targetrange.errors import InvalidInputError, UnreachableError
from targetrange.frames import Table, csv_of
from targetrange.json_values import batch_of
from targetrange.models import (
    Alias,
    Allocation,
    AllocationBatch,
    BacktestJob,
    Coefficients,
    Dataset,
    EvaluationJob,
    Job,
    JobSpec,
    Policy,
    PolicyEntry,
    Profile,
    ReadingOptions,
    SearchJob,
    State,
    SweepJob,
)
from targetrange.report_page import Report

_Item = TypeVar("_Item")
_File = str | os.PathLike[str] | bytes
_States = Iterable[State | Mapping[str, Any]]
_Labels = Mapping[str, str] | None
_OnProgress = Callable[[Job], None] | None


class Client:
    """Talks to one service, from any number of threads. Close it, or use it in a `with` block.

    `url` and `api_key` default to `TARGETRANGE_URL` and `TARGETRANGE_API_KEY`. `timeout` is the
    seconds that the service may stay silent. A request that is safe to repeat is tried up to
    `retries` more times.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        timeout: float = 60.0,
        retries: int = 4,
    ) -> None:
        if url is None:
            url = os.environ.get("TARGETRANGE_URL") or DEFAULT_URL
        if api_key is None:
            api_key = os.environ.get("TARGETRANGE_API_KEY")
        self._transport = Transport(url, api_key, timeout, retries)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self._transport.origin!r})"

    def close(self) -> None:
        """Close its connections."""
        self._transport.close()

    def is_ready(self) -> bool:
        """Whether the service can take a job now. One whose store is full cannot."""
        try:
            self._transport.fetch(Health, Call("GET", "/readyz"), deadline_after(0))
        except UnreachableError:
            return False
        return True

    def solve(
        self,
        spec: JobSpec | Mapping[str, Any],
        *,
        timeout: float | None = None,
        on_progress: _OnProgress = None,
        idempotency_key: str | None = None,
    ) -> Policy:
        """Solve a spec and wait for its policy. The options are those of `submit` and `wait`."""
        job = self._run("solve", spec, timeout, on_progress, idempotency_key)
        return self.get_policy(str(job.policy_id))

    def sweep(
        self,
        spec: JobSpec | Mapping[str, Any],
        *,
        vary: Mapping[str, Sequence[Any]] | None = None,
        points: Sequence[Mapping[str, Any]] | None = None,
        timeout: float | None = None,
        on_progress: _OnProgress = None,
        idempotency_key: str | None = None,
    ) -> SweepJob:
        """Solve a spec at many settings, such as `vary={"target.upper": [1.1, 1.2]}`, and wait."""
        request = _given(spec=spec, vary=vary, points=points)
        job = self._run("sweep", request, timeout, on_progress, idempotency_key)
        return SweepJob(**dict(job))

    def backtest(
        self,
        spec: JobSpec | Mapping[str, Any],
        *,
        first_date: str | None = None,
        first_period: int | None = None,
        stride: int | None = None,
        training_periods: int | None = None,
        timeout: float | None = None,
        on_progress: _OnProgress = None,
        idempotency_key: str | None = None,
    ) -> BacktestJob:
        """Walk a spec forward through its history, fitting on the past alone, and wait."""
        request = _given(
            spec=spec,
            first_date=first_date,
            first_period=first_period,
            stride=stride,
            training_periods=training_periods,
        )
        job = self._run("backtest", request, timeout, on_progress, idempotency_key)
        return BacktestJob(**dict(job))

    def search(
        self,
        spec: JobSpec | Mapping[str, Any],
        *,
        vary: Varied,
        until: Mapping[str, float],
        timeout: float | None = None,
        on_progress: _OnProgress = None,
        idempotency_key: str | None = None,
    ) -> SearchJob:
        """Find the most generous amounts that meet a chance, and wait.

        Such as `vary="withdrawals", until={"probability_of_ruin": 0.1}`. If none do, the result's
        `factor` is None.
        """
        request = {"spec": spec, "vary": vary, "until": until}
        job = self._run("search", request, timeout, on_progress, idempotency_key)
        return SearchJob(**dict(job))

    def evaluate(
        self,
        policy_id: str,
        *,
        timeout: float | None = None,
        on_progress: _OnProgress = None,
        idempotency_key: str | None = None,
        **request: Any,
    ) -> EvaluationJob:
        """Run a stored policy, unchanged, in another market or through real history, and wait.

        `request` has the route's fields, such as `market=...` or `sampling="windows"`.
        """
        job = self._run("evaluation", request, timeout, on_progress, idempotency_key, policy_id)
        return EvaluationJob(**dict(job))

    def submit(
        self,
        request: JobSpec | Mapping[str, Any],
        *,
        kind: JobKind = "solve",
        idempotency_key: str | None = None,
        policy_id: str | None = None,
    ) -> Job:
        """Queue a job without waiting. The request is the route's body. Evaluations name a policy.

        Retries never queue it twice. With an `idempotency_key` of yours, nor does a later call.
        """
        if kind not in SUBMISSIONS:
            raise InvalidInputError.at("kind", detail=f"Use one of: {', '.join(SUBMISSIONS)}.")
        route = SUBMISSIONS[kind]
        if route.names_policy != (policy_id is not None):
            raise InvalidInputError.at("policy_id", detail="Give this for an evaluation only.")
        path = route.path
        if route.names_policy:
            path = path.format(policy_id=_checked_id("policies", policy_id))
        call = Call.with_json(path, request, route.request).once(idempotency_key)
        return self._transport.fetch(Job, call)

    def wait(
        self, job_id: str, *, timeout: float | None = None, on_progress: _OnProgress = None
    ) -> Job:
        """The job, once it has succeeded. `on_progress` is given the job at each look.

        Raises `JobFailedError` if it ends otherwise, or `WaitTimeoutError` after `timeout` seconds.
        """
        deadline = deadline_after(timeout)
        job = self._transport.fetch(Job, Call("GET", _path("jobs", job_id)), deadline)
        return self._follow(job, deadline, on_progress)

    def get_job(self, job_id: str) -> Job:
        """The job as it stands."""
        return self._transport.fetch(Job, Call("GET", _path("jobs", job_id)))

    def list_jobs(
        self, *, status: JobStatus | None = None, labels: _Labels = None
    ) -> Iterator[Job]:
        """Your jobs that have all these labels, without their `result`, newest first, fetched as
        you iterate."""
        return self._items(JobPage, "/v1/jobs", status=status, label=_filters(labels))

    def cancel_job(self, job_id: str) -> Job:
        """End a job that is queued or running."""
        return self._transport.fetch(Job, Call("POST", _path("jobs", job_id, "cancel")))

    def delete_job(self, job_id: str) -> None:
        """Forget a job, stopping it if it runs. Its policies stay."""
        self._transport.send(Call("DELETE", _path("jobs", job_id)))

    def job_report(self, job_id: str) -> Report:
        """A self-contained HTML page on a job of any kind."""
        return self._report("jobs", job_id)

    def allocate(self, policy_id: str, state: State | Mapping[str, Any]) -> Allocation:
        """What to hold in a state, such as `{"step": 0, "wealth": 1.0}`."""
        call = Call.with_json(_path("policies", policy_id, "allocation"), state, State)
        return self._transport.fetch(Allocation, call)

    @overload
    def allocate_batch(
        self, policy_id: str, states: _States, *, on_error: Literal["refuse"] = "refuse"
    ) -> list[Allocation]: ...

    @overload
    def allocate_batch(
        self, policy_id: str, states: _States, *, on_error: Literal["report"]
    ) -> AllocationBatch: ...

    def allocate_batch(
        self, policy_id: str, states: _States, *, on_error: OnError = "refuse"
    ) -> list[Allocation] | AllocationBatch:
        """What to hold in each state, in order, by one request.

        With `on_error="report"`, bad states raise nothing: the result has `allocations`, in which
        they are None, and `errors`.
        """
        # Left out by default, as a service of an earlier release would refuse the field.
        body = batch_of(states) | ({} if on_error == "refuse" else {"on_error": on_error})
        call = Call.with_json(_path("policies", policy_id, "allocations"), body, StateBatch)
        batch = self._transport.fetch(AllocationBatch, call)
        return batch if on_error == "report" else list(filter(None, batch.allocations))

    def get_policy(self, policy_id: str) -> Policy:
        """The policy's spec, market, evaluation, baselines and warnings."""
        return self._transport.fetch(Policy, Call("GET", _path("policies", policy_id)))

    def list_policies(self, *, labels: _Labels = None) -> Iterator[PolicyEntry]:
        """Your policies that have all these labels, newest first, fetched as you iterate."""
        return self._items(PolicyPage, "/v1/policies", label=_filters(labels))

    def delete_policy(self, policy_id: str) -> None:
        """Delete a policy for good, by its id. One that has an alias is refused."""
        self._transport.send(Call("DELETE", _path("policies", policy_id)))

    def set_alias(self, name: str, policy_id: str) -> Alias:
        """Make or move a name that serves wherever the policy's id does."""
        call = Call.with_json(_path("aliases", name), {"policy_id": policy_id})
        return self._transport.fetch(Alias, replace(call, method="PUT"))

    def get_alias(self, name: str) -> Alias:
        """The policy that an alias stands for now."""
        return self._transport.fetch(Alias, Call("GET", _path("aliases", name)))

    def list_aliases(self) -> Iterator[Alias]:
        """Your aliases, the last made first, fetched as you iterate."""
        return self._items(AliasPage, "/v1/aliases")

    def delete_alias(self, name: str) -> None:
        """Delete an alias. Its policy stays."""
        self._transport.send(Call("DELETE", _path("aliases", name)))

    def policy_report(self, policy_id: str) -> Report:
        """A self-contained HTML page on a policy."""
        return self._report("policies", policy_id)

    def profile(self, policy_id: str) -> Profile:
        """The figures behind the report's charts: where paths end, their fan, the mean weights."""
        return self._transport.fetch(Profile, Call("GET", _path("policies", policy_id, "profile")))

    def coefficients(self, policy_id: str, *, step: int | None = None) -> Coefficients:
        """The value function of one step, or of the steps from 0 up to the answer's `next_step`."""
        call = Call("GET", _path("policies", policy_id, "coefficients"), {"step": step})
        return self._transport.fetch(Coefficients, call)

    def export_policy(self, policy_id: str) -> bytes:
        """The policy as one file, for `import_policy` or `LocalPolicy.load`."""
        return self._transport.send(Call("GET", _path("policies", policy_id, "export"))).content

    def import_policy(self, file: _File, *, idempotency_key: str | None = None) -> Policy:
        """Store an exported policy, given by its path or as bytes. The key is as for `submit`."""
        call = Call.with_file("/v1/policies/import", _read(file), {})
        return self._transport.fetch(Policy, call.once(idempotency_key))

    def upload(
        self,
        file: _File | Table,
        *,
        kind: SeriesKind,
        idempotency_key: str | None = None,
        **options: Unpack[ReadingOptions],
    ) -> Dataset:
        """Store a history: a file's path or bytes, a DataFrame or a Series. Read its `notes`."""
        content = csv_of(file) if isinstance(file, Table) else _read(file)
        call = Call.with_file("/v1/datasets", content, {"kind": kind, **options})
        return self._transport.fetch(Dataset, call.once(idempotency_key))

    def get_dataset(self, dataset_id: str) -> Dataset:
        """What was read from the file, and each guess that went into it."""
        return self._transport.fetch(Dataset, Call("GET", _path("datasets", dataset_id)))

    def list_datasets(self) -> Iterator[Dataset]:
        """Your datasets, newest first, fetched as you iterate."""
        return self._items(DatasetPage, "/v1/datasets")

    def delete_dataset(self, dataset_id: str) -> None:
        """Delete a dataset for good. Jobs and policies keep their own copy."""
        self._transport.send(Call("DELETE", _path("datasets", dataset_id)))

    def _run(
        self,
        kind: JobKind,
        request: JobSpec | Mapping[str, Any],
        timeout: float | None,
        on_progress: _OnProgress,
        key: str | None,
        policy_id: str | None = None,
    ) -> Job:
        deadline = deadline_after(timeout)
        job = self.submit(request, kind=kind, idempotency_key=key, policy_id=policy_id)
        return self._follow(job, deadline, on_progress)

    def _report(self, collection: str, record_id: str) -> Report:
        call = Call("GET", _path(collection, record_id, "report"))
        return Report(self._transport.send(call).text)

    def _follow(self, job: Job, deadline: float, on_progress: _OnProgress) -> Job:
        return follow(self._transport, _path("jobs", job.id), job, deadline, on_progress)

    def _items(self, page_type: type[Page[_Item]], path: str, **query: object) -> Iterator[_Item]:
        while True:
            page = self._transport.fetch(page_type, Call("GET", path, query))
            yield from page.items
            if page.next_cursor is None:
                return
            query["cursor"] = page.next_cursor


def _path(collection: str, record_id: object, *rest: str) -> str:
    return "/".join(("/v1", collection, _checked_id(collection, record_id), *rest))


def _checked_id(collection: str, record_id: object) -> str:
    # An empty id, dots or a slash would name another route.
    if not isinstance(record_id, str) or not re.fullmatch(r"[\w-][\w.-]*", record_id, re.ASCII):
        detail = f"{record_id!r:.60} is not an id. Give the `id` of one of your {collection}."
        if collection == "aliases":
            detail = f"{record_id!r:.60} cannot be an alias. {ALIAS_RULE}"
        raise InvalidInputError.at(detail=detail)
    return record_id


def _filters(labels: _Labels) -> list[str] | None:
    labels = {} if labels is None else dict(labels.items())
    for key in labels:
        if ":" in key:  # The service would take the rest of the key for part of the value.
            raise InvalidInputError.at("labels", key, detail="A label's key has no colon.")
    return [f"{key}:{value}" for key, value in labels.items()] if labels else None


def _given(**fields: object) -> dict[str, object]:
    return {name: value for name, value in fields.items() if value is not None}


def _read(file: _File) -> bytes:
    return file if isinstance(file, bytes) else Path(file).read_bytes()
