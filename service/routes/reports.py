"""Reports, and the figures behind their charts."""

from fastapi import APIRouter, Request

from api_schemas.evaluation import Profile
from service.context import Owner, resources
from service.openapi import problems

router = APIRouter(prefix="/v1", responses=problems(404, 422, 503))


@router.get("/policies/{policy_id}/profile", tags=["policies"])
async def get_profile(request: Request, owner: Owner, policy_id: str) -> Profile:
    """The figures behind the report's charts: where paths end, their fan, and the mean weights."""
    return (await resources(request).policy_cache.get(owner, policy_id)).profile
