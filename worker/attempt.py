"""One attempt at a part: a thread keeps its lease, and the work learns when to stop."""

import logging
import threading
import time
from typing import Self

from redis import RedisError

from store.leases import Lease, LeaseStore
from worker.settings import WorkerSettings

_RENEWALS_PER_LEASE = 5
_PROGRESS_INTERVAL_SECONDS = 0.2

logger = logging.getLogger(__name__)


class LeaseLostError(Exception):
    """The job was cancelled or deleted, or another worker has taken it over."""


class WorkerStoppingError(Exception):
    """The worker was asked to stop."""


class DeadlineError(Exception):
    """The attempt has run for longer than it may."""


class Attempt:
    """Holds the lease while it is entered. The work itself never waits for Redis."""

    def __init__(
        self, lease: Lease, leases: LeaseStore, settings: WorkerSettings, stopping: threading.Event
    ) -> None:
        self.lease = lease
        self.threads = settings.threads
        self._leases = leases
        self._stopping = stopping
        self._renewal_interval = settings.lease_seconds / _RENEWALS_PER_LEASE
        self._deadline = time.monotonic() + settings.job_deadline_seconds
        self._progress = ("starting", 0.0)
        self._lost = threading.Event()
        self._over = threading.Event()
        self._keeper = threading.Thread(target=self._keep_lease, name="lease", daemon=True)

    def __enter__(self) -> Self:
        self._keeper.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._keeper.join()

    def report(self, stage: str, fraction: float) -> None:
        """Note progress, or raise if the work must stop. Cheap enough to call at every step."""
        if self._lost.is_set():
            raise LeaseLostError
        if self._stopping.is_set():
            raise WorkerStoppingError
        if time.monotonic() > self._deadline:
            raise DeadlineError
        self._progress = (stage, float(fraction))

    def _keep_lease(self) -> None:
        written, written_at = self._progress, time.monotonic()
        while not self._over.wait(_PROGRESS_INTERVAL_SECONDS):
            progress, now = self._progress, time.monotonic()
            if progress == written and now - written_at < self._renewal_interval:
                continue
            try:
                if not self._leases.renew(self.lease, *progress):
                    self._lost.set()
                    return
                written, written_at = progress, now
            except RedisError as error:
                # Work on: if Redis is back in time, nothing is lost.
                logger.warning("%s could not renew its lease: %s", self.lease.part.job.id, error)
                self._over.wait(self._renewal_interval)
