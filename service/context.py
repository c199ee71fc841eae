"""What routes work with: the process's resources, and the owner of the request."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from service.policy_cache import PolicyCache
from service.settings import ServiceSettings
from store.store import Store

DEFAULT_OWNER = "default"


@dataclass(frozen=True)
class Resources:
    settings: ServiceSettings
    store: Store
    policy_cache: PolicyCache


def resources(request: Request) -> Resources:
    # Not a dependency, as resolving one costs about as much as computing an allocation.
    found: Resources = request.app.state.resources
    return found


async def current_owner() -> str:
    """Whose records the request may see. `async`, or FastAPI would hop to a thread for it."""
    return DEFAULT_OWNER


Owner = Annotated[str, Depends(current_owner)]
