"""Checks a request's site, API key and rate. A route needs a key unless it is listed here."""

import math
from functools import lru_cache
from urllib.parse import urlsplit

from fastapi import Request, Response
from redis import RedisError
from starlette.types import ASGIApp, Receive, Scope, Send

from service.error_responses import problem, store_unavailable
from service.resources.context import CALLER, resources
from targetrange.addresses import is_this_machine
from targetrange.settings.api_keys import ANONYMOUS, Caller, KeyRing
from targetrange.settings.service import limit_hint

PUBLIC_PATHS = frozenset({"/", "/docs", "/openapi.json", "/healthz", "/readyz"})
DOCS_ASSETS = "/docs/assets"
METRICS_PATH = "/metrics"
"""This route needs a key but has no rate limit, which would fail along with the store."""

_Headers = list[tuple[bytes, bytes]]


class AccessControl:
    """Middleware that refuses a request, or notes its `Caller` in the scope."""

    def __init__(self, app: ASGIApp, keys: KeyRing) -> None:
        self._app = app
        self._keys = keys or None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = await self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    async def _refusal(self, scope: Scope) -> Response | None:
        path, headers = scope["path"], scope["headers"]
        if self._keys is None and (refusal := _refuse_other_sites(headers)):
            return refusal
        if path in PUBLIC_PATHS or path.startswith(f"{DOCS_ASSETS}/"):
            return None
        caller = ANONYMOUS if self._keys is None else _identify(self._keys, headers)
        if isinstance(caller, Response):
            return caller
        scope[CALLER] = caller
        return None if path == METRICS_PATH else await _refuse_excess(Request(scope), caller)


def _refuse_other_sites(headers: _Headers) -> Response | None:
    """Refuse a request whose `Host` or `Origin` is not this machine.

    Any web page can make a browser call localhost, and by its own DNS can read the answers.
    """
    for name, value in headers:
        if name in (b"host", b"origin") and not _names_this_machine(name, value):
            detail = (
                f"The {name.decode().title()} header names another site, and a service without "
                "API keys answers only to localhost, 127.0.0.1 and [::1]. Use one of those, or "
                "start the service with TARGETRANGE_API_KEYS."
            )
            return problem(403, detail)
    return None


@lru_cache(maxsize=64)
def _names_this_machine(header: bytes, value: bytes) -> bool:
    try:
        url = urlsplit(("//" if header == b"host" else "") + value.decode("ascii"))
    except ValueError:
        return False
    return url.username is None and is_this_machine(url.hostname or "")


def _identify(keys: KeyRing, headers: _Headers) -> Caller | Response:
    offers = [value.split() for name, value in headers if name == b"authorization"]
    match offers:
        case [[scheme, key]] if scheme.lower() == b"bearer":
            return keys.identify(key) or _unauthorized(
                "This API key is not known. Send the key alone, without its owner's name.",
                challenge='Bearer error="invalid_token"',
            )
        case _:
            return _unauthorized("Send your API key in one header: Authorization: Bearer KEY.")


def _unauthorized(detail: str, challenge: str = "Bearer") -> Response:
    return problem(401, detail, headers={"WWW-Authenticate": challenge})


async def _refuse_excess(request: Request, caller: Caller) -> Response | None:
    """Count the request against its key's rate, and refuse it if that is used up."""
    using = resources(request)
    try:
        wait = await using.rate_limit.spend(caller.key_id)
    except RedisError as error:
        return await store_unavailable(request, error)
    if not wait:
        return None
    detail = (
        f"You may make {using.settings.max_requests_per_minute:,} requests a minute. Wait, or ask "
        f"for many allocations in one batch. {limit_hint('max_requests_per_minute')}"
    )
    return problem(429, detail, headers={"Retry-After": str(math.ceil(wait))})
