"""What earlier releases stored must still be served. Never edit a sample to make this pass."""

import json

import pytest

from targetrange.store import keys
from tests.support.compatibility import assert_holds
from tests.targetrange.store.make_sample import SAMPLE
from tests.targetrange.store.snapshots import KEY, OWNER, SAMPLES, load


def evaluations(api, job):
    assert job["status"] == "succeeded", job
    if job["kind"] == "backtest":
        return job["result"]["summary"]
    if job["kind"] == "evaluation":
        return job["result"]["evaluation"]
    if job["kind"] == "search":
        return job["result"]["factor"]
    rows = job["result"]["points"] if job["kind"] == "sweep" else [job]
    return [api.policy(row["policy_id"])["evaluation"] for row in rows]


def test_todays_formats_have_a_sample():
    assert SAMPLE.exists(), "Run python -m tests.targetrange.store.make_sample"


@pytest.mark.long
@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.json")), ids=lambda path: path.stem)
def test_a_stored_sample_is_served_and_its_unfinished_jobs_run(
    path, client, redis_url, start_service, start_worker
):
    sample = json.loads(path.read_text())
    load(client, sample["records"])
    client.zunionstore(keys.LEASES, {keys.LEASES: 0})  # Overdue, whatever the clock says.
    settings = {"api_keys": f"{OWNER}:{KEY}", "job_retention_seconds": 1e10, "lease_seconds": 2}
    api = start_service("--workers", 0, redis_url=redis_url, **settings).api
    api.headers["Authorization"] = f"Bearer {KEY}"
    for exchange in sample["exchanges"]:
        answer = api.request(**exchange["request"]).raise_for_status().json()
        assert_holds(answer, exchange["answer"], exchange["request"]["url"])

    start_worker(redis_url)
    for job_id, (route, body) in sample["unfinished"].items():
        stored, fresh = api.ended(job_id), api.ended(api.submit(body, route))
        assert evaluations(api, stored) == evaluations(api, fresh)
