"""A client of the REST API."""

import json
import time
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from api_schemas.allocation import Allocation
from api_schemas.job import Job
from api_schemas.policy import Policy
from api_schemas.problem import ProblemDetails
from targetrange.addresses import DEFAULT_URL, is_loopback
from targetrange.errors import ApiError, JobFailedError, TargetRangeError, UnreachableError

_Answer = TypeVar("_Answer", bound=BaseModel)
_SHORTEST_POLL_SECONDS = 0.05
_LONGEST_POLL_SECONDS = 1.0


class Client:
    """Talks to one service. Close it, or use it in a `with` block.

    `timeout` is the seconds that the service may stay silent during one request.
    """

    def __init__(self, url: str = DEFAULT_URL, *, timeout: float = 60.0) -> None:
        address = _http_url(url)
        # A proxy named in the environment could not reach this machine's loopback.
        use_proxies = not is_loopback(address.host)
        self._http = httpx.Client(base_url=address, timeout=timeout, trust_env=use_proxies)
        self._origin = f"{address.scheme}://{address.netloc.decode()}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def submit(self, spec: Mapping[str, Any]) -> Job:
        """Queue the solve of a job spec."""
        return self._call(Job, "POST", "/v1/jobs", spec)

    def get_job(self, job_id: str) -> Job:
        return self._call(Job, "GET", f"/v1/jobs/{_segment(job_id)}")

    def wait(self, job_id: str, *, on_progress: Callable[[Job], None] | None = None) -> Job:
        """Poll until the job succeeds. Raises `JobFailedError` if it ends in another way."""
        started = time.monotonic()
        while True:
            job = self.get_job(job_id)
            if on_progress:
                on_progress(job)
            if job.status == "succeeded":
                return job
            if job.finished_at:
                raise JobFailedError(job)
            # Polling adds at most about a twentieth to the wait.
            pause = (time.monotonic() - started) / 20
            time.sleep(min(max(pause, _SHORTEST_POLL_SECONDS), _LONGEST_POLL_SECONDS))

    def get_policy(self, policy_id: str) -> Policy:
        return self._call(Policy, "GET", f"/v1/policies/{_segment(policy_id)}")

    def allocate(self, policy_id: str, state: Mapping[str, Any]) -> Allocation:
        """What to hold in a state, such as `{"step": 0, "wealth": 1.0}`."""
        path = f"/v1/policies/{_segment(policy_id)}/allocation"
        return self._call(Allocation, "POST", path, state)

    def _call(
        self, answer: type[_Answer], method: str, path: str, body: Mapping[str, Any] | None = None
    ) -> _Answer:
        # Encoded here, as httpx refuses NaN without saying where it is; the service does say.
        content = None if body is None else json.dumps(dict(body))
        headers = {} if body is None else {"Content-Type": "application/json"}
        try:
            response = self._http.request(method, path, content=content, headers=headers)
        except httpx.TransportError as error:
            raise UnreachableError(
                f"No answer from {self._origin} ({error}). "
                "Check the URL, or start a service with `targetrange serve`."
            ) from error
        try:
            if response.is_success:
                return answer.model_validate_json(response.content)
            raise ApiError(ProblemDetails.model_validate_json(response.content))
        except ValidationError as error:
            raise TargetRangeError(
                f"{self._origin} answered {response.status_code}, but not as targetrange does. "
                "Check the URL, and any proxy on the way."
            ) from error


def _http_url(url: str) -> httpx.URL:
    advice = f"The service's URL must look like {DEFAULT_URL}."
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL as error:
        raise TargetRangeError(advice) from error
    if address.scheme not in ("http", "https") or not address.host:
        raise TargetRangeError(advice)
    return address


def _segment(record_id: str) -> str:
    return quote(record_id, safe="")
