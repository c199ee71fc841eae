import asyncio
import json
from contextlib import aclosing

import pytest
import redis
from hypothesis import given, settings
from hypothesis import strategies as st

from service.guards.json_shape import shape_of
from service.resources.rate_limit import RateLimit
from targetrange.settings.store import StoreSettings
from targetrange.store.store import Store
from tests.service.guards.holders import START, TIGHT_LIMITS, imported
from tests.support.api import endless_spec, faults_of, problem_of
from tests.support.specs import small_spec
from tests.support.waiting import eventually


def test_a_key_over_its_rate_waits_while_others_do_not(rotated):
    hasty = rotated("hasty")
    answers = []
    while not answers or answers[-1].status_code == 200:
        assert len(answers) < 300
        answers.append(hasty.get("/v1/policies"))
    assert len(answers) > TIGHT_LIMITS["max_requests_per_minute"]
    assert "TARGETRANGE_MAX_REQUESTS_PER_MINUTE" in problem_of(answers[-1], 429)["detail"]
    assert answers[-1].headers["retry-after"] in ("1", "2")
    assert rotated("eager").get("/v1/policies").is_success
    assert hasty.get("/readyz").is_success
    eventually(lambda: hasty.get("/v1/policies").is_success, patience=30)


def admitted(redis_url, per_minute, *, processes, requests):
    async def run():
        async with aclosing(Store(StoreSettings(redis_url=redis_url))) as store:
            limits = [RateLimit(store, per_minute) for _ in range(processes)]
            waits = await asyncio.gather(*(one.spend("key") for one in limits * requests))
            return waits.count(0)

    return asyncio.run(run())


def test_api_processes_share_one_budget(redis_url):
    assert admitted(redis_url, 3, processes=4, requests=5) == 3


def test_a_full_store_does_not_turn_requests_away_at_the_gate(redis_url):
    with redis.Redis.from_url(redis_url) as client:
        client.config_set("maxmemory", 1)
    assert admitted(redis_url, 3, processes=1, requests=5) == 5


def test_a_full_queue_is_a_429_until_a_job_ends(rotated):
    eager = rotated("eager")
    job_id = eager.submit(endless_spec())
    refused = eager.post("/v1/jobs", json=small_spec())
    eager.delete(f"/v1/jobs/{job_id}")
    assert "TARGETRANGE_MAX_QUEUED_JOBS" in problem_of(refused, 429)["detail"]
    assert int(refused.headers["retry-after"]) > 0
    eager.submit(small_spec())


def test_batches_sweeps_bodies_and_imports_have_their_limits(rotated, policy_file):
    bulky = rotated("bulky")
    batch = f"/v1/policies/{imported(bulky, policy_file)}/allocations"
    assert bulky.post(batch, json={"states": [START] * 3}).is_success
    refused = bulky.post(batch, json={"states": [START] * 4})
    assert "TARGETRANGE_MAX_BATCH_STATES" in faults_of(refused)["/states"]
    sweep = {"spec": small_spec(), "vary": {"solver.seed": [1, 2, 3, 4, 5]}}
    assert "TARGETRANGE_MAX_JOB_PARTS" in faults_of(bulky.post("/v1/sweeps", json=sweep))["/vary"]
    refused = bulky.post("/v1/jobs", json=small_spec(cash_flows=[0] * 500))
    assert "TARGETRANGE_MAX_BODY_VALUES" in problem_of(refused, 413)["detail"]
    refused = bulky.post("/v1/policies/import", content=bytes(2**21 + 1))
    assert "TARGETRANGE_MAX_IMPORT_BYTES" in problem_of(refused, 413)["detail"]


def test_a_deep_value_is_refused_even_where_any_value_is_allowed(api):
    deep = json.loads("[" * 300 + "]" * 300)
    refused = api.post("/v1/sweeps", json={"spec": small_spec(), "vary": {"assets": deep}})
    assert "TARGETRANGE_MAX_BODY_DEPTH" in faults_of(refused)[""]


def holdings(sound):
    return {f"a{number}": 0 if number < sound else "0" for number in range(60_000)}


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"cash_flows": [0] * 100 + ["0"] * 60_000}, "/cash_flows/100"),
        ({"initial_holdings": holdings(0)}, "/initial_holdings/a0"),
        ({"initial_holdings": holdings(100)}, ""),
    ],
)
def test_a_body_of_countless_faults_gets_a_short_answer(api, changes, pointer):
    refused = api.post("/v1/jobs", json=small_spec(**changes))
    assert pointer in faults_of(refused)
    assert len(refused.content) < 10_000


def measured(node):
    if not isinstance(node, list | dict):
        return 1, 0
    members = [measured(each) for each in (node.values() if isinstance(node, dict) else node)]
    values, depths = zip(*members or [(1, 0)], strict=True)
    return 1 + sum(values), 1 + max(depths)


AWKWARD_TEXT = st.text('"\\[]{},é ', max_size=6)
ANY_JSON = st.recursive(
    st.none() | st.integers() | AWKWARD_TEXT,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(AWKWARD_TEXT, inner, max_size=4),
)


@settings(derandomize=True, deadline=None, database=None)
@given(ANY_JSON)
def test_the_shape_of_a_text_is_that_of_its_value(value):
    assert shape_of(json.dumps(value, ensure_ascii=False).encode()) == measured(value)


def test_a_shape_is_carried_across_the_pieces_of_a_long_text():
    value = [["[," * 700_000, [[1]]], 2]
    assert shape_of(json.dumps(value).encode()) == measured(value)
