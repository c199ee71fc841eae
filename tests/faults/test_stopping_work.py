"""A job is cancelled, or overruns its deadline, in mid-solve."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from targetrange.store.work_orders import WorkOrder
from tests.faults.results import assert_ended_once
from tests.support.api import endless_spec
from tests.support.processes import Command
from tests.support.specs import small_spec
from tests.support.waiting import PATIENCE_SECONDS

pytestmark = pytest.mark.long


def papers_size(method):
    """Its assets, predictors, paths and mesh; its horizon tripled, so that no solver is done."""
    names = [f"series {number}" for number in range(13)]
    returns = np.random.default_rng(0).normal(0.006, 0.04, (len(names), 150))
    return {
        "assets": names[:4],
        "market": {
            "model": "history",
            "kind": "returns",
            "series": dict(zip(names, returns.tolist(), strict=True)),
            "dynamics": "var",
            "predictors": names[4:],
            "shrinkage": 0,
        },
        "horizon": {"periods": 36},
        "target": {"lower": 1.0, "upper": 1.3},
        "transaction_costs": {"proportional": 0.001},
        "solver": {"method": method, "paths": 10_000, "mesh": 0.2},
    }


@pytest.mark.parametrize("method", ["two_stage", "wealth_grid"])
def test_a_cancelled_solve_stops_within_2_seconds(start_service, method):
    service = start_service(threads=1)
    api = service.api
    job_id = api.submit(papers_size(method))
    api.job_when(job_id, lambda job: job["progress"]["fraction"] > 0.05)

    asked_at = time.monotonic()
    job = api.post(f"/v1/jobs/{job_id}/cancel").raise_for_status().json()
    service.logged(f"{job_id} was cancelled")  # Said once the solver's threads have halted.
    seconds = time.monotonic() - asked_at
    print(f"Halted after {seconds:.2f} s")
    assert seconds < 2
    assert job["status"] == "cancelled"
    assert_ended_once(api, job, api.ended(api.submit(small_spec())))


def test_an_overdue_job_fails_without_another_attempt(start_service):
    service = start_service(job_deadline_seconds=5)
    api = service.api
    job = api.ended(api.submit(endless_spec()))
    assert (job["status"], job["attempts"]) == ("failed", 1)
    assert job["error"]["code"] == "deadline_exceeded"
    assert "TARGETRANGE_JOB_DEADLINE_SECONDS" in job["error"]["message"]
    assert api.solve(small_spec())
    assert "starting it again" not in service.log


def test_work_that_ignores_its_deadline_fails_and_ends_its_process(tmp_path, redis_url, open_store):
    jobs = open_store().jobs
    job_id = jobs.submit("ann", "stubborn", WorkOrder().encode()).id
    program = [sys.executable, Path(__file__).with_name("stubborn_worker.py")]
    settings = {"redis_url": redis_url, "job_deadline_seconds": 1, "lease_seconds": 3}
    with Command(tmp_path, program=program, **settings) as worker:
        assert worker.process.wait(PATIENCE_SECONDS) == os.EX_SOFTWARE
    (part,) = jobs.get("ann", job_id).parts
    assert (part.attempts, part.outcome.error.code) == (1, "deadline_exceeded")
