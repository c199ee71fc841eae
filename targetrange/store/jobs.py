"""Jobs as their owner handles them: submit, read, list, cancel, delete."""

import json
from collections.abc import Mapping, Sequence
from typing import cast

import redis.asyncio
from pydantic_core import to_json
from redis import Redis

from api_schemas.base import Notice
from api_schemas.job import JobKind, JobStatus
from targetrange.settings.service import limit_hint
from targetrange.store import keys
from targetrange.store.errors import ConflictError, NotFoundError, QueueFullError
from targetrange.store.fair_queue import FairQueue
from targetrange.store.idempotency import Idempotency
from targetrange.store.job_records import JobRecord, Plan, new_id
from targetrange.store.keys import JobRef
from targetrange.store.paging import Wanted, newest_ids
from targetrange.store.scripts import change_job, run_script


class JobStore:
    """Reads and changes an owner's jobs. Another owner's job is a `NotFoundError`."""

    def __init__(self, client: Redis, async_client: redis.asyncio.Redis, queue: FairQueue) -> None:
        self._client = client
        self._async_client = async_client
        self._queue = queue

    def submit(
        self,
        owner: str,
        kind: JobKind,
        request: bytes,
        *,
        parts: int = 1,
        warnings: Sequence[Notice] = (),
        plan: Plan | None = None,
        labels: Mapping[str, str] | None = None,
        idempotency: Idempotency | None = None,
        most_unfinished: int | None = None,
    ) -> JobRecord:
        """Store and queue a job, or find the one that the idempotency key made before.

        Every part is handed the same `request`, and its own index. `most_unfinished` is how many
        queued or running jobs the owner may have, this one included.
        """
        job = JobRef(owner, new_id("job"))
        stored_id = change_job(
            self._client,
            "create",
            job,
            kind,
            parts,
            request,
            to_json(list(warnings)),
            (plan or Plan()).model_dump_json(),
            json.dumps(labels or {}),
            idempotency.fields[0] if idempotency else "",
            idempotency.fingerprint if idempotency else "",
            "" if most_unfinished is None else most_unfinished,
        )
        if stored_id is None:
            raise QueueFullError(
                f"You have {most_unfinished} jobs queued or running, which is the most. "
                f"Wait for one to end, or cancel one. {limit_hint('max_queued_jobs')}"
            )
        record = self.get(owner, stored_id.decode())
        if record.id == job.id:
            self._queue.wake_a_worker()
        elif idempotency:
            idempotency.check_repeats("job", record.id, record.fingerprint)
        return record

    def find(self, owner: str, idempotency: Idempotency) -> JobRecord | None:
        """Return the job that this key made, if it is still kept."""
        job_ids = self._client.hmget(keys.idempotency(owner), idempotency.fields)
        if not (job_id := next(filter(None, cast(list[bytes | None], job_ids)), None)):
            return None
        try:
            record = self.get(owner, job_id.decode())
        except NotFoundError:  # It was deleted between the two reads.
            return None
        idempotency.check_repeats("job", record.id, record.fingerprint)
        return record

    def get(self, owner: str, job_id: str) -> JobRecord:
        stored = self._client.hgetall(keys.job(JobRef(owner, job_id)))
        if not stored:
            raise NotFoundError("job", job_id)
        return self._with_positions(owner, [JobRecord.decode(cast(dict[bytes, bytes], stored))])[0]

    async def ended(self, jobs: Sequence[JobRef]) -> set[JobRef]:
        """Return those of the jobs that have ended or are gone, in one round trip."""
        positions = await run_script(self._async_client, "ended", [*map(keys.job, jobs)])
        return {jobs[position] for position in positions}

    def page(
        self,
        owner: str,
        status: JobStatus | None,
        limit: int,
        cursor: str | None,
        labels: Wanted = (),
    ) -> tuple[list[JobRecord], str | None]:
        """Return a page of jobs with this status and these labels, and the next cursor."""
        ids, next_cursor = newest_ids(
            self._client,
            keys.job_index(owner, status),
            limit,
            cursor,
            labels,
            lambda job_id: keys.job(JobRef(owner, job_id)),
        )
        pipeline = self._client.pipeline(transaction=False)
        for job_id in ids:
            pipeline.hgetall(keys.job(JobRef(owner, job_id)))
        # A job may have gone, or moved on, since the index was read.
        records = [JobRecord.decode(stored) for stored in pipeline.execute() if stored]
        wanted = [record for record in records if status in (None, record.status)]
        return self._with_positions(owner, wanted), next_cursor

    def cancel(self, owner: str, job_id: str) -> JobRecord:
        """End a job that is queued or running. Cancelling it again changes nothing."""
        change_job(self._client, "cancel", JobRef(owner, job_id))
        record = self.get(owner, job_id)
        if record.status != "cancelled":
            raise ConflictError(f"The job has already {record.status}, so it cannot be cancelled.")
        return record

    def delete(self, owner: str, job_id: str) -> None:
        """Forget a job, which stops it if it runs. Its policies stay."""
        if not change_job(self._client, "delete", JobRef(owner, job_id)):
            raise NotFoundError("job", job_id)

    def _with_positions(self, owner: str, records: list[JobRecord]) -> list[JobRecord]:
        queued = [record.id for record in records if record.status == "queued"]
        positions = self._queue.positions(owner, queued) if queued else {}
        for record in records:
            record.queue_position = positions.get(record.id)
        return records
