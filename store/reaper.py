"""Brings back work whose worker or message was lost, and forgets jobs that ended long ago.

Every API process and every worker runs a reaper. The scripts make it safe for them to overlap.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis import Redis, RedisError

from api_schemas.job import JobError
from store import keys
from store.broker import Broker
from store.errors import NewerFormatError
from store.keys import JobRef, PartRef
from store.records import Outcome
from store.scripts import JobScript, lua_source, milliseconds
from store.settings import StoreSettings

_ROUNDS_PER_LEASE = 8
_BACKLOG_PATIENCE_IN_LEASES = 40
_MOST_PER_ROUND = 100

logger = logging.getLogger(__name__)


class Reaper:
    def __init__(self, client: Redis, broker: Broker, settings: StoreSettings) -> None:
        self._broker = broker
        self._settings = settings
        self._survey = client.register_script(lua_source("survey"))
        self._recover = JobScript(client, "recover")
        self._delete = JobScript(client, "delete")

    @contextmanager
    def running(self) -> Iterator[None]:
        """Reap in a background thread for as long as the block lasts."""
        stop = threading.Event()
        thread = threading.Thread(target=self._reap_until, args=[stop], name="reaper", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def reap(self) -> None:
        """One round."""
        lease_ms = milliseconds(self._settings.lease_seconds)
        parts, expired_jobs, patience_ms = self._survey(
            keys=[keys.WAITING, keys.LEASES, keys.ENDED, keys.QUEUE, keys.REAPER],
            args=[
                lease_ms,
                lease_ms * _BACKLOG_PATIENCE_IN_LEASES,
                milliseconds(self._settings.job_retention_seconds),
                _MOST_PER_ROUND,
            ],
        )
        # A newer release's jobs are left to its own reapers.
        for job in expired_jobs:
            with suppress(NewerFormatError):
                self._delete(JobRef.parse(job.decode()))
        for part in parts:
            with suppress(NewerFormatError):
                self._recover_part(PartRef.parse(part.decode()), patience_ms)

    def _recover_part(self, part: PartRef, patience_ms: int) -> None:
        attempts = self._settings.max_attempts
        failure = JobError(
            code="attempts_exhausted",
            message=f"The worker died or fell silent in each of {attempts} attempts, most likely "
            "for lack of memory. Lower solver.paths, coarsen solver.mesh, or give workers more.",
        )
        verdict = self._recover(
            part.job, part.index, patience_ms, attempts, Outcome(error=failure).model_dump_json()
        )
        if verdict == b"failed":
            logger.error("%s failed: its worker was lost %d times", part.job.id, attempts)
        elif verdict == b"lease_lost":
            logger.warning("%s lost its worker and is queued again", part.job.id)
        if verdict in (b"lease_lost", b"message_lost"):
            self._broker.announce([part])

    def _reap_until(self, stop: threading.Event) -> None:
        while not stop.wait(self._settings.lease_seconds / _ROUNDS_PER_LEASE):
            try:
                self.reap()
            except RedisError as error:
                logger.warning("The reaper cannot use Redis: %s", error)
            except Exception:
                logger.exception("The reaper failed, and will try again")
