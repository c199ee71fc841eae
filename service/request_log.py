"""Gives each request an id, counts it, logs it, and answers for it if it fails unexpectedly.

Plain ASGI, as Starlette's `BaseHTTPMiddleware` would take longer than an allocation does.
"""

import logging
import random
import re
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.error_responses import problem
from service.guards.access import METRICS_PATH
from service.resources.context import CALLER
from service.resources.metrics import Metrics
from targetrange.logs import request_id

SUPERSEDED = "targetrange.superseded"
"""Set in the scope of a request that its connection has refused, and so answers and logs."""

_USABLE_ID = re.compile(rb"[A-Za-z0-9._:-]{1,128}")
_KNOWN_METHODS = frozenset({"DELETE", "GET", "HEAD", "OPTIONS", "PATCH", "POST", "PUT"})
_ROUTINE = frozenset({METRICS_PATH, "/v1/policies/{policy_id}/allocation"})
_RECORD_ID = re.compile(r"/((job|policy|dataset)_[0-9a-f]{24})\b")
_LONGEST_PATH = 200

logger = logging.getLogger(__name__)


class RequestLogger:
    """The outermost middleware, which sees every request and every answer."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, own_id = perf_counter(), _id_of(scope)
        token = request_id.set(own_id.decode())
        head: Message = {}

        async def send_labelled(message: Message) -> None:
            if not head:
                added = (b"x-request-id", own_id), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *added]
                head.update(message)
            await send(message)

        try:
            await self._app(scope, receive, send_labelled)
        except Exception:
            logger.exception("The request failed")
            if not head:
                detail = f"The service failed. Its log has details, under {own_id.decode()}."
                await problem(500, detail)(scope, receive, send_labelled)
        finally:
            if not scope.get(SUPERSEDED):
                self._note(scope, head, perf_counter() - started)
            request_id.reset(token)

    def _note(self, scope: Scope, head: Message, seconds: float) -> None:
        status = head.get("status", 500)
        method = scope["method"] if scope["method"] in _KNOWN_METHODS else "other"
        route = scope["route"].path if "route" in scope else "other"
        self._metrics.record(method, route, status, seconds)
        level = _level(scope, head, route, status)
        if logger.isEnabledFor(level):
            # Never the query, the headers or the body: a careless client may put a key there.
            path = scope["path"][:_LONGEST_PATH]
            fields = {"method": method, "route": route, "status": status}
            fields |= {"duration_ms": round(1000 * seconds, 2), **_caller_and_records(scope, head)}
            logger.log(level, "%s %s %d", method, path, status, extra=fields)


def _level(scope: Scope, head: Message, route: str, status: int) -> int:
    """Choose a line's log level. Checks, polls and single allocations are too many for `info`."""
    if status >= 400:
        return logging.INFO if status < 500 else logging.WARNING
    if route in _ROUTINE or CALLER not in scope:
        return logging.DEBUG
    is_poll = status == 200 and b"retry-after" in dict(head["headers"])
    return logging.DEBUG if is_poll else logging.INFO


def _id_of(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _USABLE_ID.fullmatch(value):
            return bytes(value)
    return b"%024x" % random.getrandbits(96)


def _caller_and_records(scope: Scope, head: Message) -> dict[str, str]:
    """Return log fields for who asked, and for the records that the request named or made."""
    location = dict(head.get("headers", ())).get(b"location", b"").decode("latin-1")
    found = _RECORD_ID.findall(f"{scope['path'][:_LONGEST_PATH]} {location}")
    parties = {f"{noun}_id": record_id for record_id, noun in found}
    if client := scope.get("client"):
        parties["client"] = client[0]
    if caller := scope.get(CALLER):
        parties |= {"owner": caller.label, "key_id": caller.key_id}
    return parties
