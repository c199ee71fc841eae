"""Solve one spec at many settings."""

from fastapi import APIRouter, Request, Response

from api_schemas.job import Job
from api_schemas.sweep import SweepRequest
from service.guards.idempotency import IdempotencyKey
from service.openapi import json_body, problems
from service.resources.context import Owner
from service.routes.jobs import accept_job

router = APIRouter(prefix="/v1/sweeps", tags=["jobs"], responses=problems(413, 422, 503))


@router.post("", status_code=202, openapi_extra=json_body(SweepRequest))
async def submit_sweep(
    request: Request, response: Response, owner: Owner, idempotency_key: IdempotencyKey = None
) -> Job:
    """Check every point and queue them all. The job's `result` has a policy for each."""
    return await accept_job("sweep", request, response, owner, idempotency_key)
