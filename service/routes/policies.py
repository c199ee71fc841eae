"""Read and delete stored policies."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from starlette.concurrency import run_in_threadpool

from api_schemas.coefficients import Coefficients
from api_schemas.page import PolicyPage
from api_schemas.policy import Policy
from service.guards.bodies import json_response
from service.openapi import problems
from service.resources.context import Owner, resources
from service.routes.paging import PageQuery

router = APIRouter(prefix="/v1/policies", tags=["policies"], responses=problems(422, 503))


class CoefficientsQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    step: int | None = Field(default=None, ge=0)
    """Only this step, from 0 to N-1; by default all from 0 that fit in one answer."""


@router.get("")
def list_policies(
    request: Request, owner: Owner, query: Annotated[PageQuery, Query()]
) -> PolicyPage:
    """Your policies in outline, newest first."""
    entries, next_cursor = resources(request).store.policies.page(owner, query.limit, query.cursor)
    return PolicyPage(items=entries, next_cursor=next_cursor)


@router.get("/{policy_id}", responses=problems(404))
def get_policy(request: Request, owner: Owner, policy_id: str) -> Policy:
    """The policy's spec, market, evaluation, baselines and warnings."""
    return resources(request).store.policies.get(owner, policy_id)


@router.delete("/{policy_id}", status_code=204, responses=problems(404))
async def delete_policy(request: Request, owner: Owner, policy_id: str) -> None:
    """Delete a policy for good. After this answer, no API process answers from it."""
    await resources(request).policy_cache.delete(owner, policy_id)


@router.get("/{policy_id}/coefficients", response_model=Coefficients, responses=problems(404))
async def get_coefficients(
    request: Request, owner: Owner, policy_id: str, query: Annotated[CoefficientsQuery, Query()]
) -> Response:
    """The value function's coefficients, labelled so as to recompute an allocation elsewhere."""
    policy = await resources(request).policy_cache.get(owner, policy_id)
    return await run_in_threadpool(lambda: json_response(policy.coefficients(query.step)))
