"""Checks for load balancers and supervisors."""

from fastapi import APIRouter, Request

from api_schemas.health import Health
from service.context import resources
from service.openapi import problems

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def check_health() -> Health:
    """Answers whenever the process does."""
    return Health()


@router.get("/readyz", responses=problems(503))
async def check_readiness(request: Request) -> Health:
    """Answers 200 only when the store does."""
    await resources(request).store.ping()
    return Health()
