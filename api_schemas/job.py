"""A job: work that the service has accepted, and how far it has come."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from api_schemas.backtest import BacktestResult
from api_schemas.base import Answer, Notice
from api_schemas.ending import JobError as JobError
from api_schemas.search import SearchResult
from api_schemas.stress import EvaluationResult
from api_schemas.sweep import SweepResult

JobKind = Literal["solve", "sweep", "backtest", "search", "evaluation"]
JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
JobResult = Annotated[
    SweepResult | BacktestResult | SearchResult | EvaluationResult, Field(discriminator="kind")
]


class Progress(Answer):
    """How far a job has come."""

    stage: str
    """What it is doing, in words for people; the job's status before it starts and once it ends."""
    fraction: float
    """The share of the work that is done, from 0 to 1."""


class Job(Answer):
    """Accepted work. It ends exactly once: succeeded, failed or cancelled."""

    id: str
    """Its id."""
    kind: JobKind
    """What was asked for."""
    status: JobStatus
    """Where it stands."""
    progress: Progress
    """How far it has come."""
    queue_position: int | None = None
    """While it is queued, roughly how many parts (solves, points or windows) will start first."""
    attempts: int
    """How often a worker has taken it up (the most for any point or window), not counting workers
    that were stopped gracefully."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None
    """When a worker first took it up."""
    finished_at: datetime | None
    """When it ended; null until then."""
    warnings: list[Notice]
    """What to know before relying on it. Solving may add to those known at submission."""
    error: JobError | None
    """Why it failed; null unless it did."""
    policy_id: str | None
    """The policy that a successful `solve` stored."""
    labels: dict[str, str] = {}
    """Those of its spec; for an evaluation, the request's or else the policy's."""
    result: JobResult | None = None
    """What a `backtest`, `search` or `evaluation` that succeeded found, or the table of a `sweep`
    that has ended in any way. Lists of jobs leave it null, as it can be large."""
