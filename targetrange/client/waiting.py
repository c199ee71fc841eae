"""Following a job to its end."""

import math
import time
from collections.abc import Callable

from api_schemas.job import Job
from targetrange.client.transport import Call, Transport
from targetrange.errors import (
    ApiError,
    InvalidInputError,
    JobFailedError,
    UnreachableError,
    WaitTimeoutError,
)

_WAIT_SECONDS = 25.0  # Proxies often cut a request that is silent for 30.
_WAIT_WITH_PROGRESS_SECONDS = 1.0
_SHORTEST_POLL_SECONDS = 0.05
_LONGEST_POLL_SECONDS = 1.0


def deadline_after(timeout: float | None) -> float:
    """Return the time on the monotonic clock after `timeout` seconds, or infinity for None."""
    if timeout is None:
        return math.inf
    if not timeout >= 0:
        raise InvalidInputError.at("timeout", detail="Give a number of seconds, 0 or more.")
    return time.monotonic() + timeout


def follow(
    transport: Transport,
    path: str,
    job: Job,
    deadline: float,
    on_progress: Callable[[Job], None] | None,
) -> Job:
    """Ask for the job at `path` until it has succeeded, and return it."""
    longest_wait = min(
        _WAIT_WITH_PROGRESS_SECONDS if on_progress else _WAIT_SECONDS, transport.timeout / 2
    )
    started = next_look = time.monotonic()
    silent_since = math.inf
    while True:
        if on_progress:
            on_progress(job)
        if job.status == "succeeded":
            return job
        if job.finished_at:
            raise JobFailedError(job)
        if time.monotonic() >= deadline:
            raise WaitTimeoutError(job)
        time.sleep(max(min(next_look, deadline) - time.monotonic(), 0))
        now = time.monotonic()
        # A service that knows no `wait` answers at once. Polling it adds a twentieth to the time.
        pause = min(max((now - started) / 20, _SHORTEST_POLL_SECONDS), _LONGEST_POLL_SECONDS)
        next_look = now + pause
        seconds = min(longest_wait, max(deadline - now, 0) / 2)
        try:
            job = _look(transport, path, seconds, deadline)
            silent_since = math.inf
        except ApiError as error:
            if error.status != 429:
                raise
        except UnreachableError as error:
            # The job outlives a restart of the service, so the wait should too.
            silent_since = min(silent_since, now + seconds)
            if time.monotonic() - silent_since > transport.timeout:
                raise UnreachableError(f"{error} Job {job.id} may still be running.") from error


def _look(transport: Transport, path: str, seconds: float, deadline: float) -> Job:
    try:
        return transport.fetch(Job, Call("GET", path, {"wait": f"{seconds:.3f}"}), deadline)
    except ApiError as error:
        if error.status != 429:
            raise
    # There may be no room for one more request that waits, which is no reason not to look.
    return transport.fetch(Job, Call("GET", path), deadline)
