import pytest
import redis

from api_schemas.job import JobError
from targetrange.store.job_records import Outcome
from tests.targetrange.store.parts import OWNER, claim, job, submit

FAILURE = Outcome(error=JobError(code="broken", message="It broke."))


def test_a_part_is_claimed_once(store):
    job_id = submit(store)
    lease = claim(store, job_id)
    assert claim(store, job_id) is None
    assert store.leases.commit(lease, Outcome())
    assert claim(store, job_id) is None
    assert job(store, job_id).parts[0].attempts == 1


def test_a_claim_whose_reply_was_lost_can_be_repeated(store):
    job_id = submit(store)
    assert claim(store, job_id, token="one") == claim(store, job_id, token="one")
    assert job(store, job_id).parts[0].attempts == 1


def test_renewing_records_progress(store):
    job_id = submit(store)
    assert store.leases.renew(claim(store, job_id), "solving", 0.25)
    record = job(store, job_id)
    assert (record.status, record.stage, record.parts[0].fraction) == ("running", "solving", 0.25)


def test_a_job_ends_once(store):
    job_id = submit(store)
    lease = claim(store, job_id)
    assert store.leases.commit(lease, FAILURE)
    ended = job(store, job_id)
    assert not store.leases.commit(lease, Outcome())
    assert not store.leases.hand_back(lease)
    assert job(store, job_id) == ended
    assert (ended.status, ended.parts[0].outcome) == ("failed", FAILURE)


def test_handing_back_uses_no_attempt_and_voids_the_lease(store):
    job_id = submit(store)
    first = claim(store, job_id)
    assert store.leases.hand_back(first)
    assert job(store, job_id).status == "queued"
    second = claim(store, job_id)
    assert not store.leases.commit(first, Outcome())
    assert store.leases.commit(second, Outcome())
    assert job(store, job_id).parts[0].attempts == 1


def test_cancelling_voids_leases_and_queued_parts(store):
    job_id = submit(store, parts=2)
    lease = claim(store, job_id, 0)
    store.jobs.cancel(OWNER, job_id)
    assert not store.leases.renew(lease, "solving", 0.5)
    assert not store.leases.commit(lease, Outcome())
    assert claim(store, job_id, 1) is None
    assert job(store, job_id).status == "cancelled"


@pytest.mark.parametrize(("last", "status"), [(Outcome(), "succeeded"), (FAILURE, "failed")])
def test_the_last_part_ends_the_job_which_fails_only_if_all_did(store, last, status):
    job_id = submit(store, parts=2)
    store.leases.commit(claim(store, job_id, 0), FAILURE)
    assert job(store, job_id).status == "running"
    store.leases.commit(claim(store, job_id, 1), last)
    record = job(store, job_id)
    assert record.status == status
    assert [part.outcome for part in record.parts] == [FAILURE, last]


def test_a_full_server_refuses_new_jobs_whole_but_lets_work_be_dropped(store, client):
    running, spare = submit(store), submit(store, parts=2)
    lease = claim(store, running)
    client.config_set("maxmemory", 1)
    with pytest.raises(redis.OutOfMemoryError):
        submit(store)
    assert store.leases.renew(lease, "solving", 0.5)
    assert store.leases.hand_back(lease)
    assert store.jobs.cancel(OWNER, spare).status == "cancelled"
    store.jobs.delete(OWNER, spare)
    client.config_set("maxmemory", 0)
    assert [record.id for record in store.jobs.page(OWNER, None, 10, None)[0]] == [running]
