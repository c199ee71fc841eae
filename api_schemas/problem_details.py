"""The body of every error, after RFC 9457."""

from api_schemas.base import Answer
from api_schemas.errors import FieldError

PROBLEM_MEDIA_TYPE = "application/problem+json"


class ProblemDetails(Answer):
    """Why a request was not carried out."""

    type: str = "about:blank"
    """Always `about:blank`: `status` tells the kind of problem."""
    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    detail: str
    """What went wrong and how to mend it."""
    errors: list[FieldError] = []
    """For a 422: each field at fault. A query parameter or header appears as `/its-name`."""
