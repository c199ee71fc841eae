"""Allocations against /healthz, one at a time and under load, and large batches. Needs wrk."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measures import (
    print_table,
    release_program,
    seconds,
    warm_service,
    yardstick,
)
from benchmarks.problems import paper
from tests.support.memory import memory_taken
from tests.support.processes import TARGETRANGE, Service

_ROUNDS = 3
_PRICES = {"AGG": 98.41, "SPY": 512.3, "EFA": 77.1, "EEM": 41.02}
_MILLISECONDS = {"us": 1e-3, "ms": 1.0, "s": 1e3}


class Load(NamedTuple):
    median_ms: float
    p99_ms: float
    per_second: float


def wrk(url: str, body: dict[str, Any] | None, connections: int) -> Load:
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        if body:
            script.write(f'wrk.method = "POST"\nwrk.body = [[{json.dumps(body)}]]\n')
            script.write('wrk.headers["Content-Type"] = "application/json"\n')
            script.flush()
        command = ["wrk", "-t1", f"-c{connections}", "-d2s", "--latency", "-s", script.name, url]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in output, output
    latency = {
        share: float(value) * _MILLISECONDS[unit]
        for share, value, unit in re.findall(r"(\d+)%\s+([\d.]+)(us|ms|s)\b", output)
    }
    return Load(latency["50"], latency["99"], float(output.split("Requests/sec:")[1].split()[0]))


def random_states(policy: dict[str, Any], count: int) -> list[dict[str, Any]]:
    random = np.random.default_rng(0)
    return [
        {
            "step": int(random.integers(1, 12)),
            "wealth": round(random.uniform(0.95, 1.07), 4),
            "holdings": {"AGG": 0.41, "SPY": 0.39},
            "predictors": {name: round(random.normal(0, 0.01), 4) for name in policy["predictors"]},
        }
        for _ in range(count)
    ]


def single_allocations(service: Service, policies: dict[str, dict[str, Any]]) -> None:
    targets: dict[str, tuple[str, Any]] = {"/healthz": (f"{service.url}/healthz", None)}
    for method, policy in policies.items():
        url = f"{service.url}/v1/policies/{policy['id']}/allocation"
        targets[method] = (url, random_states(policy, 1)[0])

    def medians(connections: int) -> dict[str, Load]:
        # Taking turns spreads any drift of the machine over all of them.
        rounds = [
            [wrk(*target, connections) for target in targets.values()] for _ in range(_ROUNDS)
        ]
        return dict(zip(targets, (Load(*row) for row in np.median(rounds, axis=0)), strict=True))

    alone, crowd = medians(1), medians(16)
    jobs = [service.api.submit(paper(solver__seed=seed)) for seed in range(20)]
    service.api.under_way(jobs[0])
    busy = medians(1)
    for job in jobs:
        service.api.delete(f"/v1/jobs/{job}")
    print_table(
        ["request", "median ms", "ratio", "p99 ms", "per second", "ratio", "p99 ms during a solve"],
        (
            [
                name,
                f"{alone[name].median_ms:.3f}",
                f"{alone[name].median_ms / alone['/healthz'].median_ms:.2f}",
                f"{alone[name].p99_ms:.2f}",
                f"{crowd[name].per_second:,.0f}",
                f"{crowd[name].per_second / crowd['/healthz'].per_second:.2f}",
                f"{busy[name].p99_ms:.2f}",
            ]
            for name in targets
        ),
    )


def as_account(state: dict[str, Any]) -> dict[str, Any]:
    """The same state as a portfolio system has it."""
    wealth = 250_000 * state["wealth"]
    positions = {name: round(weight * wealth, 2) for name, weight in state["holdings"].items()}
    return {
        "positions": positions | {"cash": round(wealth - sum(positions.values()), 2)},
        "starting_wealth": 250_000,
        "start_date": "2026-01-15",
        "date": f"2026-{state['step'] + 1:02}-16",
        "predictors": state["predictors"],
    }


def batches(service: Service, policy: dict[str, Any], unit: float) -> None:
    states = random_states(policy, 100_000)
    accounts = [as_account(state) for state in states[:5000]]
    books = {
        "5,000 states": states[:5000],
        "5,000 accounts": accounts,
        "with orders": [account | {"prices": _PRICES} for account in accounts],
        "with outlooks": [account | {"outlook": True} for account in accounts],
        "100,000 states": states,
    }
    print_table(
        ["batch", "first, s", "later, s", "yardsticks", "MB", "slowest /healthz meanwhile, ms"],
        ([name, *batch(service, policy["id"], book, unit)] for name, book in books.items()),
    )


def batch(service: Service, policy_id: str, states: list[dict[str, Any]], unit: float) -> list[str]:
    ask = partial(_asked, service, policy_id, json.dumps({"states": states}))
    first, megabytes = ask()
    later, waits = float(np.median([ask()[0] for _ in range(_ROUNDS)])), [0.0]
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(ask)
        while not running.done():
            waits.append(1e3 * seconds(lambda: service.api.get("/healthz")))
    times = [f"{figure:.2f}" for figure in (first, later, later / unit)]
    return [*times, f"{megabytes:.0f}", f"{max(waits):.0f}"]


def against_release(program: list[str]) -> None:
    with ExitStack() as stack:
        sides = [
            stack.enter_context(warm_service(max_body_values=3_000_000, program=each))
            for each in (TARGETRANGE, program)
        ]
        for method in ("two_stage", "wealth_grid"):
            policies = [s.api.policy(s.api.solve(paper(solver__method=method))) for s in sides]
            for count in (100_000, 5000):
                body = json.dumps({"states": random_states(policies[0], count)})
                rounds = [
                    [_asked(s, p["id"], body) for s, p in zip(sides, policies, strict=True)]
                    for _ in range(_ROUNDS)
                ]
                now, before = np.median(rounds, axis=0)[:, 0]
                held, held_before = np.max(rounds, axis=0)[:, 1]
                print(
                    f"- {count:,} states, {method}: {now:.2f} s and {held:.0f} MB, against the "
                    f"release's {before:.2f} s and {held_before:.0f} MB."
                )


def _asked(service: Service, policy_id: str, body: str) -> tuple[float, float]:
    """Seconds, and the megabytes by which the API grew."""
    url = f"/v1/policies/{policy_id}/allocations"
    with memory_taken(service.child("service")) as memory:
        taken = seconds(lambda: service.api.post(url, content=body, timeout=600).raise_for_status())
    return taken, memory.peak / 1e6


def main() -> None:
    if not shutil.which("wrk"):
        sys.exit("This benchmark needs wrk. Install it with the system's package manager.")
    unit = yardstick()
    with warm_service(max_body_values=3_000_000) as service:
        policies = {
            method: service.api.policy(service.api.solve(paper(solver__method=method)))
            for method in ("two_stage", "wealth_grid", "auto")
        }
        single_allocations(service, policies)
        batches(service, policies["two_stage"], unit)
    with release_program() as released:
        if released:
            against_release(released)


if __name__ == "__main__":
    main()
