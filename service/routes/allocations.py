"""Ask a stored policy what to hold."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from api_schemas.allocation import Allocation, AllocationBatch, State, StateBatch
from api_schemas.errors import InvalidRequestError
from service.guards.bodies import (
    LARGEST_BODY_ON_THE_LOOP,
    decode_body,
    json_response,
    parse_body,
    read_body,
    validate_body,
)
from service.openapi import json_body, operation_id, problems
from service.resources.context import current_owner, resources
from targetrange.settings.service import limit_hint

# Large batches take turns. More threads would finish none sooner, and starve the event loop.
_large_batches = asyncio.Semaphore(2)


class _DirectRoute(APIRoute):
    """Calls its endpoint with the request and the path's parameters, and nothing in between.

    FastAPI's resolving of parameters would cost a large share of an allocation's time.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        async def handle(request: Request) -> Response:
            response: Response = await self.endpoint(request, **request.path_params)
            return response

        return handle


router = APIRouter(
    prefix="/v1/policies",
    tags=["allocations"],
    responses=problems(404, 413, 422, 503),
    route_class=_DirectRoute,
    generate_unique_id_function=operation_id,
)


@router.post("/{policy_id}/allocation", response_model=Allocation, openapi_extra=json_body(State))
async def allocate(request: Request, policy_id: str) -> Response:
    """The allocation for one state, at any step, without solving again."""
    using, body = resources(request), await read_body(request)
    policy = await using.policy_cache.get(await current_owner(request), policy_id)

    def answer() -> Response:
        allocation = policy.allocate(parse_body(State, body), policy_id)
        using.metrics.traffic.allocations.inc()
        return json_response(allocation)

    return answer() if len(body) <= LARGEST_BODY_ON_THE_LOOP else await run_in_threadpool(answer)


@router.post(
    "/{policy_id}/allocations", response_model=AllocationBatch, openapi_extra=json_body(StateBatch)
)
async def allocate_batch(request: Request, policy_id: str) -> Response:
    """The allocations for many states, in order. A 422 points at each bad one, up to 100."""
    using, body = resources(request), await read_body(request)
    policy = await using.policy_cache.get(await current_owner(request), policy_id)

    def answer() -> Response:
        states = _read_states(body, using.settings.max_batch_states)
        allocations = policy.allocate_batch(states, policy_id, partial(validate_body, State))
        using.metrics.traffic.allocations.inc(len(allocations))
        # One at a time, as a single long call would keep every other thread waiting.
        content = b'{"allocations":[%b]}' % b",".join([to_json(one) for one in allocations])
        return Response(content, media_type="application/json")

    if len(body) <= LARGEST_BODY_ON_THE_LOOP:
        return await run_in_threadpool(answer)
    async with _large_batches:
        return await run_in_threadpool(answer)


def _read_states(body: bytes, limit: int) -> list[object]:
    """Not yet validated, since a model would stop at the first bad one."""
    batch = decode_body(body)
    states = batch.get("states") if isinstance(batch, dict) else None
    if not isinstance(batch, dict) or not isinstance(states, list):
        return [*validate_body(StateBatch, batch).states]
    validate_body(StateBatch, batch | {"states": []})
    if len(states) > limit:
        detail = (
            f"There are {len(states):,} states, and the most is {limit:,}. Send them in several "
            f"batches. {limit_hint('max_batch_states')}"
        )
        raise InvalidRequestError.at("states", detail=detail)
    return states
