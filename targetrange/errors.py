"""What can go wrong for a user of the client, the notebook entry or the command line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from targetrange.models import FieldError, Job


class TargetRangeError(Exception):
    """Base of all errors of this package. The message says what to do."""


class InvalidInputError(TargetRangeError, ValueError):
    """A spec, state or file cannot be used as written. `errors` has each field at fault."""

    def __init__(self, errors: Sequence[FieldError]) -> None:
        super().__init__(errors)
        self.errors = list(errors)

    def __str__(self) -> str:
        return "\n".join(f"{e.pointer}: {e.detail}" if e.pointer else e.detail for e in self.errors)

    @classmethod
    def at(cls, *path: str | int, detail: str) -> Self:
        """One fault, in the field at `path`."""
        from api_schemas.errors import InvalidRequestError

        return cls(InvalidRequestError.at(*path, detail=detail).errors)


class ApiError(TargetRangeError):
    """The service refused a request for a reason other than its fields. `status` is HTTP's."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(status, detail)
        self.status, self.detail = status, detail

    def __str__(self) -> str:
        return self.detail


class UnreachableError(TargetRangeError):
    """The service did not answer, or stayed unavailable through every retry."""


class JobFailedError(TargetRangeError):
    """A job that was waited for failed or was cancelled. `job` is its last state."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        ending = f"failed: {self.job.error.message}" if self.job.error else "was cancelled."
        return f"Job {self.job.id} {ending}"


class WaitTimeoutError(TargetRangeError):
    """The time to wait ran out, and the job goes on. `job` is its last known state."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        return (
            f"Job {self.job.id} was still {self.job.status} when the time ran out, "
            f"{self.job.progress.fraction:.0%} done. It goes on: wait for it again, or cancel it."
        )


class LaunchError(TargetRangeError):
    """The service's processes could not be started."""
