"""How many more requests each API key may make, shared by all API processes."""

from typing import NamedTuple

import redis.asyncio

from targetrange.store.scripts import lua_source

_BUCKET = "targetrange:requests:v1:{key_id}"


class Grant(NamedTuple):
    """The requests that a key was granted from its budget."""

    requests: int
    seconds_to_next: float
    """How long it takes until the budget has another request."""


class RequestBudgets:
    """A token bucket for each API key, which holds a minute's requests and refills evenly."""

    def __init__(self, client: redis.asyncio.Redis, per_minute: int) -> None:
        self._take = client.register_script(lua_source("take_requests"))
        self.per_minute = per_minute

    async def take(self, key_id: str, wanted: int) -> Grant:
        """Take up to `wanted` requests from a key's budget."""
        try:
            taken, wait_ms = await self._take(
                keys=[_BUCKET.format(key_id=key_id)], args=[self.per_minute, wanted]
            )
        except redis.ResponseError:
            # A Redis that takes no writes must still be read, and relieved by deletions.
            return Grant(wanted, 0.0)
        return Grant(taken, wait_ms / 1000)
