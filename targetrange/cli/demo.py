"""The `demo` command: one problem by two solvers, from spec to allocation, over HTTP."""

from __future__ import annotations

import json
from collections.abc import Mapping
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

from targetrange.cli import display
from targetrange.cli.display import say
from targetrange.cli.options import AsJson
from targetrange.cli.temporary import OwnUrl, client_of
from targetrange.wording.formats import weight

if TYPE_CHECKING:
    from targetrange import Allocation, Client, Job, Policy

_SOLVERS = {
    "auto": {"method": "auto"},
    "two_stage": {"method": "two_stage", "second_stage": "lock_aware", "mesh": "continuous"},
}
_ABOUT = (
    "The payoff is the gain if it lands in that range, and a loss counts four times against it. "
    "The market is lognormal, with parameters estimated from the monthly history of the funds AGG, "
    "SPY, EFA and EEM, 2003-09 to 2016-03. Every figure assumes that model; none is a forecast."
)
_METHODS = (
    "auto is the solver.method to use. two_stage is least squares Monte Carlo, here with its "
    "lock-aware second stage."
)


class _Result(NamedTuple):
    job: Job
    policy: Policy
    allocation: Allocation


def demo(url: OwnUrl = None, as_json: AsJson = False) -> None:
    """Solve an example by both main solvers, and compare them."""
    with client_of(url) as client:
        results = {label: _solve(client, label) for label in _SOLVERS}
    if as_json:
        # Programs read these by the method that ran, which for auto is wealth_grid.
        found = {each.policy.spec.solver.method: each._asdict() for each in results.values()}
        display.print_json(dict(sorted(found.items())))
        return
    _print_comparison(results)
    if not url:
        say("\nNext: `targetrange serve`, and then `targetrange solve` on a spec of your own.")


def _solve(client: Client, label: str) -> _Result:
    spec = json.loads((files(__package__) / "demo_spec.json").read_bytes())
    queued = client.submit(spec | {"solver": _SOLVERS[label]})
    job = display.wait_with_progress_bar(client, queued, label=label)
    policy = client.get_policy(str(job.policy_id))
    start = {"step": 0, "wealth": policy.spec.initial_wealth}
    return _Result(job, policy, client.allocate(policy.id, start))


def _print_comparison(results: Mapping[str, _Result]) -> None:
    from targetrange.cli.views.results import print_comparison
    from targetrange.wording.baselines import labelled
    from targetrange.wording.policy import PolicyWords
    from targetrange.wording.terms import opening

    policies = {method: result.policy for method, result in results.items()}
    words = PolicyWords(policies["auto"])
    say(f"\n{words.terms.goal}. {opening(words.spec)} {_ABOUT}\n\n{_METHODS}\n")
    columns = {method: policy.evaluation for method, policy in policies.items()}
    print_comparison(words, columns | labelled(words.summary.baselines.evaluations()))
    for method, policy in policies.items():
        display.print_warnings(policy.warnings, method)
    say()
    weights = [result.allocation.weights for result in results.values()]
    rows = [[name, *(weight(each[name]) for each in weights)] for name in weights[0]]
    display.print_table(["Allocation at step 0", *results], rows)
