"""Commands that list, show, cancel and delete what the service keeps."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Annotated, Any, TypeVar

import typer

import targetrange
from targetrange.cli import display
from targetrange.cli.options import AsJson, Form, JobId, PolicyId, Url, labels_of, misuse
from targetrange.cli.views.datasets import print_dataset, print_datasets
from targetrange.cli.views.records import (
    print_aliases,
    print_job,
    print_jobs,
    print_policies,
    print_policy,
)

_Item = TypeVar("_Item")
_Limit = Annotated[
    int, typer.Option(metavar="N", min=0, max=10**9, help="The most to list; 0 for all.")
]
_Label = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="Only those with this label. Repeat it."),
]


def jobs(
    status: Annotated[
        str | None,
        typer.Option(
            "--status", metavar="STATUS", help="queued, running, succeeded, failed or cancelled."
        ),
    ] = None,
    label: _Label = None,
    limit: _Limit = 20,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """List jobs, newest first."""
    query: dict[str, Any] = {"status": status}  # The service checks it.
    with targetrange.Client(url) as client:
        _list(
            "jobs", client.list_jobs(**query, labels=labels_of(label)), limit, as_json, print_jobs
        )


def policies(
    label: _Label = None, limit: _Limit = 20, url: Url = None, as_json: AsJson = False
) -> None:
    """List policies, newest first."""
    with targetrange.Client(url) as client:
        _list(
            "policies",
            client.list_policies(labels=labels_of(label)),
            limit,
            as_json,
            print_policies,
        )


def datasets(limit: _Limit = 20, url: Url = None, as_json: AsJson = False) -> None:
    """List datasets, newest first."""
    with targetrange.Client(url) as client:
        _list("datasets", client.list_datasets(), limit, as_json, print_datasets)


def aliases(limit: _Limit = 20, url: Url = None, as_json: AsJson = False) -> None:
    """List aliases, the last made first."""
    with targetrange.Client(url) as client:
        _list("aliases", client.list_aliases(), limit, as_json, print_aliases)


def alias(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as balanced-2026.")],
    policy_id: Annotated[
        str | None, typer.Argument(metavar="[POLICY]", help="What it is to stand for from now on.")
    ] = None,
    remove: Annotated[bool, typer.Option("--delete", help="Delete it; its policy stays.")] = False,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Make, move, show or delete a name for a policy."""
    if remove and policy_id is not None:
        raise misuse("Give either a policy or --delete, not both.")
    with targetrange.Client(url) as client:
        found = client.get_alias(name) if policy_id is None else client.set_alias(name, policy_id)
        if remove:
            client.delete_alias(name)
    if as_json:
        display.print_json(found)
    else:
        display.say(f"{name} {'no longer stands' if remove else 'stands'} for {found.policy_id}.")


def show(
    record_id: Annotated[
        str, typer.Argument(metavar="ID", help="A job, policy, alias or dataset.")
    ],
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Show a job, policy or dataset."""
    form: Form = "json" if as_json else "text"
    with targetrange.Client(url) as client:
        match _kind_of(record_id):
            case "job":
                display.print_record(client.get_job(record_id), form, print_job)
            case "dataset":
                display.print_record(client.get_dataset(record_id), form, print_dataset)
            case _:
                display.print_record(client.get_policy(record_id), form, print_policy)


def coefficients(
    policy_id: PolicyId,
    step: Annotated[int | None, typer.Option(metavar="N", help="Only this step.")] = None,
    url: Url = None,
    _: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Print a policy's value function, as JSON."""
    with targetrange.Client(url) as client:
        found = client.coefficients(policy_id, step=step)
    display.print_json(found)
    if step is None and found.next_step is not None:
        display.tell(f"This policy is large: ask for steps from {found.next_step} on with --step.")


def cancel(job_id: JobId, url: Url = None, as_json: AsJson = False) -> None:
    """End a job that is queued or running."""
    with targetrange.Client(url) as client:
        display.print_record(client.cancel_job(job_id), "json" if as_json else "text", print_job)


def delete(
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="Jobs, policies or datasets.")],
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Delete jobs, policies or datasets, for good."""
    kinds = {record_id: _kind_of(record_id) for record_id in ids}
    for record_id, kind in kinds.items():
        if kind == "alias":
            raise misuse(
                f"{record_id!r} is not an id. Ids begin with job_, policy_ or dataset_. "
                "An alias is deleted by `targetrange alias NAME --delete`."
            )
    with targetrange.Client(url) as client:
        deleters = {
            "job": client.delete_job,
            "policy": client.delete_policy,
            "dataset": client.delete_dataset,
        }
        for record_id, kind in kinds.items():
            deleters[kind](record_id)
            (display.tell if as_json else display.say)(f"Deleted {record_id}.")
    if as_json:
        display.print_json({"deleted": list(kinds)})


def _kind_of(record_id: str) -> str:
    kind, mark, _ = record_id.partition("_")
    return kind if mark and kind in ("job", "policy", "dataset") else "alias"


def _list(
    noun: str,
    items: Iterator[_Item],
    limit: int,
    as_json: bool,
    view: Callable[[Sequence[_Item]], None],
) -> None:
    listed = list(islice(items, limit or None))
    if as_json:
        display.print_json({"items": listed})
    elif listed:
        view(listed)
    else:
        display.say(f"There are no {noun}.")
    if next(items, None) is not None:
        display.tell(f"There are older {noun}; --limit 0 lists them all.")
