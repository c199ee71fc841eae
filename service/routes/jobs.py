"""Submit, follow, cancel and delete jobs."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from api_schemas.job import SUBMISSIONS, Job, JobKind, JobStatus
from api_schemas.page import JobPage
from service.guards.bodies import read_body
from service.guards.idempotency import IdempotencyKey
from service.jobs import describe_job, submit
from service.openapi import json_body, problems
from service.resources.context import Owner, PolicyName, resources
from service.routes.paging import LabelQuery
from targetrange.jobs import KINDS
from targetrange.jobs.kind import Submission
from targetrange.settings.service import limit_hint
from targetrange.store.keys import JobRef

router = APIRouter(tags=["jobs"], responses=problems(422, 503))

Wait = Annotated[
    float,
    Query(ge=0, le=60, description="Answer once the job has ended, or after this many seconds."),
]


class JobQuery(LabelQuery):
    status: JobStatus | None = None
    """Only jobs that have this status."""


async def _existing_policy(request: Request, owner: Owner, name: PolicyName) -> str:
    await resources(request).policy_cache.resolve(owner, name)  # A 404 comes before any 422.
    # The name goes on as given, so that a repeat gets its first job even if the alias has moved.
    return name


async def _no_policy() -> str:
    return ""


def _add_submission_route(kind: JobKind) -> None:
    route = SUBMISSIONS[kind]
    policy_in_path = _existing_policy if route.names_policy else _no_policy

    @router.post(
        route.path,
        name="submit_job" if kind == "solve" else f"submit_{kind}",
        description=KINDS[kind].description,
        status_code=202,
        responses=problems(404, 413) if route.names_policy else problems(413),
        openapi_extra=json_body(route.request),
    )
    async def submit_job(
        request: Request,
        response: Response,
        owner: Owner,
        policy_name: Annotated[str, Depends(policy_in_path)],
        idempotency_key: IdempotencyKey = None,
    ) -> Job:
        using, body = resources(request), await read_body(request)
        submission = Submission(owner, using.store, using.settings, policy_name)
        job = await run_in_threadpool(
            lambda: describe_job(submit(kind, submission, body, idempotency_key))
        )
        response.headers["Location"] = f"/v1/jobs/{job.id}"
        return _with_retry_after(job, response)


for _kind in SUBMISSIONS:
    _add_submission_route(_kind)


@router.get("/v1/jobs")
def list_jobs(request: Request, owner: Owner, query: Annotated[JobQuery, Query()]) -> JobPage:
    """Your jobs, newest first. Read a sweep or backtest by its id to get its `result`."""
    jobs = resources(request).store.jobs
    records, next_cursor = jobs.page(owner, query.status, query.limit, query.cursor, query.labels())
    items = [describe_job(record, with_result=False) for record in records]
    return JobPage(items=items, next_cursor=next_cursor)


@router.get("/v1/jobs/{job_id}", responses=problems(404))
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


@router.post(
    "/v1/jobs/{job_id}/cancel", responses=problems(404, conflict="The job has already ended.")
)
def cancel_job(request: Request, owner: Owner, job_id: str) -> Job:
    """End a job that is queued or running. Cancelling it again changes nothing."""
    return describe_job(resources(request).store.jobs.cancel(owner, job_id))


@router.delete("/v1/jobs/{job_id}", status_code=204, responses=problems(404))
def delete_job(request: Request, owner: Owner, job_id: str) -> None:
    """Forget a job, stopping it if it has not ended. Its policies stay."""
    resources(request).store.jobs.delete(owner, job_id)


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
