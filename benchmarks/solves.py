"""From submission to success on a warm service, evaluation and storage included."""

import re
import time
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measures import median_seconds, print_table, warm_service, yardstick
from benchmarks.problems import Spec, independent, lifetime, paper
from tests.support.api import Api

_POLL_SECONDS = 0.04


class Measurement(NamedTuple):
    seconds: float
    megabytes: float


def measure(spec: Spec, runs: int = 5, **settings: Any) -> Measurement:
    with warm_service(**settings) as service:
        taken = median_seconds(lambda: _solve(service.api, spec), runs)
        status = Path(f"/proc/{service.child('worker').pid}/status")
        peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
        return Measurement(taken, int(peak[1]) * 1024 / 1e6 if peak else float("nan"))


def _solve(api: Api, spec: Spec) -> None:
    job_id = api.submit(spec)
    while not (job := api.job(job_id))["finished_at"]:
        time.sleep(_POLL_SECONDS)
    assert job["status"] == "succeeded", job


def main() -> None:
    unit = yardstick()
    print(f"Yardstick: {unit:.2f} s\n")
    grid = {"solver__method": "wealth_grid"}
    found = {
        "paper, two_stage": measure(paper()),
        "paper, wealth_grid": measure(paper(**grid)),
        "its assets, iid, wealth_grid": measure(independent(**grid)),
        "40 years monthly, 3 assets, flows, wealth_grid": measure(lifetime(), runs=3),
        "paper, two_stage, one thread": measure(paper(), threads=1),
        "paper, wealth_grid, one thread": measure(paper(**grid), threads=1),
        "paper, two_stage, ten times the paths": measure(paper(solver__paths=100_000), runs=3),
    }
    print_table(
        ["case", "seconds", "yardsticks", "worker's peak MB"],
        (
            [name, f"{each.seconds:.2f}", f"{each.seconds / unit:.2f}", f"{each.megabytes:.0f}"]
            for name, each in found.items()
        ),
    )
    for method in ("two_stage", "wealth_grid"):
        gain = found[f"paper, {method}, one thread"].seconds / found[f"paper, {method}"].seconds
        print(f"- {method}: all threads are {gain:.2f} times as fast as one.")
    usual, large = found["paper, two_stage"], found["paper, two_stage, ten times the paths"]
    print(
        f"- Ten times the paths take {large.seconds / usual.seconds:.1f} times the time and "
        f"{large.megabytes / usual.megabytes:.1f} times the memory."
    )


if __name__ == "__main__":
    main()
