"""Walk a spec forward through its own history."""

from fastapi import APIRouter, Request, Response

from api_schemas.backtest import BacktestRequest
from api_schemas.job import Job
from service.guards.idempotency import IdempotencyKey
from service.openapi import json_body, problems
from service.resources.context import Owner
from service.routes.jobs import accept_job

router = APIRouter(prefix="/v1/backtests", tags=["jobs"], responses=problems(413, 422, 503))


@router.post("", status_code=202, openapi_extra=json_body(BacktestRequest))
async def submit_backtest(
    request: Request, response: Response, owner: Owner, idempotency_key: IdempotencyKey = None
) -> Job:
    """Queue a solve for each window. The job's `result` sets promised against realised."""
    return await accept_job("backtest", request, response, owner, idempotency_key)
