from html import unescape

import pytest

from targetrange.wording.formats import chance
from tests.support.api import endless_spec, problem_of
from tests.support.specs import small_spec
from tests.targetrange.reports.reading import Reading


def test_a_report_is_one_page_that_may_ask_for_nothing(api, policy_id):
    response = api.get(f"/v1/policies/{policy_id}/report")
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    rules = response.headers["content-security-policy"]
    assert rules.startswith("default-src 'none';")
    assert "http" not in rules
    assert rules in unescape(response.text[:1000])
    within = api.policy(policy_id)["evaluation"]["probability_within"]
    assert f"of ending on target is {chance(within)}" in Reading(response.text).text


def test_the_profile_agrees_with_the_evaluation(api, policy_id):
    profile = api.get(f"/v1/policies/{policy_id}/profile").json()
    evaluation = api.policy(policy_id)["evaluation"]
    bins = zip(profile["bin_edges"][1:], profile["shares"]["policy"], strict=True)
    below = sum(share for edge, share in bins if edge <= 1 + 1e-9)
    assert below == pytest.approx(evaluation["probability_below"])
    assert profile["fan"]["0.5"][-1] == pytest.approx(evaluation["quantiles"]["0.5"])


def test_a_solve_reports_its_policy_while_that_exists(api):
    job = api.ended(api.submit(small_spec()))
    of_job, policy = f"/v1/jobs/{job['id']}/report", f"/v1/policies/{job['policy_id']}"
    assert api.get(of_job).raise_for_status().content == api.get(f"{policy}/report").content
    api.delete(policy).raise_for_status()
    assert job["policy_id"] in problem_of(api.get(of_job), 404)["detail"]


def test_a_job_without_a_result_says_why(api):
    job_id = api.submit(endless_spec())
    waiting = api.get(f"/v1/jobs/{job_id}/report")
    api.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
    assert "no report yet" in problem_of(waiting, 409)["detail"]
    assert waiting.headers["Retry-After"]
    cancelled = api.get(f"/v1/jobs/{job_id}/report")
    assert "cancelled" in problem_of(cancelled, 409)["detail"]
    assert "Retry-After" not in cancelled.headers


@pytest.mark.parametrize("route", ["policies/x/report", "policies/x/profile", "jobs/x/report"])
def test_an_unknown_id_is_a_problem(api, route):
    problem_of(api.get(f"/v1/{route}"), 404)


@pytest.mark.long
def test_failures_are_reported(start_service):
    api = start_service(job_deadline_seconds=3).api
    failed = api.ended(api.submit(endless_spec()))
    problem = problem_of(api.get(f"/v1/jobs/{failed['id']}/report"), 409)
    assert failed["error"]["message"] in problem["detail"]

    endless = {key: endless_spec()[key] for key in ("horizon", "target", "solver")}
    sweep = api.post("/v1/sweeps", json={"spec": small_spec(), "points": [{}, endless]}).json()
    error = api.ended(sweep["id"])["result"]["points"][1]["error"]
    page = Reading(api.get(f"/v1/jobs/{sweep['id']}/report").text)
    assert f"Point 1 Failed. {error['message']}" in page.text
