"""Connections to Redis, and a check that it keeps what it is given."""

from typing import Any

import redis
import redis.asyncio

from targetrange.settings.store import StoreSettings
from targetrange.store.large_writes import with_timeout_by_size
from targetrange.store.pools import AsyncPrimaryPool, PrimaryPool

_DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory_policy": "noeviction"}


def connect(settings: StoreSettings) -> redis.Redis:
    """Return a blocking client that follows the primary. It connects at first use."""
    kind = with_timeout_by_size(settings.address.connection_class)
    return redis.Redis.from_pool(PrimaryPool(connection_class=kind, **pool_options(settings)))


def connect_async(settings: StoreSettings) -> redis.asyncio.Redis:
    """Return the same kind of client as `connect`, for the event loop."""
    pool = AsyncPrimaryPool(
        connection_class=settings.address.async_connection_class,
        timeout=settings.redis_timeout_seconds,
        **pool_options(settings),
    )
    return redis.asyncio.Redis.from_pool(pool)


def pool_options(settings: StoreSettings) -> dict[str, Any]:
    """Return the arguments that every pool of connections to the store takes."""
    return {
        "lifetime": settings.lease_seconds / 2,
        "socket_timeout": settings.redis_timeout_seconds,
        "socket_connect_timeout": settings.redis_timeout_seconds,
        **settings.address.options,
    }


def durability_warnings(client: redis.Redis) -> list[str]:
    """Say, for each setting of the server that could lose a job or a policy, what to change."""
    warnings = []
    for setting, wanted in _DURABLE.items():
        name = setting.replace("_", "-")
        try:
            actual = client.config_get(name).get(name)
        except redis.ResponseError:
            actual = None  # Hosted servers often forbid CONFIG.
        if actual is None:
            warnings.append(f"Redis does not tell its {name}. Make sure that it is {wanted}.")
        elif actual != wanted:
            warnings.append(
                f"Redis has {name} {actual}, so it can lose jobs and policies. Set it to {wanted}."
            )
    return warnings
