"""How many threads a solve may use, so that the workers of a machine do not oversubscribe it."""

from contextlib import ExitStack, suppress
from typing import Self

from redis import RedisError

from targetrange.settings.worker import WorkerSettings
from targetrange.store.background import repeating
from targetrange.store.worker_registry import WorkerRank, WorkerRegistry
from worker.core_pools import core_pools

_RENEWALS_PER_LEASE = 5


class CoreShare:
    """While it is entered, this worker counts among those that share its cores, busy or not."""

    def __init__(self, registry: WorkerRegistry, settings: WorkerSettings) -> None:
        self._registry = registry
        self._settings = settings
        self._pools = core_pools()
        self._names = [pool.name for pool in self._pools]
        self._ranks = [WorkerRank(rank=0, workers=1)] * len(self._pools)
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        with suppress(RedisError):
            self._register()
        interval = self._settings.lease_seconds / _RENEWALS_PER_LEASE
        self._exit.enter_context(
            repeating(self._register, interval, "count this machine's workers")
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()
        with suppress(RedisError):
            self._registry.leave(self._names)

    def threads(self) -> int:
        """Return the threads for the next solve: the setting, or the least of our shares."""
        with suppress(RedisError):  # The last count will do.
            self._register()
        shares = map(share_of, (pool.cores for pool in self._pools), self._ranks)
        return self._settings.threads or min(shares)

    def _register(self) -> None:
        self._ranks = self._registry.register(self._names)


def share_of(cores: int, place: WorkerRank) -> int:
    """Return a worker's share of the cores. Shares add up to `cores`, but each is at least 1."""
    even, spare = divmod(cores, place.workers)
    return max(even + (place.rank < spare), 1)
