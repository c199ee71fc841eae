"""What can go wrong for a user of the client or the command line."""

from api_schemas.job import Job
from api_schemas.problem import ProblemDetails


class TargetRangeError(Exception):
    """Base of all errors of this package. The message says what to do."""


class UnreachableError(TargetRangeError):
    """The service did not answer."""


class ApiError(TargetRangeError):
    """The service refused a request. `problem` has the status and the fields at fault."""

    def __init__(self, problem: ProblemDetails) -> None:
        super().__init__(problem.detail)
        self.problem = problem


class JobFailedError(TargetRangeError):
    """A job that was waited for failed or was cancelled. `job` is its last state."""

    def __init__(self, job: Job) -> None:
        ending = f"failed: {job.error.message}" if job.error else "was cancelled."
        super().__init__(f"Job {job.id} {ending}")
        self.job = job


class LaunchError(TargetRangeError):
    """The service's processes could not be started."""
