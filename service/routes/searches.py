"""Find the most generous amounts that meet a chance."""

from fastapi import APIRouter, Request, Response

from api_schemas.job import Job
from api_schemas.search import SearchRequest
from service.guards.idempotency import IdempotencyKey
from service.openapi import json_body, problems
from service.resources.context import Owner
from service.routes.jobs import accept_job

router = APIRouter(prefix="/v1/searches", tags=["jobs"], responses=problems(413, 422, 503))


@router.post("", status_code=202, openapi_extra=json_body(SearchRequest))
async def submit_search(
    request: Request, response: Response, owner: Owner, idempotency_key: IdempotencyKey = None
) -> Job:
    """Queue a search. The job's `result` has the factor and its policy, or says that none does."""
    return await accept_job("search", request, response, owner, idempotency_key)
