"""What routes work with: the process's resources, and the owner of the request."""

from typing import Annotated

from fastapi import Depends, Path, Request

from service.resources.metrics import Metrics
from service.resources.policy_cache import PolicyCache
from service.resources.rate_limit import RateLimit
from service.resources.waiters import Waiters
from targetrange.settings.api_keys import Caller
from targetrange.settings.service import ServiceSettings
from targetrange.store.store import Store

CALLER = "targetrange.caller"
"""Where in a request's scope `AccessControl` puts its `Caller`. A public route has none."""


class Resources:
    """What one API process shares among its requests."""

    def __init__(self, settings: ServiceSettings, store: Store, metrics: Metrics) -> None:
        self.settings, self.store, self.metrics = settings, store, metrics
        self.policy_cache = PolicyCache(store.policies, settings.policy_cache_bytes)
        self.rate_limit = RateLimit(store, settings.max_requests_per_minute)
        self.waiters = Waiters(store.jobs, settings.max_waiting_requests)


def resources(request: Request) -> Resources:
    """Return the resources of the process that serves this request."""
    # Not a dependency, as resolving one costs about as much as computing an allocation.
    found: Resources = request.app.state.resources
    return found


async def current_owner(request: Request) -> str:
    """Return whose records the request may see. It is `async` so that it needs no thread."""
    caller: Caller = request.scope[CALLER]
    return caller.owner


Owner = Annotated[str, Depends(current_owner)]

PolicyName = Annotated[str, Path(alias="policy_id", description="A policy's `id`, or an alias.")]


async def _named_policy(request: Request, owner: Owner, name: PolicyName) -> str:
    return await resources(request).policy_cache.resolve(owner, name)


PolicyId = Annotated[str, Depends(_named_policy)]
"""The id of the policy that a route's path names, by that id or by an alias. It exists."""
