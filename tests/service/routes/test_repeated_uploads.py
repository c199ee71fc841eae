"""Imports and datasets under an Idempotency-Key."""

import json
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest
import redis

from targetrange.store import keys
from tests.support.api import faults_of
from tests.support.specs import small_spec
from tests.targetrange.samples import history_csv


@pytest.fixture(params=["policy", "dataset"])
def upload(request, api, policy_id):
    """A route, a file for it, and the name of its records' keys."""
    if request.param == "dataset":
        return "/v1/datasets?kind=returns", history_csv("bonds"), keys.dataset
    return "/v1/policies/import", api.get(f"/v1/policies/{policy_id}/export").content, keys.policy


def test_a_key_makes_one_record_and_goes_with_it(service, api, upload):
    route, file, key_of = upload
    headers = {"Idempotency-Key": str(uuid4())}

    def send(_=None):
        return api.post(route, content=file, headers=headers).raise_for_status()

    with redis.Redis.from_url(service.redis_url) as store:
        before = set(store.keys(key_of("default", "*"))), store.hlen(keys.idempotency("default"))
        with ThreadPoolExecutor(4) as pool:
            first, *others = pool.map(send, range(4))
        others.append(api.post(route, files={"file": ("any", file)}, headers=headers))
        for other in others:
            assert (other.status_code, other.json()) == (201, first.json())
            assert other.headers["location"] == first.headers["location"]
        conflict = faults_of(api.post(route, content=file + b"\n", headers=headers))
        assert first.json()["id"] in conflict["/Idempotency-Key"]

        api.delete(first.headers["location"]).raise_for_status()
        after = set(store.keys(key_of("default", "*"))), store.hlen(keys.idempotency("default"))
        assert after == before

        second = send().json()["id"]
        store.delete(key_of("default", second))  # As a release deletes it, leaving the key.
        assert len({first.json()["id"], second, send().json()["id"]}) == 3


def test_a_quoted_key_is_the_bare_one(api, upload):
    def send(route, body, key):
        return api.post(route, content=body, headers={"Idempotency-Key": key})

    for route, body in [upload[:2], ("/v1/jobs", json.dumps(small_spec()))]:
        own = uuid4().hex.ljust(250, "x")
        spellings = [f'{own} "a\\b', f'"{own} \\"a\\\\b"']
        assert len({send(route, body, key).json()["id"] for key in spellings}) == 1
        for key in ('""', f'"{own}123456"'):
            assert "1 to 255" in faults_of(send(route, body, key))["/Idempotency-Key"]


def test_without_a_key_each_upload_is_a_new_record(api, upload):
    route, file, _ = upload
    assert len({api.post(route, content=file).json()["id"] for _ in range(2)}) == 2


def test_a_dataset_that_is_read_otherwise_is_another_request(api):
    request = {"content": history_csv("bonds"), "headers": {"Idempotency-Key": str(uuid4())}}
    api.post("/v1/datasets?kind=returns", **request).raise_for_status()
    assert "/Idempotency-Key" in faults_of(api.post("/v1/datasets?kind=log_returns", **request))
