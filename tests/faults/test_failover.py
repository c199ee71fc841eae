"""A whole service on a primary and a replica. docs/deployment.md says what these show."""

import time

import psutil
import pytest

from tests.faults.results import LEASE_SECONDS, assert_ended_once, result_of
from tests.support.api import problem_of, slow_spec
from tests.support.processes import Service, frozen
from tests.support.servers import Pair
from tests.support.specs import small_spec
from tests.support.waiting import eventually

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with Pair(tmp_path_factory.mktemp("pair")) as running:
        yield running


@pytest.fixture(scope="module")
def replicated(pair, tmp_path_factory):
    settings = {"redis_url": pair.url, "lease_seconds": LEASE_SECONDS, "threads": 1}
    with Service(tmp_path_factory.mktemp("replicated"), **settings) as running:
        yield running
        assert "starting it again" not in running.log


@pytest.fixture
def front(pair, replicated):
    """The service's API, on an empty store whose replica has caught up."""
    pair.primary.client.flushall()
    pair.rejoin()
    eventually(replicated.api.is_ready)
    return replicated.api


def test_a_planned_failover_loses_nothing_with_the_worker_busy_or_idle(pair, front, undisturbed):
    running, queued = front.submit(slow_spec()), front.submit(small_spec())
    front.under_way(running)
    pair.fail_over()
    time.sleep(LEASE_SECONDS)
    jobs = [front.ended(running), front.ended(queued)]
    pair.fail_over()
    time.sleep(LEASE_SECONDS)
    jobs.append(front.ended(front.submit(small_spec())))
    assert [job["attempts"] for job in jobs] == [1, 1, 1]
    assert result_of(front, jobs[0]) == undisturbed
    assert_ended_once(front, *jobs)


def test_an_unplanned_failover_undoes_what_the_replica_had_not_received(pair, replicated, front):
    deleted = front.solve(small_spec())
    with frozen(replicated.child("worker")):
        repeated, cancelled = front.submit(small_spec()), front.submit(small_spec())
        pair.catch_up()
        pair.replica.client.replicaof("NO", "ONE")  # From here on it receives nothing.
        front.post(f"/v1/jobs/{cancelled}/cancel").raise_for_status()
    front.delete(f"/v1/policies/{deleted}").raise_for_status()
    first_ending = front.ended(repeated)
    answers = result_of(front, first_ending)
    request = {"json": small_spec(), "headers": {"Idempotency-Key": "kept by the client"}}
    lost = front.ended(front.post("/v1/jobs", **request).json()["id"])

    pair.promote()  # The old primary stays up, and the idle worker is waiting on it.
    time.sleep(LEASE_SECONDS)
    problem_of(front.get(f"/v1/jobs/{lost['id']}"), 404)
    problem_of(front.get(f"/v1/policies/{first_ending['policy_id']}"), 404)
    assert front.policy(deleted)
    again = front.post("/v1/jobs", **request).json()["id"]
    for job_id in (repeated, cancelled, again):
        assert result_of(front, front.ended(job_id)) == answers


def test_a_primary_that_insists_on_a_replica_stops_accepting_without_one(pair, front):
    primary = pair.primary.client
    primary.config_set("min-replicas-max-lag", 2, "min-replicas-to-write", 1)
    try:
        with frozen(psutil.Process(pair.replica.process.pid)):
            eventually(lambda: not front.is_ready())
            problem_of(front.post("/v1/jobs", json=small_spec()), 503)
            assert front.all_of("/v1/jobs") == []
        eventually(front.is_ready)
    finally:
        primary.config_set("min-replicas-to-write", 0)
