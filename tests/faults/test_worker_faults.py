"""A worker is killed, frozen or stopped while it holds a job.

With one thread, how long a solve lasts does not depend on how many cores the machine has.
"""

import math
import sys
import time

import psutil
import pytest

from tests.faults.results import LEASE_SECONDS, assert_ended_once, result_of
from tests.support.api import endless_spec, slow_spec
from tests.support.processes import frozen
from tests.support.specs import small_spec

pytestmark = pytest.mark.long


def test_a_killed_workers_job_runs_again_within_30_seconds(start_service, undisturbed):
    service = start_service(threads=1)
    api = service.api
    job_id = api.submit(slow_spec())
    api.under_way(job_id)
    service.child("worker").kill()
    killed_at = time.monotonic()

    api.job_when(job_id, lambda job: job["attempts"] == 2)
    seconds = time.monotonic() - killed_at
    print(f"Running again after {seconds:.1f} s")
    assert seconds < 30
    job = api.ended(job_id)
    assert job["attempts"] == 2
    assert result_of(api, job) == undisturbed
    assert_ended_once(api, job)


def test_a_job_that_lost_its_worker_goes_ahead_of_the_backlog(start_service, start_worker):
    service = start_service("--workers", 0, lease_seconds=LEASE_SECONDS)
    api = service.api
    first, *backlog = (api.submit(endless_spec()) for _ in range(3))
    worker = start_worker(service.redis_url, lease_seconds=LEASE_SECONDS)
    api.under_way(first)
    worker.kill_everything()
    api.job_when(first, lambda job: job["status"] == "queued")

    assert start_worker(service.redis_url).logged(r"(job_\w+) started")[1] == first
    assert [api.job(job_id)["attempts"] for job_id in backlog] == [0, 0]


def test_a_frozen_worker_that_wakes_stores_nothing(start_service, start_worker, undisturbed):
    service = start_service(lease_seconds=LEASE_SECONDS, threads=1)
    api = service.api
    job_id = api.submit(slow_spec())
    api.under_way(job_id)
    with frozen(service.child("worker")):
        other = start_worker(service.redis_url)
        job = api.ended(job_id)
        other.stop()

    service.logged(f"{job_id} was cancelled, deleted or taken over")
    assert result_of(api, job) == undisturbed
    assert_ended_once(api, job, api.ended(api.submit(small_spec())))


@pytest.mark.skipif(sys.platform != "linux", reason="Needs prlimit")
def test_a_job_that_kills_its_process_fails_after_three_attempts(start_service):
    service = start_service(lease_seconds=LEASE_SECONDS)
    api = service.api
    job_id = api.submit(endless_spec())
    for attempt in (1, 2, 3):
        api.job_when(job_id, lambda job, attempt=attempt: job["attempts"] == attempt)
        # The kernel kills the process for what the job consumes, as it would for memory.
        worker = service.child("worker")
        limit = math.ceil(sum(worker.cpu_times()[:2])) + 1
        worker.rlimit(psutil.RLIMIT_CPU, (limit, limit))

    job = api.ended(job_id)
    assert (job["status"], job["attempts"]) == ("failed", 3)
    assert job["error"]["code"] == "attempts_exhausted"
    assert "Lower solver.paths" in job["error"]["message"]
    assert api.solve(small_spec())


def test_sigterm_hands_a_job_back_without_using_an_attempt(
    start_service, start_worker, undisturbed
):
    service = start_service("--workers", 0, lease_seconds=3600)  # No reaper comes to the rescue.
    api = service.api
    worker = start_worker(service.redis_url, lease_seconds=3600, threads=1)
    job_id = api.submit(slow_spec())
    api.under_way(job_id)
    assert worker.stop() == 0
    job = api.job(job_id)
    assert (job["status"], job["attempts"]) == ("queued", 0)

    start_worker(service.redis_url, lease_seconds=3600)
    job = api.ended(job_id)
    assert job["attempts"] == 1
    assert result_of(api, job) == undisturbed


def test_a_sweep_repeats_only_the_point_whose_worker_died(start_service, undisturbed):
    service = start_service(lease_seconds=LEASE_SECONDS, threads=1)
    api = service.api
    periods = [3, slow_spec()["horizon"]["periods"], 4]
    job_id = api.submit({"spec": slow_spec(), "vary": {"horizon.periods": periods}}, "/v1/sweeps")
    service.logged(rf"(?s)({job_id} started.*){{2}}")
    service.child("worker").kill()

    job = api.ended(job_id)
    assert job["attempts"] == 2
    assert result_of(api, job)[1]["policy_id"] == undisturbed
    assert service.log.count(f"{job_id} started") == 4
    assert_ended_once(api, job)


def test_a_sweep_outlives_a_point_that_uses_up_its_attempts(start_service):
    service = start_service(lease_seconds=LEASE_SECONDS, max_attempts=1)
    api = service.api
    periods = [endless_spec()["horizon"]["periods"], 3]
    sweep = {"spec": endless_spec(), "vary": {"horizon.periods": periods}}
    job_id = api.submit(sweep, "/v1/sweeps")
    api.under_way(job_id)
    service.child("worker").kill()

    job = api.ended(job_id)
    lost, solved = job["result"]["points"]
    assert (job["status"], solved["status"]) == ("succeeded", "succeeded")
    assert lost["error"]["code"] == "attempts_exhausted"
    assert "points_failed" in [warning["code"] for warning in job["warnings"]]
    assert_ended_once(api, job)
