"""Takes a part from claim to commit, whatever happens on the way."""

import logging
import threading

from redis import RedisError

from api_schemas.errors import InvalidRequestError
from api_schemas.job import JobError
from store.errors import NewerFormatError
from store.keys import PartRef
from store.leases import Lease, LeaseStore
from store.records import Outcome
from worker.attempt import Attempt, DeadlineError, LeaseLostError, WorkerStoppingError
from worker.kinds import RUNNERS, Product
from worker.settings import WorkerSettings

_COMMIT_RETRY_SECONDS = 1.0

logger = logging.getLogger(__name__)


class PartRunner:
    def __init__(self, leases: LeaseStore, settings: WorkerSettings) -> None:
        self._leases = leases
        self._settings = settings
        self._stopping = threading.Event()

    def stop(self) -> None:
        """Have the part in hand, if there is one, handed back at its next step."""
        self._stopping.set()

    def run(self, part: PartRef) -> None:
        try:
            if lease := self._leases.claim(part):
                self._attempt(lease)
        except (RedisError, NewerFormatError) as error:
            logger.warning("%s is left to the reaper: %s", part.job.id, error)

    def _attempt(self, lease: Lease) -> None:
        job_id = lease.part.job.id
        logger.info("%s started", job_id)
        try:
            with Attempt(lease, self._leases, self._settings, self._stopping) as attempt:
                product = self._produce(attempt)
                self._commit(lease, product)
        except WorkerStoppingError:
            self._leases.hand_back(lease)
            logger.info("%s was handed back", job_id)
        except LeaseLostError:
            logger.info("%s was cancelled, deleted or taken over", job_id)
        else:
            error = product.outcome.error
            logger.info("%s %s", job_id, f"failed: {error.code}" if error else "succeeded")

    def _produce(self, attempt: Attempt) -> Product:
        """The same request would fail the same way again, so an error here is final."""
        try:
            return RUNNERS[attempt.lease.kind](attempt)
        except (LeaseLostError, WorkerStoppingError):
            raise
        except DeadlineError:
            return _failure(
                "deadline_exceeded",
                f"The job ran for more than {self._settings.job_deadline_seconds:g} seconds. Lower "
                "solver.paths, coarsen solver.mesh, or raise TARGETRANGE_JOB_DEADLINE_SECONDS.",
            )
        except MemoryError:
            return _failure(
                "out_of_memory",
                "The worker ran out of memory. Lower solver.paths or coarsen solver.mesh.",
            )
        except InvalidRequestError as error:
            return _failure("invalid_request", str(error))
        except Exception as error:
            logger.exception("%s raised an error", attempt.lease.part.job.id)
            return _failure(
                "internal_error",
                f"The solver raised {type(error).__name__}. The worker's log has the details.",
            )

    def _commit(self, lease: Lease, product: Product) -> None:
        """Wait out an outage rather than throw finished work away."""
        while True:
            try:
                if self._leases.commit(lease, product.outcome, product.policy):
                    return
                raise LeaseLostError
            except RedisError as error:
                logger.warning("%s could not be stored yet: %s", lease.part.job.id, error)
                if self._stopping.wait(_COMMIT_RETRY_SECONDS):
                    raise WorkerStoppingError from error


def _failure(code: str, message: str) -> Product:
    return Product(Outcome(error=JobError(code=code, message=message)))
