"""A job as it is stored.

A job has one or more parts. Each part is queued, leased, retried and committed on its own, and
the last to end ends the job, so no task ever waits for another. Only sweeps and backtests have
more than one.
"""

import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Self

from pydantic import BaseModel, Json, SkipValidation

from api_schemas.backtest import BacktestSetup, WindowRun, WindowSpan
from api_schemas.base import Notice
from api_schemas.ending import JobError
from api_schemas.evaluation import Baselines, Evaluation
from api_schemas.job import JobKind, JobStatus
from api_schemas.policy import MandateOutline
from api_schemas.search import SearchResult
from api_schemas.stress import EvaluationResult
from targetrange.store.errors import check_format
from targetrange.store.keys import JOB_FORMAT


def new_id(prefix: str) -> str:
    """Return a random id, such as `job_` followed by 24 hexadecimal digits."""
    return f"{prefix}_{secrets.token_hex(12)}"


class Plan(BaseModel):
    """What each part stands for, so that one that failed or never ran still has its row."""

    points: list[dict[str, Any]] = []
    """The overrides of each point of a sweep."""
    windows: list[WindowSpan] = []
    setup: BacktestSetup | None = None


class PointFigures(BaseModel):
    """A sweep's own copy of a policy's figures, as the policy may be deleted first."""

    estimated_value: float
    evaluation: Evaluation
    baselines: Baselines
    limit_met: bool | None
    mandate: MandateOutline | None = None


class Outcome(BaseModel):
    """What a part left when it ended. A job's result is assembled from these."""

    policy_id: str | None = None
    warnings: list[Notice] = []
    error: JobError | None = None
    point: PointFigures | None = None
    window: WindowRun | None = None
    search: SearchResult | None = None
    stress: EvaluationResult | None = None


@dataclass(frozen=True)
class PartRecord:
    """One part of a stored job. `fraction` is its share of work done, from 0 to 1."""

    attempts: int
    fraction: float
    stored_outcome: str | None

    @property
    def has_outcome(self) -> bool:
        """Whether it succeeded or failed. One that was cancelled has left nothing."""
        return self.stored_outcome is not None

    @cached_property
    def outcome(self) -> Outcome:
        """What it left, which is empty until it ends.

        It is decoded on demand, since polling a job of hundreds of parts needs none of them.
        """
        return Outcome.model_validate_json(self.stored_outcome or "{}")


class JobRecord(BaseModel):
    """A stored job, with all its parts. Pydantic reads its times from milliseconds since 1970."""

    id: str
    kind: SkipValidation[JobKind]
    status: JobStatus
    stage: str | None = None
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    warnings: Json[list[Notice]]
    """The warnings that were known at submission."""
    plan: Json[Plan]
    labels: Json[dict[str, str]] = {}
    fingerprint: str | None = None
    """A digest of the request, if that came with an idempotency key."""
    parts: list[PartRecord]
    queue_position: int | None = None
    """How many parts start before it. This is not stored, but read from the queue."""

    @classmethod
    def decode(cls, stored: Mapping[bytes, bytes]) -> Self:
        """Build the record from the fields of the job's hash."""
        check_format("job", stored[b"format"], JOB_FORMAT)
        text = {name.decode(): value.decode() for name, value in stored.items()}
        parts = [_decode_part(text, index) for index in range(int(text["parts"]))]
        return cls.model_validate(text | {"parts": parts})


def _decode_part(text: Mapping[str, str], index: int) -> PartRecord:
    part = json.loads(text[f"part:{index}"])
    return PartRecord(part["attempts"], part["fraction"], text.get(f"outcome:{index}"))
