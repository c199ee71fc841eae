"""Connections to Redis, and a check that it keeps what it is given."""

from typing import Any

import redis
import redis.asyncio

from targetrange.settings.store import StoreSettings

_DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory_policy": "noeviction"}


def connect(settings: StoreSettings) -> redis.Redis:
    return redis.Redis.from_url(settings.redis_url, **_timeouts(settings))


def connect_async(settings: StoreSettings) -> redis.asyncio.Redis:
    # A burst of requests waits for a free connection, where the default pool would refuse it.
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        settings.redis_url, timeout=settings.redis_timeout_seconds, **_timeouts(settings)
    )
    return redis.asyncio.Redis.from_pool(pool)


def durability_warnings(client: redis.Redis) -> list[str]:
    """How this server's configuration could lose an accepted job or a policy."""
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


def _timeouts(settings: StoreSettings) -> dict[str, Any]:
    seconds = settings.redis_timeout_seconds
    return {"socket_timeout": seconds, "socket_connect_timeout": seconds}
