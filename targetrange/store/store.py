"""The parts of the store, on shared connections."""

import asyncio

from targetrange.settings.store import StoreSettings
from targetrange.store.broker import Broker
from targetrange.store.connection import connect, connect_async
from targetrange.store.datasets import DatasetStore
from targetrange.store.fair_queue import FairQueue
from targetrange.store.jobs import JobStore
from targetrange.store.leases import LeaseStore
from targetrange.store.policies import PolicyStore
from targetrange.store.probe import check_all_access, check_takes_jobs
from targetrange.store.reaper import Reaper
from targetrange.store.worker_registry import WorkerRegistry


class Store:
    """All that the service keeps in Redis. It connects at first use.

    Its methods block, and are safe across threads, unless they are `async`.
    """

    def __init__(self, settings: StoreSettings) -> None:
        self._client = connect(settings)
        self._async_client = connect_async(settings)
        self._broker = Broker(settings)
        self.queue = FairQueue(self._client, self._broker)
        self.jobs = JobStore(self._client, self._async_client, self.queue)
        self.leases = LeaseStore(self._client, self.queue, settings)
        self.policies = PolicyStore(self._client, self._async_client)
        self.datasets = DatasetStore(self._client)
        self.reaper = Reaper(self._client, self.queue, settings)
        self.workers = WorkerRegistry(self._client, settings)

    async def check(self) -> None:
        """Raise a `RedisError` unless a job could be stored, announced and run now."""
        await self._async_client.ping()  # First, so that a silent server ties up no thread.
        await asyncio.to_thread(check_takes_jobs, self._client)
        await asyncio.to_thread(self._broker.check)

    def check_access(self) -> None:
        """Raise `AccessDeniedError` if the Redis user lacks a permission that any route needs."""
        check_all_access(self._client)

    def close(self) -> None:
        self._broker.close()
        self._client.close()

    async def aclose(self) -> None:
        """Close all connections, in a process that has used the `async` methods too."""
        await self._async_client.aclose()
        self.close()
