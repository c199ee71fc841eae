"""Stores a sample of today's Redis records: `python -m tests.targetrange.store.make_sample`.

A sample stands for what users have stored, so one that exists is never written again. Run this
whenever a format version is raised.
"""

import json
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import redis

from targetrange.settings.store import StoreSettings
from targetrange.store.aliases import ALIAS_FORMAT
from targetrange.store.datasets import DATASET_FORMAT
from targetrange.store.keys import JOB_FORMAT
from targetrange.store.policies import POLICY_FORMAT
from targetrange.store.store import Store
from targetrange.store.work_orders import ORDER_FORMAT
from tests.support.api import endless_spec
from tests.support.histories import history_spec
from tests.support.processes import Command, Service
from tests.targetrange.store.snapshots import KEY, OWNER, SAMPLES, dump

SAMPLE = SAMPLES / (
    f"job{JOB_FORMAT}-order{ORDER_FORMAT}-policy{POLICY_FORMAT}-dataset{DATASET_FORMAT}"
    f"-alias{ALIAS_FORMAT}.json"
)
STATE = {"step": 1, "wealth": 1.02, "holdings": {"stocks": 0.5}}


def upload(api):
    market = history_spec(24)["market"]
    rows = zip(market["dates"], market["series"]["stocks"], strict=True)
    table = "date,stocks\n" + "".join(f"{date},{value:.4f}\n" for date, value in rows)
    return api.post("/v1/datasets?kind=returns", content=table).raise_for_status().json()["id"]


def submissions(dataset_id):
    """A route and a body for each kind of job that needs no policy."""
    spec = history_spec(
        assets=["stocks"],
        horizon={"periods": 2, "periods_per_year": 4},
        target={"lower": 1.0, "upper": 1.06},
        solver={"paths": 200, "mesh": 0.5, "evaluation_paths": 200},
        labels={"client": "Ann's"},
    ) | {"market": {"model": "history", "datasets": [dataset_id]}}
    return [
        ("/v1/jobs", spec),
        ("/v1/sweeps", {"spec": spec, "vary": {"target.upper": [1.04, 1.08]}}),
        ("/v1/backtests", {"spec": spec, "first_period": 18, "stride": 4}),
        ("/v1/searches", {"spec": spec, "vary": "target", "until": {"probability_below": 0.2}}),
    ]


def exchange(api, method, route, **content):
    answer = api.request(method, route, **content).raise_for_status().json()
    return {"request": {"method": method, "url": route, **content}, "answer": answer}


def make(folder, service):
    api = service.api
    api.headers["Authorization"] = f"Bearer {KEY}"
    dataset_id = upload(api)
    requests = submissions(dataset_id)
    keyed = {"json": requests[0][1], "headers": {"Idempotency-Key": "the first"}}

    with Command(folder, "worker", redis_url=service.redis_url, job_deadline_seconds=5):
        ids = [api.post("/v1/jobs", **keyed).json()["id"]]
        requests += [(f"/v1/policies/{api.ended(ids[0])['policy_id']}/evaluations", {"paths": 200})]
        ids += [api.submit(body, route) for route, body in requests[1:]]
        ids += [api.submit(endless_spec())]
        ended = [api.ended(job_id) for job_id in ids]
    ids += [api.submit(endless_spec())]
    api.post(f"/v1/jobs/{ids[-1]}/cancel").raise_for_status()
    unfinished = [api.submit(body, route) for route, body in requests]

    policy = f"/v1/policies/{ended[0]['policy_id']}"
    api.put("/v1/aliases/live", json={"policy_id": ended[0]["policy_id"]}).raise_for_status()
    lists = ["/v1/jobs?status=succeeded", "/v1/policies", "/v1/datasets", "/v1/aliases"]
    lists += ["/v1/policies?label=client:Ann's", "/v1/policies/live"]
    routes = [*(f"/v1/jobs/{job_id}" for job_id in ids), policy, f"/v1/datasets/{dataset_id}"]
    exchanges = [exchange(api, "GET", route) for route in routes + lists]
    exchanges += [exchange(api, "POST", f"{policy}/allocation", json=STATE)]
    exchanges += [exchange(api, "POST", "/v1/jobs", **keyed)]
    with redis.Redis.from_url(service.redis_url) as client:
        hold_a_part(service.redis_url)
        records = dump(client)
    return {
        "exchanges": exchanges,
        "unfinished": dict(zip(unfinished, requests, strict=True)),
        "records": records,
    }


def hold_a_part(redis_url):
    """Leaves the solve running, as a worker that died would."""
    with closing(Store(StoreSettings(redis_url=redis_url))) as store:
        assert store.leases.claim(store.queue.next_part(), "a dead worker's")


if __name__ == "__main__":
    if SAMPLE.exists():
        sys.exit(f"{SAMPLE.name} exists already.")
    with (
        tempfile.TemporaryDirectory() as name,
        Service(Path(name), "--workers", 0, api_keys=f"{OWNER}:{KEY}") as running,
    ):
        SAMPLE.write_text(json.dumps(make(Path(name), running), indent=1) + "\n")
