"""From a request to a stored job, and from a stored job to what a client sees of it."""

import json
from hashlib import sha256
from statistics import fmean

from pydantic import BaseModel

from api_schemas.ending import JobError
from api_schemas.job import SUBMISSIONS, Job, JobKind, Progress
from service.guards.bodies import parse_body
from targetrange.jobs import KINDS
from targetrange.jobs.kind import Conclusion, Submission
from targetrange.store.idempotency import Idempotency
from targetrange.store.job_records import JobRecord


def submit(kind: JobKind, submission: Submission, body: bytes, key: str | None) -> JobRecord:
    """Check and queue a job. This fits markets, so call it off the event loop."""
    request = parse_body(SUBMISSIONS[kind].request, body)
    jobs, idempotency = submission.store.jobs, None
    if key is not None:
        idempotency = Idempotency(key, _fingerprint(kind, request, submission.policy_name))
        # Looked up first: a repeat gets its job even if a dataset that it names is gone by now.
        if first := jobs.find(submission.owner, idempotency):
            return first
    admitted = KINDS[kind].admit(submission, request)
    return jobs.submit(
        submission.owner,
        kind,
        admitted.order.encode(),
        parts=admitted.parts,
        warnings=admitted.warnings,
        plan=admitted.plan,
        labels=admitted.labels,
        idempotency=idempotency,
        most_unfinished=submission.settings.max_queued_jobs,
    )


def describe_job(record: JobRecord, *, with_result: bool = True) -> Job:
    """Assemble the API's answer from a job's record and the outcomes of its parts."""
    kind, has_succeeded = KINDS[record.kind], record.status == "succeeded"
    has_conclusion = has_succeeded or (record.finished_at and kind.always_concludes)
    conclusion = kind.conclude(record) if has_conclusion else Conclusion(record.warnings)
    fraction = 1.0 if has_succeeded else fmean(part.fraction for part in record.parts)
    return Job(
        id=record.id,
        kind=record.kind,
        status=record.status,
        progress=Progress(stage=_stage(record, kind.part_name), fraction=fraction),
        queue_position=record.queue_position,
        attempts=max(part.attempts for part in record.parts),
        created_at=record.created_at,
        started_at=record.started_at,
        finished_at=record.finished_at,
        warnings=conclusion.warnings,
        error=_error(record, kind.part_name),
        policy_id=conclusion.policy_id,
        labels=record.labels,
        result=conclusion.result if with_result else None,
    )


def _stage(record: JobRecord, part_name: str | None) -> str:
    if record.status != "running":
        return record.status
    if part_name is None:
        return record.stage or record.status
    ended = sum(part.has_outcome for part in record.parts)
    return f"{ended} of {len(record.parts)} {part_name}s done"


def _error(record: JobRecord, part_name: str | None) -> JobError | None:
    """Return the first part's error if the job failed, which it does only if every part does."""
    error = record.parts[0].outcome.error if record.status == "failed" else None
    if error is None or part_name is None:
        return error
    message = f"Every {part_name} failed. The first: {error.message}"
    return JobError(code=error.code, message=message)


def _fingerprint(kind: JobKind, request: BaseModel, policy_name: str) -> str:
    """Digest a request so that spacing, order of keys and spelling of numbers make no difference.

    Jobs are stored with it, so it must stay the same from one release to the next.
    """
    asked = request.model_dump(exclude_unset=True)
    if policy_name:
        asked = {"policy_id": policy_name, "request": asked}
    return sha256(json.dumps([kind, asked], sort_keys=True).encode()).hexdigest()
