"""Turns every foreseen error into an RFC 9457 problem. `RequestLogger` answers the rest."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import OutOfMemoryError, RedisError, ResponseError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from api_schemas.errors import FieldError, InvalidRequestError, pointer
from api_schemas.problem_details import PROBLEM_MEDIA_TYPE, ProblemDetails
from service.resources.context import resources
from targetrange.engine.policy.archive import PolicyFileError
from targetrange.settings.service import limit_hint
from targetrange.store.errors import (
    IdempotencyConflictError,
    JobEndedError,
    NewerFormatError,
    NotFoundError,
    QueueFullError,
)
from targetrange.store.probe import AccessDeniedError

# Errors whose own message is the problem's detail.
_STATUS_OF: dict[type[Exception], int] = {
    NotFoundError: 404,
    JobEndedError: 409,
    NewerFormatError: 500,
    PolicyFileError: 500,
}
_METHODS = ("DELETE", "GET", "HEAD", "POST", "PUT")

logger = logging.getLogger(__name__)


def answer_errors_as_problems(app: FastAPI) -> None:
    """Register a handler for each kind of error that routes may raise."""
    for error_type in _STATUS_OF:
        app.exception_handler(error_type)(_refusal)
    app.exception_handler(InvalidRequestError)(_invalid_request)
    app.exception_handler(RequestValidationError)(_invalid_parameter)
    app.exception_handler(IdempotencyConflictError)(_reused_key)
    app.exception_handler(QueueFullError)(_queue_full)
    app.exception_handler(HTTPException)(_http_error)
    app.exception_handler(ClientDisconnect)(_cut_off)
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


async def _refusal(_: Request, error: Exception) -> Response:
    status = next(status for kind, status in _STATUS_OF.items() if isinstance(error, kind))
    return problem(status, str(error))


async def _invalid_request(_: Request, error: InvalidRequestError) -> Response:
    return problem(422, str(error), errors=error.errors)


async def _invalid_parameter(request: Request, error: RequestValidationError) -> Response:
    faults = []
    for fault in error.errors():
        place, *path = fault["loc"]
        if fault["type"] == "extra_forbidden":
            detail = "Unknown query parameter. Remove it; /docs lists those of each route."
        elif fault["type"] == "string_pattern_mismatch" and path == ["cursor"]:
            detail = "Give the next_cursor of an earlier page, unchanged."
        else:
            detail = f"{fault['msg'].removeprefix('Value error, ')} (in the {place})."
        faults.append(FieldError(pointer=pointer(path), detail=detail))
    return await _invalid_request(request, InvalidRequestError(faults))


async def _reused_key(request: Request, error: IdempotencyConflictError) -> Response:
    fault = InvalidRequestError.at("Idempotency-Key", detail=str(error))
    return await _invalid_request(request, fault)


async def _queue_full(_: Request, error: QueueFullError) -> Response:
    return problem(429, f"{error} {limit_hint('max_queued_jobs')}", headers={"Retry-After": "5"})


async def _http_error(request: Request, error: HTTPException) -> Response:
    if error.status_code == 404:
        return problem(404, "There is no such route. /docs lists them.")
    if error.status_code == 405:
        allowed = ", ".join(_allowed_methods(request))
        return problem(405, f"This route takes only {allowed}.", headers={"Allow": allowed})
    return problem(error.status_code, error.detail, headers=error.headers)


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


async def _cut_off(_: Request, __: ClientDisconnect) -> Response:
    return problem(400, "The connection closed before the body was complete.")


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
