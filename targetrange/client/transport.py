"""HTTP for the client: the key, retries that are safe, and refusals as exceptions."""

import json
import math
import random
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar
from uuid import uuid4

import httpx
from pydantic import BaseModel, ValidationError

from api_schemas.problem_details import ProblemDetails
from targetrange.addresses import DEFAULT_URL, is_this_machine
from targetrange.client.environment import faults_in_environment, source_of, suspect_in_environment
from targetrange.errors import ApiError, InvalidInputError, TargetRangeError, UnreachableError
from targetrange.json_values import to_plain

_Answer = TypeVar("_Answer", bound=BaseModel)

_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 60.0
_SHORTEST_PATIENCE_SECONDS = 5.0  # Even a last look, at the deadline, gets time to be answered.
_UNAVAILABLE = (502, 503, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


@dataclass(frozen=True)
class Call:
    """One request to the service. It may be retried, so it must be safe to repeat."""

    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    content: bytes | None = None
    headers: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def with_json(cls, path: str, body: object, schema: type[BaseModel] | None = None) -> "Call":
        # Encoded here, as httpx refuses NaN without saying where it is; the service does say.
        content = json.dumps(to_plain(body, schema)).encode()
        return cls("POST", path, {}, content, {"Content-Type": "application/json"})

    @classmethod
    def with_file(cls, path: str, content: bytes, query: Mapping[str, Any]) -> "Call":
        headers = {"Content-Type": "application/octet-stream"}
        return cls("POST", path, query, content, headers)

    def once(self, key: str | None) -> "Call":
        """Add an idempotency key, by default a random one, so that retries make one record."""
        key = str(uuid4()) if key is None else key
        if not re.fullmatch(r"[!-~]([ -~]*[!-~])?", key):
            detail = "Use printable ASCII, with no space at either end."
            raise InvalidInputError.at("idempotency_key", detail=detail)
        return replace(self, headers={**self.headers, "Idempotency-Key": key})


class Transport:
    """Sends calls to one service, and repeats those that meet a passing fault."""

    def __init__(self, url: str, api_key: str | None, timeout: float, retries: int) -> None:
        if not 0 < timeout < math.inf:
            raise InvalidInputError.at("timeout", detail="Give a number of seconds above 0.")
        if retries < 0:
            raise InvalidInputError.at("retries", detail="Give 0 or more.")
        address = _http_url(url)
        self.origin = f"{address.scheme}://{address.netloc.decode()}"
        self.timeout, self._retries, self._has_key = timeout, retries, bool(api_key)
        headers = {"Authorization": f"Bearer {_checked_key(api_key)}"} if api_key else {}
        # A proxy named in the environment could not reach this machine's loopback.
        trusts_env = not is_this_machine(address.host)
        try:
            self._http = httpx.Client(base_url=address, headers=headers, trust_env=trusts_env)
        except (ImportError, OSError, ValueError, httpx.InvalidURL):
            if faults := " ".join(faults_in_environment(trusts_env=trusts_env)):
                raise InvalidInputError.at(detail=faults) from None
            raise

    def close(self) -> None:
        self._http.close()

    def fetch(self, answer: type[_Answer], call: Call, deadline: float = math.inf) -> _Answer:
        """Send a call, and read its answer as the given model."""
        response = self.send(call, deadline)
        try:
            # A policy holds its spec, in which a later service may have new fields.
            return answer.model_validate_json(response.content, extra="ignore")
        except ValidationError as error:
            raise self._foreign(response) from error

    def send(self, call: Call, deadline: float = math.inf) -> httpx.Response:
        """Return the successful response, or raise the error that the last try met.

        No retry starts after `deadline`, which is in seconds on the monotonic clock.
        """
        attempt, may_have_arrived = 0, False
        while True:
            outcome = self._try(call, deadline)
            if isinstance(outcome, httpx.Response):
                deleted_before = may_have_arrived and call.method == "DELETE"
                if outcome.is_success or (deleted_before and outcome.status_code == 404):
                    return outcome
                if outcome.status_code not in (408, 429, *_UNAVAILABLE):
                    raise self._failure(outcome)
                may_have_arrived |= outcome.status_code in _UNAVAILABLE
            else:
                may_have_arrived |= not isinstance(outcome, _NEVER_SENT)
            pause = _pause(outcome, attempt)
            if attempt == self._retries or pause > min(
                _LONGEST_PAUSE_SECONDS, deadline - time.monotonic()
            ):
                raise self._failure(outcome)
            time.sleep(pause)
            attempt += 1

    def _try(self, call: Call, deadline: float) -> httpx.Response | httpx.RequestError:
        time_left = max(deadline - time.monotonic(), _SHORTEST_PATIENCE_SECONDS)
        try:
            return self._http.request(
                call.method,
                call.path,
                params={name: value for name, value in call.query.items() if value is not None},
                content=call.content,
                headers=call.headers,
                timeout=min(self.timeout, time_left),
            )
        except httpx.RequestError as error:
            return error
        except (httpx.InvalidURL, UnicodeEncodeError):
            detail = "An id or option is too long, or is not valid text. Check what was given."
            raise InvalidInputError.at(detail=detail) from None

    def _failure(self, outcome: httpx.Response | httpx.RequestError) -> TargetRangeError:
        if isinstance(outcome, httpx.RequestError):
            reason = str(outcome) or type(outcome).__name__
            mend = self._http.trust_env and suspect_in_environment(self._http.base_url, reason)
            mend = mend or "Check the URL, or start a service with `targetrange serve`."
            return UnreachableError(f"No answer from {self.origin} ({reason}). {mend}")
        try:
            problem = ProblemDetails.model_validate_json(outcome.content)
        except ValidationError:
            return self._foreign(outcome)
        if problem.errors:
            return InvalidInputError(problem.errors)
        if outcome.status_code in _UNAVAILABLE:
            return UnreachableError(f"{self.origin} is unavailable. {problem.detail}")
        if outcome.status_code == 401:
            fault = "does not know this API key" if self._has_key else "needs an API key"
            mend = "Set TARGETRANGE_API_KEY to one of its keys, without the owner's name."
            return ApiError(401, f"{self.origin} {fault}. {mend}")
        return ApiError(outcome.status_code, problem.detail)

    def _foreign(self, response: httpx.Response) -> TargetRangeError:
        detail = (
            f"{self.origin} answered {response.status_code}, but not as this release of "
            "targetrange does. Check the URL, any proxy on the way, and the service's version."
        )
        if response.status_code in _UNAVAILABLE:
            return UnreachableError(detail)
        return ApiError(response.status_code, detail)


def _pause(outcome: httpx.Response | httpx.RequestError, attempt: int) -> float:
    """Return the seconds before the next try: a growing backoff, or what the service asked for."""
    # Jitter keeps clients that failed together from coming back together.
    backoff = min(_FIRST_PAUSE_SECONDS * 2.0 ** min(attempt, 16), 8.0) * random.uniform(0.5, 1)
    if isinstance(outcome, httpx.RequestError):
        return backoff
    return max(backoff, _seconds_asked(outcome.headers.get("Retry-After", "")))


def _seconds_asked(retry_after: str) -> float:
    if retry_after.isdecimal():
        return float(retry_after)
    with suppress(TypeError, ValueError):
        return (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
    return 0.0


def _checked_key(key: str) -> str:
    """Check the API key here, since httpx's error for a bad header would quote it."""
    if not re.fullmatch(r"[!-~]+", key.strip()):
        subject = source_of(key, "TARGETRANGE_API_KEY") or "The API key"
        detail = f"{subject} holds a space or a character outside ASCII. Copy it again."
        raise InvalidInputError.at(detail=detail)
    return key.strip()


def _http_url(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, UnicodeError):
        address = httpx.URL(url.strip())
        is_plain = not (address.userinfo or address.query) and (address.port or 0) < 2**16
        if address.scheme in ("http", "https") and address.host and is_plain:
            return address
    subject = source_of(url, "TARGETRANGE_URL") or "The service's URL"
    raise InvalidInputError.at(detail=f"{subject} must look like {DEFAULT_URL}.")
