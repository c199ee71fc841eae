import json

import pytest

from tests.support.api import endless_spec, faults_of, problem_of
from tests.support.specs import shared_spec, small_spec
from tests.targetrange.engine.universes import universe


def test_a_job_goes_from_accepted_to_a_policy(api):
    accepted = api.post("/v1/jobs", json=small_spec())
    assert accepted.status_code == 202
    job = api.ended(accepted.json()["id"])
    assert (job["kind"], job["status"], job["attempts"]) == ("solve", "succeeded", 1)
    assert job["progress"] == {"stage": "succeeded", "fraction": 1}
    assert job["error"] is None
    assert job["warnings"] == api.policy(job["policy_id"])["warnings"]

    polled = api.get(accepted.headers["location"])
    assert polled.json() == job
    assert "retry-after" not in polled.headers


def test_cancelling_frees_the_worker_and_stores_nothing(api):
    policies = api.get("/v1/policies").json()
    running, queued = api.submit(endless_spec()), api.submit(endless_spec())
    api.under_way(running)
    assert api.get(f"/v1/jobs/{running}").headers["retry-after"] == "1"
    for job_id in (queued, running):
        assert api.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"

    after = api.solve(small_spec())
    assert api.job(queued)["attempts"] == 0
    assert api.job(running)["policy_id"] is None
    newest, *rest = api.get("/v1/policies").json()["items"]
    assert newest["id"] == after
    assert rest[:1] == policies["items"][:1]


def test_an_ended_job_cannot_be_cancelled_and_its_policy_outlives_it(api):
    job = api.ended(api.submit(small_spec()))
    path = f"/v1/jobs/{job['id']}"
    problem_of(api.post(f"{path}/cancel"), 409)
    assert api.delete(path).status_code == 204
    for gone in (api.get(path), api.delete(path), api.post(f"{path}/cancel")):
        assert job["id"] in problem_of(gone, 404)["detail"]
    assert api.policy(job["policy_id"])["id"] == job["policy_id"]


def test_jobs_are_listed_newest_first_by_page_and_status(api):
    ids = [api.ended(api.submit(small_spec()))["id"] for _ in range(3)]
    first = api.get("/v1/jobs", params={"limit": 2, "status": "succeeded"}).json()
    second = api.get("/v1/jobs", params={"limit": 1, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["items"] + second["items"]] == ids[::-1]
    assert api.get("/v1/jobs?status=queued").json() == {"items": [], "next_cursor": None}


@pytest.mark.parametrize("query", ["limit=0", "limit=x", "status=done", "cursor=(1", "state=a"])
def test_a_bad_query_names_its_parameter(api, query):
    assert list(faults_of(api.get(f"/v1/jobs?{query}"))) == ["/" + query.split("=")[0]]


def test_an_idempotency_key_repeats_the_job_and_refuses_another_body(api):
    def post(body):
        return api.post("/v1/jobs", content=body, headers={"Idempotency-Key": "order: 7/a"})

    first = post(json.dumps(small_spec()))
    repeat = post(json.dumps(small_spec(), sort_keys=True, indent=2))
    assert (repeat.status_code, repeat.json()["id"]) == (202, first.json()["id"])
    other = post(json.dumps(small_spec(risk_free_rate=0.03)))
    assert first.json()["id"] in faults_of(other)["/Idempotency-Key"]
    api.ended(first.json()["id"])


@pytest.mark.long
def test_the_papers_problem_earns_its_payoff(api):
    policy = api.policy(api.solve(shared_spec("paper")))
    assert policy["evaluation"]["objective"] >= 0.052


def test_a_default_mesh_that_the_service_would_refuse_becomes_continuous_aloud(api):
    solver = {"method": "wealth_grid", "paths": 500, "evaluation_paths": 200}
    spec = universe(18, rows=40, horizon={"periods": 2}, solver=solver)
    policy = api.policy(api.solve(spec))
    assert policy["spec"]["solver"]["mesh"] == "continuous"
    assert [each["code"] for each in policy["warnings"]].count("continuous_weights_used") == 1
    named = api.post("/v1/jobs", json=spec | {"solver": solver | {"mesh": 0.2}})
    assert '"continuous"' in faults_of(named)["/solver/mesh"]
