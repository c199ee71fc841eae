"""Assembles the FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.responses import RedirectResponse
from fastapi_offline import FastAPIOffline

from engine.policy import warm_up
from service.context import Resources
from service.openapi import complete_openapi
from service.policy_cache import PolicyCache
from service.problems import answer_errors_as_problems
from service.routes import allocations, backtests, datasets, health, jobs, policies, reports, sweeps
from service.settings import ServiceSettings
from store.store import Store

_DESCRIPTION = """
Multiperiod portfolio optimisation for a target range of wealth.

1. `POST /v1/jobs` with a spec.
2. Poll the job until it has a `policy_id`.
3. Read the policy's evaluation and warnings.
4. At each step, ask the policy for an allocation.

Rates and weights are decimals: 0.02 is 2%.
"""


def create_app(settings: ServiceSettings) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        warm_up()
        async with aclosing(Store(settings)) as store:
            cache = PolicyCache(store.policies, settings.policy_cache_bytes)
            app.state.resources = Resources(settings, store, cache)
            with store.reaper.running():
                yield

    app = FastAPIOffline(
        title="targetrange",
        version=version("targetrange"),
        description=_DESCRIPTION,
        redoc_url=None,
        lifespan=lifespan,
        # Generated clients name their methods after these ids.
        generate_unique_id_function=lambda route: route.name,
        openapi_tags=[{"name": tag} for tag in ("jobs", "policies", "allocations", "health")],
        swagger_ui_parameters={"validatorUrl": None},
    )
    # Routes are tried in order, so those asked for most come first.
    for resource in (health, allocations, jobs, policies, sweeps, backtests, datasets, reports):
        app.include_router(resource.router)
    app.add_api_route("/", _to_docs, include_in_schema=False)
    answer_errors_as_problems(app)
    complete_openapi(app)
    return app


async def _to_docs() -> RedirectResponse:
    return RedirectResponse("docs")
