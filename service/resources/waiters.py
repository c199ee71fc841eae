"""Requests that wait for a job to end. They live on the event loop, and hold no thread.

One task asks the store about all their jobs at once. Unlike a subscription, that misses nothing
when the store restarts.
"""

import asyncio
from collections import Counter
from contextlib import suppress

from redis import RedisError

from targetrange.store.jobs import JobStore
from targetrange.store.keys import JobRef

_SHORTEST_PAUSE_SECONDS = 0.025
_PAUSE_SECONDS_PER_JOB = 0.0001  # However many wait, looking takes a small share of the time.


class Waiters:
    """Holds up to `most` waiting requests, and wakes each when its job ends."""

    def __init__(self, jobs: JobStore, most: int) -> None:
        self._jobs, self._most = jobs, most
        self._waiting: dict[asyncio.Future[None], JobRef] = {}
        self._held: Counter[str] = Counter()
        self._watcher: asyncio.Task[None] | None = None
        self._is_closed = False

    def has_room_for(self, owner: str) -> bool:
        """Say whether the owner holds fewer places than are free, leaving some to others."""
        return self._held[owner] < self._most - len(self._waiting)

    async def wait(self, job: JobRef, seconds: float, hung_up: asyncio.Future[None]) -> None:
        """Return when the job ends, the time is up, the client leaves or the process stops."""
        if self._is_closed:
            return
        woken = asyncio.get_running_loop().create_future()
        self._waiting[woken] = job
        self._held[job.owner] += 1
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        try:
            await asyncio.wait([woken, hung_up], timeout=seconds, return_when="FIRST_COMPLETED")
        finally:
            del self._waiting[woken]
            self._held[job.owner] -= 1

    def close(self) -> None:
        """Let every request answer now, with its job as it stands."""
        self._is_closed = True
        self._wake(set(self._waiting.values()))

    async def _watch(self) -> None:
        while self._waiting:
            jobs = [*set(self._waiting.values())]
            with suppress(RedisError):  # The jobs outlive an outage, so the waits do too.
                self._wake(await self._jobs.ended(jobs))
            await asyncio.sleep(max(len(jobs) * _PAUSE_SECONDS_PER_JOB, _SHORTEST_PAUSE_SECONDS))

    def _wake(self, jobs: set[JobRef]) -> None:
        for woken, job in self._waiting.items():
            if job in jobs and not woken.done():
                woken.set_result(None)
