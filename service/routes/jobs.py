"""Submit, follow, cancel and delete jobs."""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from api_schemas.job import Job, JobKind, JobStatus
from api_schemas.page import JobPage
from api_schemas.spec import JobSpec
from service.guards.bodies import read_body
from service.jobs.submission import submit
from service.jobs.view import describe_job
from service.openapi import json_body, problems
from service.resources.context import Owner, resources
from service.routes.paging import PageQuery

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=problems(422, 503))

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Any text of yours. A repeat of the request with it gets the first job.",
    ),
]


class JobQuery(PageQuery):
    status: JobStatus | None = None
    """Only jobs that have this status."""


@router.post("", status_code=202, responses=problems(413), openapi_extra=json_body(JobSpec))
async def submit_job(
    request: Request, response: Response, owner: Owner, idempotency_key: IdempotencyKey = None
) -> Job:
    """Check a spec and queue its solve. Poll the URL in `Location` until the job ends."""
    return await accept_job("solve", request, response, owner, idempotency_key)


@router.get("")
def list_jobs(request: Request, owner: Owner, query: Annotated[JobQuery, Query()]) -> JobPage:
    """Your jobs, newest first. Read a sweep or backtest by its id to get its `result`."""
    jobs = resources(request).store.jobs
    records, next_cursor = jobs.page(owner, query.status, query.limit, query.cursor)
    items = [describe_job(record, with_result=False) for record in records]
    return JobPage(items=items, next_cursor=next_cursor)


@router.get("/{job_id}", responses=problems(404))
def get_job(request: Request, response: Response, owner: Owner, job_id: str) -> Job:
    """The job as it stands. Until it ends, `Retry-After` says when to ask again."""
    job = describe_job(resources(request).store.jobs.get(owner, job_id))
    return _with_retry_after(job, response)


@router.post("/{job_id}/cancel", responses=problems(404, 409))
def cancel_job(request: Request, owner: Owner, job_id: str) -> Job:
    """End a job that is queued or running. Cancelling it again changes nothing."""
    return describe_job(resources(request).store.jobs.cancel(owner, job_id))


@router.delete("/{job_id}", status_code=204, responses=problems(404))
def delete_job(request: Request, owner: Owner, job_id: str) -> None:
    """Forget a job, stopping it if it has not ended. Its policies stay."""
    resources(request).store.jobs.delete(owner, job_id)


async def accept_job(
    kind: JobKind,
    request: Request,
    response: Response,
    owner: str,
    key: str | None,
    policy_id: str = "",
) -> Job:
    """The whole of any route that submits a job. An evaluation names its policy."""
    body = await read_body(request)
    job = await run_in_threadpool(
        lambda: describe_job(submit(resources(request), owner, kind, body, key, policy_id))
    )
    response.headers["Location"] = f"{router.prefix}/{job.id}"
    return _with_retry_after(job, response)


def _with_retry_after(job: Job, response: Response) -> Job:
    if job.finished_at is None:
        response.headers["Retry-After"] = "1"
    return job
