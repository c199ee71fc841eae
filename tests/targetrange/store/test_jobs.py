import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, suppress

import pytest

from api_schemas.base import Notice
from targetrange.store import keys
from targetrange.store.connection import durability_warnings
from targetrange.store.errors import (
    ConflictError,
    IdempotencyConflictError,
    NewerFormatError,
    NotFoundError,
    QueueFullError,
)
from targetrange.store.idempotency import Idempotency
from targetrange.store.job_records import Outcome
from targetrange.store.keys import JOB_FORMAT, JobRef, PartRef
from tests.targetrange.store.parts import OWNER, claim, job, submit


def listed(store, status=None, limit=10, cursor=None, owner=OWNER):
    records, next_cursor = store.jobs.page(owner, status, limit, cursor)
    return [record.id for record in records], next_cursor


def test_a_new_job_is_queued_with_its_warnings_and_one_message(store, client):
    warning = Notice(code="careful", message="Mind the gap.")
    record = job(store, submit(store, warnings=[warning]))
    assert (record.status, record.warnings, record.started_at) == ("queued", [warning], None)
    assert client.llen(keys.QUEUE) == 1


def test_pages_run_newest_first_and_survive_changes_between_them(store):
    ids = [submit(store) for _ in range(5)]
    first, cursor = listed(store, limit=2)
    store.jobs.delete(OWNER, ids[3])
    submit(store)
    assert first == [ids[4], ids[3]]
    assert listed(store, limit=3, cursor=cursor) == ([ids[2], ids[1], ids[0]], None)


def test_a_job_is_listed_under_its_present_status_only(store):
    queued, running, cancelled, succeeded = (submit(store) for _ in range(4))
    claim(store, running)
    store.jobs.cancel(OWNER, cancelled)
    store.leases.commit(claim(store, succeeded), Outcome())
    statuses = ["queued", "running", "cancelled", "succeeded", "failed"]
    found = [listed(store, status)[0] for status in statuses]
    assert found == [[queued], [running], [cancelled], [succeeded], []]


def test_owners_see_only_their_own_jobs(store):
    job_id = submit(store)
    assert listed(store, owner="bob") == ([], None)
    for action in (store.jobs.get, store.jobs.cancel, store.jobs.delete):
        with pytest.raises(NotFoundError):
            action("bob", job_id)
    assert job(store, job_id).status == "queued"


def test_any_text_can_name_an_owner(store):
    owner = "a/b:job:ü %41"
    part = PartRef(JobRef(owner, submit(store, owner)), 0)
    assert PartRef.parse(str(part)) == part
    assert store.leases.claim(part, "token").request == b"the request"


def test_simultaneous_repeats_of_an_idempotency_key_make_one_job(store, client):
    once = Idempotency("order 7", "same")
    with ThreadPoolExecutor(8) as pool:
        ids = set(pool.map(lambda _: submit(store, idempotency=once), range(16)))
    assert list(ids) == listed(store)[0]
    assert len(ids) == client.llen(keys.QUEUE) == 1
    assert submit(store, "bob", idempotency=once) not in ids


def test_an_idempotency_key_refuses_another_request_until_its_job_is_gone(store):
    first = submit(store, idempotency=Idempotency("order 7", "one"))
    with pytest.raises(IdempotencyConflictError, match=first):
        submit(store, idempotency=Idempotency("order 7", "other"))
    store.jobs.delete(OWNER, first)
    assert submit(store, idempotency=Idempotency("order 7", "other")) != first


def test_cancelling_is_repeatable_but_cannot_undo_an_ending(store):
    cancelled, succeeded = submit(store), submit(store)
    assert store.jobs.cancel(OWNER, cancelled) == store.jobs.cancel(OWNER, cancelled)
    store.leases.commit(claim(store, succeeded), Outcome())
    with pytest.raises(ConflictError, match="already succeeded"):
        store.jobs.cancel(OWNER, succeeded)


def test_deleting_a_job_leaves_no_trace(store, client):
    job_id = submit(store, parts=2, idempotency=Idempotency("key", "print"))
    lease = claim(store, job_id)
    store.jobs.delete(OWNER, job_id)
    assert not store.leases.renew(lease, "solving", 0.5)
    assert not store.leases.commit(lease, Outcome())
    left = {key.decode() for key in client.keys("targetrange:*")}
    assert left == {keys.QUEUE, keys.TURNS, keys.sequence(OWNER)}


def test_a_job_of_a_newer_format_is_neither_read_nor_changed(store, client):
    job_id = submit(store)
    client.hset(keys.job(JobRef(OWNER, job_id)), "format", JOB_FORMAT + 1)
    for action in (job, claim):
        with pytest.raises(NewerFormatError, match="Upgrade"):
            action(store, job_id)


def test_a_server_that_could_lose_data_is_reported(client):
    assert durability_warnings(client) == []
    client.config_set("appendfsync", "everysec")
    (warning,) = durability_warnings(client)
    assert "appendfsync everysec" in warning


def test_a_key_finds_its_job_and_refuses_another_request(store):
    once = Idempotency("order 7", "one")
    assert store.jobs.find(OWNER, once) is None
    job_id = submit(store, idempotency=once)
    assert store.jobs.find(OWNER, once).id == job_id
    assert store.jobs.find("bob", once) is None
    with pytest.raises(IdempotencyConflictError, match=job_id):
        store.jobs.find(OWNER, Idempotency("order 7", "other"))


def test_a_key_that_a_release_stored_with_its_quotes_still_finds_its_job(store, client):
    job_id = submit(store, idempotency=Idempotency("another", "one"))
    client.hset(keys.idempotency(OWNER), keys.idempotency_field('"order 7"'), job_id)
    assert store.jobs.find(OWNER, Idempotency('"order 7"', "one")).id == job_id


def test_simultaneous_submissions_cannot_overfill_an_owners_queue(store):
    def is_accepted(number):
        with suppress(QueueFullError):
            return submit(store, most_unfinished=3, idempotency=Idempotency(str(number), "same"))

    with ThreadPoolExecutor(8) as pool:
        accepted = {
            n: job_id for n, job_id in enumerate(pool.map(is_accepted, range(16))) if job_id
        }
    assert len(accepted) == 3
    number, job_id = accepted.popitem()
    assert is_accepted(number) == job_id
    assert submit(store, "bob", most_unfinished=3)

    lease = claim(store, job_id)
    assert not is_accepted(16)
    store.leases.commit(lease, Outcome())
    assert is_accepted(16)


def test_one_question_finds_which_jobs_have_ended_or_gone(store):
    queued, running, cancelled, deleted = jobs = [JobRef(OWNER, submit(store)) for _ in range(4)]
    claim(store, running.id)
    store.jobs.cancel(OWNER, cancelled.id)
    store.jobs.delete(OWNER, deleted.id)
    anothers = JobRef("bob", queued.id)

    async def ask():
        async with aclosing(store):
            return await store.jobs.ended([*jobs, anothers])

    assert asyncio.run(ask()) == {cancelled, deleted, anothers}
