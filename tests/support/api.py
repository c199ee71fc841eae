"""Plain HTTP access to a running service, with shortcuts for what most tests need first."""

import httpx

from tests.support.specs import small_spec
from tests.support.waiting import PATIENCE_SECONDS, eventually


class Api(httpx.Client):
    def __init__(self, url):
        super().__init__(base_url=url, timeout=PATIENCE_SECONDS, trust_env=False)

    def is_ready(self):
        try:
            return self.get("/readyz").is_success
        except httpx.TransportError:  # The connection was to a process that has since died.
            return False

    def submit(self, body, route="/v1/jobs"):
        response = self.post(route, json=body)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def job(self, job_id):
        return self.get(f"/v1/jobs/{job_id}").raise_for_status().json()

    def job_when(self, job_id, condition):
        """The job, once it meets the condition or has ended."""

        def probe():
            job = self.job(job_id)
            return job if job["finished_at"] or condition(job) else None

        return eventually(probe)

    def ended(self, job_id):
        return self.job_when(job_id, lambda job: False)

    def under_way(self, job_id):
        job = self.job_when(job_id, lambda job: job["progress"]["fraction"] > 0)
        assert job["status"] == "running", job
        return job

    def solve(self, spec):
        """The id of the spec's policy."""
        job = self.ended(self.submit(spec))
        assert job["status"] == "succeeded", job
        return job["policy_id"]

    def policy(self, policy_id):
        return self.get(f"/v1/policies/{policy_id}").raise_for_status().json()

    def all_of(self, route, **query):
        """The items of every page of a list."""
        page = self.get(route, params=query).raise_for_status().json()
        if page["next_cursor"] is None:
            return page["items"]
        return page["items"] + self.all_of(route, **query | {"cursor": page["next_cursor"]})

    def allocation(self, policy_id, **state):
        response = self.post(f"/v1/policies/{policy_id}/allocation", json=state)
        assert response.status_code == 200, response.text
        return response.json()


def problem_of(response, status):
    """The body of a response that must be an RFC 9457 problem with this status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert problem["title"]
    assert problem["detail"]
    return problem


def faults_of(response):
    """The details of a 422, by pointer."""
    return {error["pointer"]: error["detail"] for error in problem_of(response, 422)["errors"]}


def slow_spec():
    """A solve of a few seconds: long enough to be disturbed, short enough to be waited for."""
    return small_spec(horizon={"periods": 40}, solver={"paths": 20_000, "mesh": 0.2})


def endless_spec():
    """A solve of minutes, in short steps, for tests that never let it finish."""
    return small_spec(
        horizon={"periods": 180},
        target={"lower": 1.0, "upper": 3.0},
        solver={"paths": 10_000, "mesh": 0.025},
    )
