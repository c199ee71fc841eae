"""An upgrade with jobs in flight: processes of a release and of today share one store."""

import secrets
import time

import pytest

from tests.faults.results import LEASE_SECONDS, assert_ended_once
from tests.releases.sources import source_of
from tests.releases.usage import RELEASES
from tests.support.api import endless_spec
from tests.support.histories import history_spec
from tests.support.specs import small_spec

pytestmark = pytest.mark.long

SETTINGS = {"lease_seconds": LEASE_SECONDS, "threads": 1}
SWEEP = {"spec": small_spec(), "vary": {"target.upper": [1.05, 1.1, None]}}


class Deployment:
    def __init__(self, source, redis_url, start_service, start_worker):
        settings = SETTINGS | {"redis_url": redis_url}
        self.old_service = start_service("--workers", 0, program=source.program, **settings)
        self.old_worker = start_worker(program=source.program, **settings)
        self.start_service = lambda: start_service("--workers", 0, **settings)
        self.start_worker = lambda: start_worker(**settings)


@pytest.fixture
def deployment(request, redis_url, start_service, start_worker):
    source = source_of(RELEASES[request.param].commit, request.config)
    return Deployment(source, redis_url, start_service, start_worker)


def submit_old_kinds(api):
    backtest = {"spec": history_spec(30), "first_period": 22, "stride": 4}
    studies = [api.submit(SWEEP, "/v1/sweeps"), api.submit(backtest, "/v1/backtests")]
    return [api.submit(small_spec()), *studies]


def submit_later_kinds(api, policy_id):
    search = {"spec": small_spec(), "vary": "target", "until": {"probability_below": 0.2}}
    stress = f"/v1/policies/{policy_id}/evaluations"
    return [api.submit(search, "/v1/searches"), api.submit({"paths": 500}, stress)]


def submit_new_fields(api):
    """Jobs that the last release would refuse, for their fields and for how they combine."""
    target = {"lower": 1.0, "upper": 1.1, "max_drawdown": 0.2}
    spec = small_spec(target=target, initial_peak=1.05, inflation=0.02, labels={"client": "Ann"})
    spec["solver"] = spec["solver"] | {"method": "wealth_grid"}
    return [api.submit(spec), api.submit(SWEEP | {"spec": spec}, "/v1/sweeps")]


def succeeded(api, ids):
    jobs = [api.ended(job_id) for job_id in ids]
    for job in jobs:
        assert job["status"] == "succeeded", job
        assert not [each for each in job["warnings"] if each["code"].endswith("s_failed")]
    return jobs


@pytest.mark.parametrize("deployment", RELEASES, indirect=True)
def test_with_the_api_first_old_workers_finish_old_jobs_and_leave_new_ones(deployment, open_store):
    old_api = deployment.old_service.api
    blocker = old_api.submit(endless_spec())
    old_api.under_way(blocker)
    old_ids = submit_old_kinds(old_api)
    service = deployment.start_service()
    service.api.post(f"/v1/jobs/{blocker}/cancel").raise_for_status()
    policy_id = service.api.ended(old_ids[0])["policy_id"]
    new_ids = submit_new_fields(service.api) + submit_later_kinds(service.api, policy_id)
    old_jobs = succeeded(service.api, old_ids)

    # A new worker takes a part and dies, while none but the release's reapers run.
    service.stop()
    store = open_store(lease_seconds=1)
    assert store.leases.claim(store.queue.next_part(), secrets.token_hex())
    time.sleep(2 * LEASE_SECONDS)
    owner = store.queue.next_part().job.owner
    records = [store.jobs.get(owner, job_id) for job_id in new_ids]
    assert [record.status for record in records] == ["running", "queued", "queued", "queued"]

    deployment.start_worker()
    api = deployment.start_service().api
    new_jobs = succeeded(api, new_ids)
    assert [job["attempts"] for job in new_jobs] == [2, 1, 1, 1]
    assert not [job_id for job_id in new_ids if job_id in deployment.old_worker.log]
    assert_ended_once(api, *old_jobs, *new_jobs)


@pytest.mark.parametrize("deployment", RELEASES, indirect=True)
def test_with_the_workers_first_new_ones_take_over_all_that_the_old_api_queued(deployment):
    old_api = deployment.old_service.api
    earlier = old_api.ended(old_api.submit(small_spec()))
    held, cancelled = old_api.submit(endless_spec()), old_api.submit(small_spec())
    old_api.under_way(held)
    ids = submit_old_kinds(old_api)
    if "/v1/searches" in old_api.get("/openapi.json").json()["paths"]:
        ids += submit_later_kinds(old_api, earlier["policy_id"])
    old_api.post(f"/v1/jobs/{cancelled}/cancel").raise_for_status()
    deployment.old_worker.kill_everything()
    old_api.job_when(held, lambda job: job["status"] == "queued")

    worker = deployment.start_worker()
    ids += submit_old_kinds(old_api)
    assert old_api.under_way(held)["attempts"] == 2
    old_api.delete(f"/v1/jobs/{held}").raise_for_status()
    worker.logged(f"{held} was cancelled, deleted")
    succeeded(old_api, ids)

    api = deployment.start_service().api
    jobs = succeeded(api, ids)
    assert {job["attempts"] for job in jobs} == {1}
    assert api.job(cancelled)["attempts"] == 0
    assert_ended_once(api, api.job(earlier["id"]), *jobs)
    stored, fresh = (api.policy(each) for each in (jobs[0]["policy_id"], api.solve(small_spec())))
    assert stored["evaluation"] == fresh["evaluation"]
