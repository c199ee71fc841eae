"""A job as clients see it, assembled from its record and the outcomes of its parts."""

from collections import Counter
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from api_schemas.backtest import BacktestWindow
from api_schemas.base import Notice
from api_schemas.ending import JobError
from api_schemas.job import Job, JobKind, Progress
from api_schemas.sweep import SweepPoint, SweepResult
from targetrange.engine.studies.backtest_advice import advise_on
from targetrange.engine.studies.backtest_summary import summarise
from targetrange.store.job_records import JobRecord, Outcome, PartRecord

_PART_NAMES = {"sweep": "point", "backtest": "window"}
"""For the kinds of job that have several parts."""


def describe_job(record: JobRecord, *, with_result: bool = True) -> Job:
    fraction = 1.0 if record.status == "succeeded" else fmean(p.fraction for p in record.parts)
    job = Job(
        id=record.id,
        kind=record.kind,
        status=record.status,
        progress=Progress(stage=_stage(record), fraction=fraction),
        queue_position=record.queue_position,
        attempts=max(part.attempts for part in record.parts),
        created_at=record.created_at,
        started_at=record.started_at,
        finished_at=record.finished_at,
        warnings=record.warnings,
        error=_error(record),
        policy_id=None,
        labels=record.labels,
    )
    if record.finished_at is None:
        return job
    ending = _ENDINGS[record.kind](record)
    return job.model_copy(update=ending if with_result else ending | {"result": None})


def _stage(record: JobRecord) -> str:
    if record.status != "running":
        return record.status
    if record.kind not in _PART_NAMES:
        return record.stage or record.status
    ended = sum(part.stored_outcome is not None for part in record.parts)
    return f"{ended} of {len(record.parts)} {_PART_NAMES[record.kind]}s done"


def _error(record: JobRecord) -> JobError | None:
    """A job fails only if each of its parts does."""
    error = _outcome(record.parts[0]).error if record.status == "failed" else None
    if error is None or record.kind not in _PART_NAMES:
        return error
    message = f"Every {_PART_NAMES[record.kind]} failed. The first: {error.message}"
    return JobError(code=error.code, message=message)


def _solve_ending(record: JobRecord) -> dict[str, Any]:
    if record.status != "succeeded":
        return {}
    solved = _outcome(record.parts[0])
    return {"policy_id": solved.policy_id, "warnings": solved.warnings}


def _sweep_ending(record: JobRecord) -> dict[str, Any]:
    """However it ended, so that the policies of the points that did finish can be found."""
    points = [
        SweepPoint(
            index=index,
            overrides=overrides,
            policy_id=_outcome(part).policy_id,
            **dict(_outcome(part).point or {}),
            **_row_ending(part),
        )
        for index, (overrides, part) in enumerate(
            zip(record.plan.points, record.parts, strict=True)
        )
    ]
    varied = dict.fromkeys(path for point in points for path in point.overrides)
    return {
        "result": SweepResult(varied=list(varied), points=points),
        "warnings": [*record.warnings, *_about_parts(record, "the table lacks their figures")],
    }


def _backtest_ending(record: JobRecord) -> dict[str, Any]:
    if record.status != "succeeded" or record.plan.setup is None:
        return {}
    windows = [
        BacktestWindow(**dict(span), run=_outcome(part).window, **_row_ending(part))
        for span, part in zip(record.plan.windows, record.parts, strict=True)
    ]
    result = summarise(record.plan.setup, windows)
    about_parts = _about_parts(record, "the summary leaves them out, which may flatter it")
    return {"result": result, "warnings": [*advise_on(result), *record.warnings, *about_parts]}


def _result_ending(record: JobRecord) -> dict[str, Any]:
    """Of a job whose one part leaves the whole result."""
    if record.status != "succeeded":
        return {}
    found = _outcome(record.parts[0])
    return {"result": found.search or found.stress, "warnings": found.warnings}


# For each kind: the fields of a job that has ended, from what its parts left.
_ENDINGS: dict[JobKind, Callable[[JobRecord], dict[str, Any]]] = {
    "solve": _solve_ending,
    "sweep": _sweep_ending,
    "backtest": _backtest_ending,
    "search": _result_ending,
    "evaluation": _result_ending,
}


def _outcome(part: PartRecord) -> Outcome:
    return part.outcome or Outcome()


def _row_ending(part: PartRecord) -> dict[str, Any]:
    outcome = _outcome(part)
    status = "cancelled" if part.outcome is None else "failed" if outcome.error else "succeeded"
    return {"status": status, "warnings": outcome.warnings, "error": outcome.error}


def _about_parts(record: JobRecord, cost_of_failures: str) -> list[Notice]:
    """The parts' failures and warnings, once for each code, for a reader who skips the table."""
    name, outcomes = _PART_NAMES[record.kind], [_outcome(part) for part in record.parts]
    notices = _tallied([outcome.warnings for outcome in outcomes], record.warnings, name)
    errors = [(index, outcome.error) for index, outcome in enumerate(outcomes) if outcome.error]
    if not errors or record.status == "failed":
        return notices
    index, error = errors[0]
    message = (
        f"{len(errors)} of {len(outcomes)} {name}s failed, and {cost_of_failures}. "
        f"{name.capitalize()} {index}: {error.message}"
    )
    return [Notice(code=f"{name}s_failed", message=message), *notices]


def _tallied(by_part: Sequence[list[Notice]], known: list[Notice], name: str) -> list[Notice]:
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for index, warnings in enumerate(by_part):
        new = {notice.code: notice.message for notice in warnings if notice not in known}
        counts.update(new.keys())
        examples |= {code: f"such as {name} {index}: {message}" for code, message in new.items()}
    return [
        Notice(code=code, message=f"In {counts[code]} of {len(by_part)} {name}s, {example}")
        for code, example in examples.items()
    ]
