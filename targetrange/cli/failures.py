"""An error as a message and an exit status, in place of a traceback."""

from targetrange.errors import (
    InvalidInputError,
    JobFailedError,
    TargetRangeError,
    UnreachableError,
    WaitTimeoutError,
)

SET_APART = 6
"""The status of a command that did its work, but left some accounts to a person."""
_OTHER_FAILURE = 1
_BAD_INPUT = 2  # As for a wrong option.
_STATUSES = {
    InvalidInputError: _BAD_INPUT,
    UnreachableError: 3,
    JobFailedError: 4,
    WaitTimeoutError: 5,
}
_WRONG_PATH = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)


class DocumentError(ValueError):
    """A spec or a state is not well formed. The message says where."""


def explain(error: Exception) -> tuple[str, int]:
    """Give the message and the exit status for an error that ended a command."""
    if isinstance(error, TargetRangeError):
        return str(error), _STATUSES.get(type(error), _OTHER_FAILURE)
    if isinstance(error, OSError) and error.strerror:
        subject = f"{error.filename}: " if error.filename else ""
        status = _BAD_INPUT if isinstance(error, _WRONG_PATH) else _OTHER_FAILURE
        return f"{subject}{error.strerror}.", status
    return (
        f"targetrange met a defect of its own ({type(error).__name__}: {error}). "
        "Set TARGETRANGE_TRACEBACK=1 to see where."
    ), _OTHER_FAILURE
