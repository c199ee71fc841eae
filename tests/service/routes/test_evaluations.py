"""Stress tests and uncertainty, as a user of the service meets them."""

import pytest

from targetrange import Client, InvalidInputError
from tests.support.api import faults_of, problem_of
from tests.support.histories import history_spec, quarter_ends
from tests.support.specs import changed, small_spec


@pytest.fixture(scope="module")
def client(api):
    with Client(str(api.base_url)) as client:
        yield client


def test_an_empty_request_repeats_the_policy_even_once_it_is_deleted(api):
    policy_id = api.solve(small_spec())
    promised, route = api.policy(policy_id), f"/v1/policies/{policy_id}/evaluations"
    job_id = api.post(route, json={}).json()["id"]
    api.delete(f"/v1/policies/{policy_id}")
    job = api.ended(job_id)
    assert (job["kind"], job["status"]) == ("evaluation", "succeeded")
    assert job["result"]["evaluation"] == promised["evaluation"]
    assert job["result"]["baselines"] == promised["baselines"]
    assert promised["uncertainty"] is None
    problem_of(api.post(route, json={}), 404)


def test_an_uploaded_crash_is_the_worst_window(api, client):
    dates = quarter_ends(20)
    rows = [f"{day},0.01,{-0.4 if at == 9 else 0.02}" for at, day in enumerate(dates)]
    dataset = client.upload("\n".join(["date,bonds,stocks", *rows]).encode(), kind="returns")
    market = {"model": "history", "datasets": [dataset.id]}
    policy_id = api.solve(small_spec())
    job = client.evaluate(policy_id, market=market, sampling="windows", fees={"annual": 0.01})
    worst = job.result.worst_windows[0]
    assert worst.first_date <= dates[9] <= worst.last_date
    assert job.result.evaluation.paths == 17
    assert f"{worst.first_date} to {worst.last_date}" in api.get(f"/v1/jobs/{job.id}/report").text
    with pytest.raises(InvalidInputError, match="policy_id"):
        client.submit({}, kind="evaluation")


def test_faults_name_the_fields_of_the_request(api):
    route = f"/v1/policies/{api.solve(small_spec())}/evaluations"
    other = {"model": "lognormal", "expected_returns": {"x": 0.1}, "volatilities": {"x": 0.1}}
    assert [*faults_of(api.post(route, json={"market": other}))] == ["/market"]
    assert [*faults_of(api.post(route, json={"paths": 10**9}))] == ["/paths"]


def test_a_key_belongs_to_one_policy(api):
    first, second = (f"/v1/policies/{api.solve(small_spec())}/evaluations" for _ in range(2))
    asked = {"json": {}, "headers": {"Idempotency-Key": "stress"}}
    assert api.post(first, **asked).json()["id"] == api.post(first, **asked).json()["id"]
    assert api.post(second, **asked).is_client_error


def test_beliefs_about_a_datasets_other_series_are_left_behind(api, client):
    rows = [
        f"{day},0.0{at % 3},{at % 5 / 25 - 0.06},0.0{at % 2}"
        for at, day in enumerate(quarter_ends(40))
    ]
    dataset = client.upload("\n".join(["date,bonds,stocks,gold", *rows]).encode(), kind="returns")
    market = {"model": "history", "datasets": [dataset.id], "means": "shrunk"}
    market["expected_returns"] = {"stocks": 0.06, "gold": 0.02}
    market["prior"] = {"series": {"gold": {"sharpe_ratio": 0}}}
    policy = api.policy(api.solve(small_spec(market=market)))
    assert policy["market"]["expected_returns"]["stocks"] == pytest.approx(0.06)
    misspelt = changed(small_spec(market=market), market__expected_returns__glod=0.02)
    assert [*faults_of(api.post("/v1/jobs", json=misspelt))] == ["/market/expected_returns/glod"]


def test_a_report_leads_with_the_uncertainty(api):
    policy_id = api.solve(history_spec(40))
    loss = api.policy(policy_id)["uncertainty"]["probability_of_loss"]
    page = api.get(f"/v1/policies/{policy_id}/report").text
    assert loss["low"] < loss["expected"] < loss["high"]
    assert page.index("Allowing for errors") < page.index("If the model is exactly right")


def test_a_backtest_averages_its_windows_uncertainty(api):
    job = api.ended(api.submit({"spec": history_spec(30), "stride": 6}, "/v1/backtests"))
    runs = [window["run"]["policy"]["uncertainty"] for window in job["result"]["windows"]]
    mean = sum(run["objective"]["expected"] for run in runs) / len(runs)
    summary = job["result"]["summary"]["policy"]
    assert summary["uncertainty"]["objective"]["expected"] == pytest.approx(mean)
    assert "allowing for estimation error" in api.get(f"/v1/jobs/{job['id']}/report").text
