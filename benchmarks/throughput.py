"""Jobs a minute with one worker and with two, and the wait behind a sweep. Needs two idle cores."""

import tempfile
import time
from contextlib import ExitStack, redirect_stdout
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.measures import warm_service
from benchmarks.problems import paper
from tests.support.processes import Command, Service
from tests.support.specs import small_spec

JOBS = 60


def jobs_a_minute(workers: int) -> float:
    """From the first job's start to the last one's end, by the store's clock."""
    with tempfile.TemporaryDirectory() as name, redirect_stdout(None), ExitStack() as stack:
        folder = Path(name)
        service = stack.enter_context(Service(folder, "--workers", 0))
        pool = [
            stack.enter_context(Command(folder, "worker", redis_url=service.redis_url, threads=1))
            for _ in range(workers)
        ]
        for worker in pool:
            worker.logged("Ready for jobs")
        api = service.api
        ids = [
            api.submit(small_spec(horizon={"periods": 12}, solver={"seed": seed}))
            for seed in range(JOBS)
        ]
        api.ended(ids[-1])  # Polling each in turn would take from the cores being measured.
        jobs = [api.ended(job_id) for job_id in ids]
    assert all(job["status"] == "succeeded" for job in jobs)
    first = min(datetime.fromisoformat(job["started_at"]) for job in jobs)
    last = max(datetime.fromisoformat(job["finished_at"]) for job in jobs)
    return 60 * JOBS / (last - first).total_seconds()


def behind_a_sweep(vary: dict[str, list[float]]) -> None:
    body = {"spec": paper(solver__method="wealth_grid", solver__mesh=0.5), "vary": vary}
    with warm_service(max_job_policy_bytes=10**10) as service:
        api, started = service.api, time.perf_counter()
        sweep = api.post("/v1/sweeps", json=body, timeout=600).raise_for_status().json()["id"]
        accepted = time.perf_counter() - started
        api.under_way(sweep)
        jobs = [api.ended(api.submit(small_spec(solver={"seed": seed}))) for seed in range(5)]
    wait = max(
        datetime.fromisoformat(job["started_at"]) - datetime.fromisoformat(job["created_at"])
        for job in jobs
    )
    print(
        f"A sweep of 2,000 points over {' and '.join(vary)} is accepted in {accepted:.2f} s. Five "
        f"later solves waited {wait.total_seconds():.2f} s at most."
    )


def main() -> None:
    uppers, costs = np.linspace(1.05, 1.3, 50).tolist(), np.linspace(0, 0.01, 40).tolist()
    behind_a_sweep({"target.upper": uppers, "transaction_costs.proportional": costs})
    behind_a_sweep({"target.upper": uppers, "market.shrinkage": np.linspace(0, 1, 40).tolist()})
    one, two = jobs_a_minute(1), jobs_a_minute(2)
    print(
        f"{JOBS} solves of 2 assets, 12 periods and 10,000 paths: one worker does {one:.0f} a "
        f"minute and two do {two:.0f}, which is {two / one:.2f} times as many."
    )


if __name__ == "__main__":
    main()
