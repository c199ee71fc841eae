from uuid import uuid4

import pytest

from tests.service.guards.holders import imported
from tests.support.api import faults_of
from tests.support.specs import small_spec

MARKUP = "</pre><script>alert(1)</script>: a=b & é"


def listed(api, kind, *labels):
    return [each["id"] for each in api.all_of(f"/v1/{kind}", label=labels, limit=1)]


def test_labels_reach_the_policy_its_copy_and_its_evaluation_and_change_nothing(api, policy_id):
    labels = {"run": uuid4().hex, "note": MARKUP}
    job = api.ended(api.submit(small_spec(labels=labels)))
    route = f"/v1/policies/{job['policy_id']}"
    copy = imported(api, api.get(f"{route}/export").content)
    assert (
        job["labels"] == api.policy(copy)["labels"] == api.policy(copy)["spec"]["labels"] == labels
    )
    assert api.policy(copy)["evaluation"] == api.policy(policy_id)["evaluation"]
    assert MARKUP not in api.get(f"{route}/report").text

    inheriting = api.submit({"paths": 100}, f"{route}/evaluations")
    own = api.submit({"paths": 100, "labels": {"run": labels["run"]}}, f"{route}/evaluations")
    run, note = (f"{key}:{value}" for key, value in labels.items())
    assert listed(api, "jobs", run) == [own, inheriting, job["id"]]
    assert listed(api, "jobs", run, note) == [inheriting, job["id"]]
    assert listed(api, "policies", note, run) == [copy, job["policy_id"]]
    assert listed(api, "policies", run, "note:") == listed(api, "jobs", run[:-1]) == []


def test_a_sweep_may_vary_a_label(api):
    run = uuid4().hex
    sweep = {"spec": small_spec(labels={"run": run}), "vary": {"labels.arm": ["a", "b"]}}
    points = api.ended(api.submit(sweep, "/v1/sweeps"))["result"]["points"]
    assert listed(api, "policies", f"run:{run}", "arm:b") == [points[1]["policy_id"]]


@pytest.mark.parametrize(
    "labels",
    [
        {"a:b": "c"},
        {"": "c"},
        {"a": 1},
        {"a": "\x1b[2J"},
        {"a": "x" * 501},
        dict.fromkeys(map(str, range(33)), ""),
    ],
)
def test_bad_labels_are_refused(api, labels):
    (pointer,) = faults_of(api.post("/v1/jobs", json=small_spec(labels=labels)))
    assert pointer.startswith("/labels")


def test_a_filter_needs_a_key_and_a_value(api):
    assert list(faults_of(api.get("/v1/jobs?label=desk"))) == ["/label"]
