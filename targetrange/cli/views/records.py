"""Jobs, policies and aliases, one by one or in lists."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from targetrange.cli import display
from targetrange.cli.display import say

if TYPE_CHECKING:
    from targetrange import Alias, Job, Policy, PolicyEntry


def print_job(job: Job) -> None:
    from targetrange.cli.views import results

    say(f"Job {job.id} ({job.kind}): {_status(job)}")
    display.print_labels(job.labels)
    if job.error:
        say(f"{job.error.code}: {job.error.message}")
    if job.policy_id:
        say(f"Its policy is {job.policy_id}.")
    if job.result:
        results.print_result(job.result)
    display.print_warnings(job.warnings)


def print_jobs(jobs: Sequence[Job]) -> None:
    rows = [[job.id, job.kind, _status(job), f"{job.created_at:%Y-%m-%d %H:%M}"] for job in jobs]
    display.print_records(
        ["Job", "Kind", "Status", "Created (UTC)"], rows, [job.labels for job in jobs]
    )


def _status(job: Job) -> str:
    if job.queue_position:
        return f"queued behind {job.queue_position:,}"
    return f"running, {job.progress.fraction:.0%}" if job.status == "running" else job.status


def print_policy(policy: Policy) -> None:
    from targetrange.cli.views import results

    say(f"Policy {policy.id}, solved by {policy.spec.solver.method}")
    display.print_labels(policy.spec.labels)
    results.print_outcome(policy)
    display.print_warnings(policy.warnings)


def print_policies(entries: Sequence[PolicyEntry]) -> None:
    from targetrange.cli.views.results import problem_of

    rows = [[e.id, f"{e.created_at:%Y-%m-%d}", e.method, problem_of(e)] for e in entries]
    labels = [entry.labels for entry in entries]
    display.print_records(["Policy", "Created", "Method", "Problem"], rows, labels)


def print_aliases(aliases: Sequence[Alias]) -> None:
    rows = [[each.name, each.policy_id, f"{each.updated_at:%Y-%m-%d %H:%M}"] for each in aliases]
    display.print_table(["Alias", "Policy", "Since (UTC)"], rows, labels=3)
