import asyncio

import pytest
import redis

from service.resources.policy_cache import PolicyCache
from targetrange.settings.api_keys import DEFAULT_OWNER
from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.errors import NotFoundError
from targetrange.store.policies import POLICY_FORMAT
from targetrange.store.store import Store
from tests.support.api import faults_of, problem_of
from tests.support.specs import small_spec

START = {"step": 0, "wealth": 1.0}


def with_store(service, scenario):
    """Run a coroutine function on the service's Redis, as another API process would."""

    async def run():
        store = Store(StoreSettings(redis_url=service.redis_url))
        try:
            await scenario(store)
        finally:
            await store.aclose()

    asyncio.run(run())


def test_a_policy_shows_its_spec_with_defaults_filled_in(api, policy_id):
    policy = api.policy(policy_id)
    assert policy["id"] == policy_id
    assert policy["spec"]["risk_free_rate"] == 0.02
    assert policy["evaluation"]["paths"] == small_spec()["solver"]["evaluation_paths"]


def test_the_list_outlines_policies_newest_first(api):
    older, newer = api.solve(small_spec()), api.solve(small_spec())
    first = api.get("/v1/policies?limit=1").json()
    second = api.get("/v1/policies", params={"limit": 1, "cursor": first["next_cursor"]}).json()
    (entry,) = first["items"]
    assert [entry["id"], second["items"][0]["id"]] == [newer, older]
    assert entry["objective"] == api.policy(newer)["evaluation"]["objective"]
    assert "spec" not in entry


def test_coefficients_come_whole_or_by_step(api, policy_id):
    path = f"/v1/policies/{policy_id}/coefficients"
    whole, one = (api.get(url).json()["value_function"] for url in (path, f"{path}?step=2"))
    assert len(whole["steps"]) == 4
    assert one["steps"] == [whole["steps"][2]]
    assert list(faults_of(api.get(f"{path}?step=4"))) == ["/step"]


def test_a_deleted_policy_is_gone_from_every_route(api):
    policy_id = api.solve(small_spec())
    path = f"/v1/policies/{policy_id}"
    api.allocation(policy_id, **START)
    assert api.delete(path).status_code == 204
    for response in (
        api.get(path),
        api.delete(path),
        api.get(f"{path}/coefficients"),
        api.post(f"{path}/allocation", json=START),
        api.post(f"{path}/allocations", json={"states": [START]}),
    ):
        problem_of(response, 404)
    assert policy_id not in api.get("/v1/policies").text


@pytest.mark.parametrize(
    ("field", "value", "hint"),
    [("format", POLICY_FORMAT + 1, "newer release"), ("file", b"rubbish", "policy")],
)
def test_an_unreadable_policy_is_refused_with_the_reason(service, api, field, value, hint):
    policy_id = api.solve(small_spec())
    with redis.Redis.from_url(service.redis_url) as client:
        client.hset(keys.policy(DEFAULT_OWNER, policy_id), field, value)
    refused = api.post(f"/v1/policies/{policy_id}/allocation", json=START)
    assert api.delete(f"/v1/policies/{policy_id}").status_code == 204
    assert hint in problem_of(refused, 500)["detail"]


def test_the_cache_respects_owners_and_a_deletion_made_elsewhere(service, api):
    policy_id = api.solve(small_spec())

    async def scenario(store):
        cache = PolicyCache(store.policies, 2**30)
        await cache.find(DEFAULT_OWNER, policy_id)
        with pytest.raises(NotFoundError):
            await cache.find("someone else", policy_id)
        api.delete(f"/v1/policies/{policy_id}")
        with pytest.raises(NotFoundError):
            await cache.find(DEFAULT_OWNER, policy_id)

    with_store(service, scenario)


@pytest.mark.parametrize(("capacity", "kept"), [(2**30, True), (1, False)])
def test_the_cache_loads_once_and_keeps_what_fits(service, api, policy_id, capacity, kept):
    other = api.solve(small_spec())

    async def scenario(store):
        cache = PolicyCache(store.policies, capacity)
        together = await asyncio.gather(*(cache.find(DEFAULT_OWNER, policy_id) for _ in range(5)))
        assert all(policy is together[0][1] for _, policy in together)
        await cache.find(DEFAULT_OWNER, other)
        assert ((await cache.find(DEFAULT_OWNER, policy_id))[1] is together[0][1]) == kept

    with_store(service, scenario)
