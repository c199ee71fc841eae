"""Which workers draw on the same cores, so that each can take its share and no more."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

from redis import Redis

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.scripts import lua_source, milliseconds


class WorkerRank(NamedTuple):
    """Where a worker stands among all those that share a pool of cores."""

    rank: int
    """A number from 0 that is different for each of the workers."""
    workers: int


class WorkerRegistry:
    """This worker's entries in the registry. One that is not renewed lapses after a lease."""

    def __init__(self, client: Redis, settings: StoreSettings) -> None:
        self._client = client
        self._name = secrets.token_hex(12)
        self._lease_ms = milliseconds(settings.lease_seconds)
        self._register = client.register_script(lua_source("register_worker"))

    def register(self, pools: Sequence[str]) -> list[WorkerRank]:
        """Add or renew this worker's entry for each pool, and return its rank in each."""
        ranks = self._register(
            keys=[*map(keys.worker_registry, pools)], args=[self._name, self._lease_ms]
        )
        return [WorkerRank(*rank) for rank in ranks]

    def leave(self, pools: Sequence[str]) -> None:
        for pool in pools:
            self._client.zrem(keys.worker_registry(pool), self._name)
