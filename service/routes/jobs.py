"""Submit, follow, cancel and delete jobs."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from api_schemas.job import Job, JobKind, JobStatus
from api_schemas.page import JobPage
from api_schemas.spec import JobSpec
from service.guards.bodies import read_body
from service.guards.idempotency import IdempotencyKey
from service.jobs.submission import submit
from service.jobs.view import describe_job
from service.openapi import json_body, problems
from service.resources.context import Owner, resources
from service.routes.paging import LabelQuery
from targetrange.settings.service import limit_hint
from targetrange.store.keys import JobRef

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=problems(422, 503))

Wait = Annotated[
    float,
    Query(ge=0, le=60, description="Answer once the job has ended, or after this many seconds."),
]


class JobQuery(LabelQuery):
    status: JobStatus | None = None
    """Only jobs that have this status."""


@router.post("", status_code=202, responses=problems(413), openapi_extra=json_body(JobSpec))
async def submit_job(
    request: Request, response: Response, owner: Owner, idempotency_key: IdempotencyKey = None
) -> Job:
    """Check a spec and queue its solve. Ask at `Location`, with `wait`, until the job ends."""
    return await accept_job("solve", request, response, owner, idempotency_key)


@router.get("")
def list_jobs(request: Request, owner: Owner, query: Annotated[JobQuery, Query()]) -> JobPage:
    """Your jobs, newest first. Read a sweep or backtest by its id to get its `result`."""
    jobs = resources(request).store.jobs
    records, next_cursor = jobs.page(owner, query.status, query.limit, query.cursor, query.labels())
    items = [describe_job(record, with_result=False) for record in records]
    return JobPage(items=items, next_cursor=next_cursor)


@router.get("/{job_id}", responses=problems(404))
async def get_job(
    request: Request, response: Response, owner: Owner, job_id: str, wait: Wait = 0
) -> Job:
    """The job as it stands. Until it ends, `Retry-After` says when to ask again."""
    jobs = resources(request).store.jobs

    def look() -> Job:
        return describe_job(jobs.get(owner, job_id))

    job = await run_in_threadpool(look)
    if wait and job.finished_at is None:
        await _wait_for(JobRef(owner, job.id), wait, request)
        job = await run_in_threadpool(look)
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


async def _wait_for(job: JobRef, seconds: float, request: Request) -> None:
    waiters = resources(request).waiters
    if not waiters.has_room_for(job.owner):
        detail = "Too many requests are waiting. Ask without `wait`, or for fewer jobs at once."
        hint = limit_hint("max_waiting_requests")
        raise HTTPException(429, f"{detail} {hint}", {"Retry-After": "1"})
    hung_up = asyncio.create_task(_hanging_up(request))
    try:
        await waiters.wait(job, seconds, hung_up)
    finally:
        hung_up.cancel()


async def _hanging_up(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


def _with_retry_after(job: Job, response: Response) -> Job:
    if job.finished_at is None:
        response.headers["Retry-After"] = "1"
    return job
