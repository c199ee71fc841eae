"""The API, Redis or everything is killed; Redis is frozen or full."""

import time

import pytest
import redis

from tests.faults.results import LEASE_SECONDS, answers_of, assert_ended_once, result_of
from tests.support.api import endless_spec, problem_of, slow_spec
from tests.support.processes import frozen
from tests.support.specs import small_spec
from tests.support.waiting import eventually

pytestmark = pytest.mark.long


def assert_told_to_retry(response):
    problem_of(response, 503)
    assert int(response.headers["Retry-After"]) > 0


@pytest.mark.parametrize("victim", ["service", "redis"])
def test_a_solve_outlasts_the_death_of_another_process(start_service, undisturbed, victim):
    service = start_service(threads=1)
    api = service.api
    earlier = api.ended(api.submit(small_spec()))
    answers = result_of(api, earlier)
    running, queued = api.submit(slow_spec()), api.submit(small_spec())
    api.under_way(running)
    service.child(victim).kill()
    service.logged("starting it again")
    eventually(api.is_ready)

    jobs = [api.ended(running), api.ended(queued)]
    assert [job["attempts"] for job in jobs] == [1, 1]
    assert [result_of(api, job) for job in (earlier, *jobs)] == [answers, undisturbed, answers]
    assert_ended_once(api, earlier, *jobs)


def test_everything_killed_at_once_starts_again_where_it_was(start_service, undisturbed):
    first = start_service(lease_seconds=LEASE_SECONDS, threads=1)
    earlier = first.api.ended(first.api.submit(small_spec()))
    answers = result_of(first.api, earlier)
    running = first.api.submit(slow_spec())
    first.api.under_way(running)
    queued = first.api.submit(small_spec())
    first.kill_everything()

    api = start_service(lease_seconds=LEASE_SECONDS).api
    jobs = [api.ended(running), api.ended(queued)]
    assert [job["attempts"] for job in jobs] == [2, 1]
    assert [result_of(api, job) for job in (earlier, *jobs)] == [answers, undisturbed, answers]
    assert_ended_once(api, earlier, *jobs)


def test_serve_takes_its_port_and_folder_back_right_after_it_was_killed(start_service):
    first = start_service()
    policy_id = first.api.solve(small_spec())
    answers = answers_of(first.api, policy_id)
    first.process.kill()
    second = start_service("--port", first.api.base_url.port)
    assert second.url == first.url
    assert answers_of(second.api, policy_id) == answers


def test_a_frozen_redis_gets_503s_and_costs_no_attempt(start_service):
    service = start_service(lease_seconds=LEASE_SECONDS, redis_timeout_seconds=2)
    api = service.api
    policy_id, job_id = api.solve(small_spec()), api.submit(endless_spec())
    api.under_way(job_id)
    again = {"json": small_spec(), "headers": {"Idempotency-Key": "during the outage"}}
    requests = [
        ("GET", "/readyz", {}),
        ("GET", f"/v1/jobs/{job_id}", {}),
        ("POST", f"/v1/policies/{policy_id}/allocation", {"json": {"step": 0, "wealth": 1}}),
        ("POST", "/v1/jobs", again),
    ]
    with frozen(service.child("redis")):  # For well over a lease.
        assert api.get("/healthz").is_success
        for method, route, content in requests:
            assert_told_to_retry(api.request(method, route, timeout=15, **content))

    eventually(api.is_ready)
    time.sleep(2 * LEASE_SECONDS)  # Time for a reaper to take the job, if it were going to.
    job = api.job(job_id)
    assert (job["status"], job["attempts"]) == ("running", 1)
    repeated = api.post("/v1/jobs", **again).raise_for_status().json()
    api.delete(f"/v1/jobs/{job_id}").raise_for_status()
    assert api.ended(repeated["id"])["status"] == "succeeded"
    assert len(api.all_of("/v1/jobs")) == 2
    assert "starting it again" not in service.log


def test_a_full_redis_refuses_new_work_and_keeps_finished_work(start_service, undisturbed):
    service = start_service(lease_seconds=LEASE_SECONDS, threads=1)
    api = service.api
    kept, spare = api.solve(small_spec()), api.solve(small_spec())
    answers = answers_of(api, kept)
    running, unwanted = api.submit(slow_spec()), api.submit(endless_spec())
    api.under_way(running)
    with redis.Redis.from_url(service.redis_url) as client:
        client.config_set("maxmemory", 1)
        assert_told_to_retry(api.post("/v1/jobs", json=small_spec()))
        assert answers_of(api, kept) == answers
        assert api.post(f"/v1/jobs/{unwanted}/cancel").json()["status"] == "cancelled"
        api.delete(f"/v1/policies/{spare}").raise_for_status()
        service.logged(f"{running} cannot be stored yet")
        time.sleep(2 * LEASE_SECONDS)
        client.config_set("maxmemory", 0)

    job = api.ended(running)
    assert job["attempts"] == 1
    assert result_of(api, job) == undisturbed
    assert api.solve(small_spec())
    assert len(api.all_of("/v1/jobs")) == 5
    assert "starting it again" not in service.log


def test_a_worker_gives_up_a_result_that_cannot_be_stored_in_time(start_service, start_worker):
    service = start_service("--workers", 0, lease_seconds=LEASE_SECONDS)
    api = service.api
    job_id = api.submit(small_spec())
    with redis.Redis.from_url(service.redis_url) as client:
        client.config_set("maxmemory", 1)
        worker = start_worker(
            service.redis_url, lease_seconds=LEASE_SECONDS, job_deadline_seconds=5
        )
        worker.logged(f"{job_id} is left to the reaper")
        client.config_set("maxmemory", 0)
    job = api.ended(job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", 2)
