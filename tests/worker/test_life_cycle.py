import signal

import pytest

from service.context import DEFAULT_OWNER
from tests.support.api import endless_spec, problem_of, slow_spec
from tests.support.processes import Command
from tests.support.specs import small_spec
from tests.support.waiting import eventually


def test_a_stopped_worker_hands_its_job_back_without_using_an_attempt(start_service, tmp_path):
    service = start_service("--workers", 0)
    job_id = service.api.submit(endless_spec())
    with Command(tmp_path, "worker", "--redis-url", service.redis_url) as worker:
        service.api.under_way(job_id)
        assert worker.stop() == 0
    job = service.api.job(job_id)
    assert (job["status"], job["attempts"]) == ("queued", 0)


def test_a_failed_job_says_why_and_the_worker_carries_on(start_service, redis_url, open_store):
    api = start_service("--redis-url", redis_url, job_deadline_seconds=1).api
    overdue = api.ended(api.submit(endless_spec()))
    assert (overdue["status"], overdue["error"]["code"]) == ("failed", "deadline_exceeded")

    jobs = open_store().jobs
    for request, code in [(b"{}", "invalid_request"), (b"not JSON", "internal_error")]:
        job = api.ended(jobs.submit(DEFAULT_OWNER, "solve", request).id)
        assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", code, 1)


@pytest.mark.long
def test_a_busy_worker_leaves_waiting_jobs_to_others(start_service, tmp_path):
    service = start_service(lease_seconds=3600)  # No reaper comes to the rescue.
    busy = service.api.submit(endless_spec())
    service.api.under_way(busy)
    waiting = [service.api.submit(small_spec()) for _ in range(3)]
    with Command(tmp_path, "worker", "--redis-url", service.redis_url):
        assert [service.api.ended(job_id)["status"] for job_id in waiting] == ["succeeded"] * 3
    assert service.api.job(busy)["status"] == "running"


@pytest.mark.long
def test_a_killed_workers_job_runs_again_to_the_same_result(start_service):
    service = start_service(lease_seconds=2)
    api = service.api
    job_id = api.submit(slow_spec())
    api.under_way(job_id)
    service.child("worker").kill()

    job = api.ended(job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", 2)
    undisturbed = api.policy(api.solve(slow_spec()))
    assert api.policy(job["policy_id"])["evaluation"] == undisturbed["evaluation"]


@pytest.mark.long
def test_a_job_that_loses_three_workers_fails(start_service):
    service = start_service(lease_seconds=2)
    job_id = service.api.submit(endless_spec())
    for attempt in (1, 2, 3):
        service.api.job_when(job_id, lambda job, attempt=attempt: job["attempts"] == attempt)
        service.child("worker").kill()
    job = service.api.ended(job_id)
    assert (job["attempts"], job["error"]["code"]) == (3, "attempts_exhausted")


@pytest.mark.long
def test_a_frozen_worker_that_wakes_stores_nothing(start_service, tmp_path):
    service = start_service(lease_seconds=2)
    job_id = service.api.submit(slow_spec())
    service.api.under_way(job_id)
    frozen = service.child("worker")
    frozen.suspend()
    try:
        with Command(tmp_path, "worker", "--redis-url", service.redis_url, lease_seconds=2):
            job = service.api.ended(job_id)
    finally:
        frozen.resume()

    service.logged("taken over")
    assert service.api.job(job_id) == job
    stored = service.api.get("/v1/policies").json()["items"]
    assert [policy["id"] for policy in stored] == [job["policy_id"]]


@pytest.mark.long
@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_jobs_outlast_an_outage_of_redis(start_service, fault):
    service = start_service(redis_timeout_seconds=1)
    api = service.api
    job_id = api.submit(slow_spec())
    api.under_way(job_id)
    server = service.child("redis")
    server.send_signal(fault)
    if fault == signal.SIGSTOP:
        refusals = [api.get("/readyz"), api.get(f"/v1/jobs/{job_id}")]
        server.resume()
        assert all(problem_of(r, 503) and r.headers["retry-after"] for r in refusals)
    else:
        service.logged("starting it again")

    eventually(lambda: api.get("/readyz").is_success)
    job = api.ended(job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert api.solve(small_spec())
