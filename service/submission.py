"""Accepting a job: whatever can be known to be wrong is refused before anything is queued."""

import json
from hashlib import sha256

from pydantic import BaseModel

from api_schemas.job import JobKind
from api_schemas.spec import JobSpec
from engine.problem import build_problem
from service.bodies import parse_body
from store.jobs import Idempotency, JobStore
from store.records import JobRecord


def submit_solve(jobs: JobStore, owner: str, body: bytes, key: str | None) -> JobRecord:
    """Check and queue a solve. It fits the market, so call it off the event loop."""
    spec = parse_body(JobSpec, body)
    problem = build_problem(spec)
    return jobs.submit(
        owner,
        "solve",
        # Only what the client wrote: the engine tells a default from a choice.
        spec.model_dump_json(exclude_unset=True).encode(),
        warnings=problem.notices,
        idempotency=None if key is None else Idempotency(key, _fingerprint("solve", spec)),
    )


def _fingerprint(kind: JobKind, request: BaseModel) -> str:
    """Equal for bodies that differ only in spacing, order of keys or spelling of numbers."""
    canonical = json.dumps([kind, request.model_dump(exclude_unset=True)], sort_keys=True)
    return sha256(canonical.encode()).hexdigest()
