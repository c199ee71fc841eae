import re

import pytest

from tests.service.guards.holders import KEYS, START, imported
from tests.support.api import faults_of, problem_of
from tests.support.specs import small_spec

PRICES = "date,stocks\n" + "".join(f"2020-{m:02}-28,{100 + m + m % 3}\n" for m in range(1, 13))


def operations(api):
    paths = api.get("/openapi.json").json()["paths"]
    return [(method, path) for path, methods in paths.items() for method in methods]


def test_every_route_but_the_health_checks_needs_a_key(keyed):
    for method, path in operations(keyed.api):
        response = keyed.api.request(method, path)
        if path in ("/healthz", "/readyz"):
            assert response.status_code == 200
        else:
            problem_of(response, 401)
            assert response.headers["www-authenticate"] == "Bearer"


def test_the_docs_and_their_assets_need_no_key(keyed):
    page = keyed.api.get("/", follow_redirects=True)
    links = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert {keyed.api.get(link).status_code for link in links} == {200}


@pytest.mark.parametrize(
    "header",
    [
        "Bearer",
        KEYS["alice"],
        f"Basic {KEYS['alice']}",
        f"Bearer {KEYS['alice'][:-1]}",
        f"Bearer {KEYS['alice']}0",
        f"Bearer {KEYS['alice'].upper()}",
        f"Bearer alice:{KEYS['alice']}",
        "Bearer alice",
        "Bearer é".encode(),
    ],
)
def test_nearly_a_key_is_no_key(keyed, header):
    refused = keyed.api.get("/v1/jobs", headers={"Authorization": header})
    assert KEYS["alice"][:-1] not in problem_of(refused, 401)["detail"]


def test_with_a_key_any_host_name_and_spelling_of_bearer_will_do(keyed):
    headers = {"Authorization": f"bearer {KEYS['bob']}", "Host": "policies.example"}
    assert keyed.api.get("/v1/jobs", headers=headers).status_code == 200


def test_the_records_of_another_owner_do_not_exist(holder):
    alice, bob = holder("alice"), holder("bob")
    job = alice.ended(alice.submit(small_spec()))
    dataset = alice.post("/v1/datasets?kind=prices", content=PRICES).raise_for_status().json()
    ids = {"job_id": job["id"], "policy_id": job["policy_id"], "dataset_id": dataset["id"]}
    alice.allocation(job["policy_id"], **START)  # Now it is in the cache too.

    pointing = {"policy_id": job["policy_id"]}
    alice.put("/v1/aliases/hers", json=pointing).raise_for_status()
    alice.allocation("hers", **START)

    for method, path in operations(bob):
        for names in (ids, ids | {"policy_id": "hers"}) if "{" in path else ():
            body = pointing if method == "put" else START
            problem_of(bob.request(method, path.format(**names, name="hers"), json=body), 404)
    assert bob.all_of("/v1/aliases") == []
    market = {"model": "history", "datasets": [dataset["id"]]}
    borrowed = bob.post("/v1/jobs", json=small_spec(assets=["stocks"], market=market))
    assert list(faults_of(borrowed)) == ["/market/datasets/0"]
    for kind, record_id in zip(("jobs", "policies", "datasets"), ids.values(), strict=True):
        assert record_id not in bob.get(f"/v1/{kind}").text
        assert record_id in alice.get(f"/v1/{kind}").text


def test_an_idempotency_key_is_its_owners_own(holder):
    def submit(name):
        headers = {"Idempotency-Key": "monthly"}
        return holder(name).post("/v1/jobs", json=small_spec(), headers=headers).json()["id"]

    assert submit("alice") == submit("alice") != submit("bob")


@pytest.mark.parametrize(("name", "owner"), [("alice", "alice"), ("bare", KEYS["bare"])])
def test_a_rotated_key_keeps_the_records(holder, rotated, policy_file, name, owner):
    policy_id = imported(holder(name), policy_file)
    renewed = rotated(owner)
    assert renewed.allocation(policy_id, **START) == holder(name).allocation(policy_id, **START)
    retired = {"Authorization": f"Bearer {KEYS[name]}"}
    problem_of(renewed.get("/v1/policies", headers=retired), 401)


def test_records_made_without_keys_belong_to_the_owner_default(api, holder, policy_id):
    assert holder("default").policy(policy_id) == api.policy(policy_id)


def test_a_deletion_holds_at_once_in_another_process(api, holder, policy_file):
    elsewhere = holder("default")
    for _ in range(3):
        policy_id = imported(api, policy_file)
        for _ in range(2):
            elsewhere.allocation(policy_id, **START)
        assert api.delete(f"/v1/policies/{policy_id}").status_code == 204
        problem_of(elsewhere.post(f"/v1/policies/{policy_id}/allocation", json=START), 404)
