"""What routes work with: the process's resources, and the owner of the request."""

from dataclasses import dataclass
from functools import cached_property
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


@dataclass(frozen=True)
class Resources:
    """What one API process shares among its requests."""

    settings: ServiceSettings
    store: Store
    policy_cache: PolicyCache
    rate_limit: RateLimit
    metrics: Metrics

    @cached_property
    def waiters(self) -> Waiters:
        return Waiters(self.store.jobs.ended, self.settings.max_waiting_requests)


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
