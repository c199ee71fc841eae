"""Two hundred small jobs, while processes are killed at random."""

import random
import threading
from collections import Counter
from contextlib import suppress

import httpx
import psutil
import pytest

from tests.faults.results import LEASE_SECONDS, assert_ended_once, result_of
from tests.support.histories import history_spec
from tests.support.processes import Service
from tests.support.specs import small_spec
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

JOBS = 200
AHEAD = 25  # Submissions keep this far ahead of endings, so that kills hit both.
POLLED = 6
VICTIMS = ["worker"] * 6 + ["workers"] * 4 + ["service"] * 3 + ["redis"] * 4 + ["everything"] * 2


def request(number):
    """A route and a body. Most are solves; every tenth has several parts."""
    solver = {"paths": 3000, "mesh": 0.25, "evaluation_paths": 3000, "seed": number}
    if number % 20 == 5:
        return "/v1/sweeps", {"spec": small_spec(solver=solver), "vary": {"target.upper": [1.1, 2]}}
    if number % 20 == 15:
        return "/v1/backtests", {"spec": history_spec(30, seed=number), "stride": 4}
    return "/v1/jobs", small_spec(solver=solver)


class Client:
    """Does what a careful client does: it repeats, under the same key, whatever got no answer."""

    def __init__(self):
        self.ids = []
        self.endings = {}

    def has_seen_end(self, api, count):
        with suppress(httpx.TransportError):
            self._submit(api)
            self._poll(api)
        return len(self.endings) >= count

    def _submit(self, api):
        while (number := len(self.ids)) < min(len(self.endings) + AHEAD, JOBS):
            route, body = request(number)
            response = api.post(route, json=body, headers={"Idempotency-Key": str(number)})
            if response.status_code == 503:
                return
            self.ids.append(response.raise_for_status().json()["id"])

    def _poll(self, api):
        oldest = [job_id for job_id in self.ids if job_id not in self.endings][:POLLED]
        for job_id in oldest:
            response = api.get(f"/v1/jobs/{job_id}")
            if response.status_code != 503 and response.raise_for_status().json()["finished_at"]:
                self.endings[job_id] = response.json()


def kill(service, victim):
    processes = service.children("worker" if victim == "workers" else victim)
    for process in processes if victim == "workers" else [random.choice(processes)]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def test_no_job_is_lost_finished_twice_or_changed(start_service, tmp_path):
    def start():
        # So many attempts that bad luck alone fails no job.
        return start_service("--workers", 2, lease_seconds=LEASE_SECONDS, max_attempts=100)

    def run_until(count):
        eventually(lambda: client.has_seen_end(service.api, count))

    service, client = start(), Client()
    victims = random.sample(VICTIMS, len(VICTIMS))
    print("Killing, in this order:", *victims)
    stride = JOBS // (len(victims) + 1)
    run_until(stride)
    for turn, victim in enumerate(victims, start=2):
        if victim == "everything":
            service.kill_everything()
            service = start()
            run_until(turn * stride)
        else:
            killer = threading.Timer(random.uniform(0, 0.3), kill, [service, victim])
            killer.start()  # From the side, so that requests are in flight.
            try:
                run_until(turn * stride)
            finally:
                killer.join()
    run_until(JOBS)

    api, jobs = service.api, [client.endings[job_id] for job_id in client.ids]
    eventually(api.is_ready)
    attempts = Counter(job["attempts"] for job in jobs)
    print("Jobs by attempts:", dict(attempts))
    assert max(attempts) > 1, "No kill hit a running job"
    assert [job["id"] for job in api.all_of("/v1/jobs")] == client.ids[::-1]
    assert_ended_once(api, *jobs)

    (tmp_path / "calm").mkdir()
    with Service(tmp_path / "calm", "--workers", 2) as calm:
        calm_ids = [calm.api.submit(body, route) for route, body in map(request, range(JOBS))]
        for job, calm_id in zip(jobs, calm_ids, strict=True):
            assert result_of(api, job) == result_of(calm.api, calm.api.ended(calm_id))
