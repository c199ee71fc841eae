"""The name of every key. A client's text is escaped or hashed, or else ends the key."""

from dataclasses import dataclass
from hashlib import sha256
from typing import Self
from urllib.parse import quote, unquote

from api_schemas.job import JobStatus

JOB_FORMAT = 3
"""Raise it whenever the last release's workers could not run a job that today's API accepts.

Each format waits under keys of its own, so a worker never meets a later one. Format 1 has no
`labels` or `lined_up`, and one line for all owners. The specs of format 3 may have `initial_peak`.
"""
_FROM_FORMAT_2 = ["", *(f":{number}" for number in range(3, JOB_FORMAT + 1))]

# Lists of Celery messages. Workers listen to those of every format, and we send to the newest.
QUEUES = ["targetrange:front-queue", "targetrange:queue"]
QUEUES += [f"targetrange:wake-ups{suffix}" for suffix in _FROM_FORMAT_2]
QUEUE = QUEUES[-1]
# For each format from 2, a hash from an owner's line to the number of that owner's queued parts.
BACKLOGS = [f"targetrange:backlog{suffix}" for suffix in _FROM_FORMAT_2]
FORMAT_1_LINE = "targetrange:waiting"  # every queued part of that format, oldest first
TURNS = "targetrange:turns"  # lines, in the order in which they were last served
LEASES = "targetrange:leases"  # running parts, by when their lease runs out
ENDED = "targetrange:ended"  # ended jobs, by when they ended
REAPER = "targetrange:reaper"  # when a reaper last looked, and the grace after an outage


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


def lines(owner: str) -> list[str]:
    """Name an owner's line for each format of job, from 1. It holds the next part of each job."""
    return [FORMAT_1_LINE, *(f"{_of(owner)}:line{suffix}" for suffix in _FROM_FORMAT_2)]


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


def request_budget(key_id: str) -> str:
    return f"targetrange:requests:v1:{key_id}"


def worker_registry(pool: str) -> str:
    """Name the set of workers that share a pool of cores, scored by when each lapses."""
    return f"targetrange:roster:{sha256(pool.encode()).hexdigest()[:24]}"


def _of(owner: str) -> str:
    return f"targetrange:owner:{_escape(owner)}"


def _escape(text: str) -> str:
    return quote(text, safe="")
