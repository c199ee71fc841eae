"""Jobs a minute with one worker and with two, each on one thread. Needs two idle cores."""

import tempfile
from contextlib import ExitStack, redirect_stdout
from datetime import datetime
from pathlib import Path

from tests.support.processes import Command, Service
from tests.support.specs import small_spec

JOBS = 60


def jobs_a_minute(workers: int) -> float:
    """From the first job's start to the last one's end, by the store's clock."""
    with tempfile.TemporaryDirectory() as name, redirect_stdout(None), ExitStack() as stack:
        folder = Path(name)
        service = stack.enter_context(Service(folder, "--workers", 0))
        crew = [
            stack.enter_context(Command(folder, "worker", redis_url=service.redis_url, threads=1))
            for _ in range(workers)
        ]
        for worker in crew:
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


def main() -> None:
    one, two = jobs_a_minute(1), jobs_a_minute(2)
    print(
        f"{JOBS} solves of 2 assets, 12 periods and 10,000 paths: one worker does {one:.0f} a "
        f"minute and two do {two:.0f}, which is {two / one:.2f} times as many."
    )


if __name__ == "__main__":
    main()
