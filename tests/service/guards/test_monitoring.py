import json
import logging
import re

import redis
from prometheus_client.parser import text_string_to_metric_families

from targetrange.logs import JsonFormatter, TextFormatter
from targetrange.store import keys
from tests.service.guards.holders import KEYS, START, imported
from tests.support.api import problem_of
from tests.support.specs import small_spec

ALLOCATION = "/v1/policies/{policy_id}/allocation"


def line_with(service, **fields):
    pattern = "".join(f'(?=.*"{name}": {json.dumps(value)})' for name, value in fields.items())
    return json.loads(service.logged(f"(?m)^{pattern}.*\n")[0])


def sample(api, name, **labels):
    families = text_string_to_metric_families(api.get("/metrics").raise_for_status().text)
    samples = (each for family in families for each in family.samples)
    return sum(each.value for each in samples if (each.name, each.labels) == (name, labels))


def test_a_request_is_traced_to_its_job_and_on_to_the_worker(service, keyed, holder):
    accepted = holder("alice").post("/v1/jobs", json=small_spec(), headers={"X-Request-ID": "t-1"})
    assert accepted.headers["x-request-id"] == "t-1"
    line = line_with(keyed, request_id="t-1")
    assert (line["job_id"], line["owner"], line["status"]) == (accepted.json()["id"], "alice", 202)
    holder("alice").ended(line["job_id"])
    assert re.search(f'"process": "worker.*"job_id": "{line["job_id"]}"', service.log)


def test_an_unusable_request_id_is_replaced_by_a_fresh_one(api):
    answers = [api.get("/healthz", headers={"X-Request-ID": 'a "b"'}) for _ in range(2)]
    first, second = (answer.headers["x-request-id"] for answer in answers)
    assert first != second
    assert first.isalnum()


def test_no_key_reaches_the_log_or_the_store(service, keyed, holder, policy_file):
    for name, key in KEYS.items():
        imported(holder(name), policy_file)
        keyed.api.get(f"/v1/jobs?key={key}", headers={"Authorization": f"Basic {key}"})
    line_with(keyed, request_id=holder("bare").get("/v1/jobs").headers["x-request-id"])
    with redis.Redis.from_url(service.redis_url) as client:
        written = keyed.log + service.log + b" ".join(client.scan_iter()).decode()
    assert not [key for key in KEYS.values() if key in written]


def test_a_defect_is_a_500_whose_id_leads_to_the_traceback(service, api, policy_file):
    policy_id = imported(api, policy_file)
    with redis.Redis.from_url(service.redis_url) as client:
        client.hset(keys.policy("default", policy_id), "summary", "rubbish")
    failed = api.get(f"/v1/policies/{policy_id}")
    api.delete(f"/v1/policies/{policy_id}")
    request_id = failed.headers["x-request-id"]
    assert request_id in problem_of(failed, 500)["detail"]
    assert "Traceback" in line_with(service, request_id=request_id, level="error")["exception"]


def test_a_clients_text_stays_on_its_line():
    text = "a\n\x1b[2J\u2028\ud800"
    record = logging.makeLogRecord({"msg": text, "levelname": "INFO", "job_id": text})
    as_json, as_text = JsonFormatter("api").format(record), TextFormatter("api").format(record)
    assert as_json.isprintable()
    assert as_text.isprintable()
    assert json.loads(as_json)["message"] == json.loads(as_json)["job_id"] == text


def test_metrics_count_requests_allocations_and_records(holder, policy_file):
    alice = holder("alice")

    def counts():
        answered = {"method": "POST", "route": ALLOCATION, "status": "200"}
        return [
            sample(alice, "targetrange_http_requests_total", **answered),
            sample(alice, "targetrange_allocations_total"),
            sample(alice, "targetrange_policy_cache_loads_total"),
            sample(alice, "targetrange_datasets"),
        ]

    before = counts()
    policy_id = imported(alice, policy_file)
    alice.allocation(policy_id, **START)
    alice.post(f"/v1/policies/{policy_id}/allocations", json={"states": [START] * 5})
    alice.post("/v1/datasets?kind=levels", content="date,x\n2020-01-31,1\n2020-02-29,2\n")
    assert [after - first for after, first in zip(counts(), before, strict=True)] == [1, 6, 1, 1]
    assert sample(alice, "targetrange_store_up") == 1
    alice.solve(small_spec())
    assert sample(alice, "targetrange_jobs", status="succeeded") >= 1


def test_metrics_hold_no_name_id_or_path_of_a_clients(holder, policy_file):
    alice = holder("alice")
    policy_id = imported(alice, policy_file)
    alice.policy(policy_id)
    alice.get("/v1/alice")
    text = holder("bob").get("/metrics").text
    assert "alice" not in text
    assert policy_id not in text
