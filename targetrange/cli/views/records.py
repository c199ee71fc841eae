"""Jobs, policies, datasets and aliases, one by one or in lists.

This loads the models, so commands import it late and `--help` does not wait for it.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from targetrange import Alias, Dataset, Job, Policy, PolicyEntry
from targetrange.cli.display import print_table, print_warnings, say
from targetrange.cli.views.datasets import names_of, print_dataset
from targetrange.cli.views.results import print_outcome, print_result
from targetrange.wording.formats import listing
from targetrange.wording.terms import Terms

_MOST_ASSETS = 4


def print_record(record: Job | Policy | Dataset) -> None:
    if isinstance(record, Dataset):
        print_dataset(record)
    elif isinstance(record, Policy):
        say(f"Policy {record.id}, solved by {record.spec.solver.method}")
        _print_labels(record.spec.labels)
        print_outcome(record)
    else:
        say(f"Job {record.id} ({record.kind}): {_status(record)}")
        _print_labels(record.labels)
        if record.error:
            say(f"{record.error.code}: {record.error.message}")
        if record.policy_id:
            say(f"Its policy is {record.policy_id}.")
        if record.result:
            print_result(record.result)
    print_warnings(record.warnings)


def _status(job: Job) -> str:
    if job.queue_position:
        return f"queued behind {job.queue_position:,}"
    return f"running, {job.progress.fraction:.0%}" if job.status == "running" else job.status


def _print_labels(labels: Mapping[str, str]) -> None:
    if labels:
        say(f"Labels: {_pairs(labels)}")


def _pairs(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{key}={value}" for key, value in labels.items())


def _print_jobs(jobs: Sequence[Job]) -> None:
    rows = [[job.id, job.kind, _status(job), f"{job.created_at:%Y-%m-%d %H:%M}"] for job in jobs]
    _print_labelled(["Job", "Kind", "Status", "Created (UTC)"], rows, jobs)


def _print_policies(entries: Sequence[PolicyEntry]) -> None:
    rows = [[e.id, f"{e.created_at:%Y-%m-%d}", e.method, _problem(e)] for e in entries]
    _print_labelled(["Policy", "Created", "Method", "Problem"], rows, entries)


def _problem(entry: PolicyEntry) -> str:
    terms = Terms.of(entry)
    # An older release did not store whether there is a benchmark, on which the goal's words turn.
    is_known = entry.relative is not None or terms.target is None
    goal = terms.goal if is_known else f"A target of {terms.range} in {terms.clock.length}"
    return f"{listing(entry.assets, _MOST_ASSETS)}: {goal[0].lower()}{goal[1:]}"


def _print_labelled(
    headings: list[str], rows: list[list[str]], records: Sequence[Job | PolicyEntry]
) -> None:
    """Print a row for each record, with a column for their labels if any has one."""
    if any(each.labels for each in records):
        headings = [*headings, "Labels"]
        rows = [[*row, _pairs(each.labels)] for row, each in zip(rows, records, strict=True)]
    print_table(headings, rows, labels=len(headings))


def _print_datasets(datasets: Sequence[Dataset]) -> None:
    rows = [[d.id, f"{d.created_at:%Y-%m-%d}", d.frequency, names_of(d)] for d in datasets]
    print_table(["Dataset", "Created", "Frequency", "Series"], rows, labels=4)


def _print_aliases(aliases: Sequence[Alias]) -> None:
    rows = [[each.name, each.policy_id, f"{each.updated_at:%Y-%m-%d %H:%M}"] for each in aliases]
    print_table(["Alias", "Policy", "Since (UTC)"], rows, labels=3)


LISTS: dict[str, Callable[[Any], None]] = {
    "jobs": _print_jobs,
    "policies": _print_policies,
    "datasets": _print_datasets,
    "aliases": _print_aliases,
}
