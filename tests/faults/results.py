"""What a job produced, in a form that two runs of the same request must agree on."""

LEASE_SECONDS = 3
"""Short, so that tests are quick, yet long enough that a healthy worker never loses one."""


def result_of(api, job):
    assert job["status"] == "succeeded", job
    if job["kind"] == "solve":
        return answers_of(api, job["policy_id"])
    if job["kind"] == "sweep":
        points = job["result"]["points"]
        return [point | {"policy_id": answers_of(api, point["policy_id"])} for point in points]
    if job["kind"] == "search":
        return job["result"] | {"policy_id": answers_of(api, job["result"]["policy_id"])}
    if job["kind"] == "evaluation":
        return job["result"]["evaluation"], job["result"]["baselines"]
    return job["result"]


def answers_of(api, policy_id):
    policy = api.policy(policy_id)
    allocation = api.allocation(policy_id, step=2, wealth=1.03, holdings={"stocks": 0.5})
    return policy["evaluation"], policy["estimated_value"], allocation | {"policy_id": None}


def policies_of(job):
    if job["kind"] == "sweep":
        rows = job["result"]["points"]
    else:
        rows = [job["result"] if job["kind"] == "search" else job]
    return [row["policy_id"] for row in rows if row["policy_id"]]


def assert_ended_once(api, *jobs):
    """The jobs are as they were when they ended, and no other attempt left a policy."""
    assert [api.job(job["id"]) for job in jobs] == list(jobs)
    stored = [policy["id"] for policy in api.all_of("/v1/policies")]
    assert sorted(stored) == sorted(policy for job in jobs for policy in policies_of(job))
