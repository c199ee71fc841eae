"""Checks and metrics, for load balancers, supervisors and Prometheus."""

from contextlib import suppress

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from redis import RedisError

from api_schemas.health import Health
from service.guards.access import METRICS_PATH
from service.openapi import problems
from service.resources.context import resources
from targetrange.settings.api_keys import DEFAULT_OWNER

router = APIRouter(tags=["health"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def check_health() -> Health:
    """Answers whenever the process does."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=problems(503))
async def check_readiness(request: Request) -> Health:
    """Answers 200 only when a job can be taken: the store is writable and the queue works."""
    await resources(request).store.check()
    return Health()


@router.get(METRICS_PATH, response_class=PlainTextResponse)
async def get_metrics(request: Request) -> PlainTextResponse:
    """This process's requests and cache, and the store's counts, in Prometheus's text format."""
    using, counts = resources(request), {}
    with suppress(RedisError):
        counts = await using.store.counts(using.settings.api_keys.owners | {DEFAULT_OWNER})
    content = using.metrics.exposition(using.policy_cache, counts)
    return PlainTextResponse(content, media_type="text/plain; version=0.0.4")
