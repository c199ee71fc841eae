"""A job as it is stored.

A job has one or more parts. Each part is queued, leased, retried and committed on its own, and
the last to end ends the job, so no task ever waits for another. A solve has one part.
"""

import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self, cast

from pydantic import BaseModel, TypeAdapter

from api_schemas.base import Notice
from api_schemas.job import JobError, JobKind, JobStatus
from store.errors import NewerFormatError

JOB_FORMAT = 1
NOTICES = TypeAdapter(list[Notice])

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def new_id(prefix: str) -> str:
    return f"{prefix}_{secrets.token_hex(12)}"


def moment(milliseconds: bytes) -> datetime:
    return _EPOCH + timedelta(milliseconds=int(milliseconds))


class Outcome(BaseModel):
    """What a part left when it ended. A job's result is assembled from these."""

    policy_id: str | None = None
    warnings: list[Notice] = []
    error: JobError | None = None


@dataclass(frozen=True)
class PartRecord:
    attempts: int
    fraction: float
    outcome: Outcome | None


@dataclass(frozen=True)
class JobRecord:
    id: str
    kind: JobKind
    status: JobStatus
    stage: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    warnings: list[Notice]
    """Those known at submission."""
    fingerprint: str | None
    """Of the request, if it came with an idempotency key."""
    parts: list[PartRecord]

    @classmethod
    def decode(cls, stored: Mapping[bytes, bytes]) -> Self:
        if int(stored[b"format"]) > JOB_FORMAT:
            raise NewerFormatError("job")
        text = {name.decode(): value.decode() for name, value in stored.items()}
        started, finished = stored.get(b"started_at"), stored.get(b"finished_at")
        return cls(
            id=text["id"],
            kind=cast(JobKind, text["kind"]),
            status=cast(JobStatus, text["status"]),
            stage=text.get("stage"),
            created_at=moment(stored[b"created_at"]),
            started_at=moment(started) if started else None,
            finished_at=moment(finished) if finished else None,
            warnings=NOTICES.validate_json(text["warnings"]),
            fingerprint=text.get("fingerprint"),
            parts=[_decode_part(text, index) for index in range(int(text["parts"]))],
        )


def _decode_part(text: Mapping[str, str], index: int) -> PartRecord:
    part, outcome = json.loads(text[f"part:{index}"]), text.get(f"outcome:{index}")
    return PartRecord(
        attempts=part["attempts"],
        fraction=part["fraction"],
        outcome=Outcome.model_validate_json(outcome) if outcome else None,
    )
