"""From submission to success on a warm service, evaluation and storage included."""

import re
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measures import print_table, seconds, warm_service, yardstick
from benchmarks.problems import Spec, independent, lifetime, paper
from tests.support.api import Api
from tests.support.processes import Service

_POLL_SECONDS = 0.04


class Case(NamedTuple):
    spec: Spec
    threads: int | None = None


def measure(cases: dict[str, Case], rounds: int) -> dict[str, float]:
    """Print each case's figures, and return its median seconds.

    Each case has a service of its own. They and the yardstick take turns, since a shared machine's
    speed drifts by more than the differences that matter.
    """
    with ExitStack() as stack:
        services = [
            stack.enter_context(warm_service(**{"threads": threads} if threads else {}))
            for _, threads in cases.values()
        ]
        work = [
            partial(_solve, service.api, case.spec)
            for service, case in zip(services, cases.values(), strict=True)
        ]
        turns = [[yardstick(runs=1), *map(seconds, work)] for _ in range(rounds)]
        unit, *medians = np.median(turns, axis=0).tolist()
        rows = [
            [name, f"{taken:.2f}", f"{taken / unit:.1f}", f"{_peak_megabytes(service):.0f}"]
            for name, taken, service in zip(cases, medians, services, strict=True)
        ]
    print_table(["case", "seconds", f"yardsticks of {unit:.2f} s", "worker's peak MB"], rows)
    return dict(zip(cases, medians, strict=True))


def _solve(api: Api, spec: Spec) -> None:
    job_id = api.submit(spec)
    while not (job := api.job(job_id))["finished_at"]:
        time.sleep(_POLL_SECONDS)
    assert job["status"] == "succeeded", job


def _peak_megabytes(service: Service) -> float:
    status = Path(f"/proc/{service.child('worker').pid}/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(peak[1]) * 1024 / 1e6 if peak else float("nan")


def main() -> None:
    grid = {"solver__method": "wealth_grid"}
    taken = measure(
        {
            "paper, two_stage": Case(paper()),
            "paper, two_stage, one thread": Case(paper(), threads=1),
            "paper, two_stage, ten times the paths": Case(paper(solver__paths=100_000)),
            "paper, wealth_grid": Case(paper(**grid)),
            "paper, wealth_grid, one thread": Case(paper(**grid), threads=1),
            "its assets, iid, wealth_grid": Case(independent(**grid)),
            "40 years monthly, wealth_grid": Case(lifetime()),
        },
        rounds=5,
    )
    for method in ("two_stage", "wealth_grid"):
        gain = taken[f"paper, {method}, one thread"] / taken[f"paper, {method}"]
        print(f"- {method}: all threads are {gain:.2f} times as fast as one.")
    growth = taken["paper, two_stage, ten times the paths"] / taken["paper, two_stage"]
    print(f"- Ten times the paths take {growth:.1f} times the time.")


if __name__ == "__main__":
    main()
