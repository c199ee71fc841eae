"""Following a job to its end."""

import math
import time
from collections.abc import Callable

from api_schemas.job import Job
from targetrange.errors import (
    ApiError,
    InvalidInputError,
    JobFailedError,
    UnreachableError,
    WaitTimeoutError,
)

_SHORTEST_POLL_SECONDS = 0.05
_LONGEST_POLL_SECONDS = 1.0


def deadline_after(timeout: float | None) -> float:
    """On the monotonic clock."""
    if timeout is None:
        return math.inf
    if not timeout >= 0:
        raise InvalidInputError.at("timeout", detail="Give a number of seconds, 0 or more.")
    return time.monotonic() + timeout


def follow(
    job: Job,
    look_again: Callable[[], Job],
    *,
    deadline: float,
    longest_outage: float,
    on_progress: Callable[[Job], None] | None,
) -> Job:
    """The job, once it has succeeded."""
    started = last_heard = time.monotonic()
    while True:
        if on_progress:
            on_progress(job)
        if job.status == "succeeded":
            return job
        if job.finished_at:
            raise JobFailedError(job)
        now = time.monotonic()
        if now >= deadline:
            raise WaitTimeoutError(job)
        # Polling adds at most about a twentieth to the wait.
        pause = min(max((now - started) / 20, _SHORTEST_POLL_SECONDS), _LONGEST_POLL_SECONDS)
        time.sleep(min(pause, deadline - now))
        try:
            job, last_heard = look_again(), time.monotonic()
        except ApiError as error:
            if error.status != 429:
                raise
        except UnreachableError as error:
            # The job outlives a restart of the service, so the wait should too.
            if time.monotonic() - last_heard > longest_outage:
                raise UnreachableError(f"{error} Job {job.id} may still be running.") from error
