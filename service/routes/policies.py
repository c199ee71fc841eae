"""Read and delete stored policies."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from api_schemas.alias import is_alias
from api_schemas.coefficients import Coefficients
from api_schemas.evaluation import Profile
from api_schemas.page import PolicyPage
from api_schemas.policy import Policy
from service.openapi import problems
from service.resources.context import Owner, PolicyId, PolicyName, resources
from service.routes.paging import LabelQuery

router = APIRouter(prefix="/v1/policies", tags=["policies"], responses=problems(422, 503))


class CoefficientsQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    step: int | None = Field(default=None, ge=0)
    """Only this step, from 0 to N-1; by default all from 0 that fit in one answer."""


@router.get("")
def list_policies(
    request: Request, owner: Owner, query: Annotated[LabelQuery, Query()]
) -> PolicyPage:
    """Your policies in outline, newest first."""
    policies = resources(request).store.policies
    entries, next_cursor = policies.page(owner, query.limit, query.cursor, query.labels())
    return PolicyPage(items=entries, next_cursor=next_cursor)


@router.get("/{policy_id}", responses=problems(404))
def get_policy(request: Request, owner: Owner, policy_id: PolicyId) -> Policy:
    """The policy's spec, market, evaluation, baselines and warnings."""
    return resources(request).store.policies.get(owner, policy_id)


@router.delete(
    "/{policy_id}",
    status_code=204,
    responses=problems(404, conflict="An alias stands for the policy."),
)
async def delete_policy(request: Request, owner: Owner, name: PolicyName) -> None:
    """Delete a policy for good. After this answer, no API process answers from it.

    One that has an alias is refused. So is an alias in place of the id, as it could mean either.
    """
    cache = resources(request).policy_cache
    if is_alias(name):
        detail = (
            f"{name} is an alias of {await cache.resolve(owner, name)}. Delete the alias at "
            f"/v1/aliases/{name}, and then, if you mean to, the policy by its id."
        )
        raise HTTPException(409, detail)
    await cache.delete(owner, name)


@router.get("/{policy_id}/coefficients", response_model=Coefficients, responses=problems(404))
async def get_coefficients(
    request: Request, owner: Owner, name: PolicyName, query: Annotated[CoefficientsQuery, Query()]
) -> Response:
    """The value function's coefficients, labelled so as to recompute an allocation elsewhere."""
    policy_id, policy = await resources(request).policy_cache.find(owner, name)
    return await run_in_threadpool(
        lambda: _located(policy.coefficients(query.step), policy_id, request)
    )


@router.get("/{policy_id}/profile", response_model=Profile, responses=problems(404))
async def get_profile(request: Request, owner: Owner, name: PolicyName) -> Response:
    """The figures behind the report's charts: where paths end, their fan, and the mean weights."""
    policy_id, policy = await resources(request).policy_cache.find(owner, name)
    return _located(policy.profile, policy_id, request)


def _located(answer: BaseModel, policy_id: str, request: Request) -> Response:
    """Send an answer unvalidated, with a header that names the policy that any alias stood for."""
    path = f"{router.prefix}/{policy_id}/{request.url.path.rpartition('/')[2]}"
    headers = {"Content-Location": f"{path}?{request.query_params}".removesuffix("?")}
    return Response(to_json(answer), headers=headers, media_type="application/json")
