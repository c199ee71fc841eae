"""Commands that list, show, cancel and delete what the service keeps."""

from typing import Annotated, Any

import typer

import targetrange
from targetrange.cli import display
from targetrange.cli.options import JobId, PolicyId, Url, labels_of, misuse
from targetrange.cli.output import Listing, Output

_Label = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="Only those with this label. Repeat it."),
]
_STATUSES = "queued, running, succeeded, failed or cancelled."


def jobs(
    output: Listing,
    status: Annotated[
        str | None, typer.Option("--status", metavar="STATUS", help=_STATUSES)
    ] = None,
    label: _Label = None,
) -> None:
    """List jobs, newest first."""
    query: dict[str, Any] = {"status": status}  # The service checks it.
    output.print_list("jobs", lambda client: client.list_jobs(**query, labels=labels_of(label)))


def policies(output: Listing, label: _Label = None) -> None:
    """List policies, newest first."""
    output.print_list("policies", lambda client: client.list_policies(labels=labels_of(label)))


def datasets(output: Listing) -> None:
    """List datasets, newest first."""
    output.print_list("datasets", lambda client: client.list_datasets())


def aliases(output: Listing) -> None:
    """List aliases, the last made first."""
    output.print_list("aliases", lambda client: client.list_aliases())


def alias(
    output: Output,
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as balanced-2026.")],
    policy_id: Annotated[
        str | None, typer.Argument(metavar="[POLICY]", help="What it is to stand for from now on.")
    ] = None,
    remove: Annotated[bool, typer.Option("--delete", help="Delete it; its policy stays.")] = False,
) -> None:
    """Make, move, show or delete a name for a policy."""
    if remove and policy_id is not None:
        raise misuse("Give either a policy or --delete, not both.")
    with output.client() as client:
        found = client.get_alias(name) if policy_id is None else client.set_alias(name, policy_id)
        if remove:
            client.delete_alias(name)
    output.print(
        found, f"{name} {'no longer stands' if remove else 'stands'} for {found.policy_id}."
    )


def show(
    output: Output,
    record_id: Annotated[
        str, typer.Argument(metavar="ID", help="A job, policy, alias or dataset.")
    ],
) -> None:
    """Show a job, policy or dataset."""
    with output.client() as client:
        match _kind_of(record_id):
            case "job":
                output.print_record(client.get_job(record_id))
            case "dataset":
                output.print_record(client.get_dataset(record_id))
            case _:
                output.print_record(client.get_policy(record_id))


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


def cancel(output: Output, job_id: JobId) -> None:
    """End a job that is queued or running."""
    with output.client() as client:
        output.print_record(client.cancel_job(job_id))


def delete(
    output: Output,
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="Jobs, policies or datasets.")],
) -> None:
    """Delete jobs, policies or datasets, for good."""
    kinds = {record_id: _kind_of(record_id) for record_id in ids}
    for record_id, kind in kinds.items():
        if kind == "alias":
            raise misuse(
                f"{record_id!r} is not an id. Ids begin with job_, policy_ or dataset_. "
                "An alias is deleted by `targetrange alias NAME --delete`."
            )
    with output.client() as client:
        deleters = {
            "job": client.delete_job,
            "policy": client.delete_policy,
            "dataset": client.delete_dataset,
        }
        for record_id, kind in kinds.items():
            deleters[kind](record_id)
            (display.tell if output.as_json else display.say)(f"Deleted {record_id}.")
    if output.as_json:
        display.print_json({"deleted": list(kinds)})


def _kind_of(record_id: str) -> str:
    kind, mark, _ = record_id.partition("_")
    return kind if mark and kind in ("job", "policy", "dataset") else "alias"
