from targetrange.store import keys
from tests.support.waiting import eventually


def test_workers_count_those_in_the_same_pool(open_store):
    one, two = open_store().workers, open_store().workers
    assert one.register(["machine", "quota"]) == [(0, 1), (0, 1)]
    (second,) = two.register(["machine"])
    first, alone = one.register(["machine", "quota"])
    assert (sorted([first, second]), alone) == ([(0, 2), (1, 2)], (0, 1))
    two.leave(["machine"])
    assert one.register(["machine"]) == [(0, 1)]


def test_dead_workers_lapse_and_leave_no_key(open_store, client):
    dead, alive = (open_store(lease_seconds=1).workers for _ in range(2))
    dead.register(["machine", "its own quota"])
    eventually(lambda: alive.register(["machine"]) == [(0, 1)])
    eventually(lambda: not client.exists(keys.worker_registry("its own quota")))
