"""The `demo` command: one problem by two solvers, from spec to allocation, over HTTP."""

from __future__ import annotations

import json
from collections.abc import Mapping
from importlib.resources import files
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

import targetrange
from targetrange.cli import display
from targetrange.cli.display import percent, say
from targetrange.cli.options import AsJson
from targetrange.cli.temporary import temporary_service
from targetrange.cli.views.policies import goal, print_outcomes
from targetrange.launcher.signals import interrupt_on_stop_signals

if TYPE_CHECKING:
    from targetrange import Allocation, Client, Job, Policy

_METHODS = ("two_stage", "wealth_grid")
_ABOUT = (
    "The payoff is the gain if it lands in that range, and 0 otherwise. The market is lognormal, "
    "with parameters estimated from the monthly history of the funds AGG, SPY, EFA and EEM, "
    "2003-09 to 2016-03. Every figure assumes that model; none is a forecast."
)


class _Result(NamedTuple):
    job: Job
    policy: Policy
    allocation: Allocation


def demo(
    url: Annotated[
        str | None,
        typer.Option(
            "--url",
            metavar="URL",
            envvar="TARGETRANGE_URL",
            help="Use this service, rather than start one.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Solve an example by both main solvers, and compare them."""
    interrupt_on_stop_signals()
    with targetrange.Client(url) if url else temporary_service() as client:
        results = {method: _solve(client, method) for method in _METHODS}
    if as_json:
        display.print_json({method: result._asdict() for method, result in results.items()})
        return
    _print_comparison(results)
    if not url:
        say("\nNext: `targetrange serve`, and then `targetrange solve` on a spec of your own.")


def _solve(client: Client, method: str) -> _Result:
    spec = json.loads((files(__package__) / "demo_spec.json").read_bytes())
    queued = client.submit(spec | {"solver": {"method": method}})
    job = display.wait_with_progress_bar(client, queued, label=method)
    policy = client.get_policy(str(job.policy_id))
    start = {"step": 0, "wealth": policy.spec.initial_wealth}
    return _Result(job, policy, client.allocate(policy.id, start))


def _print_comparison(results: Mapping[str, _Result]) -> None:
    policies = {method: result.policy for method, result in results.items()}
    say(f"\n{goal(policies[_METHODS[0]])} {_ABOUT}\n")
    print_outcomes(policies)
    for method, policy in policies.items():
        display.print_warnings(policy.warnings, method)
    say()
    weights = [result.allocation.weights for result in results.values()]
    rows = [[name, *(percent(each[name]) for each in weights)] for name in weights[0]]
    display.print_table(["Allocation at step 0", *results], rows)
