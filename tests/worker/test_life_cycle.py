import time

import pytest

from targetrange.settings.api_keys import DEFAULT_OWNER
from targetrange.store.work_orders import ORDER_FORMAT, WorkOrder
from tests.support.api import endless_spec
from tests.support.specs import small_spec
from tests.support.waiting import eventually


def test_a_failed_job_says_why_and_the_worker_carries_on(redis_url, open_store, start_worker):
    start_worker(redis_url)
    jobs = open_store().jobs
    empty = WorkOrder()
    empty.add_task({"spec": {}, "notices": []})
    for kind, request, code in [
        ("solve", empty.encode(), "invalid_request"),
        ("solve", b"not JSON", "internal_error"),
        ("solve", WorkOrder(format=ORDER_FORMAT + 1).encode(), "worker_outdated"),
        ("a later kind", b"", "worker_outdated"),
    ]:
        job_id = jobs.submit(DEFAULT_OWNER, kind, request).id
        eventually(lambda job_id=job_id: jobs.get(DEFAULT_OWNER, job_id).status == "failed")
        (part,) = jobs.get(DEFAULT_OWNER, job_id).parts
        assert (part.outcome.error.code, part.attempts) == (code, 1)


@pytest.mark.long
def test_a_busy_worker_leaves_waiting_jobs_to_others(start_service, start_worker):
    service = start_service(lease_seconds=3600)  # No reaper comes to the rescue.
    busy = service.api.submit(endless_spec())
    service.api.under_way(busy)
    waiting = [service.api.submit(small_spec()) for _ in range(3)]
    start_worker(service.redis_url, lease_seconds=3600)
    assert [service.api.ended(job_id)["status"] for job_id in waiting] == ["succeeded"] * 3
    assert service.api.job(busy)["status"] == "running"


@pytest.mark.long
def test_a_workers_settings_do_not_shorten_how_long_jobs_are_kept(start_service, start_worker):
    service = start_service("--workers", 0)
    start_worker(service.redis_url, lease_seconds=2, job_retention_seconds=0.001)
    first = service.api.ended(service.api.submit(small_spec()))
    time.sleep(1)  # Several rounds of its reaper.
    assert service.api.job(first["id"]) == first
