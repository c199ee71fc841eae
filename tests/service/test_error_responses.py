import json

import pytest

from tests.support.api import faults_of, problem_of
from tests.support.specs import small_spec


def spec_with(member):
    return (json.dumps(small_spec())[:-1] + f", {member}}}").encode()


BAD_BODIES = {
    "empty": (b"", "", "empty"),
    "cut off": (b'{"assets": [', "", "Line 1, column 13"),
    "not UTF-8": ('{"assets": ["é"]}'.encode("latin-1"), "", "UTF-8"),
    "not an object": (b"[]", "", "JSON object"),
    "too deep": (b"[" * 200_000 + b"]" * 200_000, "", "nested"),
    "endless digits": (spec_with('"initial_wealth": ' + "9" * 5000), "", "digits"),
    "NaN": (spec_with('"initial_wealth": NaN'), "/initial_wealth", "finite"),
    "overflow": (spec_with('"initial_wealth": 1e999'), "/initial_wealth", "finite"),
    "repeated key": (
        spec_with('"initial_holdings": {"bonds": 0.1, "bonds": 0.2}'),
        "/initial_holdings/bonds",
        "more than once",
    ),
    "misspelt field": (spec_with('"initial_welth": 1'), "/initial_welth", "initial_wealth"),
    "percent": (spec_with('"risk_free_rate": 2'), "/risk_free_rate", "0.02"),
    "unknown name": (
        spec_with('"initial_holdings": {"bond": 1}'),
        "/initial_holdings/bond",
        "bonds",
    ),
}


@pytest.mark.parametrize(("body", "pointer", "hint"), BAD_BODIES.values(), ids=BAD_BODIES)
def test_a_bad_body_is_explained_and_nothing_is_queued(api, body, pointer, hint):
    def newest():
        return [job["id"] for job in api.get("/v1/jobs?limit=1").json()["items"]]

    before = newest()
    assert hint in faults_of(api.post("/v1/jobs", content=body))[pointer]
    assert newest() == before


@pytest.mark.parametrize(
    "member",
    [
        r'"\ud800": 1',
        r'"initial_holdings": {"\ud800": 1}',
        r'"initial_holdings": {"\ud800": 1, "\ud800": 1}',
        r'"payoff": {"type": "\ud800"}',
        r'"constraints": {"groups": [{"assets": ["\ud800"]}]}',
    ],
)
def test_a_lone_surrogate_is_a_422(api, member):
    assert faults_of(api.post("/v1/jobs", content=spec_with(member)))


def test_a_byte_order_mark_and_any_content_type_are_accepted(api):
    body = json.dumps(small_spec()).encode("utf-8-sig")
    as_curl_sends_it = {"Content-Type": "application/x-www-form-urlencoded"}
    accepted = api.post("/v1/jobs", content=body, headers=as_curl_sends_it)
    assert api.ended(accepted.json()["id"])["status"] == "succeeded"


def test_a_body_over_the_limit_is_a_413(api):
    chunks = (b" " * 2**20 for _ in range(65))
    problem = problem_of(api.post("/v1/jobs", content=chunks), 413)
    assert "TARGETRANGE_MAX_BODY_BYTES" in problem["detail"]


def test_unknown_routes_and_methods_are_problems_too(api):
    problem_of(api.get("/v1/nothing"), 404)
    refused = api.put("/v1/jobs")
    problem_of(refused, 405)
    assert refused.headers["allow"] == "GET, POST"
