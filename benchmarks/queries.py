"""Allocations against /healthz, one at a time and under load, and a large batch. Needs wrk."""

import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measures import median_seconds, print_table, seconds, warm_service, yardstick
from benchmarks.problems import paper
from tests.support.processes import Service

_ROUNDS = 3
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


def batch(service: Service, policy: dict[str, Any], unit: float) -> None:
    body = json.dumps({"states": random_states(policy, 10_000)})
    url, headers = f"/v1/policies/{policy['id']}/allocations", {"Content-Type": "application/json"}

    def ask() -> None:
        service.api.post(url, content=body, headers=headers).raise_for_status()

    taken, waits = median_seconds(ask, runs=5), []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(median_seconds, ask)
        while not running.done():
            waits.append(1e3 * seconds(lambda: service.api.get("/healthz")))
    print(
        f"A batch of 10,000 states takes {taken:.2f} s, {taken / unit:.2f} yardsticks. Meanwhile "
        f"/healthz answers in {statistics.median(waits):.0f} ms, at worst {max(waits):.0f} ms."
    )


def main() -> None:
    if not shutil.which("wrk"):
        sys.exit("This benchmark needs wrk. Install it with the system's package manager.")
    unit = yardstick()
    with warm_service() as service:
        policies = {
            method: service.api.policy(service.api.solve(paper(solver__method=method)))
            for method in ("two_stage", "wealth_grid")
        }
        single_allocations(service, policies)
        batch(service, policies["two_stage"], unit)


if __name__ == "__main__":
    main()
