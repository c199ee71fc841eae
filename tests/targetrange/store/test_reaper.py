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


def submit_in_turn(store, count):
    ids = []
    for _ in range(count):
        ids.append(submit(store))
        time.sleep(0.002)  # Their ages are kept in milliseconds.
    return ids


def reap_until(store, condition):
    def probe():
        store.reaper.reap()
        return condition()

    return eventually(probe, patience=30)


def test_a_silent_worker_loses_its_part_and_too_many_fail_the_job(store, client):
    job_id = submit(store)
    frozen = claim(store, job_id)
    reap_until(store, lambda: claim(store, job_id))
    assert client.llen(keys.FRONT_QUEUE) == 1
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


def test_only_as_many_messages_are_sent_again_as_are_missing(store, client):
    ids = submit_in_turn(store, 3)
    time.sleep(1.2)
    store.reaper.reap()
    assert client.llen(keys.FRONT_QUEUE) == 0

    client.rpop(keys.QUEUE)
    for _ in range(3):
        store.reaper.reap()
    assert (client.llen(keys.QUEUE), client.llen(keys.FRONT_QUEUE)) == (2, 1)
    assert ids[0].encode() in client.lindex(keys.FRONT_QUEUE, 0)
    assert job(store, ids[0]).parts[0].attempts == 0


def test_a_loss_that_spare_messages_hide_is_mended_in_the_end(store, client):
    lost, cancelled, _ = submit_in_turn(store, 3)
    client.rpop(keys.QUEUE)
    store.jobs.cancel(OWNER, cancelled)
    for part in client.zrange(keys.WAITING, 0, -1):
        client.zincrby(keys.WAITING, -3_600_000, part)  # An hour of backlog.
    for _ in range(3):
        store.reaper.reap()
    (message,) = client.lrange(keys.FRONT_QUEUE, 0, -1)
    assert lost.encode() in message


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
