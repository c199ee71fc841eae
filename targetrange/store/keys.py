"""The name of every key. A client's text is escaped or hashed, or else ends the key."""

from dataclasses import dataclass
from hashlib import sha256
from typing import Self
from urllib.parse import quote, unquote

from api_schemas.job import JobStatus

QUEUE = "targetrange:wake-ups"  # list of Celery messages
BACKLOG = "targetrange:backlog"  # hash from a `line` to the number of its owner's queued parts
TURNS = "targetrange:turns"  # lines, in the order in which they were last served
LEASES = "targetrange:leases"  # running parts, by when their lease runs out
ENDED = "targetrange:ended"  # ended jobs, by when they ended
REAPER = "targetrange:reaper"  # when a reaper last looked, and the grace after an outage

# Releases that write jobs of format 1 look for work here alone, so they never meet a later one.
FORMAT_1_QUEUES = ("targetrange:front-queue", "targetrange:queue")  # a message for each part
FORMAT_1_LINE = "targetrange:waiting"  # every queued part, oldest first


@dataclass(frozen=True)
class JobRef:
    """Names one job among those of all owners."""

    owner: str
    id: str

    def __str__(self) -> str:
        return f"{_escape(self.owner)}/{self.id}"

    @classmethod
    def parse(cls, text: str) -> Self:
        owner, job_id = text.split("/")
        return cls(unquote(owner), job_id)


@dataclass(frozen=True)
class PartRef:
    """Names one part of a job."""

    job: JobRef
    index: int

    def __str__(self) -> str:
        return f"{self.job}/{self.index}"

    @classmethod
    def parse(cls, text: str) -> Self:
        job, index = text.rsplit("/", 1)
        return cls(JobRef.parse(job), int(index))

    def log_fields(self) -> dict[str, str | int]:
        return {"job_id": self.job.id, "part": self.index}


def job(ref: JobRef) -> str:
    return f"{_of(ref.owner)}:job:{ref.id}"


def job_request(ref: JobRef) -> str:
    return f"{_of(ref.owner)}:job-request:{ref.id}"


def job_index(owner: str, status: JobStatus | None = None) -> str:
    return f"{_of(owner)}:jobs:{status or 'all'}"


def line(owner: str) -> str:
    """Name an owner's line: the next part of each job, in the order in which they start."""
    return f"{_of(owner)}:line"


def idempotency(owner: str) -> str:
    """Name an owner's hash from each idempotency key to the record that it made."""
    return f"{_of(owner)}:idempotency"


def idempotency_field(key: str) -> str:
    return sha256(key.encode()).hexdigest()


def policy(owner: str, policy_id: str) -> str:
    return f"{_of(owner)}:policy:{policy_id}"


def policy_index(owner: str) -> str:
    return f"{_of(owner)}:policies"


def aliases(owner: str) -> str:
    """Name an owner's hash from each alias to its record."""
    return f"{_of(owner)}:aliases"


def dataset(owner: str, dataset_id: str) -> str:
    return f"{_of(owner)}:dataset:{dataset_id}"


def dataset_index(owner: str) -> str:
    return f"{_of(owner)}:datasets"


def sequence(owner: str) -> str:
    """Name the counter that orders an owner's records. Cursors of lists are its values."""
    return f"{_of(owner)}:sequence"


def worker_registry(pool: str) -> str:
    """Name the set of workers that share a pool of cores, scored by when each lapses."""
    return f"targetrange:roster:{sha256(pool.encode()).hexdigest()[:24]}"


def _of(owner: str) -> str:
    return f"targetrange:owner:{_escape(owner)}"


def _escape(text: str) -> str:
    return quote(text, safe="")
