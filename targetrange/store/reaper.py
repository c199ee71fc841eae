"""Brings back work whose worker or message was lost, and forgets jobs that ended long ago.

Every API process and every worker runs a reaper. The scripts make it safe for them to overlap.
"""

import logging
from contextlib import AbstractContextManager, suppress

from redis import Redis

from api_schemas.ending import JobError
from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.background import repeating
from targetrange.store.errors import NewerFormatError
from targetrange.store.fair_queue import FairQueue
from targetrange.store.job_records import Outcome
from targetrange.store.keys import JobRef, PartRef
from targetrange.store.scripts import change_job, run_script

_ROUNDS_PER_LEASE = 8
_MOST_PER_ROUND = 100

logger = logging.getLogger(__name__)


class Reaper:
    """Finds leases that have run out and jobs that have expired, among all owners."""

    def __init__(self, client: Redis, queue: FairQueue, settings: StoreSettings) -> None:
        self._client = client
        self._queue = queue
        self._settings = settings

    def running(self, *, expire_jobs: bool = True) -> AbstractContextManager[None]:
        """Reap in a background thread for as long as the block lasts."""
        return repeating(
            lambda: self.reap(expire_jobs=expire_jobs),
            self._settings.lease_seconds / _ROUNDS_PER_LEASE,
            "look for lost work",
        )

    def reap(self, *, expire_jobs: bool = True) -> None:
        """Queue lost parts again, delete expired jobs if asked, and wake a worker if needed."""
        sets = [keys.LEASES, keys.ENDED, keys.REAPER, *keys.BACKLOGS, keys.FORMAT_1_LINE]
        lease_ms, retention_ms = self._settings.lease_ms, self._settings.job_retention_seconds * 1e3
        parts, expired_jobs, has_backlog = run_script(
            self._client, "find_overdue", sets, lease_ms, round(retention_ms), _MOST_PER_ROUND
        )
        # A newer release's jobs are left to its own reapers.
        for job in expired_jobs if expire_jobs else ():
            with suppress(NewerFormatError):
                change_job(self._client, "delete", JobRef.parse(job.decode()))
        for part in parts:
            with suppress(NewerFormatError):
                self._recover_part(PartRef.parse(part.decode()))
        if parts or has_backlog:
            self._queue.wake_a_worker()

    def _recover_part(self, part: PartRef) -> None:
        attempts = self._settings.max_attempts
        failure = JobError(
            code="attempts_exhausted",
            message=f"The worker died or fell silent in each of {attempts} attempts, most likely "
            "for lack of memory. Lower solver.paths, coarsen solver.mesh, or give workers more.",
        )
        outcome = Outcome(error=failure).model_dump_json()
        verdict = change_job(self._client, "recover", part.job, part.index, attempts, outcome)
        about = part.log_fields()
        if verdict == b"failed":
            logger.error("%s lost its worker and has no attempt left", part.job.id, extra=about)
        elif verdict == b"queued":
            logger.warning("%s lost its worker and is queued again", part.job.id, extra=about)
