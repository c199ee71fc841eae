"""The HTML pages on policies and jobs."""

from collections.abc import Callable

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import HTMLResponse
from starlette.concurrency import run_in_threadpool

from api_schemas.job import Job
from service.jobs import describe_job
from service.openapi import problems
from service.resources.context import Owner, PolicyName, resources
from targetrange.jobs import KINDS
from targetrange.reports.page import content_security_policy
from targetrange.reports.policy.report import policy_report

router = APIRouter(prefix="/v1", responses=problems(404, 422, 503))


@router.get("/policies/{policy_id}/report", tags=["policies"], response_class=HTMLResponse)
async def get_policy_report(request: Request, owner: Owner, name: PolicyName) -> HTMLResponse:
    """The policy in plain words and charts: one HTML page of about 5 MB that works offline."""
    policy_id, policy = await resources(request).policy_cache.find(owner, name)
    return await _page(lambda: policy_report(policy, policy_id))


@router.get(
    "/jobs/{job_id}/report",
    tags=["jobs"],
    response_class=HTMLResponse,
    responses=problems(conflict="The job has no result, or none yet."),
)
async def get_job_report(request: Request, owner: Owner, job_id: str) -> HTMLResponse:
    """The job's result as one HTML page that works offline.

    For a solve it is the report of its policy; for a sweep, sensitivity and frontier plots; for a
    backtest, promised against realised; for a search, its answer and its trials; for an
    evaluation, the policy under stress beside its promise.
    """
    jobs = resources(request).store.jobs
    job = await run_in_threadpool(lambda: describe_job(jobs.get(owner, job_id)))
    if job.policy_id:
        return await get_policy_report(request, owner, job.policy_id)
    report = KINDS[job.kind].report
    if report is None or job.result is None:
        raise _no_result(job)
    return await _page(lambda: report(job, job.result))


async def _page(write: Callable[[], str]) -> HTMLResponse:
    def respond() -> HTMLResponse:
        return HTMLResponse(write(), headers={"Content-Security-Policy": content_security_policy()})

    return await run_in_threadpool(respond)


def _no_result(job: Job) -> HTTPException:
    if job.finished_at is None:
        detail = f"This job is {job.status}, so it has no report yet. Ask again once it has ended."
        return HTTPException(409, detail, {"Retry-After": "1"})
    if job.error:
        return HTTPException(409, f"This job failed, so it has no report. {job.error.message}")
    return HTTPException(409, "This job was cancelled, so it has no report. Submit it again.")
