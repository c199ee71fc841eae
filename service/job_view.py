"""A job as clients see it, assembled from its record and the outcomes of its parts."""

from collections.abc import Callable
from statistics import fmean

from api_schemas.job import Job, JobKind, Progress
from store.records import JobRecord, Outcome


def describe_job(record: JobRecord) -> Job:
    stage = record.stage if record.status == "running" and record.stage else record.status
    fraction = 1.0 if record.status == "succeeded" else fmean(p.fraction for p in record.parts)
    outcomes = [part.outcome for part in record.parts if part.outcome]
    job = Job(
        id=record.id,
        kind=record.kind,
        status=record.status,
        progress=Progress(stage=stage, fraction=fraction),
        attempts=max(part.attempts for part in record.parts),
        created_at=record.created_at,
        started_at=record.started_at,
        finished_at=record.finished_at,
        warnings=record.warnings,
        error=outcomes[0].error if record.status == "failed" else None,
        policy_id=None,
    )
    return _RESULTS[record.kind](job, outcomes) if record.status == "succeeded" else job


def _with_policy(job: Job, outcomes: list[Outcome]) -> Job:
    (solved,) = outcomes
    return job.model_copy(update={"policy_id": solved.policy_id, "warnings": solved.warnings})


# For each kind: adds to a succeeded job what its parts left, given in the order of the parts.
_RESULTS: dict[JobKind, Callable[[Job, list[Outcome]], Job]] = {"solve": _with_policy}
