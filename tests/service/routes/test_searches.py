import pytest

from targetrange import Client
from tests.support.api import endless_spec, faults_of, problem_of, slow_spec
from tests.support.histories import history_spec, quarter_ends
from tests.support.specs import small_spec

SPENDING = small_spec(
    initial_wealth=1000,
    cash_flows=[{"amount": -200}],
    target={"lower": 200},
    payoff={"type": "flat"},
    solver={"paths": 500, "mesh": 0.5, "evaluation_paths": 1000},
)


def body(spec=SPENDING, vary="withdrawals", **until):
    return {"spec": spec, "vary": vary, "until": until or {"probability_within": 0.8}}


def test_the_answer_is_a_policy_that_meets_the_chance_and_that_its_spec_gives_again(api, service):
    with Client(service.url) as client:
        job = client.search(SPENDING, vary="withdrawals", until={"probability_within": 0.8})
        result, policy = job.result, client.get_policy(job.result.policy_id)
        assert (job.kind, job.policy_id, result.outcome) == ("search", None, "found")
        assert policy.evaluation.probability_within == result.probability >= 0.8
        assert result.spec.flows == [pytest.approx(-200 * result.factor)] * 4
        assert client.solve(result.spec).evaluation == policy.evaluation
        report = client.job_report(job.id)
        assert "How much can be spent" in report
        assert policy.id in report
        listed = next(each for each in client.list_jobs() if each.id == job.id)
        assert (listed.result, listed.warnings) == (None, job.warnings)
        client.delete_job(job.id)
    assert api.allocation(policy.id, step=0, wealth=1000)["weights"]


def test_a_search_that_nothing_satisfies_succeeds_and_stores_no_policy(api):
    policies = api.all_of("/v1/policies")
    job = api.ended(api.submit(body(SPENDING | {"target": {"lower": 5000}}), "/v1/searches"))
    result = job["result"]
    assert (job["status"], result["outcome"]) == ("succeeded", "none_meets")
    assert result["factor"] is result["policy_id"] is result["spec"] is None
    assert job["warnings"][0]["code"] == "no_factor_meets"
    assert api.all_of("/v1/policies") == policies
    assert "No factor on withdrawals" in api.get(f"/v1/jobs/{job['id']}/report").text


@pytest.mark.parametrize(
    ("request_", "pointer"),
    [
        (body(vary="deposits"), "/vary"),
        (body(probability_within=90), "/until/probability_within"),
        (body(probability_of_loss=0.1), "/until/probability_of_loss"),
        (body(SPENDING | {"initial_wealth": 100}), "/spec/cash_flows"),
    ],
)
def test_a_bad_request_is_refused_at_submission(api, request_, pointer):
    assert list(faults_of(api.post("/v1/searches", json=request_))) == [pointer]


def test_it_tells_its_trial_and_can_be_cancelled(api):
    job_id = api.submit(body(slow_spec(), "target"), "/v1/searches")
    assert api.under_way(job_id)["progress"]["stage"].startswith("trial ")
    job = api.post(f"/v1/jobs/{job_id}/cancel").json()
    assert (job["status"], job["result"]) == ("cancelled", None)
    problem_of(api.get(f"/v1/jobs/{job_id}/report"), 409)
    assert api.solve(small_spec())


def test_a_search_outlives_its_dataset_and_a_repeat_gets_the_first(api):
    rows = zip(quarter_ends(40), history_spec()["market"]["series"]["stocks"], strict=True)
    table = "date,stocks\n" + "".join(f"{date},{value}\n" for date, value in rows)
    dataset_id = api.post("/v1/datasets?kind=returns", content=table).json()["id"]
    spec = SPENDING | {
        "assets": ["stocks"],
        "market": {"model": "history", "datasets": [dataset_id]},
    }

    def post(**until):
        return api.post("/v1/searches", json=body(spec, **until), headers={"Idempotency-Key": "s"})

    job_id = post().json()["id"]
    api.delete(f"/v1/datasets/{dataset_id}").raise_for_status()
    assert post().json()["id"] == job_id
    assert "/Idempotency-Key" in faults_of(post(probability_within=0.7))
    result = api.ended(job_id)["result"]
    assert result["spec"]["market"]["datasets"] == [dataset_id]
    assert api.policy(result["policy_id"])["market"]["window"]["observations"] == 40


@pytest.mark.long
def test_its_solves_share_the_limit_of_one(start_service):
    api = start_service("--workers", "0", max_solve_core_seconds=2000).api
    assert api.submit(endless_spec())
    faults = faults_of(api.post("/v1/searches", json=body(endless_spec(), "target")))
    ((pointer, detail),) = faults.items()
    assert pointer.startswith("/spec/")
    assert "up to 21 solves" in detail
