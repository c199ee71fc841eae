"""A job: work that the service has accepted, and how far it has come."""

from datetime import datetime
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from api_schemas.backtest import BacktestRequest, BacktestResult
from api_schemas.base import Answer, Notice, Request
from api_schemas.ending import JobError as JobError
from api_schemas.search import SearchRequest, SearchResult
from api_schemas.spec import JobSpec
from api_schemas.stress import EvaluationRequest, EvaluationResult
from api_schemas.sweep import SweepRequest, SweepResult

JobKind = Literal["solve", "sweep", "backtest", "search", "evaluation"]
JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
JobResult = Annotated[
    SweepResult | BacktestResult | SearchResult | EvaluationResult, Field(discriminator="kind")
]


class Route(NamedTuple):
    """Where a kind of job is submitted, and with what body."""

    path: str
    request: type[Request]

    @property
    def names_policy(self) -> bool:
        """Whether the job works on a stored policy, whose id or alias is in the path."""
        return "{policy_id}" in self.path


SUBMISSIONS: dict[JobKind, Route] = {
    "solve": Route("/v1/jobs", JobSpec),
    "sweep": Route("/v1/sweeps", SweepRequest),
    "backtest": Route("/v1/backtests", BacktestRequest),
    "search": Route("/v1/searches", SearchRequest),
    "evaluation": Route("/v1/policies/{policy_id}/evaluations", EvaluationRequest),
}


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
