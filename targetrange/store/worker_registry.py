"""Which workers draw on the same cores, so that each can take its share and no more."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

from redis import Redis

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.scripts import lua_source, milliseconds


class WorkerRank(NamedTuple):
    rank: int
    """From 0, and different for each of the workers."""
    workers: int


class WorkerRegistry:
    """This process's entries. One that is not renewed lapses after a lease."""

    def __init__(self, client: Redis, settings: StoreSettings) -> None:
        self._client = client
        self._name = secrets.token_hex(12)
        self._lease_ms = milliseconds(settings.lease_seconds)
        self._register = client.register_script(lua_source("register_worker"))

    def register(self, pools: Sequence[str]) -> list[WorkerRank]:
        """Enter or renew this worker's entry for each pool of cores."""
        places = self._register(
            keys=[*map(keys.worker_registry, pools)], args=[self._name, self._lease_ms]
        )
        return [WorkerRank(*place) for place in places]

    def leave(self, pools: Sequence[str]) -> None:
        for pool in pools:
            self._client.zrem(keys.worker_registry(pool), self._name)
