"""One attempt at a part of a job. Whatever the work raises becomes a failure that names a mend."""

import logging

from api_schemas.ending import JobError
from api_schemas.errors import InvalidRequestError
from targetrange.jobs import KINDS
from targetrange.jobs.kind import Part, Product
from targetrange.store.errors import NewerFormatError
from targetrange.store.job_records import Outcome
from targetrange.store.leases import Lease
from targetrange.store.work_orders import WorkOrder

_OUTDATED = "The worker is of an older release than the API. Upgrade it, then submit the job again."

logger = logging.getLogger(__name__)


class _AbandonedError(Exception):
    """The result is no longer wanted."""


class Attempt:
    """The work on one part. It notes its progress in memory, and so never waits for Redis."""

    def __init__(self, lease: Lease, threads: int) -> None:
        self.lease = lease
        self.threads = threads
        self.progress = ("starting", 0.0)
        self.is_abandoned = False

    def run(self) -> Product:
        """Do the work. An error here fails the part for good, as a retry would meet it again."""
        lease = self.lease
        if lease.kind not in KINDS:
            return failure("worker_outdated", _OUTDATED)
        try:
            part = Part(
                WorkOrder.decode(lease.request), lease.part.index, self.threads, self._report
            )
            return KINDS[lease.kind].run(part)
        except _AbandonedError:
            raise
        except NewerFormatError:
            return failure("worker_outdated", _OUTDATED)
        except MemoryError:
            return failure(
                "out_of_memory",
                "The worker ran out of memory. Lower solver.paths or coarsen solver.mesh.",
            )
        except InvalidRequestError as error:
            return failure("invalid_request", str(error))
        except Exception as error:
            logger.exception("%s raised an error", lease.part.job.id, extra=lease.part.log_fields())
            return failure(
                "internal_error",
                f"The solver raised {type(error).__name__}. The worker's log has the details.",
            )

    def _report(self, stage: str, fraction: float) -> None:
        """Note progress, or raise if the work must stop. It is cheap enough for every step."""
        if self.is_abandoned:
            raise _AbandonedError
        self.progress = (stage, float(fraction))


def failure(code: str, message: str) -> Product:
    """Return the product of a part that failed."""
    return Product(Outcome(error=JobError(code=code, message=message)))
