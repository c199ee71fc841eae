"""Ask a stored policy what to hold."""

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from api_schemas.allocation import Allocation, AllocationBatch, State, StateBatch
from service.bodies import json_response, parse_body, read_body
from service.context import Owner, resources
from service.openapi import json_body, problems

# A real state is far smaller, and is answered in less time than a hop to a thread takes.
_LARGEST_BODY_ON_THE_LOOP = 32_768

router = APIRouter(
    prefix="/v1/policies", tags=["allocations"], responses=problems(404, 413, 422, 503)
)


@router.post("/{policy_id}/allocation", response_model=Allocation, openapi_extra=json_body(State))
async def allocate(request: Request, owner: Owner, policy_id: str) -> Response:
    """The allocation for one state, at any step, without solving again."""
    body = await read_body(request)
    policy = await resources(request).policy_cache.get(owner, policy_id)

    def answer() -> Response:
        return json_response(policy.allocate(parse_body(State, body), policy_id))

    return answer() if len(body) <= _LARGEST_BODY_ON_THE_LOOP else await run_in_threadpool(answer)


@router.post(
    "/{policy_id}/allocations", response_model=AllocationBatch, openapi_extra=json_body(StateBatch)
)
async def allocate_batch(request: Request, owner: Owner, policy_id: str) -> Response:
    """The allocations for many states, in order. One bad state makes a 422 that points at it."""
    body = await read_body(request)
    policy = await resources(request).policy_cache.get(owner, policy_id)

    def answer() -> Response:
        allocations = policy.allocate_batch(parse_body(StateBatch, body).states, policy_id)
        return json_response(AllocationBatch(allocations=allocations))

    return await run_in_threadpool(answer)
