"""Counts of what the store holds, for monitoring. They name no owner and no record."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import get_args

import redis.asyncio

from api_schemas.job import JobStatus
from targetrange.store import keys


@dataclass(frozen=True)
class StoreCounts:
    """How many records the store holds, over all owners."""

    jobs: dict[JobStatus, int]
    policies: int
    datasets: int
    waiting_parts: int
    running_parts: int
    memory_bytes: int | None
    """None if Redis does not tell, as some hosted ones do not."""


async def count_records(client: redis.asyncio.Redis, owners: Collection[str]) -> StoreCounts:
    """Count the records of these owners, in a time that does not grow with their number."""
    statuses: tuple[JobStatus, ...] = get_args(JobStatus)
    groups = [
        [keys.FORMAT_1_LINE],
        [keys.LEASES],
        [keys.policy_index(owner) for owner in owners],
        [keys.dataset_index(owner) for owner in owners],
        *([keys.job_index(owner, status) for owner in owners] for status in statuses),
    ]
    pipeline = client.pipeline(transaction=False)
    for group in groups:
        for index in group:
            pipeline.zcard(index)
    for backlog in keys.BACKLOGS:
        pipeline.hvals(backlog)
    pipeline.info("memory")
    *sizes, memory = await pipeline.execute(raise_on_error=False)
    if refusal := next((size for size in sizes if isinstance(size, Exception)), None):
        raise refusal
    remaining = iter(sizes)
    waiting, running, policies, datasets, *jobs = (
        sum(next(remaining) for _ in group) for group in groups
    )
    return StoreCounts(
        jobs=dict(zip(statuses, jobs, strict=True)),
        policies=policies,
        datasets=datasets,
        waiting_parts=waiting + sum(int(count) for backlog in remaining for count in backlog),
        running_parts=running,
        memory_bytes=None if isinstance(memory, Exception) else memory.get("used_memory"),
    )
