import json
from uuid import uuid4

import pytest
import redis

from targetrange.settings.api_keys import DEFAULT_OWNER
from targetrange.store import keys
from tests.service.guards.holders import START, imported
from tests.support.api import faults_of, problem_of


@pytest.fixture
def copies(api, policy_id):
    file = api.get(f"/v1/policies/{policy_id}/export").content
    return [imported(api, file) for _ in range(2)]


@pytest.fixture
def name():
    return f"v1.{uuid4().hex}"


def point(api, name, policy_id):
    return api.put(f"/v1/aliases/{name}", json={"policy_id": policy_id})


def test_an_alias_serves_on_every_route_and_the_answer_names_the_policy(api, name, policy_id):
    point(api, name, policy_id).raise_for_status()
    for method, route, body in [
        ("GET", "", None),
        ("GET", "/export", None),
        ("GET", "/report", None),
        ("GET", "/profile", None),
        ("GET", "/coefficients?step=1", None),
        ("POST", "/allocation", START),
        ("POST", "/allocations", {"states": [START] * 2}),
    ]:
        answer = api.request(method, f"/v1/policies/{name}{route}", json=body).raise_for_status()
        told = answer.text + str(answer.headers)
        assert (policy_id in told, name in told) == (True, False), route


def test_a_repeated_evaluation_gets_its_first_job_after_a_move(api, name, copies):
    jobs = []
    for policy_id in copies:
        point(api, name, policy_id)
        sent = {"json": {"paths": 100}, "headers": {"Idempotency-Key": name}}
        jobs.append(api.post(f"/v1/policies/{name}/evaluations", **sent).json()["id"])
    assert jobs[0] == jobs[1]
    assert api.ended(jobs[0])["result"]["policy_id"] == copies[0]


def test_no_deletion_leaves_an_alias_without_its_policy(api, name, copies):
    old, new = copies
    first = point(api, name, old).json()
    assert point(api, name, old).json() == api.get(f"/v1/aliases/{name}").json() == first
    assert name in problem_of(api.delete(f"/v1/policies/{old}"), 409)["detail"]
    assert old in problem_of(api.delete(f"/v1/policies/{name}"), 409)["detail"]
    point(api, name, new)
    assert api.delete(f"/v1/policies/{old}").status_code == 204
    problem_of(point(api, name, old), 404)
    assert api.allocation(name, **START)["policy_id"] == new
    assert api.delete(f"/v1/aliases/{name}").status_code == 204
    problem_of(api.post(f"/v1/policies/{name}/allocation", json=START), 404)
    assert api.delete(f"/v1/policies/{new}").status_code == 204


def test_an_alias_of_an_alias_stays_behind_and_a_move_keeps_its_place(api, name, copies):
    point(api, name, copies[0])
    point(api, f"{name}-old", name)
    point(api, name, copies[1])
    listed = [(each["name"], each["policy_id"]) for each in api.all_of("/v1/aliases", limit=1)]
    assert listed[:2] == [(f"{name}-old", copies[0]), (name, copies[1])]


@pytest.mark.parametrize(
    "name",
    ["import", "policy_1", "Job_x", "dataset_", ".a", "a:b", "a%20b", "é", "a%0A", "a" * 101],
)
def test_a_name_cannot_pass_for_an_id_or_a_route(api, name, policy_id):
    assert list(faults_of(point(api, name, policy_id))) == ["/name"]


def test_an_alias_of_a_later_format_is_neither_followed_nor_overwritten(service, name, policy_id):
    with redis.Redis.from_url(service.redis_url) as store:
        store.hset(keys.aliases(DEFAULT_OWNER), name, json.dumps({"format": 99}))
        refusals = [service.api.get(f"/v1/policies/{name}"), point(service.api, name, policy_id)]
        assert json.loads(store.hget(keys.aliases(DEFAULT_OWNER), name)) == {"format": 99}
        store.hdel(keys.aliases(DEFAULT_OWNER), name)
    assert all("newer release" in problem_of(each, 500)["detail"] for each in refusals)
