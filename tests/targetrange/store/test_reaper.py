import time

import pytest

from targetrange.store import keys
from targetrange.store.errors import NotFoundError
from targetrange.store.job_records import Outcome
from tests.support.waiting import eventually
from tests.targetrange.store.parts import OWNER, claim, job, submit


@pytest.fixture
def store(open_store):
    return open_store(lease_seconds=1, max_attempts=2)


def reap_until(store, condition):
    def probe():
        store.reaper.reap()
        return condition()

    return eventually(probe, patience=30)


def test_a_silent_worker_loses_its_part_and_too_many_fail_the_job(store):
    job_id = submit(store)
    frozen = claim(store, job_id)
    reap_until(store, lambda: claim(store, job_id))
    assert not store.leases.commit(frozen, Outcome())

    reap_until(store, lambda: job(store, job_id).status == "failed")
    (part,) = job(store, job_id).parts
    assert (part.attempts, part.outcome.error.code) == (2, "attempts_exhausted")


def test_after_an_outage_a_worker_may_still_renew(store):
    lease = claim(store, submit(store))
    store.reaper.reap()
    time.sleep(1.2)  # Nobody reaches Redis for more than a lease.
    store.reaper.reap()
    assert store.leases.renew(lease, "solving", 0.5)


def test_one_message_waits_for_as_long_as_any_part_does(store, client):
    ids = [submit(store, parts=3) for _ in range(3)]
    assert client.llen(keys.QUEUE) == 1
    client.rpop(keys.QUEUE)
    for _ in range(3):
        store.reaper.reap()
    assert client.llen(keys.QUEUE) == 1

    client.rpop(keys.QUEUE)
    for job_id in ids:
        store.jobs.cancel(OWNER, job_id)
    store.reaper.reap()
    assert client.llen(keys.QUEUE) == 0


def test_only_ended_jobs_expire_and_only_when_asked(open_store):
    store = open_store(job_retention_seconds=0.01)
    ended, waiting = submit(store), submit(store)
    store.leases.commit(claim(store, ended), Outcome())
    time.sleep(0.05)
    store.reaper.reap(expire_jobs=False)
    assert job(store, ended)
    store.reaper.reap()
    with pytest.raises(NotFoundError):
        job(store, ended)
    assert job(store, waiting).status == "queued"
