"""Rows and warnings for the result of a job that has several parts, such as a sweep."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from api_schemas.base import Notice
from targetrange.store.job_records import JobRecord, PartRecord


def common_warnings(by_part: Iterable[list[Notice]]) -> list[Notice]:
    """Return the warnings that every part has."""
    first, *others = by_part
    return [notice for notice in first if all(notice in other for other in others)]


def row_ending(part: PartRecord) -> dict[str, Any]:
    """Return the `status`, `warnings` and `error` of a part's row, in a job that has ended."""
    outcome = part.outcome
    status = "cancelled" if not part.has_outcome else "failed" if outcome.error else "succeeded"
    return {"status": status, "warnings": outcome.warnings, "error": outcome.error}


def summarise_warnings(record: JobRecord, name: str, consequence: str) -> list[Notice]:
    """Return the parts' failures and warnings, once for each code, for those who skip the table.

    `name` is what a part is called. `consequence` completes "3 of 9 points failed, and ...".
    """
    outcomes = [part.outcome for part in record.parts]
    notices = _count_by_code([outcome.warnings for outcome in outcomes], record.warnings, name)
    errors = [(index, outcome.error) for index, outcome in enumerate(outcomes) if outcome.error]
    if not errors or record.status == "failed":
        return notices
    index, error = errors[0]
    message = (
        f"{len(errors)} of {len(outcomes)} {name}s failed, and {consequence}. "
        f"{name.capitalize()} {index}: {error.message}"
    )
    return [Notice(code=f"{name}s_failed", message=message), *notices]


def _count_by_code(by_part: Sequence[list[Notice]], known: list[Notice], name: str) -> list[Notice]:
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
