"""Turns every foreseen error into an RFC 9457 problem. `RequestLogger` answers the rest."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic_core import ErrorDetails
from redis import OutOfMemoryError, RedisError, ResponseError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from api_schemas.errors import FieldError, InvalidRequestError, pointer
from api_schemas.problem_details import PROBLEM_MEDIA_TYPE, ProblemDetails
from service.resources.context import resources
from targetrange.engine.policy.archive import PolicyFileError
from targetrange.store.errors import (
    ConflictError,
    IdempotencyConflictError,
    NewerFormatError,
    NotFoundError,
    QueueFullError,
)
from targetrange.store.probe import AccessDeniedError

_FORESEEN = (
    *(
        HTTPException,
        ClientDisconnect,
        RequestValidationError,
        InvalidRequestError,
        PolicyFileError,
    ),
    *(NotFoundError, ConflictError, IdempotencyConflictError, QueueFullError, NewerFormatError),
)
_METHODS = ("DELETE", "GET", "HEAD", "POST", "PUT")

logger = logging.getLogger(__name__)


def answer_errors_as_problems(app: FastAPI) -> None:
    """Register the handlers of the errors that routes may raise."""
    for kind in _FORESEEN:
        app.add_exception_handler(kind, _refusal)
    app.exception_handler(RedisError)(store_unavailable)


def problem(
    status: int,
    detail: str,
    *,
    errors: Sequence[FieldError] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    """Return an error response. `errors` points at the faulty fields of a 422."""
    body = ProblemDetails(
        title=HTTPStatus(status).phrase, status=status, detail=detail, errors=list(errors)
    )
    return Response(body.model_dump_json(), status, headers, PROBLEM_MEDIA_TYPE)


async def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = InvalidRequestError([*map(_parameter_fault, error.errors())])
    elif isinstance(error, IdempotencyConflictError):
        error = InvalidRequestError.at("Idempotency-Key", detail=str(error))
    match error:
        case InvalidRequestError():
            return problem(422, str(error), errors=error.errors)
        case NotFoundError():
            return problem(404, str(error))
        case ConflictError():
            return problem(409, str(error))
        case QueueFullError():
            return problem(429, str(error), headers={"Retry-After": "5"})
        case ClientDisconnect():
            return problem(400, "The connection closed before the body was complete.")
        case HTTPException(status_code=404):
            return problem(404, "There is no such route. /docs lists them.")
        case HTTPException(status_code=405):
            allowed = ", ".join(_allowed_methods(request))
            return problem(405, f"This route takes only {allowed}.", headers={"Allow": allowed})
        case HTTPException():
            return problem(error.status_code, error.detail, headers=error.headers)
        case _:  # A stored record that this release cannot read.
            return problem(500, str(error))


def _parameter_fault(fault: ErrorDetails) -> FieldError:
    place, *path = fault["loc"]
    if fault["type"] == "extra_forbidden":
        detail = "Unknown query parameter. Remove it; /docs lists those of each route."
    elif fault["type"] == "string_pattern_mismatch" and path == ["cursor"]:
        detail = "Give the next_cursor of an earlier page, unchanged."
    else:
        detail = f"{fault['msg'].removeprefix('Value error, ')} (in the {place})."
    return FieldError(pointer=pointer(path), detail=detail)


def _allowed_methods(request: Request) -> list[str]:
    # Starlette names only the methods of the first route with this path.
    return [
        method
        for method in _METHODS
        if any(
            route.matches({**request.scope, "method": method})[0] is Match.FULL
            for route in request.app.routes
        )
    ] or ["GET"]


async def store_unavailable(request: Request, error: RedisError) -> Response:
    """Answer 503, naming the permissions that the Redis user lacks if that may be the cause."""
    detail = "The store is unreachable or full. Try again shortly."
    # Redis does not always say which command of a script it refused, so we ask it.
    if isinstance(error, ResponseError) and not isinstance(error, OutOfMemoryError):
        try:
            await asyncio.to_thread(resources(request).store.check_access)
        except AccessDeniedError as denial:
            detail, error = str(denial), denial
        except RedisError:
            pass
    logger.warning("Redis cannot be used: %s", error)
    return problem(503, detail, headers={"Retry-After": "2"})
