"""The fair queue, which decides whose part starts next.

Each owner has a line: a sorted set that holds the next part of each of the owner's jobs. The line
that was served longest ago is served next. When a part starts, its job's next part joins at the
back, where new jobs may pass it. The Lua scripts change the lines. This module only reads them, and
a worker's claim fails if another worker came first.

A Celery message only wakes a worker, which then takes parts until none is left. So one message in
the queue is enough, and one that is lost or repeated does no harm.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import cast

from redis import Redis, RedisError

from targetrange.store import keys
from targetrange.store.broker import Broker
from targetrange.store.keys import JobRef, PartRef


class FairQueue:
    """Reads the order of the queued parts, and wakes workers for them."""

    def __init__(self, client: Redis, broker: Broker) -> None:
        self._client = client
        self._broker = broker

    def wake_a_worker(self) -> None:
        """Send a message unless one is waiting. If that fails, the reaper sends one later."""
        with suppress(RedisError):
            if not self._client.exists(keys.QUEUE):
                self._broker.announce()

    def next_part(self) -> PartRef | None:
        """Return the part to claim next, if any. If there are more, wake another worker."""
        backlog = self._backlog()
        if sum(backlog.values()) > 1:
            self.wake_a_worker()
        for line in backlog:
            for part in cast(list[bytes], self._client.zrange(line, 0, 0)):
                return PartRef.parse(part.decode())
        return None

    def positions(self, owner: str, job_ids: Sequence[str]) -> dict[str, int]:
        """Count the parts that start before each queued job, if no job comes or goes."""
        backlog, places = self._backlog(), list(product(job_ids, keys.lines(owner)))
        pipeline = self._client.pipeline(transaction=False)
        for job_id, line in places:
            pipeline.zrank(line, str(PartRef(JobRef(owner, job_id), 0)))
        # One that has started since its record was read has nothing before it.
        return dict.fromkeys(job_ids, 0) | {
            job_id: _parts_before(line, rank, backlog)
            for (job_id, line), rank in zip(places, pipeline.execute(), strict=True)
            if rank is not None
        }

    def _backlog(self) -> dict[str, int]:
        """Count the queued parts of each line that has any, in the order of their turns."""
        pipeline = self._client.pipeline(transaction=False)
        for backlog in keys.BACKLOGS:
            pipeline.hgetall(backlog)
        pipeline.zcard(keys.FORMAT_1_LINE)
        pipeline.zrange(keys.TURNS, 0, -1)
        *backlogs, format_1_parts, served = pipeline.execute()
        counts = {line: count for backlog in backlogs for line, count in backlog.items()}
        if format_1_parts:
            counts[keys.FORMAT_1_LINE.encode()] = format_1_parts
        last_turns = {line: turn for turn, line in enumerate(served)}
        lines = sorted(counts, key=lambda line: (last_turns.get(line, -1), line))
        return {line.decode(): int(counts[line]) for line in lines}


def _parts_before(own_line: str, rank: int, backlog: dict[str, int]) -> int:
    """Count the parts, in all lines, that start before the one at `rank` in its own line."""
    parts, turns = rank, rank + 1  # A line whose turn comes earlier has one more.
    for line, count in backlog.items():
        if line == own_line:
            turns = rank
        else:
            parts += min(count, turns)
    return parts
