import json

import pytest

from api_schemas.sweep import SweepRequest
from tests.support.api import endless_spec, faults_of
from tests.support.histories import history_spec, quarter_ends
from tests.support.specs import small_spec
from tests.support.waiting import eventually

ENDLESS = {key: endless_spec()[key] for key in ("horizon", "target", "solver")}


def submit(api, **body):
    response = api.post("/v1/sweeps", json={"spec": small_spec(), **body})
    assert response.status_code == 202, response.text
    assert response.headers["Location"] == f"/v1/jobs/{response.json()['id']}"
    return response.json()["id"]


def test_each_point_is_the_policy_that_its_own_spec_would_give(api, policy_id):
    job = api.ended(submit(api, vary={"target.upper": [1.05, 1.1, None]}))
    assert (job["kind"], job["status"], job["policy_id"]) == ("sweep", "succeeded", None)
    assert job["result"]["varied"] == ["target.upper"]
    points = job["result"]["points"]
    for point, upper in zip(points, [1.05, 1.1, None], strict=True):
        policy = api.policy(point["policy_id"])
        assert point["overrides"] == {"target.upper": upper}
        assert policy["spec"]["target"]["upper"] == upper
        for field in ("estimated_value", "evaluation", "baselines", "limit_met", "warnings"):
            assert point[field] == policy[field]
    assert points[1]["evaluation"] == api.policy(policy_id)["evaluation"]

    api.delete(f"/v1/policies/{points[0]['policy_id']}").raise_for_status()
    assert api.job(job["id"])["result"] == job["result"]
    listed = next(each for each in api.get("/v1/jobs").json()["items"] if each["id"] == job["id"])
    assert listed == job | {"result": None}


def test_points_of_any_payoff_and_method_meet_the_same_paths(api):
    points = [
        {"solver.method": "classical"},
        {"payoff.type": "flat", "target.lower": 1.05, "solver.method": "wealth_grid"},
        {"payoff": {"type": "crra", "risk_aversion": 5}, "target": None},
    ]
    one_choice = {"constraints": {"portfolios": [{"stocks": 1.0}]}, "stop_profit": False}
    job = api.ended(submit(api, spec=small_spec(**one_choice), points=points))
    first, *others = [point["evaluation"]["quantiles"] for point in job["result"]["points"]]
    assert others == [pytest.approx(first)] * 2


def test_the_documented_example_is_accepted(api):
    (example,) = SweepRequest.model_json_schema()["examples"]
    api.delete(f"/v1/jobs/{submit(api, **example)}").raise_for_status()


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ('"vary": {"target.upper": [1.1, 0.9]}', "/vary/target.upper/1"),
        ('"vary": {"target.upper": [NaN]}', "/vary/target.upper/0"),
        ('"points": [{"assets": ["\\ud800"]}]', "/points/0/assets/0"),
        ('"vary": ' + json.dumps({f"solver.{n}": [*range(100)] for n in "abcdef"}), "/vary"),
    ],
    ids=["order", "nan", "surrogate", "vast"],
)
def test_a_bad_point_is_refused_at_submission(api, changes, pointer):
    body = f'{{"spec": {json.dumps(small_spec())}, {changes}}}'
    (found,) = faults_of(api.post("/v1/sweeps", content=body, headers={"Idempotency-Key": "bad"}))
    assert found.startswith(pointer)


def test_a_repeat_with_its_key_gets_the_first_sweep(api):
    def post(uppers):
        body = {"spec": small_spec(), "vary": {"target.upper": uppers}}
        return api.post("/v1/sweeps", json=body, headers={"Idempotency-Key": "one sweep"})

    assert post([1.1]).json()["id"] == post([1.1]).json()["id"]
    assert "/Idempotency-Key" in faults_of(post([1.2]))


def test_cancelling_keeps_the_policies_of_points_that_finished(api):
    job_id = submit(api, points=[{}, ENDLESS, {"solver.seed": 1}])
    api.job_when(job_id, lambda job: job["progress"]["stage"] == "1 of 3 points done")
    job = api.post(f"/v1/jobs/{job_id}/cancel").json()
    points = job["result"]["points"]
    assert [point["status"] for point in points] == ["succeeded", "cancelled", "cancelled"]
    assert (points[2]["overrides"], points[2]["policy_id"]) == ({"solver.seed": 1}, None)
    assert api.allocation(points[0]["policy_id"], step=0, wealth=1)["weights"]


@pytest.mark.long
def test_a_failed_point_loses_no_other(start_service):
    api = start_service(job_deadline_seconds=10).api
    job = api.ended(submit(api, points=[{}, ENDLESS, {"solver.seed": 1}]))
    first, failed, last = job["result"]["points"]
    assert (job["status"], job["error"]) == ("succeeded", None)
    assert (failed["status"], failed["error"]["code"]) == ("failed", "deadline_exceeded")
    assert (failed["overrides"], failed["evaluation"]) == (ENDLESS, None)
    assert api.policy(first["policy_id"])["id"] != api.policy(last["policy_id"])["id"]
    assert "points_failed" in [warning["code"] for warning in job["warnings"]]

    job = api.ended(submit(api, points=[ENDLESS]))
    assert (job["status"], job["error"]["code"]) == ("failed", "deadline_exceeded")
    assert job["result"]["points"][0]["status"] == "failed"


@pytest.mark.long
def test_points_spread_over_the_workers(start_service):
    api = start_service("--workers", "2").api
    job_id = submit(api, points=[ENDLESS, {}, {"solver.seed": 1}])
    # One worker is held by the first point, so only the other can have done the rest.
    eventually(lambda: api.job(job_id)["progress"]["stage"] == "2 of 3 points done")
    points = api.post(f"/v1/jobs/{job_id}/cancel").json()["result"]["points"]
    assert [point["status"] for point in points] == ["cancelled", "succeeded", "succeeded"]


def upload_stocks(api):
    """The id of a dataset, and a spec that names it."""
    rows = zip(quarter_ends(40), history_spec()["market"]["series"]["stocks"], strict=True)
    table = "date,stocks\n" + "".join(f"{date},{value}\n" for date, value in rows)
    dataset_id = api.post("/v1/datasets?kind=returns", content=table).json()["id"]
    spec = small_spec(assets=["stocks"], market={"model": "history", "datasets": [dataset_id]})
    return dataset_id, spec


def test_a_solve_does_not_wait_for_the_largest_sweep(api):
    rates = [0.03 + index / 50_000 for index in range(2000)]
    sweep = submit(api, spec=upload_stocks(api)[1], vary={"market.expected_returns.stocks": rates})
    api.job_when(sweep, lambda job: job["progress"]["fraction"] >= 2 / 2000)
    solve = api.post("/v1/jobs", json=small_spec()).json()
    ended = api.ended(solve["id"])
    points = api.post(f"/v1/jobs/{sweep}/cancel").json()["result"]["points"]

    assert (solve["status"], solve["queue_position"]) in [("queued", 0), ("running", None)]
    assert (ended["status"], ended["queue_position"]) == ("succeeded", None)
    assert points[-1]["status"] == "cancelled"
    market = api.policy(points[1]["policy_id"])["spec"]["market"]
    assert market["expected_returns"] == {"stocks": rates[1]}


def test_a_sweep_on_a_dataset_outlives_it(api):
    dataset_id, spec = upload_stocks(api)
    body = {"spec": spec, "vary": {"market.start": ["2000", "2002"]}}
    first = api.post("/v1/sweeps", json=body, headers={"Idempotency-Key": "dataset"}).json()
    api.delete(f"/v1/datasets/{dataset_id}").raise_for_status()
    repeat = api.post("/v1/sweeps", json=body, headers={"Idempotency-Key": "dataset"}).json()
    assert repeat["id"] == first["id"]
    policies = [api.policy(p["policy_id"]) for p in api.ended(first["id"])["result"]["points"]]
    assert [policy["market"]["window"]["observations"] for policy in policies] == [40, 32]


@pytest.mark.long
def test_limits_count_the_points_and_only_their_different_histories(start_service):
    api = start_service("--workers", "0", max_job_parts=4, max_dataset_cells=400).api

    def post(vary):
        return api.post("/v1/sweeps", json={"spec": history_spec(), "vary": vary})

    assert post({"solver.seed": [1, 2, 3, 4]}).status_code == 202
    assert "5 solves" in faults_of(post({"solver.seed": [1, 2, 3, 4, 5]}))["/vary"]
    (detail,) = faults_of(post({"market.series.stocks.0": [0.01, 0.02, 0.03]})).values()
    assert "over 400 values" in detail
