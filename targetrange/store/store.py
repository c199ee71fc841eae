"""The parts of the store, on shared connections."""

import asyncio
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from typing import get_args

from redis import ResponseError

from api_schemas.job import JobStatus
from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.broker import Broker
from targetrange.store.connection import connect, connect_async
from targetrange.store.datasets import DatasetStore
from targetrange.store.fair_queue import FairQueue
from targetrange.store.jobs import JobStore
from targetrange.store.leases import LeaseStore
from targetrange.store.policies import PolicyStore
from targetrange.store.probe import check_access, check_takes_jobs
from targetrange.store.reaper import Reaper
from targetrange.store.scripts import run_script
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

    async def take_requests(self, key_id: str, per_minute: int, wanted: int) -> tuple[int, float]:
        """Take requests from an API key's token bucket, which all API processes share.

        Returns how many were granted, up to `wanted`, and the seconds until there is another.
        """
        bucket = [keys.request_budget(key_id)]
        try:
            taken, wait_ms = await run_script(
                self._async_client, "take_requests", bucket, per_minute, wanted
            )
        except ResponseError:
            # A Redis that takes no writes must still be read, and relieved by deletions.
            return wanted, 0.0
        return taken, wait_ms / 1000

    async def counts(self, owners: Collection[str]) -> dict[str, int]:
        """Count these owners' records, in a time that does not grow with the records' number.

        There is an entry for each status of job. `store_memory_bytes` is absent if Redis does not
        tell it, as some hosted servers do not.
        """
        sets = [("parts_waiting", keys.FORMAT_1_LINE), ("parts_running", keys.LEASES)]
        for owner in owners:
            sets += [
                ("policies", keys.policy_index(owner)),
                ("datasets", keys.dataset_index(owner)),
            ]
            sets += [(status, keys.job_index(owner, status)) for status in get_args(JobStatus)]
        pipeline = self._async_client.pipeline(transaction=False)
        for _, key in sets:
            pipeline.zcard(key)
        for backlog in keys.BACKLOGS:
            pipeline.hvals(backlog)
        replies, counts = await pipeline.execute(), Counter[str]()
        for (name, _), size in zip(sets, replies, strict=False):
            counts[name] += size
        counts["parts_waiting"] += sum(int(n) for backlog in replies[len(sets) :] for n in backlog)
        with suppress(ResponseError, KeyError):
            counts["store_memory_bytes"] = (await self._async_client.info("memory"))["used_memory"]
        return counts

    def check_access(self) -> None:
        """Raise `AccessDeniedError` if the Redis user lacks a permission that any route needs."""
        check_access(self._client)

    def close(self) -> None:
        self._broker.close()
        self._client.close()

    async def aclose(self) -> None:
        """Close all connections, in a process that has used the `async` methods too."""
        await self._async_client.aclose()
        self.close()
