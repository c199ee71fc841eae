"""Connections to Redis, and a check that it keeps what it is given."""

from functools import cache
from typing import Any

import redis
import redis.asyncio

from targetrange.settings.store import StoreSettings
from targetrange.store.pools import AsyncPrimaryPool, PrimaryPool

DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
"""The settings under which a server loses nothing that it has accepted."""

_SLOWEST_BYTES_PER_SECOND = 5_000_000
"""The least speed that we expect of the link and the server's disk together."""
_LARGE_BYTES = 1 << 20


def connect(settings: StoreSettings) -> redis.Redis:
    """Return a blocking client that follows the primary. It connects at first use."""
    kind = _with_timeout_by_size(settings.address.connection_class)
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


@cache
def _with_timeout_by_size(connection_class: type[Any]) -> type[Any]:
    """Derive a blocking connection whose timeouts grow with the size of what it sends."""

    class Connection(connection_class):  # type: ignore[misc]
        def send_command(self, *words: Any, **options: Any) -> None:
            # hiredis would copy bytes; redis-py sends a view as it is.
            views = (
                memoryview(word) if type(word) is bytes and len(word) > _LARGE_BYTES else word
                for word in words
            )
            super().send_command(*views, **options)

        def send_packed_command(self, command: Any, check_health: bool = True) -> None:
            if not self._sock:
                self.connect()
            size = sum(map(len, command))
            self._sock.settimeout(self.socket_timeout + size / _SLOWEST_BYTES_PER_SECOND)
            super().send_packed_command(command, check_health)

    return Connection


def durability_warnings(client: redis.Redis) -> list[str]:
    """Say, for each setting of the server that could lose a job or a policy, what to change."""
    warnings = []
    for name, wanted in DURABLE.items():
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
