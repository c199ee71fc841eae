"""Stress tests of a stored policy."""

from fastapi import APIRouter, Request, Response

from api_schemas.job import Job
from api_schemas.stress import EvaluationRequest
from service.guards.idempotency import IdempotencyKey
from service.openapi import json_body, problems
from service.resources.context import Owner, PolicyName, resources
from service.routes.jobs import accept_job

router = APIRouter(prefix="/v1/policies", tags=["jobs"], responses=problems(404, 413, 422, 503))


@router.post(
    "/{policy_id}/evaluations", status_code=202, openapi_extra=json_body(EvaluationRequest)
)
async def submit_evaluation(
    request: Request,
    response: Response,
    owner: Owner,
    name: PolicyName,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue a run of the unchanged policy in another market, or through real history."""
    await resources(request).policy_cache.resolve(owner, name)  # A 404 comes before any 422.
    # The name goes on as given, so that a repeat gets its first job even if the alias has moved.
    return await accept_job("evaluation", request, response, owner, idempotency_key, name)
