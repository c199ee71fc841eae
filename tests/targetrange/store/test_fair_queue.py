import random
import secrets
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.job_records import Outcome
from targetrange.store.keys import JobRef, PartRef
from targetrange.store.store import Store
from tests.support.servers import Server
from tests.targetrange.store.parts import OWNER, job, submit


def take(store):
    """The lease that a free worker gets."""
    while part := store.queue.next_part():
        if lease := store.leases.claim(part, secrets.token_hex()):
            return lease
    return None


def started(store, count):
    return [take(store).part.job.id for _ in range(count)]


def as_format_1(client, job_id, parts, owner=OWNER):
    """Leaves a new job as an API that writes that format would have."""
    ref = JobRef(owner, job_id)
    client.hset(keys.job(ref), "format", 1)
    client.hdel(keys.job(ref), "labels", "lined_up")
    client.delete(*keys.lines(owner), *keys.BACKLOGS)
    client.zadd(keys.FORMAT_1_LINE, {str(PartRef(ref, at)): at + 1 for at in range(parts)})


def test_owners_take_turns_however_many_jobs_each_has(store):
    sweep, solves = submit(store, parts=9), [submit(store, "bob") for _ in range(3)]
    assert started(store, 8) == [sweep, solves[0], sweep, solves[1], sweep, solves[2], sweep, sweep]


def test_a_new_solve_is_next_whoever_owns_the_sweeps(store):
    sweeps = [submit(store, parts=50) for _ in range(3)]
    assert started(store, 7) == [*sweeps, *sweeps, sweeps[0]]
    for owner in (OWNER, "bob", OWNER, "cy", OWNER):
        solve = submit(store, owner)
        assert store.jobs.get(owner, solve).queue_position == 0
        assert started(store, 1) == [solve]
    assert started(store, 3) == [sweeps[1], sweeps[2], sweeps[0]]


def test_no_stream_of_solves_holds_a_sweep_up(store):
    sweep = submit(store, parts=50)

    def sweeps_share(owners):
        turns = 0
        for owner in owners * 30:
            if not store.jobs.page(owner, "queued", 1, None)[0]:
                submit(store, owner)
            turns += started(store, 1) == [sweep]
        return turns / len(owners * 30)

    assert sweeps_share([OWNER]) > 1 / 25
    assert sweeps_share(["bob", "cy"]) > 0.3


def test_cancelled_and_deleted_work_leaves_the_queue(store, client):
    cancelled, deleted = submit(store, parts=2000), submit(store, "bob", parts=2000)
    started(store, 2)
    solve = submit(store, "bob")
    assert store.jobs.get("bob", solve).queue_position == 1
    store.jobs.cancel(OWNER, cancelled)
    store.jobs.delete("bob", deleted)
    assert store.jobs.get("bob", solve).queue_position == 0
    assert started(store, 1) == [solve]
    assert store.queue.next_part() is None
    assert not client.exists(*keys.BACKLOGS, *keys.lines(OWNER), *keys.lines("bob"))


def test_a_part_that_comes_back_is_next(store):
    submit(store, parts=3), submit(store, "bob", parts=3)
    lease, _ = take(store), take(store)
    take(store)
    submit(store)
    store.leases.hand_back(lease)
    assert take(store).part == lease.part


def test_a_position_is_the_number_of_parts_that_then_start_first(store):
    draw = random.Random(0)
    jobs = []
    for _ in range(30):
        owner = draw.choice(["ann", "ann", "bob", "cy", "di"])
        jobs.append((owner, submit(store, owner, parts=draw.choice([1, 1, 2, 7]))))
        started(store, draw.choice([0, 0, 1]))
    records = [store.jobs.get(*each) for each in jobs]
    told = {each.id: each.queue_position for each in records if each.status == "queued"}
    order = [lease.part.job.id for lease in iter(lambda: take(store), None)]
    assert len(told) > 15
    assert told == {job_id: order.index(job_id) for job_id in told}
    assert {store.jobs.get(*each).queue_position for each in jobs} == {None}


def test_racing_workers_take_every_part_once(store):
    sizes = {submit(store, owner, parts=25): 25 for owner in ("ann", "ann", "bob")}
    with ThreadPoolExecutor(6) as pool:
        hauls = pool.map(lambda _: [*iter(lambda: take(store), None)], range(6))
        taken = [(lease.part.job.id, lease.part.index) for haul in hauls for lease in haul]
    assert sorted(taken) == sorted((each, at) for each in sizes for at in range(sizes[each]))


def test_jobs_of_format_1_take_turns_too_and_stay_where_their_release_looks(store, client):
    old = submit(store, parts=3)
    as_format_1(client, old, parts=3)
    new = submit(store, parts=3)
    assert client.zcard(keys.FORMAT_1_LINE) == 3
    assert [job(store, each).queue_position for each in (new, old)] == [0, 1]
    leases = [take(store) for _ in range(4)]
    assert [lease.part.job.id for lease in leases] == [new, old, new, old]

    store.leases.hand_back(leases.pop())
    assert client.zcard(keys.FORMAT_1_LINE) == 2
    for lease in [*leases, *iter(lambda: take(store), None)]:
        store.leases.commit(lease, Outcome())
    assert [job(store, each).status for each in (new, old)] == ["succeeded"] * 2
    assert client.hget(keys.job(JobRef(OWNER, old)), "format") == b"1"


def test_jobs_of_format_2_stay_where_their_release_looks_and_later_ones_do_not(store, client):
    old, line, backlog = submit(store, parts=2), "targetrange:owner:ann:line", "targetrange:backlog"
    client.hset(keys.job(JobRef(OWNER, old)), "format", 2)
    client.rename(keys.lines(OWNER)[-1], line)
    client.delete(keys.BACKLOGS[-1])
    client.hset(backlog, line, 2)
    new = submit(store)
    assert (client.zcard(line), client.hgetall(backlog)) == (1, {line.encode(): b"2"})
    assert not client.exists("targetrange:wake-ups")
    assert [job(store, each).queue_position for each in (old, new)] == [0, 1]
    assert started(store, 2) == [old, new]
    assert (client.zcard(line), client.hgetall(backlog)) == (1, {line.encode(): b"1"})
    store.jobs.cancel(OWNER, old)
    assert not client.exists(line, *keys.BACKLOGS)


def test_a_job_that_vanished_holds_up_no_line(store, client):
    old = submit(store)
    as_format_1(client, old, parts=1)
    new, kept = submit(store), submit(store)
    client.delete(*(keys.job(JobRef(OWNER, each)) for each in (old, new)))
    assert [lease.part.job.id for lease in iter(lambda: take(store), None)] == [kept]


def test_the_scripts_run_on_redis_as_on_valkey(tmp_path):
    with (
        Server(tmp_path / "redis", kind="redis") as server,
        closing(Store(StoreSettings(redis_url=server.url))) as store,
    ):
        ended, cancelled, deleted = (submit(store, parts=parts) for parts in (1, 3, 3))
        store.leases.commit(take(store), Outcome())
        store.leases.hand_back(take(store))
        assert started(store, 2) == [cancelled, deleted]
        store.jobs.cancel(OWNER, cancelled)
        for job_id in (ended, cancelled, deleted):
            store.jobs.delete(OWNER, job_id)
        store.reaper.reap()
        assert not server.client.exists(*keys.BACKLOGS, *keys.lines(OWNER), keys.LEASES)
