"""Small jobs of every kind and several owners, while one fault follows another.

`make soak` runs 5,000. SOAK_SEED gives another order of faults.
"""

import os
import random
import re
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from targetrange.store import keys
from tests.faults.fleet import FAULTS, OWNERS, CarefulClient, Fleet
from tests.faults.results import assert_ended_once, policies_of, result_of
from tests.support.histories import history_spec
from tests.support.specs import small_spec
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

JOBS = int(os.environ.get("SOAK_JOBS", 300))
SEED = int(os.environ.get("SOAK_SEED", 0))
JOBS_PER_ROUND_OF_FAULTS = 800
VARIANTS = 20
AT_ONCE = 4
MOST_GROWTH_BYTES = 16 * 2**20


def request(variant, policy_id):
    """A route and a body. Each variant has its own seed, so no result could pass for another."""
    solver = {"paths": 100, "mesh": 0.5, "evaluation_paths": 200, "uncertainty_worlds": 0}
    tiny = {"horizon": {"periods": 3, "periods_per_year": 4}, "solver": solver | {"seed": variant}}
    spec = small_spec(**tiny)
    return {
        3: ("/v1/sweeps", {"spec": spec, "vary": {"target.upper": [1.1, 1.2, None]}}),
        7: ("/v1/backtests", {"spec": history_spec(30, **tiny), "first_period": 24, "stride": 3}),
        11: ("/v1/searches", {"spec": spec, "vary": "target", "until": {"probability_below": 0.2}}),
        15: (f"/v1/policies/{policy_id}/evaluations", {"paths": 200}),
    }.get(variant, ("/v1/jobs", spec))


class Owner:
    """Keeps a few jobs in flight, and notes each as it was when first seen to have ended."""

    def __init__(self, api):
        self.api, self.endings = api, []
        self.run([0])

    def run(self, numbers):
        policy_id = self.endings and self.endings[0][1]["policy_id"]
        ids = []
        for number in numbers:
            route, body = request(number % VARIANTS, policy_id)
            key = {"Idempotency-Key": f"{len(self.endings)} {number}"}
            ids.append(self.api.post(route, json=body, headers=key).raise_for_status().json()["id"])
        for number, job_id in zip(numbers, ids, strict=True):
            self.endings.append((number % VARIANTS, eventually(lambda j=job_id: self._ended(j))))

    def _ended(self, job_id):
        job = self.api.get(f"/v1/jobs/{job_id}?wait=5").raise_for_status().json()
        return job["finished_at"] and job

    def check(self, expected):
        """Every job is there once, as it ended, with an undisturbed result. Then none is left."""
        api, jobs = self.api, [job for _, job in self.endings]
        assert [job["id"] for job in api.all_of("/v1/jobs", limit=500)] == [
            job["id"] for job in reversed(jobs)
        ]
        assert_ended_once(api, *jobs)
        for variant, job in self.endings:
            assert result_of(api, job) == expected[variant]
        for job in jobs:
            routes = [f"/v1/policies/{policy_id}" for policy_id in policies_of(job)]
            for route in [*routes, f"/v1/jobs/{job['id']}"]:
                assert api.delete(route).status_code in (204, 404)  # If the first answer was lost.


def run_through_faults(fleet, owners):
    """Returns the memory of the fleet's survivors after each fault."""
    draw, numbers = random.Random(SEED), count()
    faults = FAULTS * max(JOBS // JOBS_PER_ROUND_OF_FAULTS, 1)
    draw.shuffle(faults)
    stride, memory, is_calm = JOBS // (len(faults) + 1), [], False

    def work(owner):
        while not is_calm:
            owner.run([next(numbers) for _ in range(AT_ONCE)])

    def await_endings(more):
        def ended():
            for each in working:
                assert not each.done(), each.result()
            return sum(len(owner.endings) for owner in owners)

        for goal in range(ended() + 1, ended() + more + 1):
            eventually(lambda goal=goal: ended() >= goal)
        return ended()

    def a_part_was_lost():
        """Parts are so short that the faults may all have fallen between them."""
        if any(job["attempts"] > 1 for owner in owners for _, job in owner.endings):
            return True
        return fleet.suffer("freeze", "worker", draw)

    with ThreadPoolExecutor(len(owners)) as pool:
        working = [pool.submit(work, owner) for owner in owners]
        try:
            ended = await_endings(stride)
            for turn, fault in enumerate(faults, start=2):
                print(f"After {ended} jobs:", *fault, flush=True)
                fleet.suffer(*fault, draw)
                # Each owner has so many jobs in flight: more show that the fleet takes new ones.
                ended = await_endings(AT_ONCE * len(owners) + 1)
                ended = await_endings(turn * stride - ended)
                memory.append([process.memory_info().rss for process in fleet.survivors()])
            await_endings(JOBS - ended)
            eventually(a_part_was_lost)
        finally:
            is_calm = True
    for each in working:
        each.result()
    return memory


def commits(fleet):
    """How often each part's outcome was stored, by the workers' own account."""
    logs = "".join(worker.log for worker in fleet.workers)
    return Counter(re.findall(r'(job_\w+) succeeded".*"part": (\d+)', logs))


def test_no_job_is_lost_finished_twice_or_changed_and_nothing_leaks(tmp_path):
    with Fleet(tmp_path) as fleet:
        owners = [Owner(fleet.enter_context(CarefulClient(fleet, name))) for name in OWNERS]
        survivors, first = fleet.survivors(), owners[0]
        first.run(range(VARIANTS))
        expected = {variant: result_of(first.api, job) for variant, job in first.endings}
        started = time.monotonic()
        memory = run_through_faults(fleet, owners)

        jobs = [job for owner in owners for _, job in owner.endings]
        attempts = Counter(job["attempts"] for job in jobs)
        print(f"{time.monotonic() - started:.0f} s:", Counter(job["kind"] for job in jobs))
        print("Attempts:", attempts, "Repeated requests:", sum(o.api.repeats for o in owners))
        print("MiB of an API and a worker:", [[size >> 20 for size in row] for row in memory])
        assert len(jobs) >= JOBS
        assert set(commits(fleet).values()) == {1}
        assert fleet.survivors() == survivors, "A process died of a fault that was not a kill"
        for early, *later in zip(*memory[len(memory) // 4 :], strict=True):
            assert later[-1] - early < MOST_GROWTH_BYTES

        with ThreadPoolExecutor(len(owners)) as pool:
            list(pool.map(lambda owner: owner.check(expected), owners))
        store = fleet.store.primary.client
        lasting = {name.decode() for name in store.scan_iter() if store.ttl(name) == -1}
        counters = lasting - {keys.TURNS, keys.REAPER, keys.QUEUE}
        assert [name.rpartition(":")[2] for name in counters] == ["sequence"] * len(OWNERS)
