from targetrange.store import keys
from tests.support.waiting import eventually


def test_workers_count_those_in_the_same_pool(open_store):
    one, two = open_store().roster, open_store().roster
    assert one.attend(["machine", "quota"]) == [(0, 1), (0, 1)]
    (second,) = two.attend(["machine"])
    first, alone = one.attend(["machine", "quota"])
    assert (sorted([first, second]), alone) == ([(0, 2), (1, 2)], (0, 1))
    two.leave(["machine"])
    assert one.attend(["machine"]) == [(0, 1)]


def test_dead_workers_lapse_and_leave_no_key(open_store, client):
    dead, alive = (open_store(lease_seconds=1).roster for _ in range(2))
    dead.attend(["machine", "its own quota"])
    eventually(lambda: alive.attend(["machine"]) == [(0, 1)])
    eventually(lambda: not client.exists(keys.roster("its own quota")))
