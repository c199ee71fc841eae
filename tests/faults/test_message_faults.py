"""The queue loses or repeats a message."""

import pytest
import redis

from targetrange.store import keys
from tests.faults.results import LEASE_SECONDS, assert_ended_once, result_of
from tests.support.api import slow_spec
from tests.support.specs import small_spec
from tests.support.waiting import eventually

pytestmark = pytest.mark.long


def test_jobs_whose_messages_are_lost_still_run(start_service, start_worker):
    service = start_service("--workers", 0, lease_seconds=LEASE_SECONDS)
    api = service.api
    sweep = {"spec": small_spec(), "vary": {"solver.seed": [1, 2, 3]}}
    ids = [api.submit(small_spec()), api.submit(sweep, "/v1/sweeps")]
    with redis.Redis.from_url(service.redis_url) as client:
        assert client.delete(keys.QUEUE)

    start_worker(service.redis_url)
    jobs = [api.ended(job_id) for job_id in ids]
    assert [(job["status"], job["attempts"]) for job in jobs] == [("succeeded", 1)] * 2
    assert_ended_once(api, *jobs)


def test_a_message_repeated_during_and_after_its_job_changes_nothing(
    start_service, start_worker, undisturbed
):
    service = start_service("--workers", 0)
    api = service.api
    job_id = api.submit(slow_spec())
    with redis.Redis.from_url(service.redis_url) as client:
        message = client.lindex(keys.QUEUE, 0)
        client.lpop(keys.QUEUE)
        workers = [start_worker(service.redis_url) for _ in range(2)]
        client.lpush(keys.QUEUE, *[message] * 5)
        job = api.ended(job_id)
        client.lpush(keys.QUEUE, *[message] * 5)
        eventually(lambda: not client.exists(keys.QUEUE))

    assert job["attempts"] == 1
    assert result_of(api, job) == undisturbed
    assert_ended_once(api, job, api.ended(api.submit(small_spec())))
    assert sum(worker.log.count(f"{job_id} started") for worker in workers) == 1


def test_messages_that_make_no_sense_hold_up_no_job(start_service):
    service = start_service()
    service.logged("Ready for jobs")
    with redis.Redis.from_url(service.redis_url) as client:
        client.lpush(keys.QUEUE, b"not JSON", b"{}")
    assert service.api.solve(small_spec())
