"""Takes a part from claim to commit, whatever happens on the way.

The work has a thread of its own, and so has the renewal of the lease. The calling thread watches
both, so it can end or hand back a part at once, even while a kernel cannot be interrupted.
"""

import logging
import os
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import TypeVar

from redis import RedisError

from targetrange.jobs.kind import Product
from targetrange.settings.worker import WorkerSettings
from targetrange.store.background import repeating
from targetrange.store.errors import NewerFormatError
from targetrange.store.keys import PartRef
from targetrange.store.leases import Lease
from targetrange.store.store import Store
from worker.attempt import Attempt, failure

# A renewal also carries progress and brings word of a cancellation, hence so often.
_RENEWAL_SECONDS = 0.25
_WATCH_SECONDS = 0.1
_RETRY_SECONDS = 1.0
_SOLVER_NICENESS = 10

_Reply = TypeVar("_Reply")

logger = logging.getLogger(__name__)


class _LeaseLostError(Exception):
    """The job was cancelled or deleted, or another worker has taken it over."""


class _StoppingError(Exception):
    """The worker was asked to stop."""


def solver_thread() -> Executor:
    """Return the thread that solves, at a lower priority than the API and Redis.

    On Linux the priority applies only to this thread and to those that it starts.
    """
    return ThreadPoolExecutor(1, "part", initializer=os.nice, initargs=(_SOLVER_NICENESS,))


class PartRunner:
    """Runs queued parts one at a time."""

    def __init__(
        self, store: Store, solver: Executor, threads: Callable[[], int], settings: WorkerSettings
    ) -> None:
        self._queue = store.queue
        self._leases = store.leases
        self._solver = solver
        self._threads = threads
        self._settings = settings
        self._stopping = False  # Set by a signal handler, where taking a lock could deadlock.

    def stop(self) -> None:
        """Have the part in hand, if there is one, handed back."""
        self._stopping = True

    def run_all(self) -> None:
        """Take parts in their turn until none is left. After a fault, a reaper wakes us again."""
        try:
            while not self._stopping and (part := self._queue.next_part()):
                if not self._run(part):
                    return
        except RedisError as error:
            logger.warning("Cannot look for work: %s", error)

    def _run(self, part: PartRef) -> bool:
        """Claim and run a part. Return False if a fault means that we should take no more."""
        token = secrets.token_hex(12)
        try:
            if lease := self._retry(lambda: self._leases.claim(part, token), part, "claimed"):
                self._attempt(lease)
        except (RedisError, NewerFormatError, _StoppingError) as error:
            _log(logging.WARNING, part, f"is left to the reaper: {error.__cause__ or error}")
            return False
        return True

    def _attempt(self, lease: Lease) -> None:
        attempt = Attempt(lease, self._threads())
        _log(logging.INFO, lease.part, f"started on {attempt.threads} thread(s)")
        work = self._solver.submit(attempt.run)
        try:
            ending = self._run_and_commit(attempt, work)
        except _LeaseLostError:
            ending = "was cancelled, deleted or taken over"
        except _StoppingError:
            self._leases.hand_back(lease)
            ending = "was handed back"
        finally:
            self._await_halt(attempt, work)
        _log(logging.INFO, lease.part, ending)

    def _run_and_commit(self, attempt: Attempt, work: Future[Product]) -> str:
        """Keep the lease until the outcome is stored, and return that outcome in words."""
        lease, lost = attempt.lease, threading.Event()

        def renew() -> None:
            if not self._leases.renew(lease, *attempt.progress):
                lost.set()

        # The work goes on through an outage: if Redis is back in time, nothing is lost.
        with repeating(renew, _RENEWAL_SECONDS, f"renew the lease of {lease.part.job.id}"):
            try:
                product = self._await_product(work, lost)
            finally:
                attempt.is_abandoned = True
            outcome, policy = product.outcome, product.policy
            if not self._retry(
                lambda: self._leases.commit(lease, outcome, policy), lease.part, "stored"
            ):
                raise _LeaseLostError
        return f"failed: {outcome.error.code}" if outcome.error else "succeeded"

    def _await_product(self, work: Future[Product], lost: threading.Event) -> Product:
        allowed = self._settings.job_deadline_seconds
        deadline = time.monotonic() + allowed
        while not wait([work], _WATCH_SECONDS).done:
            if lost.is_set():
                raise _LeaseLostError
            if self._stopping:
                raise _StoppingError
            if time.monotonic() > deadline:
                return failure(
                    "deadline_exceeded",
                    f"The job ran for more than {allowed:g} seconds. Lower solver.paths, coarsen "
                    "solver.mesh, or raise TARGETRANGE_JOB_DEADLINE_SECONDS.",
                )
        return work.result()

    def _retry(self, call: Callable[[], _Reply], part: PartRef, purpose: str) -> _Reply:
        """Repeat a call through an outage or a full Redis, for one job's deadline at most."""
        deadline = None
        while True:
            try:
                return call()
            except RedisError as error:
                if deadline is None:
                    deadline = time.monotonic() + self._settings.job_deadline_seconds
                    _log(logging.WARNING, part, f"cannot be {purpose} yet: {error}")
                if self._stopping:
                    raise _StoppingError from error
                if time.monotonic() > deadline:
                    raise
                time.sleep(_RETRY_SECONDS)

    def _await_halt(self, attempt: Attempt, work: Future[Product]) -> None:
        """End the process if the work does not stop, since a thread cannot be killed."""
        if not wait([work], self._settings.lease_seconds).done:
            _log(logging.CRITICAL, attempt.lease.part, "does not stop, so this worker ends")
            os._exit(os.EX_SOFTWARE)


def _log(level: int, part: PartRef, event: str) -> None:
    logger.log(level, "%s %s", part.job.id, event, extra=part.log_fields())
