"""Runs a part's work, and turns whatever it raises into a failure that a client can act on."""

import logging

from api_schemas.errors import InvalidRequestError
from api_schemas.job import JobError
from targetrange.store.errors import NewerFormatError
from targetrange.store.job_records import Outcome
from worker.attempt import AbandonedError, Attempt
from worker.job_kinds import RUNNERS, Product

_OUTDATED = "The worker is of an older release than the API. Upgrade it, then submit the job again."

logger = logging.getLogger(__name__)


def produce(attempt: Attempt) -> Product:
    """The same request would fail the same way again, so an error here is final."""
    if attempt.lease.kind not in RUNNERS:
        return failure("worker_outdated", _OUTDATED)
    try:
        return RUNNERS[attempt.lease.kind](attempt)
    except AbandonedError:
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
        part = attempt.lease.part
        logger.exception("%s raised an error", part.job.id, extra=part.log_fields())
        return failure(
            "internal_error",
            f"The solver raised {type(error).__name__}. The worker's log has the details.",
        )


def failure(code: str, message: str) -> Product:
    return Product(Outcome(error=JobError(code=code, message=message)))
