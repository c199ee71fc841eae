"""Which workers draw on the same cores, so that each can take its share and no more."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

from redis import Redis

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.scripts import run_script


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
        self._lease_ms = settings.lease_ms

    def register(self, pools: Sequence[str]) -> list[WorkerRank]:
        """Add or renew this worker's entry for each pool, and return its rank in each."""
        sets = [*map(keys.worker_registry, pools)]
        ranks = run_script(self._client, "register_worker", sets, self._name, self._lease_ms)
        return [WorkerRank(*rank) for rank in ranks]

    def leave(self, pools: Sequence[str]) -> None:
        for pool in pools:
            self._client.zrem(keys.worker_registry(pool), self._name)
