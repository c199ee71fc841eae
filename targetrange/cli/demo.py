"""The `demo` command: one example from spec to allocation, over HTTP."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer
from pydantic_core import to_json

from api_schemas.policy import Policy
from targetrange.addresses import DEFAULT_HOST
from targetrange.cli import display
from targetrange.client import Client
from targetrange.errors import TargetRangeError
from targetrange.launcher.signals import interrupt_on_stop_signals

_ABOUT_THE_MARKET = (
    "The market is lognormal, with parameters estimated from the monthly history of the funds "
    "AGG, SPY, EFA and EEM, 2003-09 to 2016-03. "
    "Every figure assumes that model; none is a forecast."
)


def demo(
    url: Annotated[
        str | None,
        typer.Option(envvar="TARGETRANGE_URL", help="Use this service, rather than start one."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Solve an example and show its outcome and an allocation."""
    spec = json.loads((files("targetrange") / "demo_spec.json").read_bytes())
    interrupt_on_stop_signals()
    with ExitStack() as stack:
        client = stack.enter_context(Client(url or stack.enter_context(_temporary_service())))
        job = display.wait_with_progress_bar(client, client.submit(spec))
        policy = client.get_policy(str(job.policy_id))
        allocation = client.allocate(policy.id, {"step": 0, "wealth": policy.spec.initial_wealth})

    if as_json:
        typer.echo(to_json({"job": job, "policy": policy, "allocation": allocation}, indent=2))
        return
    display.output.print(f"\n{_goal(policy)}\n{_ABOUT_THE_MARKET}")
    display.print_outcome(policy)
    display.print_allocation(allocation, policy.spec.initial_wealth)
    if url is None:
        display.output.print("\nFor a problem of your own, run `targetrange serve` and open /docs.")


def _goal(policy: Policy) -> str:
    spec = policy.spec
    assert spec.target is not None
    return (
        f"The goal: start with {spec.initial_wealth:,.10g} and end, {spec.horizon.periods} months "
        f"later, between {spec.target.lower:,.10g} and {spec.target.upper:,.10g}, as near the top "
        "as can be."
    )


@contextmanager
def _temporary_service() -> Iterator[str]:
    from targetrange.launcher.launch import running_service

    display.messages.print("Starting the API, a worker and a store.")
    display.messages.print("The first run also compiles the solver, which takes a while.")
    with tempfile.TemporaryDirectory(prefix="targetrange-") as folder:
        log = Path(folder) / "service.log"
        try:
            with (
                log.open("ab") as output,
                running_service(
                    host=DEFAULT_HOST,
                    port=0,
                    data_dir=Path(folder),
                    redis_url=None,
                    workers=1,
                    output=output,
                ) as service,
            ):
                yield service.url
        except TargetRangeError:
            display.messages.print(log.read_text(errors="replace"), soft_wrap=True)
            raise
