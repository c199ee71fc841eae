"""Assembles the FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.responses import RedirectResponse
from fastapi_offline import FastAPIOffline

from service.error_responses import answer_errors_as_problems
from service.guards.access import DOCS_ASSETS, AccessControl
from service.openapi import complete_openapi, operation_id
from service.request_log import RequestLogger
from service.resources.context import Resources
from service.resources.metrics import Metrics
from service.routes import (
    aliases,
    allocations,
    datasets,
    health,
    jobs,
    policies,
    policy_files,
    reports,
)
from targetrange.settings.service import ServiceSettings
from targetrange.store.store import Store

_DESCRIPTION = """
Multiperiod portfolio optimisation for a target range of wealth.

1. `POST /v1/jobs` with a spec.
2. Ask for the job, with `?wait=30`, until it has a `policy_id`.
3. Read the policy's evaluation and warnings.
4. At each step, ask the policy for an allocation.

Rates and weights are decimals: 0.02 is 2%. Amounts are in one currency unit of your choice.
If the service has API keys, give yours under **Authorize**.
"""
_TAGS = {
    "jobs": "Solves, sweeps, searches, backtests and stress tests. They run in the background.",
    "policies": "What a solve leaves: a rule for every step and state.",
    "allocations": "What a policy holds in a given state.",
    "datasets": "Uploaded history, for a spec's market to name.",
    "health": "For monitoring.",
}
_RESOURCES = (health, jobs, policies, policy_files, aliases, datasets, reports)


def create_app(settings: ServiceSettings, metrics: Metrics) -> FastAPI:
    """Build the application. It connects to the store when it starts to serve."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with aclosing(Store(settings)) as store:
            app.state.resources = Resources(settings, store, metrics)
            with store.reaper.running():
                yield

    app = FastAPIOffline(
        title="targetrange",
        version=version("targetrange"),
        description=_DESCRIPTION,
        redoc_url=None,
        static_url=DOCS_ASSETS,
        lifespan=lifespan,
        generate_unique_id_function=operation_id,
        openapi_tags=[{"name": name, "description": text} for name, text in _TAGS.items()],
        swagger_ui_parameters={"validatorUrl": None},
    )
    # Routes are tried in order, and those of an included router are matched twice. So the ones
    # that are asked for thousands of times a second go first, and directly.
    app.router.routes[:0] = allocations.router.routes
    for resource in _RESOURCES:
        app.include_router(resource.router)
    app.add_api_route("/", _to_docs, include_in_schema=False)
    app.add_middleware(AccessControl, keys=settings.api_keys)
    app.add_middleware(RequestLogger, metrics=metrics)  # Last, so that it sees every refusal.
    answer_errors_as_problems(app)
    complete_openapi(app, has_keys=bool(settings.api_keys))
    return app


async def _to_docs() -> RedirectResponse:
    return RedirectResponse("docs")
