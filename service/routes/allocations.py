"""Ask a stored policy what to hold."""

import asyncio
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool
from starlette.types import Receive, Scope, Send

from api_schemas.allocation import Allocation, AllocationBatch, State, StateBatch
from service.guards.bodies import LARGEST_BODY_ON_THE_LOOP, read_body
from service.guards.state_bodies import parse_state, read_batch, validate_state
from service.openapi import json_body, operation_id, problems
from service.resources.context import current_owner, resources

_JSON = "application/json"

# Long work takes turns. More threads would finish none sooner, and starve the event loop.
_long_work = asyncio.Semaphore(2)


class _DirectRoute(APIRoute):
    """Calls its endpoint with the request and the path's parameters, and nothing in between.

    FastAPI's resolving of parameters and dependencies would cost as much as an allocation does.
    """

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] not in (self.methods or ()):
            return await super().handle(scope, receive, send)
        response = await self.endpoint(Request(scope, receive), **scope["path_params"])
        await response(scope, receive, send)
        return None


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
    policy_id, policy = await using.policy_cache.find(await current_owner(request), policy_id)
    is_small = len(body) <= LARGEST_BODY_ON_THE_LOOP
    state = parse_state(body) if is_small else await run_in_threadpool(parse_state, body)
    if state.outlook:
        async with _long_work:
            answer = await run_in_threadpool(policy.answer, state, policy_id)
    else:
        answer = policy.answer(state, policy_id)
    using.metrics.allocations.inc()
    return Response(_json(answer), media_type=_JSON)


@router.post(
    "/{policy_id}/allocations", response_model=AllocationBatch, openapi_extra=json_body(StateBatch)
)
async def allocate_batch(request: Request, policy_id: str) -> Response:
    """The allocations for many states, in order.

    A 422 points at each bad one, up to 100. With `on_error: report` the rest are answered.
    """
    using, body = resources(request), await read_body(request)
    policy_id, policy = await using.policy_cache.find(await current_owner(request), policy_id)

    def answer() -> Response:
        states, on_error = read_batch(body, using.settings.max_batch_states)
        content, faults, answered = bytearray(b'{"allocations":['), bytearray(b',"errors":['), 0
        for answers, errors in policy.answer_in_parts(states, policy_id, on_error, validate_state):
            _extend(content, answers)
            _extend(faults, errors)
            answered += len(answers) - len(errors)
        content += b"]" + faults + b"]}" if on_error == "report" else b"]}"
        using.metrics.allocations.inc(answered)
        return Response(memoryview(content), media_type=_JSON)

    # A key may be spelt with escapes.
    if len(body) <= LARGEST_BODY_ON_THE_LOOP and b"outlook" not in body and b"\\u" not in body:
        return await run_in_threadpool(answer)
    async with _long_work:
        return await run_in_threadpool(answer)


def _extend(open_list: bytearray, items: list[Any]) -> None:
    """Append items to a JSON list that is still open."""
    if items:
        open_list += b"" if open_list.endswith(b"[") else b","
        open_list += memoryview(_json(items))[1:-1]


def _json(answer: object) -> bytes:
    return to_json(answer, inf_nan_mode="null")
